/* Rebuilds the engine from the catalogue, at start-up. Blocking. */
#pragma once

#include "cache/store/catalogue.h"

struct recovery {
    struct catalogue *catalogue; /* new; gets the blocks of the old chain */
    struct engine *engine;       /* new */
    const struct label *label;   /* as it was found; the stripe may have another number of blocks */
    /* Gets the facts about purges and pins, in order. */
    void (*apply)(const struct fact *fact, void *context);
    void *context;
    bool checks_both_copies;

    uint64_t pages;          /* filled in */
    uint64_t damaged_copies; /* filled in */
    uint64_t left_out;       /* filled in: entries for which the index had no room */
};

/*
 * If the stripe has shrunk, this drops blocks from the tail and moves the others to where they
 * fit; otherwise it only reads. After ERROR_DAMAGED the engine is empty, and fit for use.
 */
bool recovery_run(struct recovery *recovery, struct error *error);
