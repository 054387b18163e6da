/* What a complete reply from upstream means for the cache. Any thread. */
#pragma once

#include "proxy/arrival.h"
#include "proxy/keep.h"

/* What was asked for, and what the cache had. */
struct landing {
    struct text photo;
    struct text variant; /* canonical text; empty for the original */
    struct text version;
    struct text family;  /* under which the cache was searched */
    struct text request; /* the header lines that went upstream, for Vary */
    struct entry known;  /* a cached entry of that family, or empty */
    bool conditional;    /* upstream was asked whether `known` still holds */
    struct keep_terms terms;
};

/* Appends the variant half of the key that the reply belongs under. */
void landing_append_key(const struct landing *landing, const struct arrival *arrival,
                        struct buffer *key);

/*
 * Stores a reply's entry if it may be stored. If it shows the known source to be unchanged, sets
 * `renewal`, which renews every variant of it; if it shows a change, retires them.
 */
void landing_accept_reply(const struct proxy *proxy, struct landing *landing,
                          const struct arrival *arrival, const struct entry *reply,
                          struct entry *renewal);

/*
 * After a 304: sets `renewal`, and stores it or else marks the arrival as not storable. One that
 * shows another source or another Vary retires the photo, and leaves `renewal` empty.
 */
bool landing_accept_not_modified(const struct proxy *proxy, struct landing *landing,
                                 struct arrival *arrival, struct entry *renewal,
                                 struct error *error);

/* After a reply that is not stored: an expired entry is outdated, unless upstream merely failed. */
void landing_accept_unstored(const struct proxy *proxy, struct landing *landing, unsigned status);
