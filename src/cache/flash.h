/* The flash side of a cache: the engine, joined to a store. Only the keeper uses it. It blocks. */
#pragma once

#include "cache/state.h"
#include "cache/store/recovery.h"
#include "cache/store/trail.h"

struct flash {
    struct engine_medium medium;
    struct cache *cache;
    struct disk *own_disk; /* NULL if it is borrowed */
    struct stripe stripe;
    struct catalogue catalogue;
    struct engine engine;
    uint64_t bytes_admitted;

    /* See writer.c. */
    struct list buffers;
    uint64_t buffered_bytes;
    char *staging;
    struct trail trail;
    struct buffer head;
    uint64_t last_generation;
    unsigned early_hits; /* of the object that the engine has just placed */

    /* See journal.c. */
    bool unsaved;           /* something has changed since the last sync */
    bool overdue;           /* the journal has facts that should not wait for the next flush */
    bool ranks_changed;     /* since the last checkpoint */
    bool needs_checkpoint;  /* the journal is incomplete, and takes no more */
    uint64_t last_free;     /* the pages that must be written for the last eviction to be known */
    uint64_t earlier_pages; /* of earlier chains, so that `last_free` only grows */
    uint64_t checkpoint_pages;
};

/*
 * Gives the cache its flash side and its seed, and writes nothing. `found` is the store's label.
 * That of a new store has no blocks, and may have a seed to go on with.
 */
struct flash *flash_create(struct cache *cache, struct disk *disk, const struct label *found,
                           const struct geometry *geometry);

/* Loads the index, the purges and the pins. See recovery_run. */
bool flash_recover(struct flash *flash, struct recovery *recovery, struct error *error);

/* Applies a saved fact about purges or pins. `context` is the cache. */
void flash_restore_fact(const struct fact *fact, void *context);

/* Frees it, without saving. */
void flash_close(struct flash **flash);
