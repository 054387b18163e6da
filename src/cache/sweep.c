#include "cache/sweep.h"

enum { RECORDS_PER_STEP = 64 };

static void check_item(struct tier_item *item, void *context)
{
    struct cache *cache = context;
    state_find_item(cache, &cache->index->shards[id_shard(item->id)].entries, item->id);
}

/*
 * An object that is being written, or was written again meanwhile, has been checked in memory.
 * False if the disk gave no answer and this was not the last try.
 */
static bool check_record(struct cache *cache, uint64_t id, bool is_last_try)
{
    struct table *entries = index_lock(cache->index, id);
    const struct index_entry *entry = index_find_alive(entries, id);
    const struct tier_item *item = tier_find(&cache->tier, id);
    bool is_checked = true;
    if (entry != NULL && (item == NULL || item->write == NULL)) {
        struct record_place place = record_place_of(cache->stripe, entry);
        index_unlock(cache->index, id);
        uint64_t sequence;
        struct error error;
        struct cache_object *head =
            record_read(cache->stripe, place, RECORD_HEAD_ONLY, &sequence, &error);
        is_checked = head != NULL || error.code == ERROR_DAMAGED || is_last_try;
        index_lock(cache->index, id);
        if (is_checked && state_is_at(cache, entries, id, place)) {
            state_accept_record(cache, entries, id, head, &sequence, &error);
        }
        cache_object_release(&head);
    }
    index_unlock(cache->index, id);
    return is_checked;
}

enum sweep_progress sweep_step(struct sweep *sweep, struct cache *cache, struct fact *swept)
{
    if (sweep->rule == 0) {
        sweep->rule = cache->purges.latest_rule;
        tier_visit(&cache->tier, check_item, cache);
    }
    if (sweep->unread_id != 0) {
        check_record(cache, sweep->unread_id, true);
        sweep->unread_id = 0;
    }
    for (unsigned step = 0; step < RECORDS_PER_STEP; step++) {
        const struct index_entry *entry = index_walk_next(cache->index, &sweep->walk);
        if (entry == NULL) {
            *swept = (struct fact){FACT_SWEPT, .value = sweep->rule};
            sweep->rule = 0;
            return SWEEP_ENDED;
        }
        if (!check_record(cache, entry->id, false)) {
            sweep->unread_id = entry->id;
            return SWEEP_STALLED;
        }
    }
    return SWEEP_GOES_ON;
}

void sweep_release(struct sweep *sweep)
{
    index_walk_release(&sweep->walk);
}
