#include "upstream/set.h"

#include "base/clock.h"
#include "base/memory.h"
#include "upstream/members.h"

#include <stdlib.h>

struct upstream_set {
    atomic_uint references;
    struct upstream_group **groups;
    size_t count;
    struct upstream_group *peers; /* the last of `groups`, or NULL */
};

static struct upstream_group *find_group(struct upstream_set *set, const char *name)
{
    for (size_t i = 0; set != NULL && i < set->count; i++) {
        if (strcmp(set->groups[i]->name, name) == 0) {
            return set->groups[i];
        }
    }
    return NULL;
}

/* Takes over a group, or NULL if making it failed. */
static bool add_group(struct upstream_set *set, struct upstream_group *group,
                      struct upstream_set *previous)
{
    if (group == NULL) {
        return false;
    }
    group->set = set;
    set->groups[set->count++] = group;
    upstream_members_create(group, find_group(previous, group->name));
    return true;
}

static bool add_groups(struct upstream_set *set, const struct config *config,
                       struct upstream_set *previous, struct error *error)
{
    for (size_t i = 0; i < config->upstream_count; i++) {
        if (!add_group(set, upstream_group_create(config, &config->upstreams[i], error),
                       previous)) {
            return false;
        }
    }
    if (config->peers.servers.count > 0) {
        set->peers = upstream_group_create_peers(config, error);
        return add_group(set, set->peers, previous) &&
               upstream_members_check_self(set->peers, config, error);
    }
    return true;
}

static struct upstream_set *create_unresolved(const struct config *config,
                                              struct upstream_set *previous, struct error *error)
{
    struct upstream_set *set = MEMORY_NEW(struct upstream_set);
    set->references = 1;
    set->groups = memory_allocate(config->upstream_count + 1, sizeof(struct upstream_group *));
    if (!add_groups(set, config, previous, error)) {
        upstream_set_release(&set);
    }
    return set;
}

bool upstream_set_check(const struct config *config, struct error *error)
{
    struct upstream_set *set = create_unresolved(config, NULL, error);
    bool valid = set != NULL;
    upstream_set_release(&set);
    return valid;
}

struct upstream_set *upstream_set_create(const struct config *config, struct upstream_set *previous,
                                         struct error *error)
{
    struct upstream_set *set = create_unresolved(config, previous, error);
    for (size_t i = 0; set != NULL && i < set->count; i++) {
        upstream_members_resolve(set->groups[i], true);
    }
    return set;
}

struct upstream_set *upstream_set_hold(struct upstream_set *set)
{
    atomic_fetch_add_explicit(&set->references, 1, memory_order_relaxed);
    return set;
}

void upstream_set_release(struct upstream_set **set)
{
    struct upstream_set *ending = *set;
    *set = NULL;
    if (ending == NULL || atomic_fetch_sub(&ending->references, 1) > 1) {
        return;
    }
    for (size_t i = 0; i < ending->count; i++) {
        upstream_group_destroy(&ending->groups[i]);
    }
    free(ending->groups);
    free(ending);
}

struct upstream_group *upstream_set_group(struct upstream_set *set, size_t index)
{
    INVARIANT(index < set->count && set->groups[index] != set->peers);
    return set->groups[index];
}

struct upstream_group *upstream_set_peers(struct upstream_set *set)
{
    return set->peers;
}

struct upstream_group *const *upstream_set_groups(const struct upstream_set *set, size_t *count)
{
    *count = set->count;
    return set->groups;
}

bool upstream_peer_owns(struct upstream_group *peers, struct text route_key)
{
    struct upstream_query query = {.key = upstream_route_hash(route_key), .living_only = true};
    int64_t now_ms = clock_steady_ms();
    pthread_mutex_lock(&peers->lock);
    upstream_balancer_rank(&peers->balancer, &query, now_ms);
    const struct upstream_member *owner = upstream_balancer_next(&peers->balancer);
    bool is_peer = owner != NULL && !owner->self;
    pthread_mutex_unlock(&peers->lock);
    return is_peer;
}
