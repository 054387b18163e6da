/* How one upstream's replies are cached: its settings, in the form that requests need. */
#pragma once

#include "config/config.h"
#include "upstream/set.h"

enum policy_cookies { POLICY_COOKIES_STRIP, POLICY_COOKIES_PASS, POLICY_COOKIES_KEEP };

/* A plain value. Times are milliseconds, or CONFIG_UNSET. */
struct policy {
    bool photos;   /* mode = photos */
    bool is_tier;  /* kind = cache: it makes variants, and tells what they were made from */
    bool is_store; /* kind = store: it has some sizes, and sends the smallest that will do */
    bool only_direct;
    bool only_writable;
    enum policy_cookies cookies;
    int64_t default_lifetime;
    int64_t lifetime;
    int64_t min_lifetime;
    int64_t max_lifetime;
    int64_t not_found_lifetime;
    int64_t stale_while_revalidate;
    int64_t stale_if_error;
    int64_t stale_if_unreachable;
    int64_t recheck; /* set for a folder only */
};

/* Reads a checked section. Any thread. */
struct policy policy_of(const struct config_upstream *upstream, bool is_folder);

/* Whether a peer is asked for this photo before its upstream. Any thread. */
bool policy_asks_peer(const struct policy *policy, struct upstream_set *upstreams,
                      struct text route_key);
