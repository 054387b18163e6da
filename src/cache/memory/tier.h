/*
 * The memory tier: objects by id, evicted by a clock that counts a few uses. It shares the index's
 * shards and their locks, so one lock covers a photo in memory and on flash.
 * Unless it says otherwise, a function needs the photo's shard locked.
 */
#pragma once

#include "base/list.h"
#include "cache/engine/index.h"
#include "cache/object.h"

struct write;

/* What an object costs beyond its texts and body: its own head and its item. */
enum { TIER_OVERHEAD = 384 };

struct tier_item {
    uint64_t id;
    struct cache_object *object;
    uint64_t sequence;   /* no purge up to this one matches the object */
    struct write *write; /* while it is on its way to flash, and so cannot be evicted */
    bool favoured;       /* one of the best pinned objects, which are not evicted either */
    bool is_shed;        /* it belongs on flash, and its next hit tries again */
    bool is_hot;         /* it has had the hits that make a body worth lending */
    uint8_t uses;        /* turns of the clock that it will survive */
    uint8_t hits;        /* since it entered, as far as a byte counts */
    uint8_t reports;     /* hits passed on to the engine in `report_round` */
    uint32_t report_round;
    uint64_t turn; /* when it last joined the clock */
    struct list link;
};

struct __attribute__((packed)) tier_row {
    uint64_t id;
    struct tier_item *item;
};

struct tier_shard {
    struct table rows;
    struct list clock;
};

struct tier {
    struct index *index;
    struct tier_shard shards[ID_SHARD_COUNT];
    _Atomic uint64_t oldest_turn[ID_SHARD_COUNT]; /* makes one clock of the shards' */
    _Atomic uint64_t turns;
    _Atomic int64_t bytes; /* of items without a write, which counts its own */
    _Atomic int64_t count;
};

/* No lock. `index` is borrowed. */
void tier_init(struct tier *tier, struct index *index);
void tier_release(struct tier *tier);

/* The memory that an object takes while it is held. No lock. */
uint64_t tier_charge(const struct cache_object *object);

struct tier_item *tier_find(const struct tier *tier, uint64_t id);

/* The rows of the photo's variants, which last until the next change. */
const struct tier_row *tier_find_photo(const struct tier *tier, uint64_t id, size_t *count);

/* Holds the object under the id, in place of any other, whose write and favour it takes over. */
struct tier_item *tier_put(struct tier *tier, uint64_t id, struct cache_object *object,
                           uint64_t sequence);

void tier_remove(struct tier *tier, struct tier_item *item);
void tier_set_write(struct tier *tier, struct tier_item *item, struct write *write);
void tier_set_favoured(struct tier *tier, struct tier_item *item, bool favoured);
void tier_touch(struct tier_item *item);

/* Evicts down to `limit` bytes, sparing one id, and returns how many. No lock may be held. */
unsigned tier_trim(struct tier *tier, int64_t limit, uint64_t spared);

/* Calls `visit`, which may remove the item, for each item with its shard locked. No lock. */
void tier_visit(struct tier *tier, void (*visit)(struct tier_item *item, void *context),
                void *context);
