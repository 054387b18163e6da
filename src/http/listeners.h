/*
 * A set of listening sockets, which the servers of all loops share. Open it before the first
 * server is created and close it after the last is destroyed. The queries suit any thread.
 */
#pragma once

#include "config/config.h"

struct http_listeners;

/*
 * An address is HOST:PORT, [IPv6]:PORT, unix:PATH, PORT (loopback) or :PORT (every interface).
 * A host name stands for all its addresses. Port 0 takes any free port.
 */
struct http_listen_plan {
    struct config_list plain;
    struct config_list tls;
    /* Listening sockets from the service manager. Each one adopted is replaced here by -1. */
    int *inherited;
    size_t inherited_count;
};

/* Adopts the inherited socket that is bound to each address, or else binds a new one. */
struct http_listeners *http_listeners_open(const struct http_listen_plan *plan,
                                           struct error *error);

/* Closes the sockets, removes the socket files that it made, and clears the pointer. */
void http_listeners_close(struct http_listeners **listeners);

/* One listening socket. Those of `plain` come first, in their order. */
struct http_listener {
    int descriptor;
    bool is_tls;
    bool is_local;  /* on loopback, or a Unix socket */
    unsigned port;  /* as bound; 0 for a Unix socket */
    char name[120]; /* as bound: "127.0.0.1:8080", "[::1]:8080" or "unix:PATH" */
};

size_t http_listeners_count(const struct http_listeners *listeners);
const struct http_listener *http_listeners_get(const struct http_listeners *listeners,
                                               size_t index);

/* Checks addresses unbound. `open` is set to one that other machines could reach, or to NULL. */
bool http_listen_addresses_check(const struct config_list *addresses, const char **open,
                                 struct error *error);
