#include "daemon/listening.h"

#include "base/buffer.h"
#include "base/log.h"
#include "base/memory.h"
#include "daemon/manager.h"
#include "http/endpoint.h"

#include <stdlib.h>

enum { INHERITED_LIMIT = 64 };

/* One address of one setting. */
struct claim {
    const char *section;
    const char *address;
    struct http_endpoints endpoints;
};

struct claims {
    struct claim *items;
    size_t count;
};

static bool endpoints_collide(const struct http_endpoint *a, const struct http_endpoint *b)
{
    if (a->any.sa_family == AF_UNIX) {
        return http_endpoint_equal(a, b);
    }
    /* Port 0 takes any free one, and an IPv6 socket of ours leaves IPv4 alone. */
    unsigned port = http_endpoint_port(a);
    if (port == 0 || port != http_endpoint_port(b) || a->any.sa_family != b->any.sa_family) {
        return false;
    }
    return http_endpoint_is_wildcard(a) || http_endpoint_is_wildcard(b) ||
           http_endpoint_equal(a, b);
}

static bool claims_collide(const struct claim *a, const struct claim *b)
{
    for (size_t i = 0; i < a->endpoints.count; i++) {
        for (size_t j = 0; j < b->endpoints.count; j++) {
            if (endpoints_collide(&a->endpoints.items[i], &b->endpoints.items[j])) {
                return true;
            }
        }
    }
    return false;
}

static bool add_claim(struct claims *claims, const char *section, const char *address,
                      struct error *error)
{
    struct claim claim = {.section = section, .address = address};
    if (!http_endpoints_resolve(address, &claim.endpoints, error)) {
        return error_prefix(error, "cannot listen on %s", address);
    }
    for (size_t i = 0; i < claims->count; i++) {
        const struct claim *earlier = &claims->items[i];
        if (claims_collide(earlier, &claim)) {
            return error_set(error, ERROR_INVALID,
                             "%s is also in [%s] listen, as %s: give another address", address,
                             earlier->section, earlier->address);
        }
    }
    claims->items = memory_resize(claims->items, claims->count + 1, sizeof claim);
    claims->items[claims->count++] = claim;
    return true;
}

static bool add_claims(struct claims *claims, const struct config *config, const char *section,
                       const struct config_list *addresses, struct error *error)
{
    for (size_t i = 0; i < addresses->count; i++) {
        if (!add_claim(claims, section, addresses->items[i], error)) {
            return config_blame(config, addresses, error);
        }
    }
    return true;
}

bool listening_check_config(const struct config *config, struct error *error)
{
    struct claims claims = {0};
    bool is_good = add_claims(&claims, config, "server", &config->server.listen, error) &&
                   add_claims(&claims, config, "tls", &config->tls.listen, error) &&
                   add_claims(&claims, config, "admin", &config->admin.listen, error);
    free(claims.items);
    return is_good;
}

bool listening_open(struct listening *listening, const struct config *config, struct error *error)
{
    int inherited[INHERITED_LIMIT];
    struct http_listen_plan plan = {
        .plain = config->server.listen,
        .tls = config->tls.listen,
        .inherited = inherited,
        .inherited_count = manager_take_sockets(inherited, INHERITED_LIMIT),
    };
    listening->public = http_listeners_open(&plan, error);
    if (listening->public == NULL) {
        return false;
    }
    if (config->admin.listen.count > 0) {
        plan.plain = config->admin.listen;
        plan.tls = (struct config_list){0};
        listening->admin = http_listeners_open(&plan, error);
        if (listening->admin == NULL) {
            return false;
        }
    }
    /* Clients of a socket that nobody accepts from would wait for ever. */
    for (size_t i = 0; i < plan.inherited_count; i++) {
        if (inherited[i] >= 0) {
            return error_set(error, ERROR_INVALID,
                             "socket %zu of the socket unit is not among the addresses of "
                             "server.listen, tls.listen or admin.listen",
                             i + 1);
        }
    }
    return true;
}

void listening_close(struct listening *listening)
{
    http_listeners_close(&listening->admin);
    http_listeners_close(&listening->public);
}

bool listening_is_admin_local(const struct listening *listening)
{
    bool is_local = true;
    for (size_t i = 0; listening->admin != NULL && i < http_listeners_count(listening->admin);
         i++) {
        is_local &= http_listeners_get(listening->admin, i)->is_local;
    }
    return is_local;
}

static void append_addresses(struct buffer *out, const struct http_listeners *listeners)
{
    for (size_t i = 0; i < http_listeners_count(listeners); i++) {
        const struct http_listener *listener = http_listeners_get(listeners, i);
        const char *scheme = listener->is_tls ? "https://" : "http://";
        buffer_printf(out, " %s%s", listener->port != 0 ? scheme : "", listener->name);
    }
}

void listening_announce(const struct listening *listening, const struct config *config)
{
    char storage[900];
    struct buffer places = BUFFER_OVER(storage);
    append_addresses(&places, listening->public);
    if (listening->admin != NULL) {
        buffer_append_string(&places, ", admin on");
        append_addresses(&places, listening->admin);
    }
    log_info("%s is ready as %s on%s", config->server.name, config->server.role,
             buffer_string(&places));
}
