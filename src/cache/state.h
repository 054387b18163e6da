/*
 * The inside of a cache, for the files of this folder.
 *
 * Callers' threads change the memory tier and mark entries dead, under a shard's lock, and leave
 * the rest in the mailbox. One thread, the keeper, runs the engine and does all writing. An object
 * stays in the memory tier until its record is on the disk, so no reader looks into a write buffer.
 * A shard's lock may be held while taking the lock of the purges, the pins or the mailbox.
 */
#pragma once

#include "base/workers.h"
#include "cache/mailbox.h"
#include "cache/memory/lending.h"
#include "cache/memory/tier.h"
#include "cache/pins.h"
#include "cache/purges.h"
#include "cache/store/record.h"

enum { STATE_HITS_PER_SHARD = 64 };

/* Hits that the engine has yet to hear of. What does not fit is dropped, which samples them. */
struct hit_log {
    alignas(INDEX_CACHE_LINE) unsigned count;
    uint32_t round;      /* how often the keeper has emptied it */
    unsigned flash_hits; /* to promote one in so many */
    uint64_t ids[STATE_HITS_PER_SHARD];
};

struct cache {
    struct hit_log hits[ID_SHARD_COUNT]; /* each under its shard's lock */
    uint64_t seed;
    struct config_cache config; /* its numbers only */
    struct index *index;
    struct flash *flash;   /* the keeper's; NULL if the cache is memory only */
    struct stripe *stripe; /* the part of it that any thread may read from */
    uint64_t largest_record;
    struct workers *readers; /* NULL if manual */
    struct purges purges;
    struct pins pins;
    struct tier tier;
    struct mailbox mailbox;
    struct keeper *keeper;

    _Atomic uint64_t shards_with_hits; /* a bit for each */
    _Atomic int64_t object_memory;     /* what the index and the engine leave of `memory` */
    _Atomic int64_t unwritten_bytes;   /* held by writes */
    _Atomic int64_t idle_lent_bytes;   /* see lending.h */
    atomic_uint queued_writes;         /* that the keeper has not reached */
    atomic_bool failing;               /* writes fail */
    atomic_bool complained;            /* the log has been told of the disk's trouble */
    atomic_uint disk_errors;
};

/* An object on its way to flash. */
struct write {
    struct engine_write engine;
    struct cache_object *object;
    uint64_t sequence;
    /* Under the shard's lock: */
    bool placed;         /* it is in the index */
    unsigned early_hits; /* before that */
    /* The keeper's: */
    uint64_t generation; /* of the block where it starts */
    bool was_read;       /* from an evicted block, and was not in memory before */
    bool failed;
};

/* An empty cache that has no store, keeper or threads yet. */
struct cache *state_create(const struct config_cache *config);
void state_destroy(struct cache **cache);

uint64_t state_photo_id(const struct cache *cache, struct text photo);
uint64_t state_id(const struct cache *cache, struct cache_key key);

/* A write that holds the object, and counts towards `unwritten_bytes` until it is destroyed. */
struct write *state_create_write(struct cache *cache, uint64_t id, struct cache_object *object,
                                 uint64_t sequence);
void state_destroy_write(struct cache *cache, struct write *write);

/* The memory that destroying the write would free. */
uint64_t state_write_charge(const struct write *write);

/* Whether the object may stay in the memory tier when nothing else holds it there. */
bool state_fits_memory(const struct cache *cache, const struct cache_object *object);

/* The memory that is left for the tier. No lock. */
int64_t state_tier_limit(const struct cache *cache);

/* Brings the memory tier within its share, sparing one id. No lock may be held. */
void state_trim_memory(struct cache *cache, uint64_t spared);

/* The size code of the copy that is on flash or on its way, or 0. No lock may be held. */
uint16_t state_size_on_flash(struct cache *cache, uint64_t id);

/* Counts a failure of the disk, and logs the first of a spell. */
void state_note_disk_error(struct cache *cache, const struct error *error);

/* The following need the shard locked. Most take its table of entries. */

/* Sends an item that has no copy on flash there. False while the disk is behind or failing. */
bool state_queue_write(struct cache *cache, struct tier_item *item);

/* Counts an item that the disk could not take, and leaves its write to its next hit. */
void state_shed(struct tier_item *item);

/* Hides the copy on flash, if there is one, and tells the keeper. */
void state_drop_flash_copy(struct cache *cache, struct table *entries, uint64_t id);

/* The same, and removes the object from the memory tier. */
void state_drop(struct cache *cache, struct table *entries, uint64_t id);

/* The object in the memory tier, or NULL. One that a rule hides is dropped on the way. */
struct tier_item *state_find_item(struct cache *cache, struct table *entries, uint64_t id);

/* Whether the id's entry is alive and still at that place. */
bool state_is_at(const struct cache *cache, const struct table *entries, uint64_t id,
                 struct record_place place);

/*
 * Judges the outcome of reading a record that is still at its place. If it could not be read or is
 * hidden by a rule, this drops the copy and returns false. Damage and disk errors are counted.
 */
bool state_accept_record(struct cache *cache, struct table *entries, uint64_t id,
                         const struct cache_object *object, uint64_t *sequence,
                         const struct error *failure);

/*
 * The object's item, for which it is read from flash if need be, or NULL. It waits for the disk
 * with the shard unlocked.
 */
struct tier_item *state_load_item(struct cache *cache, struct table *entries, uint64_t id);
