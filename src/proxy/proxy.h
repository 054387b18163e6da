/*
 * The caching proxy. All loops share one `proxy`, and each has a `proxy_worker`. steps.c is the
 * way of a request, from top to bottom.
 */
#pragma once

#include "base/loop.h"
#include "http/exchange.h"
#include "proxy/settings.h"

/* How every tier's name in CDN-Loop starts. */
#define PROXY_LOOP_NAME_PREFIX "photocached-"

/* In the order of the "outcome" label. */
enum proxy_outcome {
    PROXY_HIT,
    PROXY_RESIZED,
    PROXY_MISS,
    PROXY_STALE,
    PROXY_REVALIDATED,
    PROXY_PASS,
    PROXY_ERROR,
};

/* The value of X-Cache, such as "HIT"; or "ERROR". */
const char *proxy_outcome_name(enum proxy_outcome outcome);

/* The outcome of an exchange that has ended. PROXY_ERROR if the proxy never replied to it. */
enum proxy_outcome proxy_outcome_of(const struct http_exchange *exchange);

/* One reply to a request for a photo. Valid during the callback. */
struct proxy_event {
    const struct proxy_settings *settings;
    const struct url_request *url;
    enum proxy_outcome outcome;
    unsigned status;
    uint64_t size;         /* of the whole object, or 0 if that is unknown */
    uint64_t fetched_size; /* of the body that this request had fetched, or 0 */
    int64_t modified;      /* Last-Modified in seconds, or HTTP_DATE_NONE */
    int64_t now_ms;
};

/* Borrowed: they outlive the proxy. */
struct proxy_parts {
    struct cache *cache;
    struct admission *admission;
    struct resize_pool *resizers;
    struct upstream_service *upstream_service;
    /* Optional, and quick. It is called on the request's loop, for each reply about a URL. */
    void (*observe)(const struct proxy_event *event, void *context);
    void *context;
};

struct proxy;
struct proxy_worker;

struct proxy *proxy_create(struct proxy_parts parts);

/* After its workers. Clears the pointer. */
void proxy_destroy(struct proxy **proxy);

/* The rest is for the worker's loop, or for any thread while that loop is not running. */

/* Holds the settings. */
struct proxy_worker *proxy_worker_create(struct proxy *proxy, struct loop *loop,
                                         struct proxy_settings *settings, struct error *error);

/* Holds new settings, for the requests to come. */
void proxy_worker_configure(struct proxy_worker *worker, struct proxy_settings *settings);

/* Its present settings, valid until the loop's next turn. */
const struct proxy_settings *proxy_worker_settings(const struct proxy_worker *worker);

/* Answers a client, at once or later. */
void proxy_handle(struct proxy_worker *worker, struct http_exchange *exchange);

/*
 * Once the worker's clients are gone: ends its fetches, and starts nothing more. The resizers and
 * the cache may still post to its loop, so destroy them, and flush the loop, before the worker.
 */
void proxy_worker_stop(struct proxy_worker *worker);

/* Clears the pointer. */
void proxy_worker_destroy(struct proxy_worker **worker);
