/* Cache-Control (RFC 9111), CDN-Cache-Control (RFC 9213) and Age. Pure; any thread. */
#pragma once

#include "http/headers.h"

enum { HTTP_SECONDS_ABSENT = -1 };

/* Larger numbers of seconds are read as this one. */
#define HTTP_SECONDS_MAX INT64_C(2147483648)

/*
 * The directives of a request or a response. Of a repeated number the first counts. A malformed
 * number is 0, so that such a response is stale. Texts point into the headers.
 */
struct http_cache_control {
    int64_t max_age; /* this and the next five: seconds, or HTTP_SECONDS_ABSENT */
    int64_t s_maxage;
    int64_t stale_while_revalidate;
    int64_t stale_if_error;
    int64_t max_stale; /* HTTP_SECONDS_MAX if given without a number */
    int64_t min_fresh;
    bool no_store;
    bool no_cache;   /* for the whole message; not set by one list of fields */
    bool is_private; /* likewise */
    bool is_public;
    bool must_revalidate;
    bool proxy_revalidate;
    bool must_understand;
    bool only_if_cached;
    struct text no_cache_fields; /* for http_list_of_value; absent if there is no list */
    struct text private_fields;
};

/* Reads all Cache-Control fields. Returns whether they hold any directive, known or not. */
bool http_cache_control_parse(struct http_headers headers, struct http_cache_control *control);

/*
 * Reads all CDN-Cache-Control fields as one structured dictionary, in which the last of a repeated
 * key counts. Returns false if it is absent, empty or invalid: Cache-Control and Expires then
 * apply.
 */
bool http_cdn_cache_control_parse(struct http_headers headers, struct http_cache_control *control);

/* The first member of Age in seconds, or HTTP_SECONDS_ABSENT if it is missing or malformed. */
int64_t http_age_parse(struct http_headers headers);
