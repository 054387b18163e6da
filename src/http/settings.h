/* The [http] section as a server uses it: a plain value that borrows nothing. Any thread. */
#pragma once

#include "config/config.h"
#include "http/address.h"

struct http_settings {
    int64_t header_timeout_ms;
    int64_t idle_timeout_ms;
    int64_t transfer_timeout_ms;
    uint64_t min_transfer_rate;
    size_t max_header_size;
    size_t max_body_size;
    const char *max_body_setting; /* a static name, for the message of a 413 */
    size_t body_memory;           /* over all servers of one set of listeners */
    size_t max_connections;       /* likewise */
    bool io_uring;
    bool http2;
    unsigned max_streams;
    unsigned max_resets;
    struct http_networks proxy_protocol_from;
    struct http_networks trusted_proxies;
};

/* Fills `settings`. The default of max_connections follows the present limit on descriptors. */
bool http_settings_read(struct http_settings *settings, const struct config *config,
                        struct error *error);
