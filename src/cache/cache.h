/*
 * The cache: a memory tier in front of a flash store, keyed by photo and then by variant.
 * Only cache_open, cache_close and cache_work block. Every other function may be called from any
 * thread, event loops included. Statistics are the rows of base/metrics/cache.def.
 */
#pragma once

#include "base/task.h"
#include "cache/object.h"
#include "config/config.h"

struct cache;
struct disk;

/* What tests replace. */
struct cache_environment {
    struct disk *disk; /* borrowed; used instead of the files that the settings name */
    bool manual;       /* start no threads: the caller runs cache_work, and reads wait in place */
};

/* In the order of the "use" label of the cache's memory. */
enum cache_use { CACHE_USE_INDEX, CACHE_USE_WRITES, CACHE_USE_OBJECTS };

/* Whether the settings name a store on flash, or else the cache is memory only. */
bool cache_names_a_store(const struct config_cache *config);

/* Whether the settings fit together, without touching a disk. ERROR_INVALID if not. */
bool cache_check(const struct config_cache *config, struct error *error);

/*
 * Opens or creates the store and loads its index. With no `dir` or `devices` the cache is memory
 * only. `config` is not kept. `environment` is normally NULL.
 */
struct cache *cache_open(const struct config_cache *config,
                         const struct cache_environment *environment, struct error *error);

/*
 * Runs the outstanding callbacks, saves everything and clears the pointer. No other call may be
 * under way. Objects may outlive the cache.
 */
void cache_close(struct cache **cache);

/* For a manual cache: does all the writing that is due at `now_ms`. One thread at a time. */
void cache_work(struct cache *cache, int64_t now_ms);

/* False while writes to the store fail. The cache goes on serving what it can. */
bool cache_is_healthy(const struct cache *cache);

/* What the index and the engine now leave of cache.memory for objects. */
uint64_t cache_object_memory(const struct cache *cache);

/* Looking up */

enum cache_answer { CACHE_ABSENT, CACHE_FOUND, CACHE_MUST_WAIT };
enum cache_place { CACHE_PLACE_MEMORY, CACHE_PLACE_FLASH };

struct cache_lookup {
    struct cache_key key; /* borrowed until the answer is in */
    uint32_t handle;      /* from cache_list; if not 0, it stands for `key.variant` */
    bool peek;            /* do not count this as a hit */

    struct cache_object *object; /* the answer, which the caller releases, or NULL */
    enum cache_place place;      /* where it was found */

    void (*done)(struct cache_lookup *lookup); /* for cache_find_later only */
    struct task task;                          /* the cache's, until `done` is called */
    struct cache *cache;
};

/* Answers from memory, or from flash if that needs no waiting. Damage counts as absence. */
enum cache_answer cache_find(struct cache *cache, struct cache_lookup *lookup);

/* The same without any reading: whatever is only on flash gives CACHE_MUST_WAIT. */
enum cache_answer cache_find_in_memory(struct cache *cache, struct cache_lookup *lookup);

/*
 * After CACHE_MUST_WAIT: reads on an I/O thread and calls `done` there, exactly once. It cannot be
 * cancelled. ERROR_BUSY, and no call, if too many reads are waiting.
 */
bool cache_find_later(struct cache *cache, struct cache_lookup *lookup, struct error *error);

struct cache_variant {
    uint32_t handle; /* never 0 */
    uint16_t hint;
    uint64_t size; /* approximate, with key and meta */
    bool in_memory;
    bool on_flash; /* or on its way there */
    bool pinned;
};

/*
 * Fills in up to `limit` of a photo's variants, without I/O, and returns how many. The list is a
 * guide: reading a listed variant may find it absent, as after a purge by tag.
 */
size_t cache_list(struct cache *cache, struct text photo, struct cache_variant *variants,
                  size_t limit);

/* Whether the key is on flash, or on its way there. */
bool cache_is_on_flash(struct cache *cache, struct cache_key key);

/* Inserting */

/* A moment in the order of purges. Take one before the fetch, or the look-up of a parent. */
struct cache_ticket {
    uint64_t sequence;
};

struct cache_ticket cache_take_ticket(struct cache *cache);

/* Whether the photo, a prefix of it, or everything was purged since. Tags are not considered. */
bool cache_purged_since(struct cache *cache, struct text photo, struct cache_ticket ticket);

enum cache_keep {
    CACHE_KEEP_ON_FLASH,  /* if the store can take one of its size; in memory for a while */
    CACHE_KEEP_IN_MEMORY, /* only there, unless it is pinned; a copy on flash is dropped */
    CACHE_KEEP_RENEWED,   /* in memory; the copy on flash has the same body, and stays */
};

enum cache_outcome {
    CACHE_INSERTED,
    CACHE_SHED,      /* in memory only until a later hit, as the disk is behind or failing */
    CACHE_PURGED,    /* not kept: a purge since the ticket matches it */
    CACHE_TOO_LARGE, /* for wherever it could go now; an older copy is dropped */
};

/*
 * Replaces whatever has the same key, and is findable at once. The cache takes a reference of its
 * own. An object that was found in memory may be inserted again, to bring it to flash.
 */
enum cache_outcome cache_insert(struct cache *cache, struct cache_object *object,
                                struct cache_ticket ticket, enum cache_keep keep);

/* Removing */

enum cache_purge_kind { CACHE_PURGE_PHOTO, CACHE_PURGE_PREFIX, CACHE_PURGE_TAG, CACHE_PURGE_ALL };

/* A change that is waiting to become durable. It lies inside the caller's struct. */
struct cache_commit {
    /* Called once, on any thread, maybe before the call returns. `failure` is NULL if durable. */
    void (*done)(struct cache_commit *commit, const struct error *failure);
    struct list link; /* the cache's */
};

/*
 * Makes what matches invisible before it returns, and voids earlier tickets for it. `text` is not
 * kept. `commit` may be NULL. It fails with ERROR_BUSY, having purged nothing, while too many
 * earlier purges by prefix or tag are still being applied to the store.
 */
void cache_purge(struct cache *cache, enum cache_purge_kind kind, struct text text,
                 struct cache_commit *commit);

/* Removes all variants of a photo whose source changed. Tickets stay valid. */
void cache_retire(struct cache *cache, struct text photo);

/* Pinning */

/*
 * Keeps an object that is on flash, or on its way there, from eviction under `plan` (not 0).
 * Those of the highest `merit` also stay in memory. A number that is neither the plan in force
 * nor the one being loaded starts a new plan, and abandons the latter. A pin belongs to the key,
 * so it also holds for the next object after a purge. ERROR_NOT_FOUND, or ERROR_LIMIT if
 * `pinned_share` is used up.
 */
bool cache_pin(struct cache *cache, struct cache_key key, uint64_t plan, uint8_t merit,
               struct error *error);

/*
 * Puts `plan` in force and releases what only other plans pinned; plan 0 releases everything.
 * It has taken effect when `commit` is done.
 */
void cache_commit_plan(struct cache *cache, uint64_t plan, struct cache_commit *commit);
