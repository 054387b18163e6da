#include "cache/inspection.h"

#include "base/memory.h"
#include "cache/engine/standings.h"
#include "cache/flash.h"

#include <stdlib.h>

struct inspection {
    struct cache *cache; /* with no keeper, so it never writes */
    struct inspection_summary summary;
};

/* Settings that fit the store as it is, and limit nothing. */
static struct config_cache settings_for(const struct label *label, unsigned parts)
{
    return (struct config_cache){.size = ((int64_t)label->block_count + parts) * label->block_size,
                                 .memory = INT64_MAX,
                                 .policy = "fifo",
                                 .engine = "ripq",
                                 .pinned_share = 1};
}

struct inspection *inspection_open(struct disk *disk, struct error *error)
{
    struct label label;
    if (label_read(disk, &label, error) != LABEL_FOUND) {
        return NULL;
    }
    struct config_cache config = settings_for(&label, disk->parts);
    struct geometry geometry;
    if (!geometry_derive(&geometry, &config, disk->parts, label.block_size, error)) {
        return NULL;
    }
    struct inspection *inspection = MEMORY_NEW(struct inspection);
    struct cache *cache = inspection->cache = state_create(&config);
    struct recovery recovery = {.label = &label, .checks_both_copies = true};
    if (!flash_recover(flash_create(cache, disk, &label, &geometry), &recovery, error)) {
        inspection_close(&inspection);
        return NULL;
    }
    inspection->summary =
        (struct inspection_summary){.format = LABEL_FORMAT_VERSION,
                                    .parts = disk->parts,
                                    .block_size = label.block_size,
                                    .blocks = label.block_count,
                                    .free_blocks = cache->flash->engine.free_count,
                                    .records = cache->flash->engine.entries,
                                    .record_bytes = cache->flash->engine.bytes,
                                    .catalogue_pages = recovery.pages,
                                    .damaged_pages = recovery.damaged_copies,
                                    .damaged_labels = label_count_damaged(disk),
                                    .pending_purges = cache->purges.rule_count,
                                    .pinned_objects = cache->pins.count,
                                    .plan = cache->pins.plans[PINS_IN_FORCE]};
    return inspection;
}

void inspection_close(struct inspection **inspection)
{
    if (*inspection != NULL) {
        cache_close(&(*inspection)->cache);
        free(*inspection);
        *inspection = NULL;
    }
}

struct inspection_summary inspection_summary(const struct inspection *inspection)
{
    return inspection->summary;
}

static int compare_addresses(const void *left, const void *right, void *context)
{
    (void)context;
    uint64_t a = index_entry_address(left);
    uint64_t b = index_entry_address(right);
    return (a > b) - (a < b);
}

static struct index_entry *sort_entries(struct cache *cache,
                                        int (*compare)(const void *, const void *, void *),
                                        void *context, size_t *count)
{
    struct index_entry *entries = memory_allocate(cache->flash->engine.entries, sizeof *entries);
    struct index_walk walk = {0};
    *count = 0;
    for (const struct index_entry *entry; (entry = index_walk_next(cache->index, &walk));) {
        entries[(*count)++] = *entry;
    }
    qsort_r(entries, *count, sizeof *entries, compare, context);
    return entries;
}

static void visit_entry(struct inspection *inspection, const struct index_entry *entry,
                        enum record_reading reading,
                        void (*visit)(const struct inspection_item *item, void *context),
                        void *context)
{
    struct cache *cache = inspection->cache;
    uint64_t block_size = inspection->summary.block_size;
    struct record_place place = record_place_of(cache->stripe, entry);
    uint64_t sequence;
    struct error error;
    struct cache_object *object = record_read(cache->stripe, place, reading, &sequence, &error);
    struct inspection_item item = {.object = object,
                                   .failure = object == NULL ? &error : NULL,
                                   .block = (uint32_t)(place.address / block_size),
                                   .offset = place.address % block_size,
                                   .size = place.size,
                                   .requests = entry->requests,
                                   .pinned = pins_contain(&cache->pins, entry->id)};
    if (object == NULL || !purges_hide(&cache->purges, object, &sequence)) {
        visit(&item, context);
    }
    cache_object_release(&object);
}

void inspection_visit(struct inspection *inspection, bool with_bodies,
                      void (*visit)(const struct inspection_item *item, void *context),
                      void *context)
{
    size_t count;
    struct index_entry *entries = sort_entries(inspection->cache, compare_addresses, NULL, &count);
    for (size_t i = 0; i < count; i++) {
        visit_entry(inspection, &entries[i], with_bodies ? RECORD_WHOLE : RECORD_HEAD_ONLY, visit,
                    context);
    }
    free(entries);
}

static int compare_standings(const void *left, const void *right, void *context)
{
    uint32_t a = standings_of(context, left);
    uint32_t b = standings_of(context, right);
    return a != b ? (a < b) - (a > b) : compare_addresses(right, left, NULL);
}

void inspection_visit_best(struct inspection *inspection,
                           bool (*is_wanted)(uint64_t size, void *context),
                           void (*visit)(const struct inspection_item *item, void *context),
                           void *context)
{
    struct standings standings;
    standings_init(&standings, &inspection->cache->flash->engine);
    size_t count;
    struct index_entry *entries =
        sort_entries(inspection->cache, compare_standings, &standings, &count);
    standings_release(&standings);
    for (size_t i = 0; i < count; i++) {
        if (is_wanted(index_entry_size(&entries[i]), context)) {
            visit_entry(inspection, &entries[i], RECORD_WHOLE, visit, context);
        }
    }
    free(entries);
}

void inspection_save_pins(struct inspection *inspection,
                          void (*save)(const struct fact *fact, void *context), void *context)
{
    pins_save(&inspection->cache->pins, save, context);
}
