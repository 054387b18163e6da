/*
 * Serves HTTP/1.1 and HTTP/2 on one loop. Servers that share listeners share their connections
 * evenly. Call these on the loop's thread, or while the loop is not running, and never from one of
 * the server's own callbacks. The process must ignore SIGPIPE.
 */
#pragma once

#include "base/loop.h"
#include "http/exchange.h"
#include "http/listeners.h"
#include "http/settings.h"
#include "http/tls.h"

struct http_server;

/* How an exchange ended. */
struct http_summary {
    unsigned status;     /* 499 if the client left before a reply was begun */
    uint64_t body_bytes; /* handed to the network */
    int64_t duration_us;
};

struct http_handler {
    /* A whole request has arrived. See exchange.h. */
    void (*handle)(struct http_exchange *exchange, void *context);
    /*
     * Optional: the head of a request with a body has arrived. To refuse it, call http_send or
     * http_send_error before returning; otherwise the body is read and `handle` follows.
     */
    void (*screen)(struct http_exchange *exchange, void *context);
    /*
     * Optional: an exchange has ended, perhaps one that the server refused by itself. The method,
     * target and host of such a one may be empty.
     */
    void (*finished)(const struct http_exchange *exchange, const struct http_summary *summary,
                     void *context);
    void *context;
};

/* Starts accepting. Copies the settings, and holds `tls`, which only TLS listeners need. */
struct http_server *http_server_create(struct loop *loop, struct http_listeners *listeners,
                                       const struct http_settings *settings, struct http_tls *tls,
                                       struct http_handler handler, struct error *error);

/* Replaces the settings, and the certificates for connections to come. */
void http_server_configure(struct http_server *server, const struct http_settings *settings,
                           struct http_tls *tls);

/*
 * Stops accepting, closes idle connections and lets requests under way finish. A new connection has
 * a second to send its first. Calls `on_empty` once, never inside this call, when no connection is
 * left; that callback may destroy the server.
 */
void http_server_drain(struct http_server *server, void (*on_empty)(void *context), void *context);

/* Closes every connection, calling `on_gone` for unfinished replies, and clears the pointer. */
void http_server_destroy(struct http_server **server);
