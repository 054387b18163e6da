/* What the files of this folder share. Any thread. */
#pragma once

#include "haystack/directory.h"
#include "haystack/haystack.h"
#include "haystack/machine_map.h"
#include "haystack/shelf.h"
#include "photo/settings.h"

/* A task waits for, or hands work to, only pools further down: here or on another machine. */
enum haystack_pool {
    HAYSTACK_POOL_CHORES,
    HAYSTACK_POOL_WRITES,
    HAYSTACK_POOL_DELETES, /* apart, since they may wait out a lease */
    HAYSTACK_POOL_PUSHES,
    HAYSTACK_POOL_READS,
    HAYSTACK_POOL_RELAYS,
    HAYSTACK_POOL_PEERS,
    HAYSTACK_POOL_COUNT,
};

struct haystack {
    const struct config_store *settings;
    bool is_shared; /* other machines use the same directory */
    size_t replica_count;
    size_t body_limit;
    const char *name;
    char *peer_url;
    char *public_url;

    struct shelf *shelf;
    struct directory *directory;
    struct machine_map *map;
    struct sizes *sizes;
    struct upkeep *upkeep;
    struct workers *pools[HAYSTACK_POOL_COUNT];

    pthread_mutex_t creating; /* keeps concurrent uploads from making a volume each */
    pthread_mutex_t lock;     /* of the next two */
    char *token;
    struct photo_settings pictures;

    atomic_bool is_read_only;
    atomic_bool is_full;
    atomic_bool is_failing; /* to read */
    atomic_bool cannot_write;
    atomic_bool is_stopping;
    /* Of the bodies that errands hold; by pool, so that uploads leave room for other machines. */
    atomic_size_t queued_bytes[HAYSTACK_POOL_COUNT];
};

static inline bool haystack_is_writable(const struct haystack *haystack)
{
    return !haystack->is_read_only && !haystack->is_full && !haystack->is_failing &&
           !haystack->cannot_write;
}

static inline bool haystack_is_self(const struct haystack *haystack, const json_t *machine)
{
    return strcmp(sql_string(machine, "name"), haystack->name) == 0;
}

/* Whether the volume is known to lack no acknowledged delete. */
bool haystack_may_serve(const struct haystack *haystack, const struct holding *holding);

/* A copy of the present settings. */
struct photo_settings haystack_pictures(struct haystack *haystack);
