#include "cache/engine/standings.h"

#include "base/memory.h"
#include "cache/engine/blocks.h"

#include <stdlib.h>

static void note_standing(enum queue_kind kind, uint32_t number, void *context)
{
    struct standings *standings = context;
    uint32_t *table = kind == QUEUE_DEVICE ? standings->of_blocks : standings->of_ranks;
    table[number] = standings->highest++;
}

void standings_init(struct standings *standings, struct engine *engine)
{
    *standings = (struct standings){
        .engine = engine,
        .of_blocks = memory_allocate(engine->geometry.block_count, sizeof(uint32_t)),
        .of_ranks = memory_allocate(engine->ranking.rank_limit + 1, sizeof(uint32_t))};
    engine_visit_order(engine, note_standing, standings);
}

void standings_release(struct standings *standings)
{
    free(standings->of_blocks);
    free(standings->of_ranks);
}

uint32_t standings_of(const struct standings *standings, const struct index_entry *entry)
{
    struct engine *engine = standings->engine;
    if (engine->medium->is_pinned(engine->medium, entry)) {
        return standings->highest;
    }
    return entry->rank != 0
               ? standings->of_ranks[entry->rank]
               : standings->of_blocks[blocks_number(engine, blocks_home(engine, entry))];
}

uint32_t standings_remove_lowest(const struct standings *standings, uint64_t count)
{
    struct engine *engine = standings->engine;
    uint64_t *counts = memory_allocate(standings->highest + 1, sizeof *counts);
    struct index_walk walk = {0};
    for (const struct index_entry *entry; (entry = index_walk_next(engine->index, &walk));) {
        counts[standings_of(standings, entry)]++;
    }
    uint32_t boundary = 0;
    uint64_t at_boundary = count;
    while (boundary < standings->highest && counts[boundary] < at_boundary) {
        at_boundary -= counts[boundary++];
    }
    free(counts);

    for (const struct index_entry *entry; (entry = index_walk_next(engine->index, &walk));) {
        uint32_t standing = standings_of(standings, entry);
        if (standing < boundary || (standing == boundary && at_boundary > 0)) {
            at_boundary -= standing == boundary;
            engine_remove(engine, entry->id, true);
        }
    }
    return boundary;
}
