/* Plain connections to servers, and those of them that are idle. One loop's thread only. */
#pragma once

#include "base/list.h"

#include <stdint.h>

enum { UPSTREAM_IDLE_LIMIT = 1024 };

struct event_base;
struct upstream_pool;

/* Where a connection leads, in the terms of struct upstream_message. Only `url` is never NULL. */
struct upstream_destination {
    const char *url;
    const char *connect_to;
    const char *unix_socket;
};

struct upstream_connection {
    int socket;
    /* Set by whoever takes or opens it. Called for as long as there is something to read. */
    void (*readable)(void *context);
    void *context;

    /* The pool's own. */
    struct upstream_pool *pool;
    struct upstream_destination *destination;
    struct event *event;
    struct list link;
    int64_t idle_since_ms;
};

/* A copy in one block, which the caller frees. */
struct upstream_destination *upstream_destination_copy(struct upstream_destination destination);

struct upstream_pool *upstream_pool_create(struct event_base *events);

/* Closes the idle connections and clears the pointer. No other may be left. */
void upstream_pool_destroy(struct upstream_pool **pool);

/* Takes over a connected socket that does not block. */
struct upstream_connection *upstream_pool_open(struct upstream_pool *pool, int socket,
                                               const struct upstream_destination *destination);

/* The connection there that was last in use, or NULL. The server may be closing it. */
struct upstream_connection *upstream_pool_take(struct upstream_pool *pool,
                                               const struct upstream_destination *destination,
                                               int64_t now_ms);

/* Stops or resumes the calls of `readable`. */
void upstream_connection_set_paused(struct upstream_connection *connection, bool paused);

/* Gives back one that is between requests and not paused, and clears the pointer. */
void upstream_connection_put_back(struct upstream_connection **connection, int64_t now_ms);

/* Clears the pointer, which may be NULL. */
void upstream_connection_close(struct upstream_connection **connection);
