/* The inside of a group: its settings, its entries and their present members. Any thread. */
#pragma once

#include "config/config.h"
#include "upstream/balancer.h"
#include "upstream/dns.h"

struct upstream_source;

/* What a group's servers are. A new kind adds a row to the table in group.c. */
struct upstream_kind {
    const char *name;
    int64_t timeout_ms;
    /*
     * It has upstreams of its own. Whatever status it sends, and however slowly, may be theirs, so
     * only a broken connection or a failed check speaks against it. It answers `OPTIONS *` at once.
     */
    bool relays;
    bool spreads_hot_photos;
};

/* Never changes. See upstream.def. */
struct upstream_settings {
    const struct upstream_kind *kind;
    char *authorization; /* a whole header line, or NULL */
    char *ca_file;
    char *health_path;
    bool http2;
    bool direct_http;
    int64_t connect_timeout_ms;
    int64_t timeout_ms;
    int64_t transfer_timeout_ms;
    int64_t retries;
    int64_t max_fetches;
    int64_t max_waiting;
    int64_t wait_timeout_ms;
    int64_t health_interval_ms;
    int64_t health_timeout_ms;
    int64_t dns_interval_ms;
    struct sockaddr_in dns_server;
};

/* One word of `servers` or `backup`: a server, or a name that stands for several. */
struct upstream_entry {
    char *name; /* or NULL */
    struct upstream_endpoint endpoint;
    struct upstream_endpoint admin; /* or zeroed */
    unsigned weight;
    bool backup;
    struct upstream_dns_answer found; /* under the group's lock */
};

/* An allocated list of allocated strings. */
struct upstream_words {
    char **items;
    size_t count;
};

struct upstream_group {
    struct upstream_set *set;
    char *name;
    const struct upstream_source *source;
    struct upstream_settings settings;
    struct upstream_entry *entries;
    size_t entry_count;
    struct upstream_words redirect_hosts;
    char *folder;                   /* or NULL */
    struct upstream_bucket *bucket; /* or NULL */

    bool is_peers;
    char *self; /* the setting, or NULL */
    struct upstream_words listeners;

    _Atomic int64_t latency_us;
    atomic_bool refreshing;
    int64_t refreshed_at_ms; /* the monitor's thread only */

    pthread_mutex_t lock; /* guards the balancer, whose rules never change */
    struct upstream_balancer balancer;
};

/* These two leave the group without members.  */
struct upstream_group *upstream_group_create(const struct config *config,
                                             const struct config_upstream *upstream,
                                             struct error *error);
struct upstream_group *upstream_group_create_peers(const struct config *config,
                                                   struct error *error);

void upstream_group_destroy(struct upstream_group **group);

/* Records the time that a server took to begin a reply. */
void upstream_group_note_latency(struct upstream_group *group, int64_t microseconds);

/* All groups of a set, the peers last. */
struct upstream_group *const *upstream_set_groups(const struct upstream_set *set, size_t *count);
