/* What drives a request, and what the steps in steps.c share: above all, reading the cache. */
#include "proxy/request.h"

#include "base/clock.h"
#include "base/hash.h"
#include "base/memory.h"
#include "cache/admission/traits.h"
#include "proxy/key.h"
#include "proxy/lookup.h"
#include "proxy/quota.h"

#include <stdlib.h>

enum { REQUEST_TAG = 0x72657175 };

struct request *request_create(struct proxy_worker *worker)
{
    struct request *request = worker->spare_request;
    worker->spare_request = NULL;
    if (request == NULL) {
        request = memory_resize(NULL, 1, sizeof *request);
    }
    memset(request, 0, offsetof(struct request, url));
    request->tag = REQUEST_TAG;
    request->worker = worker;
    request->settings = worker->settings;
    request->step = request_parse;
    request->family = buffer_with_limit(CACHE_VARIANT_LIMIT / 2);
    request->key =
        buffer_starting_in(request->key_storage, sizeof request->key_storage, CACHE_VARIANT_LIMIT);
    request->trail = buffer_with_limit(FLIGHT_TRAIL_LIMIT);
    request->personal = buffer_with_limit(ENTRY_HEADERS_LIMIT);
    return request;
}

static void finish(struct request *request)
{
    if (request->warming != NULL) {
        warm_refuse(request, 503, "shutting down");
    }
    request_leave_flight(request);
    quota_give_back(&request->quota);
    cache_object_release(&request->lookup.object);
    entry_release(&request->found);
    entry_release(&request->renewal);
    entry_release(&request->known);
    buffer_release(&request->family);
    buffer_release(&request->key);
    buffer_release(&request->trail);
    buffer_release(&request->personal);
    if (request->is_parsed) {
        url_request_release(&request->url);
    }
    if (request->has_waited) {
        proxy_settings_release(&request->settings);
    }
    request->tag = 0;
    if (request->worker->spare_request == NULL) {
        request->worker->spare_request = request;
    } else {
        free(request);
    }
}

static struct request *request_of(void *context)
{
    struct request *request = context;
    INVARIANT(request->tag == REQUEST_TAG);
    return request;
}

static void on_client_gone(void *context)
{
    struct request *request = request_of(context);
    request->exchange = NULL;
    /* A read cannot be cancelled, so the request ends when that comes back. */
    if (!request->is_reading) {
        finish(request);
    }
}

static void on_client_drained(void *context)
{
    struct request *request = request_of(context);
    request->stream.is_blocked = false;
    request_run(request);
}

static void on_news(void *context)
{
    request_run(request_of(context));
}

struct flight_contact request_contact(struct request *request)
{
    return (struct flight_contact){request->worker->loop, on_news, request};
}

void request_leave_flight(struct request *request)
{
    struct flight_passenger *passenger = request->passenger;
    if (passenger != NULL && passenger->is_first) {
        passenger->flight->interim_to = NULL;
    }
    flight_leave(&request->passenger);
}

bool request_is_wanted(const struct request *request)
{
    return (request->exchange != NULL || request->warming != NULL) && !request->worker->stopped;
}

void request_run(struct request *request)
{
    enum request_next next = request_is_wanted(request) ? REQUEST_CONTINUE : REQUEST_FINISH;
    request->now_ms = clock_wall_ms();
    while (next == REQUEST_CONTINUE) {
        next = request->step(request);
    }
    if (next == REQUEST_FINISH) {
        finish(request);
    } else if (!request->has_waited) {
        request->has_waited = true;
        proxy_settings_hold(request->settings);
        if (request->exchange != NULL) {
            http_exchange_watch(request->exchange,
                                (struct http_watcher){on_client_gone, on_client_drained, request});
        }
    }
}

void proxy_handle(struct proxy_worker *worker, struct http_exchange *exchange)
{
    struct request *request = request_create(worker);
    request->exchange = exchange;
    request->method = exchange->method;
    request->target = exchange->target;
    request->headers = exchange->headers;
    request_run(request);
}

struct cache_key request_key(struct request *request, struct text variant)
{
    struct cache_key key = {request_part(request, URL_PART_KEY), variant};
    if (request->family.length > 0) {
        buffer_clear(&request->key);
        key_append(&request->key, variant, buffer_text(&request->family));
        key.variant = buffer_text(&request->key);
    }
    return key;
}

static struct entry take_answer(struct request *request)
{
    struct cache_object *object = request->lookup.object;
    request->lookup.object = NULL;
    return entry_open(object);
}

bool request_renew(struct request *request, const struct entry *renewal, bool in_cache)
{
    struct error error;
    if (!entry_is_renewed_by(&request->found, renewal) ||
        !entry_renew(&request->found, renewal, &error)) {
        return false;
    }
    if (in_cache && freshness_is_fresh(&renewal->freshness, request->now_ms)) {
        cache_insert(request->worker->proxy->parts.cache, request->found.object, request->ticket,
                     CACHE_KEEP_RENEWED);
    }
    return true;
}

static enum request_next apply_renewal(struct request *request)
{
    if (text_equal(key_family(request->found.object->key.variant), buffer_text(&request->family))) {
        request_renew(request, &request->renewal, true);
    }
    return request_go(request, request->after_reading);
}

static enum request_next open_renewal(struct request *request)
{
    entry_release(&request->renewal);
    request->renewal = take_answer(request);
    request->renewal_was_read = true;
    return request_go(request, apply_renewal);
}

static enum request_next open_entry(struct request *request)
{
    request->found = take_answer(request);
    request->found_on_flash = request->lookup.place == CACHE_PLACE_FLASH;
    if (!entry_exists(&request->found) || request->found.kind != ENTRY_REPLY ||
        freshness_is_fresh(&request->found.freshness, request->now_ms)) {
        return request_go(request, request->after_reading);
    }
    if (request->renewal_was_read) {
        return request_go(request, apply_renewal);
    }
    struct cache_lookup lookup = {.key = request_key(request, KEY_OF_RENEWAL)};
    return lookup_start(request, lookup, open_renewal);
}

enum request_next request_read(struct request *request, struct cache_lookup lookup,
                               request_step *next)
{
    entry_release(&request->found);
    request->after_reading = next;
    return lookup_start(request, lookup, open_entry);
}

bool request_is_owner(const struct request *request)
{
    return !policy_asks_peer(request->policy, request->settings->upstreams,
                             request_part(request, URL_PART_ROUTE));
}

struct keep_terms request_terms(const struct request *request, struct cache_key key)
{
    struct keep_terms terms = {
        .ticket = request->ticket,
        .was_asked_for =
            text_equal(key_variant(key.variant), request_part(request, URL_PART_VARIANT)),
    };
    if (request->worker->proxy->is_selective) {
        int64_t owner_segment = request->settings->config->admission.owner_segment;

        terms.traits = (struct admission_request){
            .photo = hash_text(key.photo, 0),
            .owner = admission_owner_of_path(request_part(request, URL_PART_PATH), owner_segment),
            .time_ms = request->now_ms,
            .width = terms.was_asked_for ? (uint32_t)request->url.variant.width.amount : 0,
            .device = admission_device_of(http_headers_find(request->headers, "User-Agent")),
        };
    }
    return terms;
}

bool request_is_met_by(const struct request *request, const struct entry *entry)
{
    return text_equal(key_variant(entry->object->key.variant),
                      request_part(request, URL_PART_VARIANT));
}
