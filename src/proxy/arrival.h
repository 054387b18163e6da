/* The head of an upstream's reply, and the entries that are made of it. Pure; one thread at a time.
 */
#pragma once

#include "proxy/entry.h"
#include "upstream/fetch.h"

struct arrival_context {
    const struct policy *policy;
    bool from_tier;                /* it may tell what its picture was made from */
    bool authorized;               /* the request had credentials */
    const struct entry *validated; /* what a 304 confirms, or NULL */
    const char *owner_header;      /* or NULL */
    int64_t requested_at;
    int64_t received_at;
};

struct arrival {
    bool photos;
    bool storable;
    bool has_cookie;
    bool is_from_full_store;
    struct entry draft; /* without its texts */
    struct buffer headers;
    struct buffer source_etag;
    struct buffer picture; /* as the tier described it */
    struct buffer variant; /* the stored size that a store sent in place of the original */
    struct buffer tags;    /* with a comma after each */
};

/*
 * Sorts the headers: into the arrival those that are stored, into `personal` those that only this
 * client may see, and into `trail` the members of Cache-Status. Release it, also after a failure.
 */
bool arrival_read(struct arrival *arrival, const struct arrival_context *context,
                  const struct upstream_head *head, struct buffer *personal, struct buffer *trail,
                  struct error *error);

/* Harmless on an arrival of zeros. */
void arrival_release(struct arrival *arrival);

/* Whether the body that follows another head may be sent and kept as this arrival's. */
bool arrival_agrees_with(const struct arrival *arrival, const struct arrival_context *context,
                         const struct upstream_head *head);

/* Whether it names no tags, or exactly those of the entry. */
bool arrival_has_tags_of(const struct arrival *arrival, const struct entry *entry);

/* The entry of a reply whose body begins with `start`, and is `body` once that is complete. */
bool arrival_make_reply(const struct arrival *arrival, struct cache_key key, struct text start,
                        struct blob *body, struct entry *entry, struct error *error);

/* The entry that passes the reply's freshness on to everything made from `source`. */
bool arrival_make_renewal(const struct arrival *arrival, struct cache_key key, uint64_t source,
                          struct entry *entry, struct error *error);

/* The entry that tells later requests which of their headers choose among the replies. */
bool arrival_make_vary(const struct arrival *arrival, struct cache_key key, struct entry *entry,
                       struct error *error);
