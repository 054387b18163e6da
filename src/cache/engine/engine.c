#include "cache/engine/engine.h"

#include "base/memory.h"
#include "cache/engine/blocks.h"
#include "cache/engine/eviction.h"

#include <stdlib.h>
#include <sys/param.h>

void engine_init(struct engine *engine, const struct geometry *geometry, struct index *index,
                 struct engine_medium *medium)
{
    *engine = (struct engine){.geometry = *geometry,
                              .medium = medium,
                              .index = index,
                              .free_count = geometry->block_count,
                              .span = geometry_capacity(geometry)};
    ranking_init(&engine->ranking, &engine->geometry);
    list_init(&engine->free_blocks);
    list_init(&engine->log);
    list_init(&engine->waiting);
    engine->blocks = memory_allocate(geometry->block_count, sizeof *engine->blocks);
    for (uint32_t number = 0; number < geometry->block_count; number++) {
        list_append(&engine->free_blocks, &engine->blocks[number].queued.link);
    }
}

void engine_release(struct engine *engine)
{
    ranking_release(&engine->ranking);
    free(engine->blocks);
    free(engine->candidates.items);
}

/*
 * Evicts a block. `count` is how many this operation has evicted so far: if a whole turn of the
 * queue has made no room, less is rescued.
 */
static bool evict(struct engine *engine, uint64_t *count)
{
    const struct geometry *geometry = &engine->geometry;
    uint64_t in_use = geometry->block_count - engine->free_count - engine->taken_count;
    /* If the index is full before the flash is, the queue is shorter than the flash. */
    engine->span = MAX(in_use, GEOMETRY_FEWEST_BLOCKS) * geometry->block_size;
    uint64_t turns = (*count)++ / geometry->block_count;
    return eviction_run(engine, (enum eviction_rescue)MIN(turns, EVICTION_RESCUES_NOTHING));
}

static struct engine_block *open_block(struct engine *engine, struct queue_section *section,
                                       uint32_t previous)
{
    struct queue_block **slot = blocks_open_slot(engine, section);
    if (*slot != NULL) {
        return blocks_of_queued(*slot);
    }
    struct engine_block *block = blocks_take_any(engine, ENGINE_OPEN);
    blocks_enqueue(engine, block, section);
    eviction_note_block(engine, block);
    *slot = &block->queued;
    double position =
        block->queued.section != NULL ? queue_position_of(&engine->ranking.queue, section) : 1;
    engine->medium->open(engine->medium, blocks_number(engine, block), previous, position);
    return block;
}

static bool has_room(struct engine *engine, struct queue_section *section,
                     const struct engine_write *write)
{
    uint64_t block_size = engine->geometry.block_size;
    struct queue_block *open = *blocks_open_slot(engine, section);
    uint64_t room = engine->free_count * block_size;
    if (open != NULL) {
        room += block_size - blocks_of_queued(open)->used;
    }
    return room >= index_size_of(write->size_code);
}

static void append_pieces(struct engine *engine, struct queue_section *section,
                          struct engine_write *write)
{
    uint64_t block_size = engine->geometry.block_size;
    uint64_t size = index_size_of(write->size_code);
    uint32_t number = ENGINE_NO_BLOCK;
    for (uint64_t from = 0; from < size;) {
        struct engine_block *block = open_block(engine, section, number);
        number = blocks_number(engine, block);
        uint64_t length = MIN(size - from, block_size - block->used);
        engine->medium->append(engine->medium, write, number, from, length);
        block->used += (uint32_t)length;
        from += length;
        if (block->used == block_size) {
            blocks_seal(engine, block);
        }
    }
}

static bool is_new(const struct engine_write *write)
{
    return write->former.id == 0;
}

static struct index_entry entry_for(const struct engine_write *write)
{
    return (struct index_entry){.id = write->id,
                                .requests = is_new(write) ? 1 : write->former.requests,
                                .size_code = write->size_code,
                                .hint = write->hint};
}

/* Enters the write in the index, unless it is no longer wanted. */
static bool claim(struct engine *engine, struct queue_section *section, struct engine_write *write)
{
    struct engine_block *home = open_block(engine, section, ENGINE_NO_BLOCK);
    struct index_entry entry = entry_for(write);
    entry.unit =
        (blocks_number(engine, home) * engine->geometry.block_size + home->used) / INDEX_UNIT;
    bool logical = engine->geometry.single_insertion;
    entry.rank = logical ? write->former.rank : 0;

    struct table *entries = index_lock(engine->index, entry.id);
    size_t variants;
    table_find_photo(entries, entry.id, &variants);
    bool claimed =
        variants < INDEX_VARIANT_LIMIT && engine->medium->claim(engine->medium, write, &entry);
    if (claimed) {
        struct index_entry *row = blocks_add_entry(engine, entries, &entry);
        eviction_note_entry(engine, home, entry.id);
        if (logical && is_new(write)) {
            ranking_lift(&engine->ranking, row, &home->queued, section);
        }
    }
    index_unlock(engine->index, entry.id);
    return claimed;
}

/* Appends the write at the section, or gives it back if that is NULL. */
static void place(struct engine *engine, struct queue_section *section, struct engine_write *write)
{
    bool claimed = section != NULL && claim(engine, section, write);
    if (write->former.rank != 0) {
        ranking_subtract(&engine->ranking, &write->former, NULL);
    }
    if (!claimed) {
        engine->medium->abandon(engine->medium, write);
        return;
    }
    engine->reinserted_bytes += is_new(write) ? 0 : index_size_of(write->size_code);
    append_pieces(engine, section, write);
}

/* Places the rescued objects, which may evict further blocks and so rescue more. */
static void place_waiting(struct engine *engine, uint64_t *evicted)
{
    while (!list_is_empty(&engine->waiting)) {
        struct engine_write *write = CONTAINER_OF(engine->waiting.next, struct engine_write, link);
        struct queue_section *section = ranking_section_of(&engine->ranking, &write->former);
        if (section == NULL) {
            section = queue_section_at(&engine->ranking.queue, 1);
        }
        bool fits = has_room(engine, section, write);
        if (fits || !evict(engine, evicted)) {
            list_remove(&write->link);
            place(engine, fits ? section : NULL, write);
        }
    }
}

void engine_insert(struct engine *engine, struct engine_write *write)
{
    write->former = (struct index_entry){0};
    struct index_entry entry = entry_for(write);
    /* Sections change only in blocks_balance, so this one outlasts the evictions. */
    struct queue_section *section = ranking_choose(&engine->ranking, &entry);
    uint64_t evicted = 0;
    while (!has_room(engine, section, write) || engine->entries >= engine->geometry.entry_limit) {
        if (!evict(engine, &evicted)) {
            section = NULL;
            break;
        }
        place_waiting(engine, &evicted);
    }
    place(engine, section, write);
    blocks_balance(engine);
}

bool engine_hit(struct engine *engine, uint64_t id)
{
    struct index_entry *entry = index_find_alive(index_lock(engine->index, id), id);
    unsigned unused_ranks = engine->ranking.unused_count;
    if (entry != NULL) {
        ranking_hit(&engine->ranking, entry, &blocks_home(engine, entry)->queued);
    }
    index_unlock(engine->index, id);
    /* A hit moves little, so balancing whenever a virtual block comes or goes is enough. */
    if (engine->ranking.unused_count != unused_ranks) {
        blocks_balance(engine);
    }
    return entry != NULL;
}

void engine_remove(struct engine *engine, uint64_t id, bool even_alive)
{
    struct table *entries = index_lock(engine->index, id);
    struct index_entry *entry = table_find(entries, id);
    if (entry != NULL && (entry->dead || even_alive)) {
        blocks_drop_entry(engine, entries, entry, false);
    }
    index_unlock(engine->index, id);
}

void engine_remove_photo(struct engine *engine, uint64_t id, bool even_alive)
{
    struct table *entries = index_lock(engine->index, id);
    size_t count;
    table_find_photo(entries, id, &count);
    for (size_t place = count; place-- > 0;) {
        struct index_entry *variants = table_find_photo(entries, id, &count);
        if (variants[place].dead || even_alive) {
            blocks_drop_entry(engine, entries, &variants[place], false);
        }
    }
    index_unlock(engine->index, id);
}

void engine_remove_all(struct engine *engine, bool even_alive)
{
    struct index_walk walk = {0};
    for (const struct index_entry *entry; (entry = index_walk_next(engine->index, &walk));) {
        if (entry->dead || even_alive) {
            engine_remove(engine, entry->id, even_alive);
        }
    }
}

void engine_clear(struct engine *engine)
{
    engine_remove_all(engine, true);
    for (struct engine_block *block; (block = blocks_next(engine, NULL));) {
        blocks_seal(engine, block);
        blocks_free(engine, block);
    }
    engine->ranking.histogram = (struct histogram){0};
    engine->span = geometry_capacity(&engine->geometry);
    blocks_balance(engine);
}

void engine_pad(struct engine *engine, uint32_t number)
{
    struct engine_block *block = &engine->blocks[number];
    INVARIANT(block->state == ENGINE_OPEN);
    block->used = (uint32_t)geometry_whole_pages(block->used);
    if (block->used == engine->geometry.block_size) {
        blocks_seal(engine, block);
    }
}

uint32_t engine_take_block(struct engine *engine)
{
    uint64_t evicted = 0;
    while (engine->free_count == 0) {
        if (!evict(engine, &evicted)) {
            return ENGINE_NO_BLOCK;
        }
        place_waiting(engine, &evicted);
    }
    return blocks_number(engine, blocks_take_any(engine, ENGINE_TAKEN));
}

void engine_return_block(struct engine *engine, uint32_t number)
{
    INVARIANT(engine->blocks[number].state == ENGINE_TAKEN);
    blocks_free(engine, &engine->blocks[number]);
}
