#include "haystack/caches.h"

#include "base/encoding.h"
#include "base/log.h"
#include "base/random.h"
#include "upstream/call.h"

enum { LINE_LIMIT = 8192, REPLY_LIMIT = 1 << 20, TIMEOUT_MS = 5000 };

static void append_base(struct buffer *out, const char *url)
{
    struct text base = text_of(url);
    base.length -= text_ends_with(base, TEXT("/"));
    buffer_printf(out, "%.*s", TEXT_PRINT(base));
}

void caches_write_url(const struct haystack *haystack, struct photo_address photo,
                      const char *machine, struct buffer *out)
{
    const struct config_store *settings = haystack->settings;
    struct random random = {random_secret()};
    bool is_direct =
        settings->origin_url != NULL &&
        (settings->edge_url == NULL || random_fraction(&random) < settings->direct_share);
    if (!is_direct && settings->edge_url == NULL) {
        buffer_append_string(out, haystack->public_url);
    } else {
        append_base(out, is_direct ? settings->origin_url : settings->edge_url);
        if (!is_direct) {
            buffer_printf(out, "/@%s", settings->origin_hop);
        }
        buffer_printf(out, "/@%s", settings->store_hop);
        if (haystack->is_shared) {
            buffer_append_char(out, ':');
            encoding_percent_encode(out, text_of(machine), "");
        }
    }
    buffer_append_string(out, photo_address_path(photo).string);
}

static const char *advice_for(unsigned status)
{
    switch (status) {
    case 401:
        return ": check store.cache_token";
    case 405:
        return ": is that an admin listener?";
    default:
        return "";
    }
}

/* ERROR_NOT_FOUND for a 404. */
static bool call(const struct config_store *settings, const char *cache, const char *method,
                 const char *target, struct text body, struct error *error)
{
    char url_storage[LINE_LIMIT];
    char header_storage[LINE_LIMIT];
    struct buffer url = BUFFER_OVER(url_storage);
    struct buffer headers = BUFFER_OVER(header_storage);
    append_base(&url, cache);
    buffer_append_string(&url, target);
    if (settings->cache_token != NULL) {
        buffer_printf(&headers, "Authorization: Bearer %s\r\n", settings->cache_token);
    }
    struct upstream_call_request request = {
        .method = method,
        .url = buffer_string(&url),
        .headers = buffer_text(&headers),
        .body = body,
        .timeout_ms = TIMEOUT_MS,
        .reply_limit = REPLY_LIMIT,
    };
    struct upstream_call_reply reply;
    if (!upstream_call_wait(&request, &reply, error)) {
        return false;
    }
    unsigned status = reply.status;
    upstream_call_reply_release(&reply);
    return status == 200 || error_set(error, status == 404 ? ERROR_NOT_FOUND : ERROR_UNAVAILABLE,
                                      "it answered %u%s", status, advice_for(status));
}

/* Hops are part of a photo's identity, so a cache may know a photo by any of these. */
enum route { ROUTE_PLAIN, ROUTE_FROM_ORIGIN, ROUTE_FROM_EDGE };

/* The URLs that we give out take this route and those before it. */
static enum route longest_route(const struct config_store *settings)
{
    if (settings->edge_url != NULL) {
        return ROUTE_FROM_EDGE;
    }
    return settings->origin_url != NULL ? ROUTE_FROM_ORIGIN : ROUTE_PLAIN;
}

static void append_target(struct buffer *out, const struct config_store *settings, enum route route,
                          const char *path)
{
    if (route == ROUTE_FROM_EDGE) {
        buffer_printf(out, "/@%s", settings->origin_hop);
    }
    if (route != ROUTE_PLAIN) {
        buffer_printf(out, "/@%s", settings->store_hop);
    }
    buffer_append_string(out, path);
}

static bool purge(const struct config_store *settings, const char *cache, const char *path,
                  struct error *error)
{
    for (enum route route = ROUTE_PLAIN; route <= longest_route(settings); route++) {
        char storage[LINE_LIMIT];
        struct buffer target = BUFFER_OVER(storage);
        append_target(&target, settings, route, path);
        if (call(settings, cache, "PURGE", buffer_string(&target), TEXT_ABSENT, error)) {
            continue;
        }
        /* A cache that does not know the first hop has nothing under it. */
        if (route == ROUTE_PLAIN || error->code != ERROR_NOT_FOUND) {
            return false;
        }
    }
    return true;
}

/* Purges a path, and then clears the rows for it that were read before. */
static bool settle(struct haystack *haystack, const char *cache, const char *path,
                   const json_t *rows)
{
    struct error error;
    if (!purge(haystack->settings, cache, path, &error)) {
        log_warning("a purge of %s has to wait: %s", cache, error.message);
        return false;
    }
    const json_t *row = NULL;
    SQL_EACH (row, rows) {
        directory_clear_purge(haystack->directory, cache, sql_integer(row, "id"), &error);
    }
    return true;
}

bool caches_purge(struct haystack *haystack, struct photo_address photo)
{
    const struct config_list *caches = &haystack->settings->caches;
    struct photo_path path = photo_address_path(photo);
    bool is_done = true;
    for (size_t i = 0; i < caches->count; i++) {
        struct error error;
        json_t *rows = directory_purges(haystack->directory, caches->items[i], path.string, &error);
        is_done &= settle(haystack, caches->items[i], path.string, rows);
        json_decref(rows);
    }
    return is_done;
}

/* A later cache may have refilled from this one while it was behind, so it is purged again. */
static void deliver_to(struct haystack *haystack, size_t position)
{
    const struct config_list *caches = &haystack->settings->caches;
    struct error error;
    json_t *rows = directory_purges(haystack->directory, caches->items[position], NULL, &error);
    const json_t *row = NULL;
    SQL_EACH (row, rows) {
        const char *path = sql_string(row, "path");
        if (haystack->is_stopping) {
            break;
        }
        if (!purge(haystack->settings, caches->items[position], path, &error) ||
            !directory_pass_purge_on(haystack->directory, position, row, &error)) {
            log_warning("purges of %s have to wait: %s", caches->items[position], error.message);
            break;
        }
    }
    json_decref(rows);
}

void caches_deliver_purges(struct haystack *haystack)
{
    for (size_t i = 0; i < haystack->settings->caches.count; i++) {
        deliver_to(haystack, i);
    }
}

/* We cannot tell an edge from an origin, so each is offered every route, and takes its own. */
static bool push(const struct config_store *settings, const char *cache, const char *path,
                 struct error *error)
{
    bool is_taken = false;
    for (enum route route = ROUTE_PLAIN; route <= longest_route(settings); route++) {
        char storage[LINE_LIMIT];
        struct buffer target = BUFFER_OVER(storage);
        append_target(&target, settings, route, path);
        if (call(settings, cache, "POST", "/warm", buffer_text(&target), error)) {
            is_taken = true;
        } else if (error->code != ERROR_NOT_FOUND) {
            return false;
        }
    }
    return is_taken;
}

void caches_push(const struct haystack *haystack, struct photo_address photo)
{
    const struct config_list *caches = &haystack->settings->push_to;
    struct photo_path path = photo_address_path(photo);
    for (size_t i = 0; i < caches->count && !haystack->is_stopping; i++) {
        struct error error;
        if (!push(haystack->settings, caches->items[i], path.string, &error)) {
            log_warning("cannot push an upload to %s: %s", caches->items[i], error.message);
        }
    }
}
