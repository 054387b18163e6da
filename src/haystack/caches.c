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
                                      "it answered %u", status);
}

/* A cache that does not know the first hop has nothing under it. */
static bool purge_hops(const struct config_store *settings, const char *cache, const char *edge_hop,
                       const char *path, struct error *error)
{
    char storage[LINE_LIMIT];
    struct buffer target = BUFFER_OVER(storage);
    if (edge_hop != NULL) {
        buffer_printf(&target, "/@%s", edge_hop);
    }
    buffer_printf(&target, "/@%s%s", settings->store_hop, path);
    return call(settings, cache, "PURGE", buffer_string(&target), TEXT_ABSENT, error) ||
           error->code == ERROR_NOT_FOUND;
}

/* Hops are part of a photo's identity, so each form of URL that we give out is purged. */
static bool purge(const struct config_store *settings, const char *cache, const char *path,
                  struct error *error)
{
    bool has_hops = settings->origin_url != NULL || settings->edge_url != NULL;
    return call(settings, cache, "PURGE", path, TEXT_ABSENT, error) &&
           (!has_hops || purge_hops(settings, cache, NULL, path, error)) &&
           (settings->edge_url == NULL ||
            purge_hops(settings, cache, settings->origin_hop, path, error));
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
        if (haystack->is_stopping ||
            !purge(haystack->settings, caches->items[position], path, &error) ||
            !directory_pass_purge_on(haystack->directory, position, row, &error)) {
            log_warning("purges of %s have to wait", caches->items[position]);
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

void caches_push(const struct haystack *haystack, struct photo_address photo)
{
    const struct config_list *caches = &haystack->settings->push_to;
    struct photo_path path = photo_address_path(photo);
    for (size_t i = 0; i < caches->count && !haystack->is_stopping; i++) {
        struct error error;
        if (!call(haystack->settings, caches->items[i], "POST", "/warm", text_of(path.string),
                  &error)) {
            log_warning("cannot push an upload to %s: %s", caches->items[i], error.message);
        }
    }
}
