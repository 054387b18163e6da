#include "cache/journal.h"

#include "base/memory.h"
#include "base/metrics.h"
#include "cache/writer.h"

#include <stdlib.h>
#include <sys/param.h>

enum {
    PAGES_PER_WRITE = 64,
    /* A journal may take as many blocks as a checkpoint, or else this share of them all. */
    JOURNAL_DIVISOR = 256,
};

struct fact_list {
    struct fact *facts;
    size_t count;
    size_t capacity;
};

/* A checkpoint being written. After a failure it skips the rest. */
struct checkpoint {
    struct flash *flash;
    struct error *error;
    bool failed;
};

void journal_add(struct flash *flash, const struct fact *fact)
{
    struct catalogue *catalogue = &flash->catalogue;
    flash->unsaved = true;
    if (flash->needs_checkpoint) {
        return;
    }
    catalogue_add(catalogue, fact);
    if (fact->kind == FACT_FREE) {
        flash->last_free =
            flash->earlier_pages + catalogue->pages_written + catalogue->pending_count;
    }
}

void journal_fail(struct flash *flash, const struct error *error)
{
    flash->needs_checkpoint = true;
    flash->cache->failing = true;
    state_note_disk_error(flash->cache, error);
}

static bool write_pending(struct flash *flash, struct error *error)
{
    flash->overdue = false;
    if (!catalogue_write(&flash->catalogue, error)) {
        journal_fail(flash, error);
        return false;
    }
    return true;
}

void journal_before_overwriting(struct flash *flash, uint64_t last_free)
{
    const struct catalogue *catalogue = &flash->catalogue;
    struct error error;
    if (!flash->needs_checkpoint && flash->earlier_pages + catalogue->pages_written < last_free &&
        catalogue_blocks_needed(catalogue) <= catalogue->block_count) {
        write_pending(flash, &error);
    }
}

/* The most blocks that a checkpoint takes now, with `more` facts for the purges and pins. */
static size_t checkpoint_blocks(const struct flash *flash, uint64_t more)
{
    const struct engine *engine = &flash->engine;
    uint64_t facts = more + engine->entries + engine->geometry.block_count - engine->free_count +
                     engine->ranking.rank_limit - engine->ranking.unused_count;
    return catalogue_blocks_for(&flash->catalogue, catalogue_pages_for(facts));
}

static bool take_block(struct flash *flash)
{
    uint32_t block = engine_take_block(&flash->engine);
    if (block != ENGINE_NO_BLOCK) {
        stripe_forget(&flash->stripe, block);
        catalogue_add_block(&flash->catalogue, block);
    }
    return block != ENGINE_NO_BLOCK;
}

/* Room for the next checkpoint is kept too, so that stopping and starting evict nothing. */
static void reserve_blocks(struct flash *flash)
{
    const struct catalogue *catalogue = &flash->catalogue;
    uint64_t more = flash->cache->pins.count + flash->cache->purges.rule_count;
    while (catalogue->block_count <
               catalogue_blocks_needed(catalogue) + checkpoint_blocks(flash, more) &&
           take_block(flash)) {
        writer_relieve(flash);
    }
}

static void return_old_blocks(struct flash *flash)
{
    for (uint32_t block;
         (block = catalogue_take_old_block(&flash->catalogue)) != ENGINE_NO_BLOCK;) {
        engine_return_block(&flash->engine, block);
    }
}

static void collect(const struct fact *fact, void *context)
{
    struct fact_list *list = context;
    if (list->count == list->capacity) {
        list->capacity = 2 * list->capacity + 16;
        list->facts = memory_resize(list->facts, list->capacity, sizeof *fact);
    }
    list->facts[list->count++] = *fact;
}

static void put(struct checkpoint *checkpoint, const struct fact *fact)
{
    struct catalogue *catalogue = &checkpoint->flash->catalogue;
    if (checkpoint->failed) {
        return;
    }
    if (catalogue->pending_count == PAGES_PER_WRITE && !catalogue_page_has_room(catalogue)) {
        checkpoint->failed = !catalogue_write(catalogue, checkpoint->error);
    }
    catalogue_add(catalogue, fact);
}

static void put_block(enum queue_kind kind, uint32_t number, void *context)
{
    struct checkpoint *checkpoint = context;
    if (kind == QUEUE_VIRTUAL) {
        put(checkpoint, &(struct fact){FACT_VIRTUAL, .value = number});
        return;
    }
    const struct stripe_block *block = &checkpoint->flash->stripe.blocks[number];
    put(checkpoint,
        &(struct fact){FACT_BLOCK, .block = {number, block->generation, block->next, 0}});
}

static bool write_checkpoint(struct flash *flash, const struct fact_list *others,
                             struct error *error)
{
    struct checkpoint checkpoint = {.flash = flash, .error = error};
    engine_visit_order(&flash->engine, put_block, &checkpoint);
    for (size_t i = 0; i < others->count; i++) {
        put(&checkpoint, &others->facts[i]);
    }
    struct index_walk walk = {0};
    for (const struct index_entry *entry; (entry = index_walk_next(flash->cache->index, &walk));) {
        if (!entry->dead) {
            struct fact fact = fact_of_entry(entry);
            put(&checkpoint, &fact);
        }
    }
    return !checkpoint.failed && catalogue_write(&flash->catalogue, error) &&
           catalogue_commit(&flash->catalogue, error);
}

static void make_room_for_checkpoint(struct flash *flash, uint64_t more)
{
    struct catalogue *catalogue = &flash->catalogue;
    while (catalogue->block_count - catalogue->first < checkpoint_blocks(flash, more)) {
        if (take_block(flash)) {
            continue;
        }
        if (catalogue->first == 0) {
            return;
        }
        /* The old chain must go first. A crash before the new one is done empties the cache. */
        return_old_blocks(flash);
    }
}

/*
 * Until the label is saved, a new store's pages would look like foreign data, and an old store's
 * label may name either of two chains.
 */
static bool settle_label(struct flash *flash, struct error *error)
{
    if (!flash->stripe.is_label_due) {
        return true;
    }
    if (!stripe_save_label(&flash->stripe, error)) {
        return false;
    }
    return_old_blocks(flash);
    return true;
}

/*
 * Other threads go on meanwhile. What they change is in the mailbox, and follows in the new
 * journal, whether or not the checkpoint has caught it too.
 */
bool journal_checkpoint(struct flash *flash, struct error *error)
{
    if (!settle_label(flash, error)) {
        journal_fail(flash, error);
        return false;
    }

    struct fact_list others = {0};
    purges_save(&flash->cache->purges, collect, &others);
    pins_save(&flash->cache->pins, collect, &others);

    struct catalogue *catalogue = &flash->catalogue;
    flash->needs_checkpoint = true;
    flash->earlier_pages += catalogue->pages_written + catalogue->pending_count;
    catalogue_restart(catalogue);
    make_room_for_checkpoint(flash, others.count);
    writer_flush(flash);
    bool saved = write_checkpoint(flash, &others, error);
    free(others.facts);
    if (!saved) {
        journal_fail(flash, error);
        return false;
    }
    return_old_blocks(flash);
    flash->checkpoint_pages = catalogue->pages_written;
    flash->needs_checkpoint = false;
    flash->unsaved = false;
    flash->overdue = false;
    flash->ranks_changed = false;
    flash->cache->failing = false;
    metric_add(METRIC_CACHE_CHECKPOINTS, 1);
    return true;
}

static bool has_grown_long(const struct flash *flash)
{
    const struct catalogue *catalogue = &flash->catalogue;
    size_t checkpoint = catalogue_blocks_for(catalogue, flash->checkpoint_pages);
    size_t allowed = MAX(checkpoint, flash->engine.geometry.block_count / JOURNAL_DIVISOR) + 1;
    return catalogue_blocks_needed(catalogue) > checkpoint + allowed;
}

void journal_tend(struct flash *flash)
{
    struct error error;
    if (flash->cache->failing) {
        return;
    }
    if (flash->needs_checkpoint || has_grown_long(flash)) {
        journal_checkpoint(flash, &error);
        return;
    }
    reserve_blocks(flash);
    bool due = flash->overdue || flash->catalogue.pending_count >= PAGES_PER_WRITE;
    if (due && !flash->needs_checkpoint) {
        write_pending(flash, &error);
    }
}

bool journal_commit(struct flash *flash, struct error *error)
{
    if (!flash->needs_checkpoint) {
        reserve_blocks(flash);
    }
    if (!flash->needs_checkpoint && write_pending(flash, error)) {
        if (catalogue_commit(&flash->catalogue, error)) {
            flash->unsaved = flash->buffered_bytes > 0;
            return true;
        }
        journal_fail(flash, error);
    }
    return journal_checkpoint(flash, error);
}
