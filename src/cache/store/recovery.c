/*
 * Two passes over the catalogue. The first learns which blocks are in use at the end, and in what
 * order; the second loads the entries that were made in those very uses of them.
 */
#include "cache/store/recovery.h"

#include "base/memory.h"
#include "cache/engine/standings.h"

#include <stdlib.h>
#include <sys/param.h>

/* An index that overflows gives up this share of its entries at a time. */
enum { CULL_DIVISOR = 32 };

/* A block of the old store, or after those one of its virtual blocks. */
struct slot {
    uint64_t generation; /* of its last use; 0 if it is not in use */
    uint64_t arrival;    /* the number of the fact that brought it into use */
    double position;     /* negative for a checkpoint's, whose arrival gives it */
    uint32_t next;
    uint32_t renumbered; /* the block or rank that it has now */
    bool in_chain;
    bool current; /* second pass: the replay has reached its last use */
};

struct replay {
    struct catalogue_reader reader;
    struct recovery *recovery;
    struct stripe *stripe;
    uint32_t block_count; /* of the old store */
    struct slot *slots;
    size_t slot_count;
    uint64_t arrivals;
    uint64_t checkpoint_arrivals;
    struct standings standings; /* zeroed until the index overflows */
    uint32_t least_standing;    /* that an entry then needs */
};

static struct replay *replay_of(struct catalogue_reader *reader)
{
    return CONTAINER_OF(reader, struct replay, reader);
}

/* The first pass */

static void arrive(struct replay *replay, struct slot *slot, uint64_t generation, double position)
{
    slot->generation = generation;
    slot->arrival = replay->arrivals++;
    slot->position = position;
    slot->next = ENGINE_NO_BLOCK;
    if (position < 0) {
        replay->checkpoint_arrivals = replay->arrivals;
    }
}

static double position_of(const struct replay *replay, const struct slot *slot)
{
    return slot->position >= 0 ? slot->position
                               : (double)slot->arrival / (double)replay->checkpoint_arrivals;
}

static bool survey_block(struct replay *replay, const struct fact *fact)
{
    uint64_t link = fact->kind != FACT_FREE ? fact->block.link : ENGINE_NO_BLOCK;
    if (fact->block.number >= replay->block_count ||
        (link != ENGINE_NO_BLOCK && link >= replay->block_count)) {
        return false;
    }
    struct slot *slot = &replay->slots[fact->block.number];
    if (fact->kind == FACT_FREE) {
        slot->generation = 0;
    } else if (fact->kind == FACT_BLOCK) {
        arrive(replay, slot, fact->block.generation, -1);
        slot->next = (uint32_t)link;
    } else {
        double position = (double)fact->block.position / FACT_POSITION_SCALE;
        if (link != ENGINE_NO_BLOCK) {
            /* It must outlast the block whose record it continues. */
            position = MAX(position, position_of(replay, &replay->slots[link]));
            replay->slots[link].next = (uint32_t)fact->block.number;
        }
        arrive(replay, slot, fact->block.generation, position);
    }
    return true;
}

/* The slots grow to the highest rank that is used. */
static struct slot *slot_of_rank(struct replay *replay, uint64_t rank)
{
    size_t number = replay->block_count + rank;
    if (number >= replay->slot_count) {
        size_t count = number + rank + 1;
        replay->slots = memory_resize(replay->slots, count, sizeof *replay->slots);
        memset(replay->slots + replay->slot_count, 0,
               (count - replay->slot_count) * sizeof *replay->slots);
        replay->slot_count = count;
    }
    return &replay->slots[number];
}

static bool survey(struct catalogue_reader *reader, const struct fact *fact)
{
    struct replay *replay = replay_of(reader);
    switch (fact->kind) {
    case FACT_BLOCK:
    case FACT_OPEN:
    case FACT_FREE:
        return survey_block(replay, fact);
    case FACT_VIRTUAL:
        arrive(replay, slot_of_rank(replay, fact->value), 1, -1);
        return fact->value != 0;
    default:
        return true;
    }
}

static void note_chain(struct catalogue_reader *reader, uint32_t block)
{
    replay_of(reader)->slots[block].in_chain = true;
}

/* Between the passes */

static int compare_slots(const void *left, const void *right, void *context)
{
    const struct replay *replay = context;
    const struct slot *a = &replay->slots[*(const uint32_t *)left];
    const struct slot *b = &replay->slots[*(const uint32_t *)right];
    double difference = position_of(replay, a) - position_of(replay, b);
    if (difference != 0) {
        return difference < 0 ? -1 : 1;
    }
    return a->arrival < b->arrival ? -1 : 1;
}

/* The numbers of the slots in use, from tail to head. */
static uint32_t *sort_slots(struct replay *replay, size_t *count)
{
    uint32_t *order = memory_allocate(replay->slot_count, sizeof *order);
    *count = 0;
    for (uint32_t number = 0; number < replay->slot_count; number++) {
        struct slot *slot = &replay->slots[number];
        if (slot->in_chain) {
            slot->generation = 0;
        }
        if (slot->generation != 0) {
            order[(*count)++] = number;
        }
    }
    qsort_r(order, *count, sizeof *order, compare_slots, replay);
    return order;
}

static void keep_old_chain(struct replay *replay)
{
    struct recovery *recovery = replay->recovery;
    uint32_t end = MIN(replay->block_count, replay->stripe->label.block_count);
    for (uint32_t number = 0; number < end; number++) {
        if (replay->slots[number].in_chain) {
            engine_restore_block(recovery->engine, number, ENGINE_TAKEN);
            catalogue_add_block(recovery->catalogue, number);
        }
    }
    recovery->catalogue->first = recovery->catalogue->block_count;
}

static void drop_what_does_not_fit(struct replay *replay, const uint32_t *order, size_t count)
{
    uint32_t room = replay->recovery->engine->free_count;
    for (size_t i = count; i-- > 0;) {
        if (order[i] >= replay->block_count) {
            continue;
        }
        if (room > 0) {
            room--;
        } else {
            replay->slots[order[i]].generation = 0;
        }
    }
}

static bool copy_block(struct replay *replay, uint32_t from, uint32_t to)
{
    const struct geometry *geometry = &replay->recovery->engine->geometry;
    char *bytes = memory_allocate(1, geometry->write_size);
    struct error error;
    bool copied = true;
    for (uint64_t at = 0; copied && at < geometry->block_size; at += geometry->write_size) {
        size_t length = MIN(geometry->write_size, geometry->block_size - at);
        copied = stripe_read(replay->stripe, from, at, bytes, length, &error) &&
                 stripe_write(replay->stripe, to, at, bytes, length, &error);
    }
    free(bytes);
    return copied;
}

/* Finds the block a place in the stripe. `vacancy` is where the search for one goes on. */
static void restore_block(struct replay *replay, uint32_t number, uint32_t *vacancy)
{
    struct slot *slot = &replay->slots[number];
    slot->renumbered = number;
    if (number >= replay->stripe->label.block_count) {
        while (replay->slots[*vacancy].generation != 0 || replay->slots[*vacancy].in_chain) {
            ++*vacancy;
        }
        slot->renumbered = (*vacancy)++;
        if (!copy_block(replay, number, slot->renumbered)) {
            slot->generation = 0;
            return;
        }
    }
    engine_restore_block(replay->recovery->engine, slot->renumbered, ENGINE_SEALED);
}

static void link_blocks(struct replay *replay)
{
    for (uint32_t number = 0; number < replay->block_count; number++) {
        const struct slot *slot = &replay->slots[number];
        if (slot->generation == 0) {
            continue;
        }
        struct stripe_block *block = &replay->stripe->blocks[slot->renumbered];
        block->generation = slot->generation;
        if (slot->next != ENGINE_NO_BLOCK && replay->slots[slot->next].generation != 0) {
            block->next = replay->slots[slot->next].renumbered;
        }
    }
}

static void restore_blocks(struct replay *replay)
{
    size_t count;
    uint32_t *order = sort_slots(replay, &count);
    keep_old_chain(replay);
    drop_what_does_not_fit(replay, order, count);
    uint32_t vacancy = 0;
    for (size_t i = 0; i < count; i++) {
        struct slot *slot = &replay->slots[order[i]];
        if (order[i] >= replay->block_count) {
            slot->renumbered = engine_restore_virtual(replay->recovery->engine);
        } else if (slot->generation != 0) {
            restore_block(replay, order[i], &vacancy);
        }
    }
    free(order);
    link_blocks(replay);
}

/* The second pass */

/* With less memory than the store was written with, the index keeps its best entries. */
static bool make_room(struct replay *replay, const struct index_entry *entry)
{
    struct engine *engine = replay->recovery->engine;
    if (engine->entries >= engine->geometry.entry_limit) {
        if (replay->standings.engine == NULL) {
            standings_init(&replay->standings, engine);
        }
        uint64_t count = engine->entries / CULL_DIVISOR + 1;
        replay->least_standing = standings_remove_lowest(&replay->standings, count);
        replay->recovery->left_out += count;
    }
    bool is_too_low = replay->least_standing > 0 &&
                      standings_of(&replay->standings, entry) < replay->least_standing;
    replay->recovery->left_out += is_too_low;
    return !is_too_low;
}

static bool load_entry(struct replay *replay, const struct fact *fact)
{
    struct engine *engine = replay->recovery->engine;
    uint64_t units_per_block = engine->geometry.block_size / INDEX_UNIT;
    uint64_t number = fact->entry.unit / units_per_block;
    if (number >= replay->block_count || fact->entry.size_code == 0 ||
        id_variant(fact->entry.id) == 0) {
        return false;
    }
    uint32_t rank = slot_of_rank(replay, fact->entry.rank)->renumbered;
    const struct slot *home = &replay->slots[number];
    struct index_entry entry = {.id = fact->entry.id,
                                .unit = home->renumbered * units_per_block +
                                        fact->entry.unit % units_per_block,
                                .rank = rank,
                                .requests = fact->entry.requests,
                                .size_code = (uint16_t)fact->entry.size_code,
                                .hint = (uint16_t)fact->entry.hint};
    if (home->current && make_room(replay, &entry)) {
        engine_restore_entry(engine, &entry);
    } else {
        engine_remove(engine, entry.id, true); /* it still supersedes an older version */
    }
    return true;
}

static bool load_block(struct replay *replay, const struct fact *fact)
{
    if (fact->block.number >= replay->block_count) {
        return false;
    }
    struct slot *slot = &replay->slots[fact->block.number];
    slot->current = slot->generation != 0 && slot->generation == fact->block.generation;
    return true;
}

static bool load(struct catalogue_reader *reader, const struct fact *fact)
{
    struct replay *replay = replay_of(reader);
    struct recovery *recovery = replay->recovery;
    switch (fact->kind) {
    case FACT_BLOCK:
    case FACT_OPEN:
        return load_block(replay, fact);
    case FACT_ENTRY:
        return load_entry(replay, fact);
    case FACT_REMOVE:
        engine_remove(recovery->engine, fact->value, true);
        return true;
    case FACT_REMOVE_PHOTO:
        engine_remove_photo(recovery->engine, fact->value, true);
        return true;
    case FACT_VIRTUAL:
    case FACT_FREE:
        return true;
    default:
        recovery->apply(fact, recovery->context);
        return true;
    }
}

bool recovery_run(struct recovery *recovery, struct error *error)
{
    struct label label = *recovery->label;
    struct replay replay = {.reader = {.fact = survey,
                                       .block = note_chain,
                                       .checks_both_copies = recovery->checks_both_copies},
                            .recovery = recovery,
                            .stripe = recovery->catalogue->stripe,
                            .block_count = label.block_count,
                            .slot_count = label.block_count};
    replay.slots = memory_allocate(replay.slot_count, sizeof *replay.slots);
    bool loaded = catalogue_read(replay.stripe, &label, &replay.reader, error);
    recovery->pages = replay.reader.pages;
    recovery->damaged_copies = replay.reader.damaged_copies;
    if (loaded) {
        restore_blocks(&replay);
        label.durable_pages = replay.reader.pages;
        replay.reader = (struct catalogue_reader){.fact = load};
        loaded = catalogue_read(replay.stripe, &label, &replay.reader, error);
        engine_restore_finish(recovery->engine);
        if (!loaded) {
            engine_clear(recovery->engine);
        }
    }
    standings_release(&replay.standings);
    free(replay.slots);
    return loaded;
}
