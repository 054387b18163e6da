#include "daemon/store_role.h"

#include "base/log.h"
#include "base/random.h"
#include "http/endpoint.h"
#include "upstream/self.h"

#include <inttypes.h>
#include <stdio.h>

enum { SETTING_LIMIT = 512, NAME_LIMIT = 32 };

/* The Authorization of a store's fetches from itself. It never changes once the loops run. */
static char own_secret[64];

static void append_own_url(struct buffer *out, const struct http_endpoint *endpoint)
{
    if (endpoint->any.sa_family == AF_UNIX) {
        http_endpoint_append(out, endpoint);
    } else if (http_endpoint_is_wildcard(endpoint)) {
        buffer_printf(out, "http://%s:%u",
                      endpoint->any.sa_family == AF_INET ? "127.0.0.1" : "[::1]",
                      http_endpoint_port(endpoint));
    } else {
        buffer_append_string(out, "http://");
        http_endpoint_append(out, endpoint);
    }
}

static bool set_upstream(struct config *config, const char *name, const char *key,
                         const char *value, struct error *error)
{
    char assignment[SETTING_LIMIT];
    snprintf(assignment, sizeof assignment, "upstream.%s.%s=%s", name, key, value);
    return config_set(config, assignment, error);
}

static bool set_server(struct config *config, const char *name,
                       const struct http_endpoint *endpoint, struct error *error)
{
    char storage[SETTING_LIMIT];
    struct buffer url = BUFFER_OVER(storage);
    if (endpoint->any.sa_family != AF_UNIX && http_endpoint_port(endpoint) == 0) {
        /* This stands in for the checks, until the kernel has chosen a port. */
        buffer_append_string(&url, "http://127.0.0.1");
    } else {
        append_own_url(&url, endpoint);
    }
    return set_upstream(config, name, "servers", buffer_string(&url), error);
}

static bool has_upstream(const struct config *config, const char *name)
{
    for (size_t i = 0; i < config->upstream_count; i++) {
        if (strcmp(config->upstreams[i].name, name) == 0) {
            return true;
        }
    }
    return false;
}

static bool starts_with_stores(const struct config *config)
{
    const char *kind = config->upstream_count > 0 ? config->upstreams[0].kind : NULL;
    return kind != NULL && strcmp(kind, "store") == 0;
}

/* `entry` is one of an upstream's servers, perhaps with "NAME=" before it. */
static bool may_be_this_store(const char *entry, const struct config_list *listen)
{
    size_t name_length = strcspn(entry, "=:/");
    const char *url = entry[name_length] == '=' ? entry + name_length + 1 : entry;
    struct upstream_server server = {0};
    struct error error;
    if (!upstream_endpoint_parse(&server.endpoint, url, &error)) {
        return false;
    }
    server.url = server.endpoint.url;
    bool may_be = server.endpoint.lookup != UPSTREAM_LOOKUP_NONE ||
                  upstream_any_listens_for(*listen, &server);
    upstream_endpoint_release(&server.endpoint);
    return may_be;
}

static bool lists_this_store(const struct config *config, const struct config_upstream *stores)
{
    for (size_t i = 0; i < stores->servers.count; i++) {
        if (may_be_this_store(stores->servers.items[i], &config->server.listen)) {
            return true;
        }
    }
    return false;
}

static bool states_a_lifetime(const struct config_upstream *upstream)
{
    return upstream->lifetime > 0 || upstream->default_lifetime > 0 || upstream->min_lifetime > 0 ||
           upstream->max_lifetime > 0;
}

/* Each request then asks the volumes again, so a store's own cache needs no purges. */
static bool default_to_no_lifetime(struct config *config, const struct config_upstream *upstream,
                                   struct error *error)
{
    const struct {
        const char *key;
        const void *field;
    } lifetimes[] = {
        {"lifetime", &upstream->lifetime},
        {"not_found_lifetime", &upstream->not_found_lifetime},
        {"stale_if_error", &upstream->stale_if_error},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(lifetimes); i++) {
        if (!config_is_given(config, lifetimes[i].field) &&
            !set_upstream(config, upstream->name, lifetimes[i].key, "0s", error)) {
            return false;
        }
    }
    return true;
}

bool store_role_complete_config(struct config *config, struct error *error)
{
    static const struct config_pair settings[] = {
        {"kind", "store"}, {"max_failures", "1000"}, {"authorization", own_secret}};
    const struct config_list *listen = &config->server.listen;
    if (!store_role_is_set(config)) {
        return true;
    }
    /* A reload may come to need it, so it is made at the start in any case. */
    if (own_secret[0] == '\0') {
        snprintf(own_secret, sizeof own_secret, "Bearer %016" PRIx64 "%016" PRIx64, random_secret(),
                 random_secret());
    }
    if (starts_with_stores(config)) {
        const struct config_upstream *stores = &config->upstreams[0];
        return !lists_this_store(config, stores) || states_a_lifetime(stores) ||
               default_to_no_lifetime(config, stores, error);
    }
    if (listen->count == 0) {
        return true;
    }
    struct http_endpoints endpoints;
    if (!http_endpoints_resolve(listen->items[0], &endpoints, error)) {
        return config_blame(config, listen, error);
    }
    char name[NAME_LIMIT] = "store";
    for (unsigned number = 2; has_upstream(config, name); number++) {
        snprintf(name, sizeof name, "store-%u", number);
    }
    bool is_good = set_server(config, name, &endpoints.items[0], error);
    for (size_t i = 0; is_good && i < ARRAY_LENGTH(settings); i++) {
        is_good = set_upstream(config, name, settings[i].key, settings[i].value, error);
    }
    return is_good &&
           default_to_no_lifetime(config, &config->upstreams[config->upstream_count - 1], error);
}

bool store_role_is_own_fetch(const struct http_exchange *exchange)
{
    struct text given = http_headers_find(exchange->headers, "Authorization");
    return given.length > 0 && text_equal_constant_time(given, text_of(own_secret));
}

bool store_role_check_config(const struct config *config, struct error *error)
{
    if (store_role_is_set(config)) {
        return haystack_check_config(config, error);
    }
    return config->store.dir == NULL ||
           config_refuse(config, &config->store.dir, error, "it needs [server] role = store");
}

static struct http_endpoint first_endpoint(const struct http_listeners *listeners)
{
    struct http_endpoint endpoint;
    INVARIANT(http_endpoint_of_socket(http_listeners_get(listeners, 0)->descriptor, &endpoint));
    return endpoint;
}

bool store_role_connect_config(struct config *config, const struct listening *listening,
                               struct error *error)
{
    if (!store_role_is_set(config)) {
        return true;
    }
    const struct config_upstream *last = &config->upstreams[config->upstream_count - 1];
    if (last->authorization == NULL || strcmp(last->authorization, own_secret) != 0) {
        if (!lists_this_store(config, &config->upstreams[0])) {
            log_warning("[upstream %s] does not list this store, so photos are resized here only "
                        "if its servers have them",
                        config->upstreams[0].name);
        }
        return true;
    }
    struct http_endpoint endpoint = first_endpoint(listening->public);
    return set_server(config, last->name, &endpoint, error);
}

/* A host keeps the name that it was given. A Unix socket has no URL. */
static void append_listener_url(struct buffer *out, const struct config_list *addresses,
                                const struct http_listeners *listeners)
{
    if (listeners == NULL) {
        return;
    }
    struct http_endpoint endpoint = first_endpoint(listeners);
    if (endpoint.any.sa_family == AF_UNIX) {
        return;
    }
    const char *address = addresses->items[0];
    const char *colon = strrchr(address, ':');
    if (colon == NULL || http_endpoint_is_wildcard(&endpoint)) {
        append_own_url(out, &endpoint);
    } else {
        buffer_printf(out, "http://%.*s:%u", (int)(colon - address), address,
                      http_endpoint_port(&endpoint));
    }
}

struct haystack *store_role_open(const struct config *config, const struct listening *listening,
                                 struct resize_pool *resizers, struct error *error)
{
    char public_storage[SETTING_LIMIT];
    char admin_storage[SETTING_LIMIT];
    struct buffer public = BUFFER_OVER(public_storage);
    struct buffer admin = BUFFER_OVER(admin_storage);
    append_listener_url(&public, &config->server.listen, listening->public);
    append_listener_url(&admin, &config->admin.listen, listening->admin);
    struct haystack_urls urls = {buffer_text(&public), buffer_text(&admin)};
    return haystack_open(config, urls, resizers, error);
}

struct admin_routes store_role_routes(struct haystack_door *door)
{
    static const struct admin_route routes[] = {
        {"POST", "/photos", ADMIN_ACCESS_CHANGE, haystack_serve_upload, haystack_screen_upload},
        {"PUT", "/photos/*", ADMIN_ACCESS_CHANGE, haystack_serve_replace, haystack_screen_upload},
        {"DELETE", "/photos/*", ADMIN_ACCESS_CHANGE, haystack_serve_delete, NULL},
        {"GET", "/volumes", ADMIN_ACCESS_NAMES, haystack_serve_volumes, NULL},
        {"POST", "/volumes/*", ADMIN_ACCESS_CHANGE, haystack_serve_volume, NULL},
        {"POST", "/replica/*", ADMIN_ACCESS_CHANGE, haystack_serve_replica, NULL},
        {0},
    };
    return (struct admin_routes){routes, door};
}
