/* One request on its way through the proxy. For this folder, and for its worker's loop only. */
#pragma once

#include "proxy/flight.h"
#include "proxy/keep.h"
#include "proxy/parents.h"
#include "proxy/warm.h"
#include "url/url.h"

struct request;

enum request_next {
    REQUEST_CONTINUE, /* with `step`, at once */
    REQUEST_SUSPEND,  /* with `step`, when the cache, the flight or the client has news */
    REQUEST_FINISH,
};

typedef enum request_next request_step(struct request *request);

struct request {
    unsigned tag;
    struct proxy_worker *worker;
    struct proxy_settings *settings;
    request_step *step;
    int64_t now_ms;
    bool has_waited; /* and so holds `settings`, and watches the exchange */

    /* Who asks: a client or the operator. Neither, once that one has its answer or is gone. */
    struct http_exchange *exchange;
    struct proxy_warming *warming;
    struct text method;
    struct text target;
    struct http_headers headers;
    bool from_tier;
    bool is_parsed; /* `url` and `policy` are set */
    const struct policy *policy;
    struct http_cache_control wishes;

    /* Looking in the cache. */
    struct cache_ticket ticket;
    uint64_t stamp;
    unsigned second_looks;
    struct buffer family;
    struct buffer key;
    struct cache_lookup lookup;
    struct backlog_task lookup_task;
    bool is_reading;
    request_step *after_reading;
    struct parents parents;
    struct entry found; /* what the last step came up with: the reply, or its parent */
    bool found_on_flash;
    struct entry renewal;
    bool renewal_was_read;
    struct entry known;  /* an entry of this family, which shows what source the cache has */
    bool known_would_do; /* it is the variant or a parent, and only too old */

    /* Waiting for a fetch or a resize. */
    struct flight_passenger *passenger;
    struct quota_counter *quota;
    bool alone;    /* others' replies will not do */
    bool verbatim; /* the request goes upstream as it is, and the reply comes back as it is */
    bool conditional;
    bool asks_peer;
    bool skips_peer;
    bool needs_original; /* the stored size that a store chose would not do */
    bool met_outage;     /* at the bare path, before its parameters were given back to the site */
    bool making_master;
    bool tried_master;

    /* The reply. */
    enum proxy_outcome outcome;
    uint64_t fetched_size;
    bool collapsed;
    bool counted_by_admission;
    struct buffer trail;
    struct buffer personal;
    struct {
        uint64_t position;
        uint64_t end;
        bool is_blocked;
    } stream;

    /* What follows is large, and is not cleared between requests. */
    struct url_request url;
    char key_storage[256];
};

/* A request whose asker and first step are yet to be set. */
struct request *request_create(struct proxy_worker *worker);

/* False once the asker has gone or the worker has stopped. */
bool request_is_wanted(const struct request *request);

/* Takes steps until the request must wait or has finished, which frees it. */
void request_run(struct request *request);

/* The first step. */
request_step request_parse;

static inline enum request_next request_go(struct request *request, request_step *step)
{
    request->step = step;
    return REQUEST_CONTINUE;
}

/* How a flight reaches the request. */
struct flight_contact request_contact(struct request *request);

/* Leaves the flight, if on one. */
void request_leave_flight(struct request *request);

/* The key of this request's variant with this canonical text. Valid until the next call. */
struct cache_key request_key(struct request *request, struct text variant);

/*
 * Reads an entry into `found`, which stays empty if there is none, and goes on with `next`. An
 * expired entry is first brought up to date with the photo's renewal, if there is one.
 */
enum request_next request_read(struct request *request, struct cache_lookup lookup,
                               request_step *next);

/* Gives `found` the freshness of `renewal`, perhaps in the cache too. False if it does not apply.
 */
bool request_renew(struct request *request, const struct entry *renewal, bool in_cache);

/* Whether this node's flash is the photo's place, and not a peer's. */
bool request_is_owner(const struct request *request);

/* The terms for keeping the entry with this key. */
struct keep_terms request_terms(const struct request *request, struct cache_key key);

static inline struct text request_part(const struct request *request, enum url_part part)
{
    return url_part(&request->url, part);
}

static inline bool request_wants_original(const struct request *request)
{
    return request_part(request, URL_PART_VARIANT).length == 0;
}

/* Whether the entry is the variant that was asked for. */
bool request_is_met_by(const struct request *request, const struct entry *entry);
