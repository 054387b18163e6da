/*
 * The store role: durable volumes of originals, and their directory. docs/store.md gives the
 * protocol between machines, and why it is safe.
 */
#pragma once

#include "base/loop.h"
#include "config/config.h"
#include "http/exchange.h"

struct haystack;
struct resize_pool;

/* These block, and are for the main thread. */

/* Whether the [store] section makes sense. Touches nothing. */
bool haystack_check_config(const struct config *config, struct error *error);

/* Where this machine listens, such as "http://127.0.0.1:8080"; empty if that has no URL. */
struct haystack_urls {
    struct text public;
    struct text admin;
};

/*
 * Opens the volumes and starts the upkeep, with or without the database. Borrows the configuration
 * and the resizers.
 */
struct haystack *haystack_open(const struct config *config, struct haystack_urls urls,
                               struct resize_pool *resizers, struct error *error);

/* Copies what a reload may change. */
void haystack_configure(struct haystack *haystack, const struct config *config);

/* Ends its threads, once no server calls it. They post to the loops, so flush those afterwards. */
void haystack_stop(struct haystack *haystack);

/* After that, and after the resizers have gone. Clears the pointer. */
void haystack_close(struct haystack **haystack);

/* The largest body that another machine may send to the admin listener. Any thread. */
size_t haystack_body_limit(const struct config *config);

/* The rest answer requests on a loop, at once or later. Their context is a door. */

struct haystack_door {
    struct haystack *haystack;
    struct loop *loop;
};

/* Which of a photo's needles may be sent. In place of another, the wanted variant is made. */
enum haystack_grant {
    HAYSTACK_GRANT_ANY,
    HAYSTACK_GRANT_SIZES, /* all but the original */
    HAYSTACK_GRANT_WANTED,
};

/*
 * On the public listener: /healthz, and the smallest needle that will do for the `wanted` variant.
 * That is a canonical text, which may be empty or absent only if any needle is granted.
 */
void haystack_serve_public(struct http_exchange *exchange, const struct haystack_door *door,
                           struct text wanted, enum haystack_grant grant);

/* On the admin listener, which checks the token. */
void haystack_screen_upload(struct http_exchange *exchange, void *door);
void haystack_serve_upload(struct http_exchange *exchange, void *door);  /* POST /photos */
void haystack_serve_replace(struct http_exchange *exchange, void *door); /* PUT /photos/... */
void haystack_serve_delete(struct http_exchange *exchange, void *door);  /* DELETE /photos/... */
void haystack_serve_volumes(struct http_exchange *exchange, void *door); /* GET /volumes */
void haystack_serve_volume(struct http_exchange *exchange, void *door);  /* POST /volumes/ID/... */
void haystack_serve_replica(struct http_exchange *exchange, void *door); /* POST /replica/ID/... */
