/*
 * The configured upstreams: groups of servers, with their health and counters. All loops share one
 * set. It copies what it needs of the configuration. Any thread, unless a function says otherwise.
 */
#pragma once

#include "base/error.h"
#include "base/metrics.h"
#include "base/text.h"

struct config;
struct upstream_set;
struct upstream_group; /* lives as long as its set */

/* Whether a set can be made of a checked configuration. Reads files; contacts nothing. */
bool upstream_set_check(const struct config *config, struct error *error);

/*
 * A set with one reference. Servers that `previous` (or NULL) also has keep their health and
 * counters; `previous` itself stays usable. Blocks on files, and on DNS for names that are new.
 */
struct upstream_set *upstream_set_create(const struct config *config, struct upstream_set *previous,
                                         struct error *error);

/* Takes another reference and returns the set. Each fetch under way holds one. */
struct upstream_set *upstream_set_hold(struct upstream_set *set);

/* Drops a reference, if there is one, and clears the pointer. Never blocks. */
void upstream_set_release(struct upstream_set **set);

/* The group of config->upstreams[index]. */
struct upstream_group *upstream_set_group(struct upstream_set *set, size_t index);

/* The group of [peers], or NULL if there are none. */
struct upstream_group *upstream_set_peers(struct upstream_set *set);

bool upstream_group_is_folder(const struct upstream_group *group);

/* The recent mean time from asking a server to the head of its reply; 0 before the first. */
int64_t upstream_group_latency_us(struct upstream_group *group);

/*
 * Whether the photo's living owner is another node. A fetch from the peers' group then goes to that
 * one, and to no other.
 */
bool upstream_peer_owns(struct upstream_group *peers, struct text route_key);

enum upstream_state { UPSTREAM_STATE_UP, UPSTREAM_STATE_RETURNING, UPSTREAM_STATE_DOWN };

/* "up", "returning" or "down". */
const char *upstream_state_name(enum upstream_state state);

struct upstream_server_status {
    char *group; /* the upstream's name, or "[peers]" */
    char *name;
    char *url;
    char *admin_url;    /* with no slash at its end; NULL if none is configured */
    char *last_failure; /* NULL if it never failed */
    enum upstream_state state;
    unsigned weight;
    bool backup;
    bool self; /* this node, among its peers */
    int64_t metrics[SERVER_METRIC_COUNT];
};

/* A copy of some servers' state, which owns its strings. */
struct upstream_snapshot {
    size_t count;
    struct upstream_server_status *servers;
};

/* Every server of every group, the peers last. */
struct upstream_snapshot upstream_set_snapshot(struct upstream_set *set);

/* The present members of one group. Purges go to their `admin_url`. */
struct upstream_snapshot upstream_group_snapshot(struct upstream_group *group);

/* The same, in the order in which a fetch of this photo would try them now. Changes nothing. */
struct upstream_snapshot upstream_group_explain(struct upstream_group *group, struct text route_key,
                                                struct text preference);

void upstream_snapshot_release(struct upstream_snapshot *snapshot);
