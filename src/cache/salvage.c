#include "cache/salvage.h"

#include "base/log.h"
#include "base/memory.h"
#include "cache/inspection.h"
#include "cache/journal.h"
#include "cache/writer.h"

#include <stdlib.h>
#include <sys/param.h>

enum {
    /* However little `memory` is, a start-up can afford this much for a moment. */
    LEAST_LIMIT = 64 << 20,
    CATALOGUE_BLOCKS = 3,
};

/* An object between the two stores. */
struct passenger {
    struct list link;
    struct cache_object *object;
    unsigned requests;
};

struct salvage {
    struct flash *flash;
    struct list passengers; /* the best last, so that they end up farthest from eviction */
    uint64_t count;
    uint64_t flash_left;
    uint64_t memory_left;
};

static uint64_t memory_limit(const struct config_cache *config)
{
    return MAX((uint64_t)config->memory, LEAST_LIMIT);
}

bool salvage_has_room(struct disk *disk, const struct config_cache *config, uint64_t bytes)
{
    struct error error;
    struct inspection *old = bytes <= memory_limit(config) ? inspection_open(disk, &error) : NULL;
    if (old == NULL) {
        return false;
    }
    struct inspection_summary summary = inspection_summary(old);
    inspection_close(&old);
    return MIN(bytes, summary.record_bytes) + summary.records * TIER_OVERHEAD <=
           memory_limit(config);
}

static bool is_wanted(uint64_t size, void *context)
{
    const struct salvage *salvage = context;
    const struct geometry *geometry = &salvage->flash->engine.geometry;
    return size <= MIN(geometry->largest_record, salvage->flash_left) &&
           size + TIER_OVERHEAD <= salvage->memory_left && salvage->count < geometry->entry_limit;
}

static void take(const struct inspection_item *item, void *context)
{
    struct salvage *salvage = context;
    if (item->object == NULL) {
        return;
    }
    struct passenger *passenger = MEMORY_NEW(struct passenger);
    passenger->object = cache_object_hold(item->object);
    passenger->requests = item->requests;
    list_insert_after(&salvage->passengers, &passenger->link);
    salvage->count++;
    salvage->flash_left -= item->size;
    salvage->memory_left -= item->size + TIER_OVERHEAD;
}

static void store(struct flash *flash, const struct passenger *passenger)
{
    struct cache *cache = flash->cache;
    uint64_t id = state_id(cache, passenger->object->key);
    uint64_t sequence = cache->purges.sequence;
    struct write *write = state_create_write(cache, id, passenger->object, sequence);
    write->was_read = true;
    write->early_hits = passenger->requests > 0 ? passenger->requests - 1 : 0;
    index_lock(cache->index, id);
    tier_set_write(&cache->tier, tier_put(&cache->tier, id, passenger->object, sequence), write);
    index_unlock(cache->index, id);
    writer_store(flash, write);
}

bool salvage_run(struct flash *flash, struct error *error)
{
    struct inspection *old = inspection_open(flash->stripe.disk, error);
    if (old == NULL) {
        return false;
    }
    const struct geometry *geometry = &flash->engine.geometry;
    log_info("rewriting the flash store in blocks that suit cache.size");
    unsigned open_blocks = geometry->single_insertion ? 1 : geometry->sections;
    uint64_t blocks = geometry->block_count - open_blocks - CATALOGUE_BLOCKS;
    struct salvage salvage = {.flash = flash,
                              .flash_left = blocks * geometry->block_size,
                              .memory_left = memory_limit(&flash->cache->config)};
    list_init(&salvage.passengers);
    inspection_visit_best(old, is_wanted, take, &salvage);
    inspection_save_pins(old, flash_restore_fact, flash->cache);
    inspection_close(&old);

    /* This ends the old store. If it fails, the disk counts as failing and nothing is written. */
    struct error failure;
    journal_checkpoint(flash, &failure);
    for (struct list *link; (link = list_take_first(&salvage.passengers));) {
        struct passenger *passenger = CONTAINER_OF(link, struct passenger, link);
        store(flash, passenger);
        cache_object_release(&passenger->object);
        free(passenger);
    }
    return true;
}
