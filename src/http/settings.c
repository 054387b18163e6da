#include "http/settings.h"

#include <sys/resource.h>

/* The rest of the descriptors is for upstream connections, files and resizers. */
static size_t default_max_connections(void)
{
    struct rlimit files;
    INVARIANT(getrlimit(RLIMIT_NOFILE, &files) == 0);
    return (size_t)(files.rlim_cur / 4 * 3);
}

static bool read_networks(struct http_networks *networks, const struct config *config,
                          const struct config_list *list, struct error *error)
{
    for (size_t i = 0; i < list->count; i++) {
        if (!http_networks_add(networks, list->items[i], error)) {
            return config_blame(config, list, error);
        }
    }
    return true;
}

bool http_settings_read(struct http_settings *settings, const struct config *config,
                        struct error *error)
{
    const struct config_http *http = &config->http;
    *settings = (struct http_settings){
        .header_timeout_ms = http->header_timeout,
        .idle_timeout_ms = http->idle_timeout,
        .transfer_timeout_ms = http->transfer_timeout,
        .min_transfer_rate = (uint64_t)http->min_transfer_rate,
        .max_header_size = (size_t)http->max_header_size,
        .max_body_size = (size_t)http->max_body_size,
        .max_body_setting = "http.max_body_size",
        .body_memory = (size_t)http->body_memory,
        .max_connections = http->max_connections == CONFIG_UNSET ? default_max_connections()
                                                                 : (size_t)http->max_connections,
        .io_uring = http->io_uring,
        .http2 = http->http2,
        .max_streams = (unsigned)http->max_streams,
        .max_resets = (unsigned)http->max_resets,
    };
    return read_networks(&settings->proxy_protocol_from, config, &http->proxy_protocol_from,
                         error) &&
           read_networks(&settings->trusted_proxies, config, &http->trusted_proxies, error);
}
