#include "cache/state.h"

#include "base/hash.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/metrics.h"
#include "base/random.h"

#include <stdlib.h>
#include <sys/param.h>

enum { MEMORY_PER_MESSAGE = 4096, MESSAGE_LIMIT = 65536, LARGEST_WAITING_BODY = 256 << 10 };

struct cache *state_create(const struct config_cache *config)
{
    struct cache *cache = aligned_alloc(alignof(struct cache), sizeof *cache);
    INVARIANT(cache != NULL);
    memset(cache, 0, sizeof *cache);
    cache->config = *config;
    cache->seed = random_secret();
    cache->object_memory = config->memory;
    cache->index = index_create();
    tier_init(&cache->tier, cache->index);
    purges_init(&cache->purges);
    purges_start(&cache->purges, cache->seed, 1);
    pins_init(&cache->pins);
    mailbox_init(&cache->mailbox, MIN((size_t)config->memory / MEMORY_PER_MESSAGE, MESSAGE_LIMIT));
    return cache;
}

void state_destroy(struct cache **cache)
{
    mailbox_release(&(*cache)->mailbox);
    pins_release(&(*cache)->pins);
    purges_release(&(*cache)->purges);
    tier_release(&(*cache)->tier);
    index_destroy(&(*cache)->index);
    free(*cache);
    *cache = NULL;
}

uint64_t state_photo_id(const struct cache *cache, struct text photo)
{
    return id_photo(hash_text(photo, cache->seed));
}

uint64_t state_id(const struct cache *cache, struct cache_key key)
{
    /* Seeded by the photo, two variants that collide for one photo do not for the next. */
    uint64_t photo_hash = hash_text(key.photo, cache->seed);
    return id_make(photo_hash, hash_text(key.variant, photo_hash));
}

uint64_t state_write_charge(const struct write *write)
{
    return tier_charge(write->object) + sizeof *write;
}

struct write *state_create_write(struct cache *cache, uint64_t id, struct cache_object *object,
                                 uint64_t sequence)
{
    struct write *write = MEMORY_NEW(struct write);
    write->engine.id = id;
    write->engine.size_code = index_size_code(record_size(object));
    write->engine.hint = object->hint;
    write->object = cache_object_hold(object);
    write->sequence = sequence;
    cache->unwritten_bytes += (int64_t)state_write_charge(write);
    return write;
}

void state_destroy_write(struct cache *cache, struct write *write)
{
    cache->unwritten_bytes -= (int64_t)state_write_charge(write);
    cache_object_release(&write->object);
    free(write);
}

bool state_fits_memory(const struct cache *cache, const struct cache_object *object)
{
    return (int64_t)tier_charge(object) <= cache->object_memory / 2;
}

int64_t state_tier_limit(const struct cache *cache)
{
    return cache->object_memory - cache->unwritten_bytes - cache->idle_lent_bytes;
}

void state_trim_memory(struct cache *cache, uint64_t spared)
{
    unsigned evicted = tier_trim(&cache->tier, state_tier_limit(cache), spared);
    if (evicted > 0) {
        metric_add(METRIC_CACHE_EVICTIONS + CACHE_PLACE_MEMORY, evicted);
    }
}

void state_note_disk_error(struct cache *cache, const struct error *error)
{
    metric_add(METRIC_CACHE_DISK_ERRORS, 1);
    cache->disk_errors++;
    if (!atomic_exchange(&cache->complained, true)) {
        log_error("the flash store is failing, and the cache goes on without what it cannot read "
                  "or write: %s",
                  error->message);
    }
}

/* With the keeper idle even an object that is larger than the queue passes through it. */
static bool has_room_in_queue(const struct cache *cache, const struct cache_object *object)
{
    int64_t limit = cache->object_memory / 4 * 3;
    int64_t unwritten = cache->unwritten_bytes;
    return unwritten + (int64_t)tier_charge(object) <= limit ||
           (cache->queued_writes == 0 && unwritten <= limit);
}

bool state_queue_write(struct cache *cache, struct tier_item *item)
{
    if (cache->failing || !has_room_in_queue(cache, item->object)) {
        return false;
    }
    struct write *write = state_create_write(cache, item->id, item->object, item->sequence);
    /* Waking the keeper for each write would cost a tenth of a miss. */
    bool has_room_to_spare = cache->unwritten_bytes < cache->object_memory / 3 &&
                             item->object->body->length < LARGEST_WAITING_BODY;
    struct message message = {MESSAGE_WRITE, .write = write, .can_wait = has_room_to_spare};
    cache->queued_writes++;
    if (!mailbox_post(&cache->mailbox, &message, NULL)) {
        cache->queued_writes--;
        state_destroy_write(cache, write);
        return false;
    }
    tier_set_write(&cache->tier, item, write);
    item->is_shed = false;
    return true;
}

void state_shed(struct tier_item *item)
{
    item->is_shed = true;
    metric_add(METRIC_CACHE_SHED_WRITES, 1);
}

void state_drop_flash_copy(struct cache *cache, struct table *entries, uint64_t id)
{
    struct tier_item *item = tier_find(&cache->tier, id);
    if (item != NULL && item->write != NULL) {
        tier_set_write(&cache->tier, item, NULL);
    }
    struct index_entry *entry = index_find_alive(entries, id);
    if (entry != NULL) {
        entry->dead = true;
        struct message message = {MESSAGE_FACT, .fact = {FACT_REMOVE, .value = id}};
        mailbox_post(&cache->mailbox, &message, NULL);
    }
}

void state_drop(struct cache *cache, struct table *entries, uint64_t id)
{
    struct tier_item *item = tier_find(&cache->tier, id);
    if (item != NULL) {
        tier_remove(&cache->tier, item);
    }
    state_drop_flash_copy(cache, entries, id);
}

struct tier_item *state_find_item(struct cache *cache, struct table *entries, uint64_t id)
{
    struct tier_item *item = tier_find(&cache->tier, id);
    if (item != NULL && purges_hide(&cache->purges, item->object, &item->sequence)) {
        state_drop(cache, entries, id);
        return NULL;
    }
    return item;
}

bool state_is_at(const struct cache *cache, const struct table *entries, uint64_t id,
                 struct record_place place)
{
    const struct index_entry *entry = index_find_alive(entries, id);
    return entry != NULL && index_entry_address(entry) == place.address &&
           stripe_generation_at(cache->stripe, place.address) == place.generation;
}

bool state_accept_record(struct cache *cache, struct table *entries, uint64_t id,
                         const struct cache_object *object, uint64_t *sequence,
                         const struct error *failure)
{
    if (object != NULL && !purges_hide(&cache->purges, object, sequence)) {
        return true;
    }
    if (object == NULL && failure->code == ERROR_DAMAGED) {
        metric_add(METRIC_CACHE_DAMAGED_READS, 1);
        log_warning("an object on flash is damaged, and counts as a miss: %s", failure->message);
    } else if (object == NULL && failure->code != ERROR_LIMIT) {
        state_note_disk_error(cache, failure);
    }
    state_drop_flash_copy(cache, entries, id);
    return false;
}

struct tier_item *state_load_item(struct cache *cache, struct table *entries, uint64_t id)
{
    struct tier_item *item = state_find_item(cache, entries, id);
    const struct index_entry *entry = index_find_alive(entries, id);
    if (item != NULL || entry == NULL) {
        return item;
    }
    struct record_place place = record_place_of(cache->stripe, entry);
    index_unlock(cache->index, id);
    uint64_t sequence;
    struct error error;
    struct cache_object *object =
        record_read(cache->stripe, place, RECORD_WHOLE, &sequence, &error);
    index_lock(cache->index, id);

    item = state_find_item(cache, entries, id);
    if (item == NULL && state_is_at(cache, entries, id, place) &&
        state_accept_record(cache, entries, id, object, &sequence, &error)) {
        item = tier_put(&cache->tier, id, object, sequence);
    }
    cache_object_release(&object);
    return item;
}

uint16_t state_size_on_flash(struct cache *cache, uint64_t id)
{
    struct table *entries = index_lock(cache->index, id);
    const struct tier_item *item = state_find_item(cache, entries, id);
    const struct index_entry *entry = index_find_alive(entries, id);
    uint16_t size_code = entry != NULL ? entry->size_code : 0;
    if (item != NULL && item->write != NULL) {
        size_code = item->write->engine.size_code;
    }
    index_unlock(cache->index, id);
    return size_code;
}
