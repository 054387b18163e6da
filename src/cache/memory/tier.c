#include "cache/memory/tier.h"

#include "base/invariant.h"
#include "base/memory.h"

#include <stdlib.h>

enum { MOST_USES = 3 };

static const uint64_t no_turn = UINT64_MAX;

void tier_init(struct tier *tier, struct index *index)
{
    tier->index = index;
    for (unsigned i = 0; i < ID_SHARD_COUNT; i++) {
        table_init(&tier->shards[i].rows, sizeof(struct tier_row));
        list_init(&tier->shards[i].clock);
        atomic_init(&tier->oldest_turn[i], no_turn);
    }
}

static void remove_item(struct tier_item *item, void *tier)
{
    tier_remove(tier, item);
}

void tier_release(struct tier *tier)
{
    tier_visit(tier, remove_item, tier);
    for (unsigned i = 0; i < ID_SHARD_COUNT; i++) {
        table_release(&tier->shards[i].rows);
    }
}

uint64_t tier_charge(const struct cache_object *object)
{
    bool has_own_body = object->body == &object->life;
    return TIER_OVERHEAD + object->life.footprint + (has_own_body ? 0 : object->body->footprint);
}

struct tier_item *tier_find(const struct tier *tier, uint64_t id)
{
    const struct tier_row *row = table_find(&tier->shards[id_shard(id)].rows, id);
    return row != NULL ? row->item : NULL;
}

const struct tier_row *tier_find_photo(const struct tier *tier, uint64_t id, size_t *count)
{
    return table_find_photo(&tier->shards[id_shard(id)].rows, id, count);
}

static struct tier_item *oldest_of(const struct tier *tier, unsigned shard)
{
    const struct list *clock = &tier->shards[shard].clock;
    return list_is_empty(clock) ? NULL : CONTAINER_OF(clock->next, struct tier_item, link);
}

static void publish_oldest(struct tier *tier, unsigned shard)
{
    const struct tier_item *oldest = oldest_of(tier, shard);
    atomic_store_explicit(&tier->oldest_turn[shard], oldest != NULL ? oldest->turn : no_turn,
                          memory_order_relaxed);
}

/* Every change to an item lies between a leave and an enter, which keep the clock and the sum. */
static void leave(struct tier *tier, struct tier_item *item)
{
    if (item->write == NULL) {
        tier->bytes -= (int64_t)tier_charge(item->object);
    }
    list_remove(&item->link);
    publish_oldest(tier, id_shard(item->id));
}

static void enter(struct tier *tier, struct tier_item *item)
{
    if (item->write != NULL) {
        return;
    }
    tier->bytes += (int64_t)tier_charge(item->object);
    if (!item->favoured) {
        item->turn = tier->turns++;
        list_append(&tier->shards[id_shard(item->id)].clock, &item->link);
        publish_oldest(tier, id_shard(item->id));
    }
}

struct tier_item *tier_put(struct tier *tier, uint64_t id, struct cache_object *object,
                           uint64_t sequence)
{
    struct tier_row *row = table_put(&tier->shards[id_shard(id)].rows, id);
    if (row->item == NULL) {
        row->item = MEMORY_NEW(struct tier_item);
        row->item->id = id;
        list_init(&row->item->link);
        tier->count++;
    } else {
        leave(tier, row->item);
    }
    struct tier_item *item = row->item;
    cache_object_hold(object);
    cache_object_release(&item->object);
    item->object = object;
    item->sequence = sequence;
    item->hits = 0;
    item->is_hot = false;
    enter(tier, item);
    return item;
}

void tier_remove(struct tier *tier, struct tier_item *item)
{
    leave(tier, item);
    table_remove(&tier->shards[id_shard(item->id)].rows, item->id);
    tier->count--;
    cache_object_release(&item->object);
    free(item);
}

void tier_set_write(struct tier *tier, struct tier_item *item, struct write *write)
{
    leave(tier, item);
    item->write = write;
    enter(tier, item);
}

void tier_set_favoured(struct tier *tier, struct tier_item *item, bool favoured)
{
    if (item->favoured != favoured) {
        leave(tier, item);
        item->favoured = favoured;
        enter(tier, item);
    }
}

void tier_touch(struct tier_item *item)
{
    item->uses += item->uses < MOST_USES;
    item->hits += item->hits < UINT8_MAX;
}

/* The shard with the oldest item, or ID_SHARD_COUNT if no item can be evicted. */
static unsigned oldest_shard(struct tier *tier)
{
    unsigned found = ID_SHARD_COUNT;
    uint64_t oldest = no_turn;
    for (unsigned shard = 0; shard < ID_SHARD_COUNT; shard++) {
        uint64_t turn = atomic_load_explicit(&tier->oldest_turn[shard], memory_order_relaxed);
        if (turn < oldest) {
            oldest = turn;
            found = shard;
        }
    }
    return found;
}

unsigned tier_trim(struct tier *tier, int64_t limit, uint64_t spared)
{
    unsigned evicted = 0;
    /* When the spared item has come round this often, nothing else is left. */
    for (unsigned rounds = 0; tier->bytes > limit && rounds <= MOST_USES + 1;) {
        unsigned shard = oldest_shard(tier);
        if (shard == ID_SHARD_COUNT) {
            break;
        }
        struct cache_object *victim = NULL;
        index_lock(tier->index, id_of_shard(shard));
        struct tier_item *item = oldest_of(tier, shard);
        if (item != NULL && (item->uses > 0 || item->id == spared)) {
            rounds += item->id == spared;
            item->uses -= item->uses > 0;
            leave(tier, item);
            enter(tier, item);
        } else if (item != NULL) {
            /* Freeing a large body is slow, so it waits until the lock is released. */
            victim = cache_object_hold(item->object);
            tier_remove(tier, item);
            evicted++;
        }
        index_unlock(tier->index, id_of_shard(shard));
        cache_object_release(&victim);
    }
    return evicted;
}

void tier_visit(struct tier *tier, void (*visit)(struct tier_item *item, void *context),
                void *context)
{
    for (unsigned shard = 0; shard < ID_SHARD_COUNT; shard++) {
        const struct table *rows = &tier->shards[shard].rows;
        bool more = true;
        for (size_t number = 0; more; number++) {
            index_lock(tier->index, id_of_shard(shard));
            const struct table_bucket *bucket = &rows->buckets[number];
            for (size_t place = bucket->count; place-- > 0;) {
                visit(((const struct tier_row *)bucket->rows)[place].item, context);
            }
            more = number + 1 < rows->bucket_count;
            index_unlock(tier->index, id_of_shard(shard));
        }
    }
}
