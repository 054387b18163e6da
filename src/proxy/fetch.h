/* A flight that asks upstream, and offers the reply to the cache. Its worker's loop only. */
#pragma once

#include "proxy/flight.h"
#include "proxy/invalidate.h"
#include "proxy/landing.h"

struct fetch_order {
    struct proxy_settings *settings;
    const struct policy *policy;
    struct upstream_request upstream;
    struct landing landing;
    struct invalidation invalidation;
    struct quota_counter *quota; /* taken over, so that a client gains nothing by leaving */
    bool from_tier;              /* the servers are ours: caches, peers or stores */
    bool unstored;               /* the reply is not to be cached, whatever it says */
    bool authorized;             /* the request has credentials */
    bool verbatim;    /* the reply is one client's business, and the cache stays as it is */
    bool needs_whole; /* the reply is to be resized, so it cannot pass through */
};

/* A fetch that has not started. The caller starts it, or else releases the flight. */
struct flight *fetch_create(struct proxy_worker *worker, struct cache_ticket ticket);

/*
 * Copies the order, and takes over the caller's reference. The fetch goes on if its passengers
 * leave, unless its body is only passing through.
 */
void fetch_start(struct flight *flight, const struct fetch_order *order);

/* Fails every fetch of the worker. */
void fetch_abort_all(struct proxy_worker *worker);
