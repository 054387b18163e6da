/* How far from eviction each entry stands, for as long as the engine's order of blocks lasts. */
#pragma once

#include "cache/engine/engine.h"

struct standings {
    struct engine *engine; /* borrowed */
    uint32_t *of_blocks;
    uint32_t *of_ranks;
    uint32_t highest; /* that of pinned objects; the tail is 0 */
};

void standings_init(struct standings *standings, struct engine *engine);

/* Harmless on zeroed standings. */
void standings_release(struct standings *standings);

uint32_t standings_of(const struct standings *standings, const struct index_entry *entry);

/* Removes the `count` lowest entries, and returns the standing of the best among them. */
uint32_t standings_remove_lowest(const struct standings *standings, uint64_t count);
