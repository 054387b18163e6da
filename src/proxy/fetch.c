#include "proxy/fetch.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/metrics.h"
#include "proxy/quota.h"
#include "proxy/refusal.h"
#include "proxy/transit.h"

#include <event2/event.h>
#include <stdlib.h>
#include <sys/param.h>

enum {
    FETCH_TAG = 0x66657463,
    /*
     * A reply is held back this long before it is streamed. One that completes by then costs a
     * single write, and if it breaks off the client gets an error instead of half a picture.
     */
    HOLD_BACK_MS = 100,
    NEVER_STREAMED_PHOTO_SIZE = 1024 * 1024,
};

struct fetch {
    unsigned tag;
    struct flight flight;
    struct proxy_worker *worker;
    struct list worker_link;
    struct fetch_order order;
    char *order_texts;

    struct upstream_fetch *upstream;
    int64_t requested_at;
    uint64_t server; /* of the latest head, or 0 */
    struct arrival arrival;
    struct transit body;
    struct event *hold_back;
    bool may_stream;
    bool is_streaming;
    bool is_paused;
    bool was_retried;
    uint64_t repeated; /* how much of the body a second attempt has yet to send again */
};

static void on_interim(void *context, const struct upstream_head *head);
static void on_head(void *context, const struct upstream_head *head);
static bool on_data(void *context, struct text bytes);
static void on_done(void *context, const struct error *error);

static const struct upstream_callbacks callbacks = {on_interim, on_head, on_data, on_done};

static struct fetch *fetch_of(void *context)
{
    struct fetch *fetch = context;
    INVARIANT(fetch->tag == FETCH_TAG);
    return fetch;
}

static struct error *error_of(struct fetch *fetch)
{
    return &fetch->flight.failure.error;
}

static void ask_upstream(struct fetch *fetch)
{
    fetch->requested_at = clock_wall_ms();
    fetch->upstream = upstream_fetch_start(fetch->worker->upstream_client, &fetch->order.upstream,
                                           &callbacks, fetch);
}

/* Drops the runner's reference, so the fetch may be gone afterwards. */
static void end(struct fetch *fetch)
{
    upstream_fetch_cancel(&fetch->upstream);
    if (fetch->hold_back != NULL) {
        event_free(fetch->hold_back);
    }
    list_remove(&fetch->worker_link);
    transit_advance(&fetch->body);
    arrival_release(&fetch->arrival);
    entry_release(&fetch->order.landing.known);
    blob_release(&fetch->order.upstream.body);
    proxy_settings_release(&fetch->order.settings);
    free(fetch->order_texts);
    struct flight *flight = &fetch->flight;
    flight_release(&flight);
}

/* Ends the fetch with the error that is set. Returns false. */
static bool fail(struct fetch *fetch, unsigned status)
{
    quota_give_back(&fetch->order.quota);
    flight_fail(&fetch->flight, status);
    end(fetch);
    return false;
}

static void announce(struct fetch *fetch, enum flight_state state)
{
    const struct transit *body = &fetch->body;
    flight_announce(&fetch->flight, (struct flight_progress){state, body->passing, body->window,
                                                             body->start, body->end});
}

/* In photos mode the body of anything but a 200 is not for the client. */
static bool is_refusal(const struct fetch *fetch)
{
    return fetch->order.policy->photos && fetch->arrival.draft.status != 200;
}

static bool make_entry(struct fetch *fetch, struct blob *body, struct entry *entry)
{
    char storage[CACHE_VARIANT_LIMIT];
    struct buffer key = BUFFER_OVER(storage);
    landing_append_key(&fetch->order.landing, &fetch->arrival, &key);
    if (key.overflowed) {
        return error_set(error_of(fetch), ERROR_LIMIT, "the headers that Vary names are too large");
    }
    struct cache_key whole_key = {fetch->order.landing.photo, buffer_text(&key)};
    struct text start = body != NULL ? blob_text(body) : transit_text(&fetch->body);
    return arrival_make_reply(&fetch->arrival, whole_key, start, body, entry, error_of(fetch));
}

/* The functions that return bool from here on say whether the fetch is still alive. */

static bool check_picture(struct fetch *fetch)
{
    if (!fetch->order.policy->photos ||
        photo_format_sniff(transit_text(&fetch->body)) != PHOTO_FORMAT_NONE) {
        return true;
    }
    landing_accept_unstored(fetch->worker->proxy, &fetch->order.landing, 200);
    error_set(error_of(fetch), ERROR_UNSUPPORTED,
              "the source is not a picture: its first bytes are not those of JPEG, PNG, GIF, "
              "WebP, AVIF, HEIC or TIFF");
    return fail(fetch, 415);
}

static bool stream(struct fetch *fetch)
{
    if (!fetch->is_streaming) {
        if (fetch->order.policy->photos && fetch->body.end < PHOTO_SNIFF_BYTES) {
            return true;
        }
        if (!make_entry(fetch, NULL, &fetch->flight.head)) {
            return fail(fetch, 502);
        }
        fetch->is_streaming = true;
    }
    announce(fetch, FLIGHT_STREAMING);
    return true;
}

static void on_hold_back_over(evutil_socket_t none, short what, void *context)
{
    (void)none;
    (void)what;
    struct fetch *fetch = fetch_of(context);
    fetch->may_stream = true;
    if (fetch->server != 0 && !is_refusal(fetch)) {
        stream(fetch);
    }
}

static void start_hold_back(struct fetch *fetch, int64_t length)
{
    bool is_small_photo = fetch->order.policy->photos && length != UPSTREAM_LENGTH_UNKNOWN &&
                          length <= NEVER_STREAMED_PHOTO_SIZE;
    if (is_small_photo || fetch->hold_back != NULL) {
        return;
    }
    struct timeval delay = loop_timeval(HOLD_BACK_MS);
    fetch->hold_back = evtimer_new(loop_events(fetch->worker->loop), on_hold_back_over, fetch);
    INVARIANT(fetch->hold_back != NULL);
    evtimer_add(fetch->hold_back, &delay);
}

/* Nothing is gained by a body that is neither kept nor read. */
static bool end_if_unwanted(struct fetch *fetch)
{
    if (!flight_unlist_if_empty(&fetch->flight)) {
        return true;
    }
    error_set(error_of(fetch), ERROR_BUSY, "nobody waits for the reply");
    return fail(fetch, 503);
}

static bool start_passing(struct fetch *fetch)
{
    fetch->body.passing = true;
    fetch->body.expected = 0;
    fetch->arrival.storable = false;
    landing_accept_unstored(fetch->worker->proxy, &fetch->order.landing, fetch->flight.status);
    flight_unlist(&fetch->flight);
    return end_if_unwanted(fetch);
}

static bool fail_to_keep_whole(struct fetch *fetch, unsigned status)
{
    fetch->flight.failure.needed_whole = true;
    return fail(fetch, status);
}

/* Sees to it that a body of `size` bytes, which needs `growth` more memory, can be taken. */
static bool make_way(struct fetch *fetch, uint64_t size, uint64_t growth)
{
    const struct proxy_settings *settings = fetch->order.settings;
    bool has_room = growth <= TRANSIT_WINDOW_SIZE || proxy_worker_has_room(fetch->worker, growth);
    if (!fetch->order.needs_whole) {
        bool fits = has_room && size <= (uint64_t)settings->config->cache.max_object;
        return fetch->body.passing || fits || start_passing(fetch);
    }
    if (size > (uint64_t)settings->pictures.max_input_size) {
        if (!fetch->order.policy->photos) {
            return fetch->body.passing || start_passing(fetch);
        }
        error_set(error_of(fetch), ERROR_LIMIT,
                  "the original is larger than the %lld bytes of pictures.max_input_size",
                  (long long)settings->pictures.max_input_size);
        return fail_to_keep_whole(fetch, 422);
    }
    if (!has_room) {
        error_set(error_of(fetch), ERROR_BUSY, "server.transit_memory is used up");
        return fail_to_keep_whole(fetch, 503);
    }
    return true;
}

static void on_interim(void *context, const struct upstream_head *head)
{
    struct fetch *fetch = fetch_of(context);
    if (fetch->flight.interim_to != NULL && !fetch->is_streaming && head->status >= 102) {
        http_send_interim(fetch->flight.interim_to, head->status, head->headers);
    }
}

static struct arrival_context context_of_arrival(const struct fetch *fetch)
{
    const struct fetch_order *order = &fetch->order;
    return (struct arrival_context){
        .policy = order->policy,
        .from_tier = order->from_tier,
        .authorized = order->authorized,
        .validated = order->landing.conditional ? &order->landing.known : NULL,
        .owner_header = order->settings->config->admission.owner_header,
        .requested_at = fetch->requested_at,
        .received_at = clock_wall_ms(),
    };
}

static bool read_head(struct fetch *fetch, struct upstream_head head)
{
    const struct fetch_order *order = &fetch->order;
    struct flight *flight = &fetch->flight;
    struct arrival_context context = context_of_arrival(fetch);
    if (order->policy->photos && head.status == 410) {
        head.status = 404;
    }
    arrival_release(&fetch->arrival);
    buffer_clear(&flight->personal);
    buffer_clear(&flight->trail);
    if (!arrival_read(&fetch->arrival, &context, &head, &flight->personal, &flight->trail,
                      error_of(fetch))) {
        return fail(fetch, 502);
    }
    fetch->arrival.draft.memory_only = order->landing.terms.memory_only;
    fetch->arrival.storable &= !order->verbatim && !order->unstored;
    flight->status = head.status;
    flight->length = head.length;
    /* What must be revalidated before each use was validated for the first client only. */
    bool is_fresh = freshness_is_fresh(&fetch->arrival.draft.freshness, context.received_at);
    flight->shareable = order->policy->photos || (fetch->arrival.storable && is_fresh);
    flight->failure.retry_after = refusal_retry_after(head.headers);
    return true;
}

/* The body of a second attempt goes out, and into the cache, under the first one's head. */
static bool continues_stream(const struct fetch *fetch, const struct upstream_head *head)
{
    struct arrival_context context = context_of_arrival(fetch);
    return head->length == fetch->flight.length &&
           arrival_agrees_with(&fetch->arrival, &context, head);
}

static bool fail_broken_off(struct fetch *fetch)
{
    error_set(error_of(fetch), ERROR_UNAVAILABLE, "upstream's reply broke off");
    return fail(fetch, 502);
}

static void on_head(void *context, const struct upstream_head *head)
{
    struct fetch *fetch = fetch_of(context);
    fetch->server = head->server;
    if (fetch->order.invalidation.is_due && head->status < 400) {
        invalidate(fetch->worker->proxy, fetch->order.settings, &fetch->order.invalidation,
                   fetch->order.landing.photo, head->headers);
    }
    if (fetch->is_streaming) {
        if (!continues_stream(fetch, head)) {
            fail_broken_off(fetch);
        }
        return;
    }
    if (!read_head(fetch, *head) || is_refusal(fetch) || head->status == 304) {
        return;
    }
    uint64_t length = (uint64_t)MAX(head->length, 0);
    fetch->body.expected = length;
    bool is_kept_whole =
        fetch->arrival.storable || fetch->order.policy->photos || fetch->order.needs_whole;
    bool alive = is_kept_whole ? make_way(fetch, length, length) : start_passing(fetch);
    if (alive) {
        start_hold_back(fetch, head->length);
    }
}

/* The client has these bytes already, so the second attempt counts only if they are the same. */
static bool skip_repeated(struct fetch *fetch, struct text *bytes)
{
    struct text sent = transit_text(&fetch->body);
    struct text overlap = {sent.data + sent.length - fetch->repeated,
                           MIN(fetch->repeated, bytes->length)};
    fetch->repeated -= overlap.length;
    return text_skip(bytes, overlap) || fail_broken_off(fetch);
}

static bool land_refusal(struct fetch *fetch);

static bool on_data(void *context, struct text bytes)
{
    struct fetch *fetch = fetch_of(context);
    struct transit *body = &fetch->body;
    metric_add(METRIC_FETCHED_BYTES, (int64_t)bytes.length);
    if (fetch->repeated > 0 && !skip_repeated(fetch, &bytes)) {
        return false;
    }
    if (is_refusal(fetch)) {
        bool has_enough = !transit_append(body, bytes) || body->end >= TRANSIT_WINDOW_SIZE;
        return !has_enough || land_refusal(fetch);
    }
    bool was_sniffed = body->end >= PHOTO_SNIFF_BYTES;
    if (!make_way(fetch, body->end + bytes.length, transit_growth(body, bytes.length))) {
        return false;
    }
    if (!transit_append(body, bytes)) {
        error_set(error_of(fetch), ERROR_BUSY, "out of memory");
        return fail(fetch, 503);
    }
    if (!was_sniffed && body->end >= PHOTO_SNIFF_BYTES && !check_picture(fetch)) {
        return false;
    }
    /* The last bytes wait for the landing, so that a client who has them all finds a hit. */
    if ((int64_t)body->end == fetch->flight.length) {
        return true;
    }
    fetch->is_paused = transit_is_full(body);
    if ((fetch->may_stream || fetch->is_streaming || fetch->is_paused) && !stream(fetch)) {
        return false;
    }
    return !fetch->is_paused;
}

static bool land(struct fetch *fetch)
{
    quota_give_back(&fetch->order.quota);
    fetch->flight.stored = fetch->arrival.storable;
    announce(fetch, FLIGHT_LANDED);
    end(fetch);
    return false;
}

static bool land_whole(struct fetch *fetch, struct blob *body)
{
    struct flight *flight = &fetch->flight;
    if (body == NULL) {
        error_set(error_of(fetch), ERROR_BUSY, "out of memory");
        return fail(fetch, 503);
    }
    if (!make_entry(fetch, body, &flight->result)) {
        return fail(fetch, 502);
    }
    fetch->body.passing = false;
    landing_accept_reply(fetch->worker->proxy, &fetch->order.landing, &fetch->arrival,
                         &flight->result, &flight->renewal);
    return land(fetch);
}

static bool land_not_modified(struct fetch *fetch)
{
    if (!landing_accept_not_modified(fetch->worker->proxy, &fetch->order.landing, &fetch->arrival,
                                     &fetch->flight.renewal, error_of(fetch))) {
        return fail(fetch, 502);
    }
    return land(fetch);
}

static bool land_refusal(struct fetch *fetch)
{
    unsigned status = fetch->arrival.draft.status;
    if (status != 404) {
        unsigned told = refusal_explain(status, fetch->order.from_tier, transit_text(&fetch->body),
                                        error_of(fetch));
        if (refusal_is_of_signature(told, error_of(fetch))) {
            log_warning("the next tier refuses this node's own signature (%s): check the "
                        "upstream's signing_key",
                        error_of(fetch)->message);
        }
        if (told == 403 || told == 451) {
            landing_accept_unstored(fetch->worker->proxy, &fetch->order.landing, told);
        }
        return fail(fetch, told);
    }
    transit_advance(&fetch->body);
    fetch->body = (struct transit){0};
    transit_append(&fetch->body, TEXT("there is no such photo\n"));
    return land_whole(fetch, transit_finish(&fetch->body));
}

/* A tier that dies within a reply costs no request: another of its group has the same bytes. */
static bool retry(struct fetch *fetch)
{
    if (fetch->was_retried || fetch->server == 0 || !fetch->order.from_tier ||
        fetch->order.verbatim || fetch->body.passing) {
        return false;
    }
    fetch->was_retried = true;
    fetch->order.upstream.avoid = fetch->server;
    fetch->server = 0;
    if (fetch->is_streaming) {
        fetch->repeated = fetch->body.end;
    } else {
        transit_advance(&fetch->body);
        fetch->body = (struct transit){0};
    }
    ask_upstream(fetch);
    return true;
}

static void on_failure(struct fetch *fetch, const struct error *error)
{
    if (retry(fetch)) {
        return;
    }
    log_warning("cannot fetch %.*s: %s", TEXT_PRINT(fetch->order.upstream.route_key),
                error->message);
    fetch->flight.failure.unreachable = true;
    fail(fetch, refusal_of_failure(error, error_of(fetch)));
}

static void on_done(void *context, const struct error *error)
{
    struct fetch *fetch = fetch_of(context);
    fetch->upstream = NULL;
    if (error != NULL) {
        on_failure(fetch, error);
    } else if (fetch->repeated > 0) {
        fail_broken_off(fetch);
    } else if (fetch->flight.status == 304 && fetch->order.landing.conditional) {
        land_not_modified(fetch);
    } else if (is_refusal(fetch)) {
        land_refusal(fetch);
    } else if (fetch->body.start > 0) {
        land(fetch);
    } else if (fetch->body.end >= PHOTO_SNIFF_BYTES || check_picture(fetch)) {
        land_whole(fetch, transit_finish(&fetch->body));
    }
}

static void attend(struct flight *flight)
{
    struct fetch *fetch = CONTAINER_OF(flight, struct fetch, flight);
    if (!fetch->body.passing || !end_if_unwanted(fetch)) {
        return;
    }
    if (fetch->is_paused && flight_is_window_read(flight)) {
        fetch->is_paused = false;
        transit_advance(&fetch->body);
        upstream_fetch_resume(fetch->upstream);
    }
}

static void destroy(struct flight *flight)
{
    free(CONTAINER_OF(flight, struct fetch, flight));
}

struct flight *fetch_create(struct proxy_worker *worker, struct cache_ticket ticket)
{
    static const struct flight_methods methods = {attend, destroy};
    struct fetch *fetch = MEMORY_NEW(struct fetch);
    fetch->tag = FETCH_TAG;
    fetch->worker = worker;
    flight_init(&fetch->flight, &methods, worker->proxy->flights, worker->loop, ticket);
    return &fetch->flight;
}

/* Moves the order's texts, which are the request's, to one allocation of the fetch's own. */
static char *copy_texts(struct fetch_order *order)
{
    struct text *texts[] = {
        &order->upstream.route_key, &order->upstream.preference, &order->upstream.method,
        &order->upstream.target,    &order->upstream.headers,    &order->landing.photo,
        &order->landing.variant,    &order->landing.version,     &order->landing.family,
        &order->landing.request,    &order->invalidation.host,
    };
    size_t size = 0;
    for (size_t i = 0; i < ARRAY_LENGTH(texts); i++) {
        size += texts[i]->length;
    }
    char *copies = memory_resize(NULL, size, 1);
    char *next = copies;
    for (size_t i = 0; i < ARRAY_LENGTH(texts); i++) {
        if (texts[i]->data != NULL) {
            texts[i]->data = memcpy(next, texts[i]->data, texts[i]->length);
            next += texts[i]->length;
        }
    }
    return copies;
}

void fetch_start(struct flight *flight, const struct fetch_order *order)
{
    struct fetch *fetch = CONTAINER_OF(flight, struct fetch, flight);
    fetch->order = *order;
    fetch->order_texts = copy_texts(&fetch->order);
    proxy_settings_hold(order->settings);
    entry_hold(&order->landing.known);
    if (order->upstream.body != NULL) {
        blob_hold(order->upstream.body);
    }
    list_append(&fetch->worker->fetches, &fetch->worker_link);
    ask_upstream(fetch);
}

void fetch_abort_all(struct proxy_worker *worker)
{
    LIST_EACH (link, &worker->fetches) {
        struct fetch *fetch = CONTAINER_OF(link, struct fetch, worker_link);
        error_set(error_of(fetch), ERROR_BUSY, "shutting down");
        fail(fetch, 503);
    }
}
