#include "admin/admin.h"

#include "admin/history.h"
#include "admin/hottest.h"
#include "admin/route.h"
#include "analysis/what_if.h"
#include "base/hash.h"
#include "base/memory.h"
#include "cache/cache.h"
#include "url/url.h"

#include <stdlib.h>

static void serve_health(struct http_exchange *exchange, void *context)
{
    struct admin *admin = admin_of(context);
    struct error error;
    if (admin->parts.host.is_healthy(admin->parts.host.context, &error)) {
        admin_send(exchange, 200, "text/plain", TEXT("ok\n"));
    } else {
        http_send_error(exchange, 503, TEXT_ABSENT, error.message);
    }
}

static void serve_readiness(struct http_exchange *exchange, void *context)
{
    struct admin *admin = admin_of(context);
    if (admin->parts.host.is_draining(admin->parts.host.context)) {
        http_send_error(exchange, 503, TEXT_ABSENT, "shutting down");
    } else {
        serve_health(exchange, admin);
    }
}

static const struct admin_route own_routes[] = {
    {"GET", "/healthz", ADMIN_ACCESS_MONITOR, serve_health, NULL},
    {"GET", "/readyz", ADMIN_ACCESS_MONITOR, serve_readiness, NULL},
    {"GET", "/metrics", ADMIN_ACCESS_MONITOR, admin_serve_metrics, NULL},
    {"GET", "/model", ADMIN_ACCESS_MONITOR, admin_serve_model, NULL},
    {"GET", "/", ADMIN_ACCESS_PAGE, admin_serve_dashboard, NULL},
    {"GET", "/dashboard/*", ADMIN_ACCESS_PAGE, admin_serve_dashboard, NULL},
    {"GET", "/stats", ADMIN_ACCESS_FIGURES, admin_serve_stats, NULL},
    {"GET", "/top", ADMIN_ACCESS_NAMES, admin_serve_top, NULL},
    {"GET", "/variants", ADMIN_ACCESS_NAMES, admin_serve_variants, NULL},
    {"GET", "/explain", ADMIN_ACCESS_NAMES, admin_serve_explanation, NULL},
    {"PURGE", "/*", ADMIN_ACCESS_CHANGE, admin_purge_path, NULL},
    {"POST", "/purge", ADMIN_ACCESS_CHANGE, admin_purge_query, NULL},
    {"POST", "/warm", ADMIN_ACCESS_CHANGE, admin_warm, NULL},
    {"POST", "/plan", ADMIN_ACCESS_CHANGE, admin_commit_plan, NULL},
    {0},
};

struct match {
    const struct admin_route *route; /* or NULL */
    void *context;
};

/* `allowed` gains the methods of the other routes that have the path. */
static void search(struct admin_routes routes, const struct http_exchange *exchange,
                   struct match *match, struct buffer *allowed)
{
    struct text method = text_is(exchange->method, "HEAD") ? TEXT("GET") : exchange->method;
    struct text query = exchange->target;
    struct text path = text_cut(&query, '?');
    for (const struct admin_route *route = routes.list;
         match->route == NULL && route != NULL && route->method != NULL; route++) {
        struct text wildcard = text_of(route->path);
        struct text stem = text_cut(&wildcard, '*');
        if (wildcard.data != NULL ? !text_starts_with(path, stem) : !text_equal(path, stem)) {
            continue;
        }
        if (text_is(method, route->method)) {
            match->route = route;
            match->context = routes.context;
        } else if (strcmp(route->path, "/*") != 0) {
            buffer_printf(allowed, "%s%s%s", allowed->length > 0 ? ", " : "", route->method,
                          strcmp(route->method, "GET") == 0 ? ", HEAD" : "");
        }
    }
}

/* The route for the request. Without one, or without the right to use it, it has been answered. */
static struct match admit(struct admin *admin, struct http_exchange *exchange)
{
    char storage[ADMIN_METHODS_LIMIT];
    struct buffer allowed = BUFFER_OVER(storage);
    struct match match = {0};
    search(admin->parts.routes, exchange, &match, &allowed);
    search((struct admin_routes){own_routes, admin}, exchange, &match, &allowed);
    if (match.route == NULL && allowed.length > 0) {
        admin_send_wrong_method(exchange, buffer_text(&allowed));
        return match;
    }
    if (match.route == NULL) {
        admin_send_failure(exchange, 404, "there is no such route");
        return match;
    }
    struct error error;
    unsigned refusal =
        guard_check(&admin_settings(admin)->config->admin, exchange, match.route->access, &error);
    if (refusal != 0) {
        admin_send_failure(exchange, refusal, error.message);
        match.route = NULL;
    }
    return match;
}

static void screen(struct http_exchange *exchange, void *context)
{
    struct match match = admit(admin_of(context), exchange);
    if (match.route != NULL && match.route->screen != NULL) {
        match.route->screen(exchange, match.context);
    }
}

static void handle(struct http_exchange *exchange, void *context)
{
    struct match match = admit(admin_of(context), exchange);
    if (match.route != NULL) {
        match.route->serve(exchange, match.context);
    }
}

struct http_handler admin_handler(struct admin *admin)
{
    return (struct http_handler){.handle = handle, .screen = screen, .context = admin};
}

struct admin *admin_create(struct admin_parts parts)
{
    struct admin *admin = MEMORY_NEW(struct admin);
    admin->tag = ADMIN_TAG;
    admin->parts = parts;
    const struct config_cache *cache = &admin_settings(admin)->config->cache;
    bool has_flash = cache_names_a_store(cache);
    admin->policy = memory_copy_string(cache->policy);
    admin->what_if = what_if_create((uint64_t)(has_flash ? cache->size : cache->memory));
    admin->hottest = hottest_create();
    struct history_moment start = history_now();
    admin->history = history_create(&start);
    admin->maintained_ms = start.time_ms;
    return admin;
}

void admin_destroy(struct admin **admin)
{
    if (*admin == NULL) {
        return;
    }
    history_destroy(&(*admin)->history);
    hottest_destroy(&(*admin)->hottest);
    what_if_destroy(&(*admin)->what_if);
    free((*admin)->policy);
    free(*admin);
    *admin = NULL;
}

void admin_observe(struct admin *admin, const struct proxy_event *event)
{
    if (event->size > 0 && event->outcome != PROXY_PASS) {
        uint64_t photo = hash_text(url_part(event->url, URL_PART_KEY), 0);
        uint64_t object = hash_text(url_part(event->url, URL_PART_VARIANT), photo);
        what_if_observe(admin->what_if, photo, object, event->size);
        hottest_observe(admin->hottest, photo, event->url, event->settings->config);
    }
}

void admin_maintain(struct admin *admin)
{
    struct history_moment now = history_now();
    history_add(admin->history, &now);
    hottest_advance(admin->hottest, now.time_ms - admin->maintained_ms);
    admin->maintained_ms = now.time_ms;
    what_if_advance(admin->what_if);
}

bool admin_check_config(const struct config *config, struct error *error)
{
    const struct config_list *addresses = &config->admin.listen;
    const char *open = NULL;
    if (!http_listen_addresses_check(addresses, &open, error)) {
        return config_blame(config, addresses, error);
    }
    return open == NULL || config->admin.token != NULL ||
           config_refuse(config, addresses, error,
                         "other machines can reach %s, so admin.token must be set", open);
}
