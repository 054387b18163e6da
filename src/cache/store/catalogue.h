/*
 * The catalogue: a log of facts that starts with a checkpoint, in a chain of ordinary blocks.
 * Pages are written once and never changed. Each is written twice, half a block apart, because
 * losing one could undo a purge. One thread at a time; reading and writing block.
 */
#pragma once

#include "cache/store/fact.h"
#include "cache/store/stripe.h"

/* It starts zeroed, apart from `stripe`. */
struct catalogue {
    struct stripe *stripe;
    /* Those of earlier chains; then from `first` on this chain's, and spares. */
    uint32_t *blocks;
    size_t block_count;
    size_t first;
    bool labelled; /* the label names this chain, or will once `is_label_due` is seen to */

    uint64_t seed;
    uint64_t pages_written;
    char *pending; /* pages that are not written yet */
    size_t pending_count;
    size_t pending_capacity;
};

void catalogue_release(struct catalogue *catalogue);

/* Gives it a spare block. */
void catalogue_add_block(struct catalogue *catalogue, uint32_t block);

/* The most pages that this many facts fill. */
uint64_t catalogue_pages_for(uint64_t facts);

/* The blocks that a chain of this many pages takes. */
size_t catalogue_blocks_for(const struct catalogue *catalogue, uint64_t pages);

/* The blocks, counted from the start of `blocks`, that are needed to write what is pending. */
size_t catalogue_blocks_needed(const struct catalogue *catalogue);

/* Whether another fact fits in the last pending page. */
bool catalogue_page_has_room(const struct catalogue *catalogue);

/* Appends a fact in memory. */
void catalogue_add(struct catalogue *catalogue, const struct fact *fact);

/* Writes the pending pages without syncing. After a failure the chain must not be continued. */
bool catalogue_write(struct catalogue *catalogue, struct error *error);

/*
 * Forgets what is pending and starts a new chain. The labelled one stays untouched until its blocks
 * are taken back.
 */
void catalogue_restart(struct catalogue *catalogue);

/* Makes the chain durable as far as it is written, and points the label at it if need be. */
bool catalogue_commit(struct catalogue *catalogue, struct error *error);

/* Removes and returns a block of a chain before this one, or else ENGINE_NO_BLOCK. */
uint32_t catalogue_take_old_block(struct catalogue *catalogue);

struct catalogue_reader {
    /* Returns false if the fact makes no sense. */
    bool (*fact)(struct catalogue_reader *reader, const struct fact *fact);
    /* Called for each block of the chain. May be NULL. */
    void (*block)(struct catalogue_reader *reader, uint32_t block);
    bool checks_both_copies;
    uint64_t pages;          /* filled in: how many were read */
    uint64_t damaged_copies; /* filled in: durable pages with only one good copy */
};

/* Replays the chain that `label` names. ERROR_DAMAGED if any of its durable pages is lost. */
bool catalogue_read(const struct stripe *stripe, const struct label *label,
                    struct catalogue_reader *reader, struct error *error);
