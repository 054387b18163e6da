/* Finding and listing: the part of cache.h that every request runs. */
#include "base/metrics.h"
#include "cache/state.h"

enum {
    /* Reading and checking more than this would hold up an event loop. */
    LARGEST_READ_IN_PLACE = 2 << 20,
    /*
     * Once the memory tier is full, one flash hit in this many enters it. Hot objects get there
     * soon enough, and the others reuse a warm buffer instead of evicting something.
     */
    PROMOTION_ODDS = 16,
    /* An object's further hits in one round would only crowd out those of others. */
    REPORTS_PER_ROUND = 4,
    /* Lending starts with a copy, which a small body takes more hits to repay. */
    HITS_BEFORE_LENDING = 4,
    BYTES_BEFORE_LENDING = 512 << 10,
};

/* How far a look-up may go for its object. */
enum reach { REACH_MEMORY, REACH_PAGE_CACHE, REACH_DISK };

static bool answers(const struct cache_lookup *lookup, const struct cache_object *object)
{
    return object != NULL && text_equal(object->key.photo, lookup->key.photo) &&
           (lookup->handle != 0 || text_equal(object->key.variant, lookup->key.variant));
}

static void report_hit(struct cache *cache, uint64_t id)
{
    struct hit_log *log = &cache->hits[id_shard(id)];
    if (log->count == 0) {
        cache->shards_with_hits |= UINT64_C(1) << id_shard(id);
    }
    if (log->count < STATE_HITS_PER_SHARD) {
        log->ids[log->count++] = id;
    }
}

/* A pending write holds on to the old body, so the copy waits until that is over. */
static void lend_if_hot(struct cache *cache, struct tier_item *item)
{
    const struct blob *body = item->object->body;
    if (item->is_hot || item->write != NULL || item->hits < HITS_BEFORE_LENDING ||
        item->hits * body->length < BYTES_BEFORE_LENDING) {
        return;
    }
    item->is_hot = true;
    if (lending_wants(body)) {
        mailbox_post(&cache->mailbox, &(struct message){MESSAGE_LEND, .fact.value = item->id},
                     NULL);
    }
}

static void count_memory_hit(struct cache *cache, struct tier_item *item)
{
    tier_touch(item);
    if (item->is_shed && state_queue_write(cache, item)) {
        return;
    }
    lend_if_hot(cache, item);
    if (item->write != NULL && !item->write->placed) {
        item->write->early_hits += item->write->early_hits < REPORTS_PER_ROUND;
        return;
    }
    uint32_t round = cache->hits[id_shard(item->id)].round;
    if (item->report_round != round) {
        item->report_round = round;
        item->reports = 0;
    }
    if (cache->flash != NULL && item->reports < REPORTS_PER_ROUND) {
        item->reports++;
        report_hit(cache, item->id);
    }
}

static bool deserves_promotion(struct cache *cache, uint64_t id, const struct cache_object *object)
{
    int64_t room = state_tier_limit(cache) - cache->tier.bytes;
    bool chosen = ++cache->hits[id_shard(id)].flash_hits % PROMOTION_ODDS == 0;
    return (chosen || (int64_t)tier_charge(object) <= room) && state_fits_memory(cache, object) &&
           tier_find(&cache->tier, id) == NULL;
}

/* Sets `moved`, and answers nothing, if the record was evicted or replaced during the read. */
static enum cache_answer read_flash(struct cache *cache, struct cache_lookup *lookup, uint64_t id,
                                    struct record_place place, enum reach reach, bool *moved)
{
    bool may_wait = reach == REACH_DISK;
    if (reach == REACH_MEMORY || (!may_wait && place.size > LARGEST_READ_IN_PLACE)) {
        return CACHE_MUST_WAIT;
    }
    uint64_t sequence;
    struct error error;
    struct cache_object *object =
        record_read(cache->stripe, place, may_wait ? RECORD_WHOLE : RECORD_WHOLE_WITHOUT_WAITING,
                    &sequence, &error);
    if (object == NULL && !may_wait && error.code == ERROR_BUSY) {
        return CACHE_MUST_WAIT;
    }

    struct table *entries = index_lock(cache->index, id);
    *moved = !state_is_at(cache, entries, id, place);
    bool found = !*moved && state_accept_record(cache, entries, id, object, &sequence, &error) &&
                 answers(lookup, object);
    bool promoted = found && !lookup->peek && deserves_promotion(cache, id, object);
    if (found && !lookup->peek) {
        report_hit(cache, id);
    }
    if (promoted) {
        tier_put(&cache->tier, id, object, sequence);
    }
    index_unlock(cache->index, id);

    if (!found) {
        cache_object_release(&object);
        return CACHE_ABSENT;
    }
    if (promoted) {
        state_trim_memory(cache, id);
    }
    lookup->object = object;
    lookup->place = CACHE_PLACE_FLASH;
    return CACHE_FOUND;
}

/* A hit reads all of this, each piece through the last, so the loads are started together. */
static void prefetch(const struct cache_object *object)
{
    enum { LINE = 64, USUAL_SIZE = 10 * LINE };
    for (size_t offset = 0; offset < USUAL_SIZE; offset += LINE) {
        __builtin_prefetch((const char *)object + offset);
    }
    __builtin_prefetch(object->body);
}

static enum cache_answer find_once(struct cache *cache, struct cache_lookup *lookup, uint64_t id,
                                   enum reach reach, bool *moved)
{
    struct table *entries = index_lock(cache->index, id);
    struct tier_item *item = state_find_item(cache, entries, id);
    const struct index_entry *entry = item == NULL ? index_find_alive(entries, id) : NULL;
    if (entry != NULL) {
        struct record_place place = record_place_of(cache->stripe, entry);
        index_unlock(cache->index, id);
        return read_flash(cache, lookup, id, place, reach, moved);
    }
    if (item != NULL) {
        prefetch(item->object);
    }
    if (item != NULL && answers(lookup, item->object)) {
        lookup->object = cache_object_hold(item->object);
        lookup->place = CACHE_PLACE_MEMORY;
        if (!lookup->peek) {
            count_memory_hit(cache, item);
        }
    }
    index_unlock(cache->index, id);
    return lookup->object != NULL ? CACHE_FOUND : CACHE_ABSENT;
}

static enum cache_answer find(struct cache *cache, struct cache_lookup *lookup, enum reach reach)
{
    enum { ATTEMPTS = 3 };
    uint64_t id = lookup->handle != 0
                      ? id_make(state_photo_id(cache, lookup->key.photo), lookup->handle)
                      : state_id(cache, lookup->key);
    lookup->object = NULL;
    enum cache_answer answer = CACHE_ABSENT;
    bool moved = true;
    for (unsigned attempt = 0; moved && attempt < ATTEMPTS; attempt++) {
        moved = false;
        answer = find_once(cache, lookup, id, reach, &moved);
    }
    if (answer == CACHE_FOUND && !lookup->peek) {
        metric_add(METRIC_CACHE_HITS + lookup->place, 1);
    }
    return answer;
}

enum cache_answer cache_find(struct cache *cache, struct cache_lookup *lookup)
{
    return find(cache, lookup, REACH_PAGE_CACHE);
}

enum cache_answer cache_find_in_memory(struct cache *cache, struct cache_lookup *lookup)
{
    return find(cache, lookup, REACH_MEMORY);
}

static void find_and_call_back(struct task *task)
{
    struct cache_lookup *lookup = CONTAINER_OF(task, struct cache_lookup, task);
    metric_add(METRIC_CACHE_WAITED_READS, 1);
    find(lookup->cache, lookup, REACH_DISK);
    lookup->done(lookup);
}

bool cache_find_later(struct cache *cache, struct cache_lookup *lookup, struct error *error)
{
    lookup->cache = cache;
    lookup->task.run = find_and_call_back;
    if (cache->readers == NULL) {
        find_and_call_back(&lookup->task);
        return true;
    }
    return workers_submit(cache->readers, &lookup->task, error);
}

/* Drops those of the photo's objects in memory that a rule hides. */
static void drop_hidden(struct cache *cache, struct table *entries, uint64_t photo)
{
    size_t count;
    tier_find_photo(&cache->tier, photo, &count);
    for (size_t place = count; place-- > 0;) {
        state_find_item(cache, entries, tier_find_photo(&cache->tier, photo, &count)[place].id);
    }
}

size_t cache_list(struct cache *cache, struct text photo, struct cache_variant *variants,
                  size_t limit)
{
    uint64_t id = state_photo_id(cache, photo);
    struct table *entries = index_lock(cache->index, id);
    if (cache->purges.latest_rule != 0) {
        drop_hidden(cache, entries, id);
    }
    size_t listed = 0;
    size_t count;
    const struct tier_row *rows = tier_find_photo(&cache->tier, id, &count);
    for (size_t i = 0; i < count && listed < limit; i++) {
        const struct tier_item *item = rows[i].item;
        variants[listed++] = (struct cache_variant){
            .handle = id_variant(item->id),
            .hint = item->object->hint,
            .size = record_size(item->object),
            .in_memory = true,
            .on_flash = item->write != NULL || index_find_alive(entries, item->id) != NULL,
            .pinned = pins_contain(&cache->pins, item->id)};
    }
    const struct index_entry *stored = table_find_photo(entries, id, &count);
    for (size_t i = 0; i < count && listed < limit; i++) {
        const struct index_entry *entry = &stored[i];
        if (!entry->dead && tier_find(&cache->tier, entry->id) == NULL) {
            variants[listed++] =
                (struct cache_variant){.handle = id_variant(entry->id),
                                       .hint = entry->hint,
                                       .size = index_entry_size(entry),
                                       .on_flash = true,
                                       .pinned = pins_contain(&cache->pins, entry->id)};
        }
    }
    index_unlock(cache->index, id);
    return listed;
}

bool cache_is_on_flash(struct cache *cache, struct cache_key key)
{
    return state_size_on_flash(cache, state_id(cache, key)) != 0;
}
