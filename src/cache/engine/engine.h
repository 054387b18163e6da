/*
 * The flash engine: decides where each record goes and what is evicted, and keeps the index. It
 * never sees a byte of an object; a medium moves those, or only counts them.
 *
 * Records are appended to open blocks and may run on into the next. A record belongs to the block
 * where it starts, which always reaches the tail before those that it runs into.
 *
 * One thread at a time, which holds no lock of the index when it calls.
 */
#pragma once

#include "cache/engine/ranking.h"

#include <stdatomic.h>

#define ENGINE_NO_BLOCK UINT32_MAX

enum engine_block_state { ENGINE_FREE, ENGINE_OPEN, ENGINE_SEALED, ENGINE_TAKEN };

struct engine_block {
    struct queue_block queued;
    enum engine_block_state state;
    uint32_t used;   /* bytes, while it is open */
    uint32_t listed; /* see eviction.c */
};

/* An object on its way into a block. The medium allocates it, inside a struct of its own. */
struct engine_write {
    uint64_t id;
    uint16_t size_code;
    uint16_t hint;
    struct list link;          /* the rest is the engine's */
    struct index_entry former; /* the entry that a rescued object had; zeroed for a new one */
};

/* Callbacks must not call the engine. */
struct engine_medium {
    bool (*is_pinned)(struct engine_medium *medium, const struct index_entry *entry);
    /* Fetches an object out of a block that is being evicted. NULL lets it go. */
    struct engine_write *(*rescue)(struct engine_medium *medium, const struct index_entry *entry);
    /* Whether the write is still wanted as this entry. The photo's shard is locked. */
    bool (*claim)(struct engine_medium *medium, struct engine_write *write,
                  const struct index_entry *entry);
    /* The write was not claimed, or cannot be stored, and is the medium's again. */
    void (*abandon)(struct engine_medium *medium, struct engine_write *write);
    /* The record's bytes from `from` on come next in the block. Its last piece ends the write. */
    void (*append)(struct engine_medium *medium, struct engine_write *write, uint32_t block,
                   uint64_t from, uint64_t length);
    /* `previous` is the block whose last record runs on into this one, or ENGINE_NO_BLOCK. */
    void (*open)(struct engine_medium *medium, uint32_t block, uint32_t previous, double position);
    void (*seal)(struct engine_medium *medium, uint32_t block);
    void (*release)(struct engine_medium *medium, uint32_t block);
};

struct engine_candidate {
    uint64_t id;
    uint32_t next;
} __attribute__((packed));

struct engine_candidates {
    struct engine_candidate *items;
    uint32_t count;
    uint32_t capacity;
};

struct engine {
    struct geometry geometry;
    struct engine_medium *medium;
    struct index *index; /* borrowed */
    struct ranking ranking;

    struct engine_block *blocks;
    struct list free_blocks;
    uint32_t free_count;
    uint32_t taken_count;
    struct list log;              /* SIPQ: device blocks, oldest first */
    struct queue_block *log_open; /* SIPQ: the one open block, or NULL */

    struct list waiting;                 /* rescued objects that have no place yet */
    struct engine_candidates candidates; /* see eviction.c */
    uint64_t span;                       /* the bytes that the queue holds when full */

    uint64_t entries;
    uint64_t bytes;        /* of their records */
    uint64_t pinned_bytes; /* the caller's to keep up to date */
    uint64_t evictions;
    uint64_t reinserted_bytes;
};

/* The engine must not move afterwards. All blocks start free. */
void engine_init(struct engine *engine, const struct geometry *geometry, struct index *index,
                 struct engine_medium *medium);
void engine_release(struct engine *engine);

/* Stores a record of at most `largest_record` bytes, evicting as needed. */
void engine_insert(struct engine *engine, struct engine_write *write);

/* Counts a hit, if the object is there. Returns whether it is. */
bool engine_hit(struct engine *engine, uint64_t id);

/* Removes the entry, if there is one and it is dead or `even_alive`. */
void engine_remove(struct engine *engine, uint64_t id, bool even_alive);

/* The same for all variants of the photo. */
void engine_remove_photo(struct engine *engine, uint64_t id, bool even_alive);

/* The same for every entry. */
void engine_remove_all(struct engine *engine, bool even_alive);

/* Empties the index, and frees every block that is not taken. */
void engine_clear(struct engine *engine);

/* Leaves the rest of an open block's last page empty, so that it can be written. */
void engine_pad(struct engine *engine, uint32_t number);

/* Takes a block for other use than records, evicting if need be, or gives ENGINE_NO_BLOCK. */
uint32_t engine_take_block(struct engine *engine);
void engine_return_block(struct engine *engine, uint32_t number);

/* Calls `visit` for each block in use from tail to head, with its number or else its rank. */
void engine_visit_order(struct engine *engine,
                        void (*visit)(enum queue_kind kind, uint32_t number, void *context),
                        void *context);

/*
 * Rebuilding at start-up: give the blocks from tail to head, and those that are taken; then the
 * entries, in any order; then finish. engine_restore_virtual returns a rank, or 0.
 */
void engine_restore_block(struct engine *engine, uint32_t number, enum engine_block_state state);
uint16_t engine_restore_virtual(struct engine *engine);
void engine_restore_entry(struct engine *engine, const struct index_entry *entry);
void engine_restore_finish(struct engine *engine);
