/* Inserting, purging and pinning: what callers' threads do before the keeper takes over. */
#include "base/metrics.h"
#include "cache/state.h"

struct cache_ticket cache_take_ticket(struct cache *cache)
{
    return (struct cache_ticket){cache->purges.sequence};
}

bool cache_purged_since(struct cache *cache, struct text photo, struct cache_ticket ticket)
{
    return purges_void(&cache->purges, photo, TEXT(""), ticket);
}

static enum cache_outcome insert_locked(struct cache *cache, struct table *entries, uint64_t id,
                                        struct cache_object *object, struct cache_ticket ticket,
                                        enum cache_keep keep)
{
    if (purges_void(&cache->purges, object->key.photo, object->tags, ticket)) {
        return CACHE_PURGED;
    }
    if (object->body->length > (uint64_t)cache->config.max_object) {
        state_drop(cache, entries, id);
        return CACHE_TOO_LARGE;
    }
    if (keep == CACHE_KEEP_IN_MEMORY && pins_contain(&cache->pins, id)) {
        keep = CACHE_KEEP_ON_FLASH;
    }
    struct tier_item *item = tier_put(&cache->tier, id, object, ticket.sequence);
    if (keep != CACHE_KEEP_RENEWED) {
        state_drop_flash_copy(cache, entries, id);
        item->is_shed = false;
    }
    bool fits_memory = state_fits_memory(cache, object);
    /* A renewal that memory cannot keep would be lost at once, so it is written after all. */
    bool rewritten = keep == CACHE_KEEP_RENEWED && !fits_memory &&
                     (item->write != NULL || index_find_alive(entries, id) != NULL);
    if (rewritten) {
        state_drop_flash_copy(cache, entries, id);
    }
    bool for_flash =
        (keep == CACHE_KEEP_ON_FLASH || rewritten) && record_size(object) <= cache->largest_record;
    if (for_flash && state_queue_write(cache, item)) {
        return CACHE_INSERTED;
    }
    if (for_flash) {
        state_shed(item);
    }
    if (!fits_memory) {
        state_drop(cache, entries, id);
        return CACHE_TOO_LARGE;
    }
    return for_flash ? CACHE_SHED : CACHE_INSERTED;
}

enum cache_outcome cache_insert(struct cache *cache, struct cache_object *object,
                                struct cache_ticket ticket, enum cache_keep keep)
{
    uint64_t id = state_id(cache, object->key);
    struct table *entries = index_lock(cache->index, id);
    enum cache_outcome outcome = insert_locked(cache, entries, id, object, ticket, keep);
    index_unlock(cache->index, id);
    state_trim_memory(cache, id);
    return outcome;
}

/* The message is posted under the lock, so that it precedes the photo's next write. */
static void remove_photo(struct cache *cache, struct text photo, struct cache_commit *commit)
{
    uint64_t id = state_photo_id(cache, photo);
    struct table *entries = index_lock(cache->index, id);
    size_t count;
    for (const struct tier_row *rows; (rows = tier_find_photo(&cache->tier, id, &count));) {
        tier_remove(&cache->tier, rows[count - 1].item);
    }
    struct index_entry *variants = table_find_photo(entries, id, &count);
    for (size_t i = 0; i < count; i++) {
        variants[i].dead = true;
    }
    /* Even with no entry here, the catalogue may hold one whose eviction is not yet durable. */
    if (count > 0 || commit != NULL) {
        struct message message = {MESSAGE_FACT, .fact = {FACT_REMOVE_PHOTO, .value = id}};
        mailbox_post(&cache->mailbox, &message, commit);
    }
    index_unlock(cache->index, id);
}

void cache_retire(struct cache *cache, struct text photo)
{
    remove_photo(cache, photo, NULL);
}

void cache_purge(struct cache *cache, enum cache_purge_kind kind, struct text text,
                 struct cache_commit *commit)
{
    struct message rule = {.kind = MESSAGE_FACT};
    struct error error;
    if (!purges_add(&cache->purges, kind, text, &rule.fact, &error)) {
        if (commit != NULL) {
            commit->done(commit, &error);
        }
        return;
    }
    metric_add(METRIC_CACHE_PURGES + kind, 1);
    if (kind == CACHE_PURGE_PHOTO) {
        remove_photo(cache, text, commit);
        return;
    }
    if (kind == CACHE_PURGE_ALL) {
        mailbox_post(&cache->mailbox, &(struct message){.kind = MESSAGE_CLEAR}, NULL);
    }
    mailbox_post(&cache->mailbox, &rule, commit);
}

bool cache_pin(struct cache *cache, struct cache_key key, uint64_t plan, uint8_t merit,
               struct error *error)
{
    if (plan == 0) {
        return error_set(error, ERROR_INVALID, "a plan's number must not be 0");
    }
    if (cache->flash == NULL) {
        return error_set(error, ERROR_UNSUPPORTED, "pinning needs a flash store (cache.dir)");
    }
    uint64_t id = state_id(cache, key);
    uint16_t size_code = state_size_on_flash(cache, id);
    if (size_code == 0) {
        return error_set(error, ERROR_NOT_FOUND, "the object is not on flash");
    }
    struct message message = {MESSAGE_FACT,
                              .fact = {FACT_PIN, .pin = {id, plan, size_code, merit}}};
    if (!pins_add(&cache->pins, &message.fact, error)) {
        return false;
    }
    mailbox_post(&cache->mailbox, &message, NULL);
    return true;
}

void cache_commit_plan(struct cache *cache, uint64_t plan, struct cache_commit *commit)
{
    struct message message = {MESSAGE_FACT, .fact = {FACT_PLAN, .value = plan}};
    mailbox_post(&cache->mailbox, &message, commit);
}
