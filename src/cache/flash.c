#include "cache/flash.h"

#include "base/memory.h"
#include "base/random.h"
#include "cache/writer.h"

#include <stdlib.h>

enum { ENTRIES_PER_PIN = 4 };

void flash_restore_fact(const struct fact *fact, void *context)
{
    struct cache *cache = context;
    struct error ignored;
    if (fact->kind == FACT_PIN) {
        pins_add(&cache->pins, fact, &ignored);
    } else if (fact->kind == FACT_PLAN) {
        pins_commit(&cache->pins, fact->value);
    } else {
        purges_apply(&cache->purges, fact);
    }
}

bool flash_recover(struct flash *flash, struct recovery *recovery, struct error *error)
{
    recovery->catalogue = &flash->catalogue;
    recovery->engine = &flash->engine;
    recovery->apply = flash_restore_fact;
    recovery->context = flash->cache;
    return recovery_run(recovery, error);
}

struct flash *flash_create(struct cache *cache, struct disk *disk, const struct label *found,
                           const struct geometry *geometry)
{
    struct label label = *found;
    if (label.block_count == 0) {
        label.seed = label.seed != 0 ? label.seed : random_secret();
        label.block_size = (uint32_t)geometry->block_size;
    }
    label.block_count = geometry->block_count;
    label.epoch++;

    struct flash *flash = MEMORY_NEW(struct flash);
    flash->cache = cache;
    flash->needs_checkpoint = true;
    flash->catalogue.stripe = &flash->stripe;
    stripe_init(&flash->stripe, disk, &label);
    flash->stripe.is_label_due = found->block_count == 0;
    engine_init(&flash->engine, geometry, cache->index, &flash->medium);
    writer_init(flash);

    cache->flash = flash;
    cache->stripe = &flash->stripe;
    cache->seed = label.seed;
    cache->largest_record = geometry->largest_record;
    purges_start(&cache->purges, label.seed, label.epoch);
    cache->pins.byte_limit = geometry->pinned_limit;
    cache->pins.count_limit = geometry->entry_limit / ENTRIES_PER_PIN;
    return flash;
}

void flash_close(struct flash **flash)
{
    if (*flash == NULL) {
        return;
    }
    writer_release(*flash);
    engine_release(&(*flash)->engine);
    catalogue_release(&(*flash)->catalogue);
    stripe_release(&(*flash)->stripe);
    disk_close(&(*flash)->own_disk);
    free(*flash);
    *flash = NULL;
}
