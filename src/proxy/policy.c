#include "proxy/policy.h"

enum { DAY_MS = 24 * 60 * 60 * 1000 };

static enum policy_cookies cookies_of(const char *choice)
{
    if (strcmp(choice, "keep") == 0) {
        return POLICY_COOKIES_KEEP;
    }
    return strcmp(choice, "pass") == 0 ? POLICY_COOKIES_PASS : POLICY_COOKIES_STRIP;
}

struct policy policy_of(const struct config_upstream *upstream, bool is_folder)
{
    struct policy policy = {
        .photos = strcmp(upstream->mode, "photos") == 0,
        .is_tier = strcmp(upstream->kind, "cache") == 0,
        .is_store = strcmp(upstream->kind, "store") == 0,
        .only_direct = upstream->only_direct,
        .only_writable = upstream->only_writable,
        .cookies = cookies_of(upstream->set_cookie),
        .default_lifetime = upstream->default_lifetime,
        .lifetime = upstream->lifetime,
        .min_lifetime = upstream->min_lifetime,
        .max_lifetime = upstream->max_lifetime,
        .not_found_lifetime = upstream->not_found_lifetime,
        .stale_while_revalidate = upstream->stale_while_revalidate,
        .stale_if_error = upstream->stale_if_error,
        .stale_if_unreachable = upstream->stale_if_error,
        .recheck = is_folder ? upstream->recheck : CONFIG_UNSET,
    };
    if (policy.default_lifetime == CONFIG_UNSET && policy.photos) {
        policy.default_lifetime = DAY_MS;
    }
    if (upstream->stale_if_error == CONFIG_UNSET) {
        policy.stale_if_error = policy.photos ? DAY_MS : 0;
        policy.stale_if_unreachable = DAY_MS;
    }
    return policy;
}

bool policy_asks_peer(const struct policy *policy, struct upstream_set *upstreams,
                      struct text route_key)
{
    struct upstream_group *peers = upstream_set_peers(upstreams);
    return peers != NULL && policy->photos && upstream_peer_owns(peers, route_key);
}
