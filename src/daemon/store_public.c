#include "daemon/store_public.h"

#include "daemon/store_role.h"
#include "photo/address.h"
#include "proxy/proxy.h"
#include "upstream/tier_fields.h"
#include "url/url.h"

enum { TARGET_LIMIT = 4096 };

static bool has_rules_for_clients(const struct proxy_settings *settings)
{
    const struct config *config = settings->config;
    return config->signing.keys.count > 0 || config->server.cors_origins.count > 0 ||
           config->dialect_count > 0 || settings->pictures.originals != PHOTO_ORIGINALS_SERVE;
}

static bool is_plain(struct text target)
{
    return memchr(target.data, '?', target.length) == NULL && !text_starts_with(target, TEXT("/@"));
}

static bool is_photo_address(struct text target)
{
    struct photo_address address;
    return photo_address_parse(target, &address);
}

static bool is_proven_tier(const struct http_exchange *exchange,
                           const struct proxy_settings *settings)
{
    return store_role_is_own_fetch(exchange) ||
           url_is_origin_signature(settings->urls, exchange->target,
                                   http_headers_find(exchange->headers, FIELD_SIGNATURE));
}

/* Anyone can claim this, so it must open nothing that a URL could not. */
static bool claims_to_be_tier(const struct http_exchange *exchange)
{
    struct http_list names = http_list_of_field(exchange->headers, "CDN-Loop");
    for (struct text name; http_list_next(&names, &name);) {
        if (text_starts_with(name, TEXT(PROXY_LOOP_NAME_PREFIX))) {
            return true;
        }
    }
    return false;
}

/* Whether the request may have any needle of its photo, with no field added. */
static bool is_unrestricted(const struct http_exchange *exchange,
                            const struct proxy_settings *settings)
{
    const struct config *config = settings->config;
    struct text target = exchange->target;
    if (text_is(target, "/healthz")) {
        return true;
    }
    if (!has_rules_for_clients(settings)) {
        return config->upstream_count == 1 ? is_plain(target) : is_photo_address(target);
    }
    if (is_proven_tier(exchange, settings)) {
        return true;
    }
    if (config->signing.keys.count > 0 || settings->pictures.originals != PHOTO_ORIGINALS_SERVE ||
        !is_photo_address(target)) {
        return false;
    }
    return claims_to_be_tier(exchange) ||
           (config->server.cors_origins.count == 0 && url_is_native(settings->urls, target));
}

/* An origin that proves nothing is a client, and gets a variant if a URL for that would. */
static bool serve_wanted(struct http_exchange *exchange, const struct haystack_door *door,
                         const struct proxy_settings *settings, struct text wanted)
{
    const struct config *config = settings->config;
    char storage[TARGET_LIMIT];
    struct buffer target = BUFFER_OVER(storage);
    /* With a hop, no dialect takes the URL for its own. */
    buffer_printf(&target, "/@%s%.*s?%.*s",
                  config->upstreams[url_store_upstream(settings->urls)].name,
                  TEXT_PRINT(exchange->target), TEXT_PRINT(wanted));
    struct url_input input = {.target = buffer_text(&target), .use = URL_USE_PUBLIC};
    struct url_request url;
    struct error error;
    if (target.overflowed || !url_parse(settings->urls, &input, &url, &error)) {
        return false;
    }
    struct text variant = url_part(&url, URL_PART_VARIANT);
    bool is_variant = variant.length > 0;
    if (is_variant) {
        haystack_serve_public(exchange, door, variant,
                              config->pictures.presets_only ? HAYSTACK_GRANT_WANTED
                                                            : HAYSTACK_GRANT_SIZES);
    }
    url_request_release(&url);
    return is_variant;
}

bool store_public_serve(struct http_exchange *exchange, const struct haystack_door *door,
                        const struct proxy_settings *settings)
{
    struct text wanted = http_headers_find(exchange->headers, FIELD_WANTED);
    if (is_unrestricted(exchange, settings)) {
        haystack_serve_public(exchange, door, wanted, HAYSTACK_GRANT_ANY);
        return true;
    }
    return wanted.length > 0 && settings->config->signing.keys.count == 0 &&
           is_photo_address(exchange->target) && serve_wanted(exchange, door, settings, wanted);
}
