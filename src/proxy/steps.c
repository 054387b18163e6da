/*
 * The way of a request, one function a step:
 *
 *   parse -> look_up -> judge_variant ----------------------------------------------> deliver
 *                          | absent                                                    ^  ^
 *                          v                                  suits                    |  |
 *            choose_parents -> read_parent -> judge_parent ---------> use_found -------+  |
 *                                  | none          | too old           ^    | too large   |
 *                                  v               v                   |    v             |
 *                                fetch -> await_fetch -> accept_fetch -+  resize          |
 *                                              | still arriving             v             |
 *                                              v                       board_resize       |
 *                                         stream_fetch                      v             |
 *                                                                      await_resize -> use_product
 *
 * A variant that is too old goes from judge_variant straight to fetch. resize reaches board_resize
 * through look_for_product, and use_product goes back to resize if the product was only a master.
 * Reading the cache (request.c) and sending a stream (reply.c) may wait too, and so have small
 * steps of their own.
 */
#include "base/hash.h"
#include "base/metrics.h"
#include "proxy/derive.h"
#include "proxy/forward.h"
#include "proxy/key.h"
#include "proxy/quota.h"
#include "proxy/reply.h"
#include "proxy/transit.h"
#include "resize/pool.h"
#include "upstream/set.h"

#include <sys/param.h>

/* After this many, a request stops starting over and fetches for itself. */
enum { SECOND_LOOK_LIMIT = 4 };

static request_step look_up, judge_variant;
static request_step choose_parents, read_parent, judge_parent;
static request_step fetch, await_fetch, accept_fetch, use_found;
static request_step resize, board_resize, await_resize;
static request_step deliver;

/* Parsing */

static struct text find_header(void *context, const char *name)
{
    const struct request *request = context;
    return http_headers_find(request->headers, name);
}

enum request_next request_parse(struct request *request)
{
    if (forward_is_loop(request)) {
        return reply_error(request, 508, "routing loop: this request has been here before");
    }
    bool is_options = text_equal(request->method, TEXT("OPTIONS"));
    if (is_options && text_equal(request->target, TEXT("*"))) {
        return reply_options(request);
    }
    struct url_input input = {
        .target = request->target,
        .use = request->warming != NULL ? URL_USE_ADMIN : URL_USE_PUBLIC,
        .now_ms = request->now_ms,
        .header = find_header,
        .context = request,
    };
    struct error error;
    if (!url_parse(request->settings->urls, &input, &request->url, &error)) {
        return reply_error(request, (unsigned)request->url.status, error.message);
    }
    request->is_parsed = true;
    request->policy = &request->settings->policies[request->url.upstream];
    request->ticket = cache_take_ticket(request->worker->proxy->parts.cache);
    buffer_append_text(&request->family, request_part(request, URL_PART_VERSION));

    if (text_equal(request->method, TEXT("GET")) || text_equal(request->method, TEXT("HEAD"))) {
        /* Photos ignore what clients ask of caches, so that a reload never reaches the backend. */
        if (!request->policy->photos) {
            http_cache_control_parse(request->headers, &request->wishes);
        }
        return request_go(request, look_up);
    }
    if (request->policy->photos) {
        return is_options ? reply_options(request)
                          : reply_error(request, 405, "photos take only GET and HEAD");
    }
    url_request_drop_variant(&request->url);
    request->verbatim = true;
    return request_go(request, fetch);
}

/* Hits */

static bool is_usable(const struct request *request, const struct entry *entry)
{
    if (request->policy->photos) {
        return freshness_is_fresh(&entry->freshness, request->now_ms);
    }
    return freshness_satisfies(&entry->freshness, &request->wishes, request->now_ms);
}

static enum request_next look_up(struct request *request)
{
    request->stamp = flight_table_stamp(request->worker->proxy->flights);
    struct cache_key key = request_key(request, request_part(request, URL_PART_VARIANT));
    return request_read(request, (struct cache_lookup){.key = key}, judge_variant);
}

static enum request_next start_over(struct request *request)
{
    request_leave_flight(request);
    entry_release(&request->known);
    request->known_would_do = false;
    request->renewal_was_read = false;
    request->outcome = PROXY_HIT;
    if (++request->second_looks > SECOND_LOOK_LIMIT) {
        request->alone = true;
        return request_go(request, fetch);
    }
    return request_go(request, look_up);
}

/* Replies differ by request headers, so the request belongs to another family than it thought. */
static enum request_next follow_vary(struct request *request, const struct entry *entry)
{
    if (!forward_choose_family(request, entry->headers)) {
        return reply_error(request, 431, "the headers that Vary names are too large");
    }
    return start_over(request);
}

/* In proxy mode: this is no picture, so the URL's parameters were the site's own. */
static enum request_next give_parameters_back(struct request *request, unsigned status)
{
    if (!url_request_drop_variant(&request->url)) {
        return reply_error(request, 415, "the source is not a picture");
    }
    buffer_clear(&request->family);
    buffer_append_text(&request->family, request_part(request, URL_PART_VERSION));
    buffer_clear(&request->personal);
    request->alone = false;
    request->met_outage = status == 429 || (status >= 502 && status <= 504);
    return start_over(request);
}

/* If an outage hid what the bare path is, a picture may be one that should have been resized. */
static bool is_in_doubt(const struct request *request, const struct entry *entry)
{
    return request->met_outage && entry->picture.length > 0;
}

static enum request_next refuse_in_doubt(struct request *request)
{
    return reply_error(request, 503, "upstream failed when it was asked for the original");
}

static bool may_serve_while_revalidating(const struct request *request, const struct entry *entry)
{
    bool client_insists =
        !request->policy->photos && (request->wishes.no_cache || request->wishes.no_store ||
                                     request->wishes.max_age != HTTP_SECONDS_ABSENT ||
                                     request->wishes.min_fresh != HTTP_SECONDS_ABSENT);
    return !client_insists &&
           freshness_is_within(&entry->freshness, entry->freshness.while_revalidating,
                               request->now_ms);
}

static enum request_next judge_variant(struct request *request)
{
    struct entry *found = &request->found;
    if (!entry_exists(found)) {
        return request_go(request, choose_parents);
    }
    if (found->kind == ENTRY_VARY) {
        return follow_vary(request, found);
    }
    if (is_usable(request, found)) {
        bool is_fresh = freshness_is_fresh(&found->freshness, request->now_ms);
        request->outcome = is_fresh ? PROXY_HIT : PROXY_STALE;
        return request_go(request, deliver);
    }
    request->known = entry_hold(found);
    request->known_would_do = true;
    if (!may_serve_while_revalidating(request, found)) {
        return request_go(request, fetch);
    }
    struct error error;
    forward_board(request, &error);
    request_leave_flight(request);
    request->outcome = PROXY_STALE;
    return request_go(request, deliver);
}

/* Logical hits */

/* An edge whose resizers are behind does better to ask the next tier. */
static bool is_upstream_faster(const struct request *request)
{
    if (!request->policy->is_tier) {
        return false;
    }
    struct upstream_group *group =
        upstream_set_group(request->settings->upstreams, request->url.upstream);
    return resize_pool_wait_us(request->worker->proxy->parts.resizers) >
           upstream_group_latency_us(group);
}

static enum request_next choose_parents(struct request *request)
{
    bool seeks_parent = !request_wants_original(request) && !is_upstream_faster(request);
    request->parents =
        parents_choose(request->worker->proxy->parts.cache, request_part(request, URL_PART_KEY),
                       buffer_text(&request->family), seeks_parent ? &request->url.variant : NULL,
                       &request->settings->pictures);
    return request_go(request, read_parent);
}

static enum request_next read_parent(struct request *request)
{
    struct parents *parents = &request->parents;
    if (parents->next == parents->count) {
        return request_go(request, fetch);
    }
    struct cache_lookup lookup = {
        .key.photo = request_part(request, URL_PART_KEY),
        .handle = parents->handles[parents->next++],
        .peek = parents->is_witness,
    };
    return request_read(request, lookup, judge_parent);
}

static bool would_do(const struct request *request, const struct entry *entry)
{
    return parents_would_do(entry, &request->url.variant, &request->settings->pictures);
}

static enum request_next judge_parent(struct request *request)
{
    struct entry *found = &request->found;
    if (!entry_exists(found) ||
        !text_equal(key_family(found->object->key.variant), buffer_text(&request->family))) {
        return request_go(request, read_parent);
    }
    if (found->kind == ENTRY_VARY) {
        return follow_vary(request, found);
    }
    bool suits = !request->parents.is_witness && would_do(request, found);
    if (suits && is_usable(request, found)) {
        request->outcome = found->picture.length > 0 ? PROXY_RESIZED : PROXY_HIT;
        return request_go(request, use_found);
    }
    entry_move(&request->known, found);
    request->known_would_do = suits;
    return request_go(request, suits ? fetch : read_parent);
}

/* Misses */

static bool is_within_quota(struct request *request)
{
    int64_t limit = request->settings->config->server.misses_per_client;
    if (limit == CONFIG_UNSET || request->quota != NULL || request->exchange == NULL) {
        return true;
    }
    request->quota =
        quota_take(request->worker->proxy->quota, &request->exchange->client, (unsigned)limit);
    metric_add(METRIC_MISSES_REFUSED, request->quota == NULL);
    return request->quota != NULL;
}

static enum request_next refuse_over_quota(struct request *request)
{
    return reply_error(request, 429,
                       "this client is waiting for more misses than server.misses_per_client");
}

static enum request_next fetch(struct request *request)
{
    request_leave_flight(request);
    entry_release(&request->found);
    request->found_on_flash = false;
    request->outcome = PROXY_MISS;
    if (request->wishes.only_if_cached) {
        return reply_error(request, 504, "not in the cache, and only-if-cached was asked");
    }
    if (!is_within_quota(request)) {
        return refuse_over_quota(request);
    }
    if (!request->policy->photos && request_wants_original(request)) {
        request->verbatim |= request->wishes.no_store || text_equal(request->method, TEXT("HEAD"));
    }
    struct error error;
    if (!forward_board(request, &error)) {
        return reply_error(request, error.code == ERROR_INVALID ? 400 : 503, error.message);
    }
    return request->passenger != NULL ? request_go(request, await_fetch) : start_over(request);
}

static bool may_serve_stale(const struct request *request, bool unreachable)
{
    const struct freshness *freshness = &request->known.freshness;
    uint32_t window = unreachable ? freshness->if_unreachable : freshness->if_error;
    return request->known_would_do && freshness_is_within(freshness, window, request->now_ms);
}

static enum request_next serve_stale(struct request *request)
{
    request_leave_flight(request);
    entry_move(&request->found, &request->known);
    request->known_would_do = false;
    request->outcome = PROXY_STALE;
    return request_go(request, use_found);
}

/* Takes what the flight says to this passenger apart from the entry. */
static void note_flight(struct request *request)
{
    const struct flight_passenger *passenger = request->passenger;
    request->ticket.sequence = MIN(request->ticket.sequence, passenger->flight->ticket.sequence);
    request->collapsed = !passenger->is_first;
    buffer_clear(&request->trail);
    buffer_append_text(&request->trail, buffer_text(&passenger->flight->trail));
    buffer_clear(&request->personal);
    if (passenger->is_first) {
        request->fetched_size = flight_body_size(passenger->flight);
        buffer_append_text(&request->personal, buffer_text(&passenger->flight->personal));
    }
}

static enum request_next fail_fetch(struct request *request)
{
    const struct flight_failure *failure = &request->passenger->flight->failure;
    /* A peer that reports a loop may be this very node, under a name that it does not know. */
    if (request->asks_peer && (failure->unreachable || failure->status == 508)) {
        request->skips_peer = true;
        return request_go(request, fetch);
    }
    /* What is in the first client's way need not be in this one's. */
    bool may_be_spared =
        failure->status == 508 || (failure->needed_whole && !forward_needs_whole(request));
    if (may_be_spared && !request->passenger->is_first) {
        request->alone = true;
        return request_go(request, fetch);
    }
    note_flight(request);
    if (failure->status >= 500 && may_serve_stale(request, failure->unreachable)) {
        return serve_stale(request);
    }
    return reply_failure(request, failure);
}

/* The body is still arriving, or is too large to keep. */
static enum request_next stream_fetch(struct request *request, bool passing)
{
    const struct flight *flight = request->passenger->flight;
    if (forward_needs_whole(request)) {
        if (!passing) {
            return REQUEST_SUSPEND;
        }
        return request->warming != NULL ? reply_error(request, 422, "it cannot be cached")
                                        : give_parameters_back(request, flight->status);
    }
    if (is_in_doubt(request, &flight->head)) {
        return refuse_in_doubt(request);
    }
    bool asks_range = !request->verbatim && flight->status == 200 &&
                      http_headers_find(request->headers, "Range").data != NULL;
    if (asks_range && passing && !request->policy->photos) {
        request->verbatim = true;
        return request_go(request, fetch);
    }
    if (!passing && reply_needs_whole(request)) {
        return REQUEST_SUSPEND;
    }
    note_flight(request);
    request->outcome = passing ? PROXY_PASS : PROXY_MISS;
    return reply_begin_stream(request);
}

static enum request_next await_fetch(struct request *request)
{
    const struct flight *flight = request->passenger->flight;
    struct flight_progress progress = flight_look(request->passenger);
    blob_release(&progress.window);
    if (progress.state == FLIGHT_WAITING) {
        return REQUEST_SUSPEND;
    }
    if (progress.state == FLIGHT_FAILED) {
        return fail_fetch(request);
    }
    if (flight->status >= 500 && may_serve_stale(request, false)) {
        return serve_stale(request);
    }
    bool is_whole = progress.state == FLIGHT_LANDED && !progress.passing;
    const struct entry *reply = is_whole ? &flight->result : &flight->head;
    if (!request->passenger->is_first && (!flight->shareable || progress.passing)) {
        request->alone = true;
        return request_go(request, fetch);
    }
    if (entry_exists(reply) && !request->policy->photos && !request->verbatim) {
        bool fits = forward_choose_family(request, reply->headers);
        bool is_for_us =
            text_equal(buffer_text(&request->family), key_family(reply->object->key.variant));
        if (!fits || (!is_for_us && !request->passenger->is_first)) {
            return follow_vary(request, reply);
        }
    }

    return is_whole ? request_go(request, accept_fetch) : stream_fetch(request, progress.passing);
}

/* A store chooses by its own settings, which may differ from ours. */
static bool is_unsuitable_stored_size(const struct request *request, const struct entry *entry)
{
    return !request->needs_original && !request_is_met_by(request, entry) &&
           !would_do(request, entry);
}

static enum request_next accept_fetch(struct request *request)
{
    const struct flight *flight = request->passenger->flight;
    note_flight(request);
    if (request->verbatim) {
        request->outcome = PROXY_PASS;
        return reply_verbatim(request);
    }
    entry_move(&request->found, &request->known);
    request->known_would_do = false;
    bool has_own_original = request_wants_original(request) && entry_exists(&flight->result);
    if (request->conditional && !has_own_original &&
        request_renew(request, &flight->renewal, flight->stored)) {
        /* Looking at a local file's times is no upstream request. */
        bool is_folder = request->policy->recheck != CONFIG_UNSET && !request->asks_peer;
        bool is_met = request_is_met_by(request, &request->found);
        request->outcome = !is_folder ? PROXY_REVALIDATED : is_met ? PROXY_HIT : PROXY_RESIZED;
    } else if (entry_exists(&flight->result)) {
        entry_release(&request->found);
        request->found = entry_hold(&flight->result);
        if (is_unsuitable_stored_size(request, &request->found)) {
            request->needs_original = true;
            return request_go(request, fetch);
        }
    } else {
        return request_go(request, fetch);
    }
    if (!flight->stored) {
        request->outcome = PROXY_PASS;
    }
    request_leave_flight(request);
    return request_go(request, use_found);
}

static enum request_next use_found(struct request *request)
{
    bool needs_resize =
        request->found.picture.length > 0 && !request_is_met_by(request, &request->found);
    return request_go(request, needs_resize ? resize : deliver);
}

/* A body that was read from flash stays in memory for as long as this request needs it. */
static bool has_room_for_found(const struct request *request)
{
    return !request->found_on_flash || request->found.object->body->length <= TRANSIT_WINDOW_SIZE ||
           proxy_worker_has_room(request->worker, 0);
}

/* Resizing. While it lasts, `known` is the parent. */

static bool needs_master(const struct request *request)
{
    const struct entry *parent = &request->known;
    return !request->tried_master && !request->policy->is_tier && parent->memory_only &&
           key_variant(parent->object->key.variant).length == 0 && request->outcome != PROXY_PASS &&
           photo_master_may_suit(&request->url.variant, &request->settings->pictures);
}

/* The variant to make next: the one that was asked for, or the master on the way to it. */
static struct cache_key next_product(struct request *request, struct photo_variant *variant)
{
    if (!request->making_master) {
        *variant = request->url.variant;
        return request_key(request, request_part(request, URL_PART_VARIANT));
    }
    photo_master_variant(&request->settings->pictures, variant);
    char storage[256];
    struct buffer text = BUFFER_OVER(storage);
    photo_variant_write(variant, &text);
    buffer_clear(&request->key);
    key_append(&request->key, buffer_text(&text), buffer_text(&request->family));
    return (struct cache_key){request_part(request, URL_PART_KEY), buffer_text(&request->key)};
}

/* Another request may have made the variant since this one looked, so look once more. */
static enum request_next look_for_product(struct request *request)
{
    struct photo_variant variant;
    request->stamp = ++request->second_looks > 2 * SECOND_LOOK_LIMIT
                         ? UINT64_MAX
                         : flight_table_stamp(request->worker->proxy->flights);
    struct cache_lookup lookup = {.key = next_product(request, &variant), .peek = true};
    return request_read(request, lookup, board_resize);
}

static enum request_next resize(struct request *request)
{
    if (!is_within_quota(request)) {
        return refuse_over_quota(request);
    }
    if (!has_room_for_found(request)) {
        return reply_error(request, 503, "server.transit_memory is used up");
    }
    entry_move(&request->known, &request->found);
    request->making_master = needs_master(request);
    return look_for_product(request);
}

static enum request_next use_product(struct request *request)
{
    if (!request->making_master || request_is_met_by(request, &request->found)) {
        return request_go(request, deliver);
    }
    request->tried_master = true;
    struct photo_description made;
    if (!entry_describe(&request->found, &made) || !photo_master_replaces_original(&made) ||
        !photo_parent_suits(&made, &request->url.variant, &request->settings->pictures)) {
        entry_move(&request->found, &request->known);
    }
    return request_go(request, resize);
}

static enum request_next board_resize(struct request *request)
{
    const struct entry *parent = &request->known;
    bool storable = request->outcome != PROXY_PASS;
    if (storable && entry_exists(&request->found) && request->found.source == parent->source &&
        request->found.freshness.checked_at >= parent->freshness.checked_at) {
        return use_product(request);
    }
    entry_release(&request->found);
    request->found_on_flash = false;

    struct photo_variant variant;
    struct cache_key key = next_product(request, &variant);
    char storage[CACHE_VARIANT_LIMIT + 16];
    struct buffer work = BUFFER_OVER(storage);
    buffer_append_char(&work, 'r');
    buffer_append(&work, &parent->source, sizeof parent->source);
    buffer_append_text(&work, key.variant);

    struct flight *offer = derive_create(request->worker, request->ticket);
    struct flight_contact contact = request_contact(request);
    request->passenger =
        storable || request->policy->photos
            ? flight_board(offer, key.photo, buffer_text(&work), request->stamp, contact)
            : flight_board_alone(offer, contact);
    if (request->passenger == NULL || !request->passenger->is_first) {
        flight_release(&offer);
        return request_go(request, request->passenger != NULL ? await_resize : look_for_product);
    }
    struct derive_order order = {
        .parent = parent,
        .variant = &variant,
        .key = key.variant,
        .terms = request_terms(request, key),
        .is_master = request->making_master,
        .storable = storable,
    };
    order.terms.memory_only = !request_is_owner(request);
    order.terms.traits.parent = hash_text(parent->object->key.variant, order.terms.traits.photo);
    request->counted_by_admission = order.terms.was_asked_for;
    derive_start(offer, &order);
    return request_go(request, await_resize);
}

static enum request_next await_resize(struct request *request)
{
    const struct flight *flight = request->passenger->flight;
    enum flight_state state = flight_look(request->passenger).state;
    if (state == FLIGHT_WAITING) {
        return REQUEST_SUSPEND;
    }
    if (state == FLIGHT_FAILED) {
        /* The next tier has resizers too, and perhaps a better parent. */
        bool may_ask = request->policy->is_tier && request->outcome == PROXY_RESIZED;
        return may_ask ? request_go(request, fetch) : reply_failure(request, &flight->failure);
    }
    request->found = entry_hold(&flight->result);
    request_leave_flight(request);
    return use_product(request);
}

/* Replying */

static enum request_next deliver(struct request *request)
{
    const struct entry *found = &request->found;
    if (request->url.plain && !request_wants_original(request) && found->picture.length == 0) {
        return give_parameters_back(request, found->status);
    }
    if (is_in_doubt(request, found)) {
        return refuse_in_doubt(request);
    }
    if (request->warming != NULL) {
        warm_accept(request);
        return REQUEST_FINISH;
    }
    if (!has_room_for_found(request)) {
        return reply_error(request, 503, "server.transit_memory is used up");
    }
    const struct proxy *proxy = request->worker->proxy;
    if (proxy->is_selective && !request->counted_by_admission && request->outcome != PROXY_PASS) {
        struct keep_terms terms = request_terms(request, found->object->key);
        keep_count_hit(proxy, &terms, found);
    }
    return reply_entry(request);
}
