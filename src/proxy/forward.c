#include "proxy/forward.h"

#include "proxy/fetch.h"
#include "proxy/fields.h"
#include "proxy/key.h"
#include "upstream/set.h"

enum { TARGET_LIMIT = 65536, HEADERS_LIMIT = 262144, HOP_LIMIT = 32 };

static bool is_tier_name(const struct request *request, struct text name)
{
    return text_starts_with(name, TEXT(PROXY_LOOP_NAME_PREFIX)) &&
           name.length <= strlen(request->worker->proxy->loop_name) && http_is_token(name);
}

bool forward_is_loop(struct request *request)
{
    struct http_list names = http_list_of_field(request->headers, "CDN-Loop");
    unsigned hops = 0;
    for (struct text name; http_list_next(&names, &name);) {
        if (!is_tier_name(request, name)) {
            continue;
        }
        request->from_tier = true;
        if (text_is(name, request->worker->proxy->loop_name) || ++hops == HOP_LIMIT) {
            return true;
        }
    }
    return false;
}

static void append_client_fields(struct buffer *lines, const struct request *request)
{
    unsigned dropped = FIELDS_OWN_IN_REQUEST | (request->verbatim ? 0 : FIELDS_OF_CONDITION);
    struct http_headers rest = request->headers;
    for (struct http_header field; http_headers_next(&rest, &field);) {
        bool hides_picture =
            !request_wants_original(request) && text_is_any_case(field.name, "Accept-Encoding");
        if (!(fields_classify(field.name) & dropped) && !hides_picture &&
            !http_header_is_hop_by_hop(field.name, request->headers)) {
            http_header_append(lines, field.name, field.value);
        }
    }
    if (request->exchange != NULL) {
        const struct http_exchange *exchange = request->exchange;
        static const char *const versions[] = {
            [HTTP_VERSION_1_0] = "1.0", [HTTP_VERSION_1_1] = "1.1", [HTTP_VERSION_2] = "2"};
        buffer_printf(lines, "Via: %s photocached\r\n", versions[exchange->version]);
        buffer_printf(lines, "X-Forwarded-For: %s\r\n", exchange->client_text);
        buffer_printf(lines, "X-Forwarded-Proto: %s\r\n", exchange->is_tls ? "https" : "http");
    }
}

static bool asks_for_stored_size(const struct request *request)
{
    return request->policy->is_store && !request->asks_peer && !request->needs_original &&
           !request_wants_original(request);
}

/* In photos mode nothing of the client's goes upstream, so every client may have every reply. */
static void append_fields(struct buffer *lines, const struct request *request)
{
    if (request->policy->photos) {
        buffer_append_string(lines, "User-Agent: photocached\r\n");
    } else {
        append_client_fields(lines, request);
    }
    buffer_append_string(lines, "CDN-Loop: ");
    struct http_list names = http_list_of_field(request->headers, "CDN-Loop");
    for (struct text name; http_list_next(&names, &name);) {
        if (!request->policy->photos || is_tier_name(request, name)) {
            buffer_printf(lines, "%.*s, ", TEXT_PRINT(name));
        }
    }
    buffer_append_string(lines, request->worker->proxy->loop_name);
    buffer_append_string(lines, "\r\n");
    if (request->asks_peer) {
        buffer_append_string(lines, FIELD_PEER ": ?1\r\n");
    }
    if (asks_for_stored_size(request)) {
        http_header_append(lines, TEXT(FIELD_WANTED), request_part(request, URL_PART_VARIANT));
    }
}

bool forward_choose_family(struct request *request, struct text reply_headers)
{
    char storage[4096];
    struct buffer lines = buffer_starting_in(storage, sizeof storage, HEADERS_LIMIT);
    append_fields(&lines, request);
    buffer_clear(&request->family);
    key_append_family(&request->family, request_part(request, URL_PART_VERSION),
                      http_headers_of_lines(reply_headers),
                      http_headers_of_lines(buffer_text(&lines)));
    bool fits = !lines.overflowed && !request->family.overflowed;
    buffer_release(&lines);
    return fits;
}

static bool asks_tier(const struct request *request)
{
    return request->asks_peer || request->policy->is_tier;
}

bool forward_needs_whole(const struct request *request)
{
    if (request->warming != NULL || request->url.wants_meta) {
        return true;
    }
    /* In proxy mode only the bytes show whether the picture parameters were meant for us. */
    return !request_wants_original(request) && (!asks_tier(request) || request->url.plain);
}

/* A backend knows only the original's validators. A tier knows those of each variant. */
static void append_conditions(struct buffer *lines, const struct request *request)
{
    const struct entry *known = &request->known;
    if (!request->known_would_do || request->verbatim ||
        (asks_tier(request) && !request_is_met_by(request, known))) {
        return;
    }
    struct text etag = asks_tier(request) ? entry_header(known, "ETag") : known->source_etag;
    if (etag.length > 0) {
        http_header_append(lines, TEXT("If-None-Match"), etag);
    }
    struct text modified = entry_header(known, "Last-Modified");
    if (modified.length > 0) {
        http_header_append(lines, TEXT("If-Modified-Since"), modified);
    }
}

/* It is a field and not a parameter, so that a store with no keys sees its plain path. */
static void append_store_signature(struct buffer *lines, const struct request *request,
                                   struct text target)
{
    if (!request->policy->is_store || request->asks_peer) {
        return;
    }
    char storage[64];
    struct buffer signature = BUFFER_OVER(storage);
    url_write_origin_signature(request->settings->urls, &request->url, target, &signature);
    if (signature.length > 0) {
        http_header_append(lines, TEXT(FIELD_SIGNATURE), buffer_text(&signature));
    }
}

static bool wants_master(const struct request *request)
{
    return !asks_tier(request) && !request_wants_original(request) &&
           photo_master_may_suit(&request->url.variant, &request->settings->pictures);
}

static bool is_unsafe(struct text method)
{
    return !text_is(method, "GET") && !text_is(method, "HEAD") && !text_is(method, "OPTIONS") &&
           !text_is(method, "TRACE");
}

static struct fetch_order order_of(struct request *request, struct text variant, bool is_owner)
{
    struct upstream_set *upstreams = request->settings->upstreams;
    struct fetch_order order = {
        .settings = request->settings,
        .policy = request->policy,
        .upstream = {.group = request->asks_peer
                                  ? upstream_set_peers(upstreams)
                                  : upstream_set_group(upstreams, request->url.upstream),
                     .route_key = request_part(request, URL_PART_ROUTE),
                     .photos = request->policy->photos},
        .landing = {.photo = request_part(request, URL_PART_KEY),
                    .variant = variant,
                    .version = request_part(request, URL_PART_VERSION),
                    .family = buffer_text(&request->family),
                    .conditional = request->conditional,
                    .terms = request_terms(request, request_key(request, variant))},
        .from_tier = asks_tier(request) || request->policy->is_store,
        .unstored = request->policy->only_direct && request->from_tier,
        .authorized = !request->policy->photos &&
                      http_headers_find(request->headers, "Authorization").data != NULL,
        .verbatim = request->verbatim,
        .needs_whole = forward_needs_whole(request),
    };
    order.landing.terms.memory_only = !is_owner || wants_master(request);
    if (!request->asks_peer && request_part(request, URL_PART_SERVER).length > 0) {
        order.upstream.preference = request_part(request, URL_PART_SERVER);
    }
    if (request->verbatim) {
        order.upstream.method = request->method;
        order.invalidation = (struct invalidation){is_unsafe(request->method),
                                                   request->url.upstream, request->exchange->host};
    } else {
        order.landing.known = request->known;
    }
    return order;
}

/* Fetches are the same if they ask the same place for the same thing on the same condition. */
static struct flight_passenger *board(struct request *request, struct flight *offer,
                                      struct text variant)
{
    if (request->alone || request->verbatim) {
        return flight_board_alone(offer, request_contact(request));
    }
    struct cache_key key = request_key(
        request, asks_for_stored_size(request) ? request_part(request, URL_PART_VARIANT) : variant);
    uint64_t condition = request->conditional ? request->known.source : 0;
    char storage[CACHE_VARIANT_LIMIT + 16];
    struct buffer work = BUFFER_OVER(storage);
    buffer_append_char(&work, request->asks_peer ? 'p' : 'u');
    buffer_append(&work, &condition, sizeof condition);
    buffer_append_text(&work, key.variant);
    return flight_board(offer, key.photo, buffer_text(&work), request->stamp,
                        request_contact(request));
}

static bool launch(struct request *request, struct fetch_order *order, struct error *error)
{
    struct text body = request->verbatim ? request->exchange->body : TEXT_ABSENT;
    order->upstream.body = body.data != NULL ? blob_copy(body) : NULL;
    if (body.data != NULL && order->upstream.body == NULL) {
        return error_set(error, ERROR_BUSY, "out of memory");
    }
    struct flight *offer = fetch_create(request->worker, request->ticket);
    request->passenger = board(request, offer, order->landing.variant);
    if (request->passenger != NULL && request->passenger->is_first) {
        offer->interim_to = request->policy->photos ? NULL : request->exchange;
        request->counted_by_admission =
            order->landing.terms.was_asked_for && !order->landing.conditional;
        order->quota = request->quota;
        request->quota = NULL;
        fetch_start(offer, order);
    } else {
        flight_release(&offer);
    }
    blob_release(&order->upstream.body);
    return true;
}

bool forward_board(struct request *request, struct error *error)
{
    bool is_owner = request_is_owner(request);
    request->asks_peer = !is_owner && !request->skips_peer &&
                         http_headers_find(request->headers, FIELD_PEER).data == NULL;

    char line_storage[4096];
    struct buffer lines = buffer_starting_in(line_storage, sizeof line_storage, HEADERS_LIMIT);
    append_fields(&lines, request);
    size_t unconditional_length = lines.length;
    append_conditions(&lines, request);
    request->conditional = lines.length > unconditional_length;

    char target_storage[1024];
    struct buffer target = buffer_starting_in(target_storage, sizeof target_storage, TARGET_LIMIT);
    enum url_hop hop = request->policy->is_tier ? URL_HOP_CACHE : URL_HOP_BACKEND;
    url_write_target(request->settings->urls, &request->url,
                     request->asks_peer ? URL_HOP_PEER : hop, &target);
    append_store_signature(&lines, request, buffer_text(&target));

    struct text variant =
        asks_tier(request) ? request_part(request, URL_PART_VARIANT) : KEY_OF_ORIGINAL;
    struct fetch_order order = order_of(request, variant, is_owner);
    order.upstream.target = buffer_text(&target);
    order.upstream.headers = buffer_text(&lines);
    order.landing.request = (struct text){lines.data, unconditional_length};

    bool boarded = lines.overflowed || target.overflowed
                       ? error_set(error, ERROR_INVALID, "the request is too large to pass on")
                       : launch(request, &order, error);
    buffer_release(&target);
    buffer_release(&lines);
    return boarded;
}
