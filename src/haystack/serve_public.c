/* The public listener: photos as they are stored, from this machine or from a replica. */
#include "base/clock.h"
#include "base/log.h"
#include "base/metrics.h"
#include "haystack/errand.h"
#include "haystack/replica.h"
#include "haystack/sizes.h"
#include "haystack/sync.h"
#include "http/conditions.h"
#include "http/range.h"
#include "upstream/tier_fields.h"

#include <inttypes.h>
#include <stdio.h>

enum { HEADERS_LIMIT = 8192, REQUEST_LIMIT = 65536 };

static void refuse(struct http_exchange *exchange, const struct error *error)
{
    if (error->code == ERROR_NOT_FOUND) {
        http_send_error(exchange, 404, TEXT_ABSENT, "there is no such photo");
        return;
    }
    /* The cause names machines and files, which are not the public's business. */
    log_warning("cannot serve a photo: %s", error->message);
    http_send_error(exchange, errand_status_of(error), TEXT_ABSENT,
                    error->code == ERROR_DAMAGED ? "the stored photo is damaged"
                                                 : "no replica of this photo can be read now");
}

static void write_headers(const struct errand *errand, struct text etag, struct buffer *lines)
{
    const struct needle *needle = &errand->needle;
    buffer_printf(lines, "Content-Type: %s\r\nETag: %.*s\r\nLast-Modified: ",
                  photo_format_media_type(photo_format_sniff(needle->data)), TEXT_PRINT(etag));
    http_date_append(lines, needle->modified);
    buffer_printf(lines,
                  "\r\nAccept-Ranges: bytes\r\nX-Content-Type-Options: nosniff\r\n%s: ?%d\r\n",
                  FIELD_WRITABLE, haystack_is_writable(errand->haystack));
    if (needle->alternate != NEEDLE_ORIGINAL) {
        struct text label = needle->label;
        http_header_append(lines, TEXT(FIELD_VARIANT), text_cut(&label, '\n'));
        http_header_append(lines, TEXT(FIELD_PICTURE), label);
        buffer_printf(lines, FIELD_SOURCE ": %016" PRIx64 "\r\n", needle->source);
    }
}

/* Several ranges get the whole photo, as HTTP allows. */
static void apply_range(struct http_headers request, struct http_reply *reply, struct buffer *lines)
{
    struct http_ranges ranges;
    size_t size = reply->length;
    enum http_range_outcome outcome =
        http_ranges_parse(http_headers_find(request, "Range"), size, &ranges);
    if (outcome == HTTP_RANGE_UNSATISFIABLE) {
        http_content_range_append(lines, NULL, size);
        *reply = (struct http_reply){.status = 416};
    } else if (outcome == HTTP_RANGE_PARTIAL && ranges.count == 1) {
        http_content_range_append(lines, &ranges.items[0], size);
        reply->status = 206;
        reply->offset += ranges.items[0].offset;
        reply->length = ranges.items[0].length;
    }
}

static bool may_send(const struct errand *errand)
{
    struct text label = errand->needle.label;
    switch ((enum haystack_grant)errand->action) {
    case HAYSTACK_GRANT_ANY:
        return true;
    case HAYSTACK_GRANT_SIZES:
        return errand->needle.alternate != NEEDLE_ORIGINAL;
    default:
        return text_equal(text_cut(&label, '\n'), errand->wanted);
    }
}

static void send_photo(struct errand *errand)
{
    struct http_exchange *exchange = errand->exchange;
    const struct needle *needle = &errand->needle;
    /* What was read is still there if the errand failed on its way to make_wanted. */
    if (errand->bytes == NULL || !may_send(errand)) {
        refuse(exchange, &errand->error);
        return;
    }
    char etag[24];
    snprintf(etag, sizeof etag, "\"%016" PRIx64 "\"", needle->source);
    struct http_validators validators = {text_of(etag), needle->modified};
    char storage[HEADERS_LIMIT];
    struct buffer lines = BUFFER_OVER(storage);
    write_headers(errand, validators.etag, &lines);

    struct http_reply reply = {
        .status = 200,
        .body = errand->bytes,
        .offset = (size_t)(needle->data.data - errand->bytes->data),
        .length = needle->data.length,
    };
    int64_t now = clock_wall_ms() / CLOCK_MS_PER_SECOND;
    enum http_verdict verdict =
        http_conditions_evaluate(exchange->method, exchange->headers, validators, now);
    if (verdict != HTTP_VERDICT_PROCEED) {
        reply = (struct http_reply){.status = verdict == HTTP_VERDICT_FAILED ? 412 : 304};
    } else if (text_is(exchange->method, "GET") &&
               http_if_range_holds(exchange->headers, validators, now)) {
        apply_range(exchange->headers, &reply, &lines);
    }
    reply.headers[0] = buffer_text(&lines);
    http_send(exchange, &reply);
}

static void send_made(struct errand *errand)
{
    if (errand->bytes != NULL) {
        send_photo(errand);
        return;
    }
    const struct error *error = &errand->error;
    bool is_unfit = error->code == ERROR_LIMIT || error->code == ERROR_DAMAGED;
    http_send_error(errand->exchange, is_unfit ? 422 : errand_status_of(error), TEXT_ABSENT,
                    error->message);
}

static void make_wanted(struct errand *errand)
{
    struct photo_settings pictures = haystack_pictures(errand->haystack);
    struct blob *parent = errand->bytes;
    errand->bytes = sizes_make(errand->haystack->sizes, &pictures, errand->wanted, &errand->needle,
                               &errand->error);
    errand->reply = send_made;
    blob_release(&parent);
}

static void repair_if_damaged(struct errand *errand)
{
    struct haystack *haystack = errand->haystack;
    struct holding *holding = shelf_find(haystack->shelf, errand->photo.volume);
    struct error error;
    if (holding != NULL && errand->error.code == ERROR_DAMAGED) {
        sync_repair(haystack, holding, errand->photo.key, &error);
    }
}

static void read_anywhere(struct errand *errand)
{
    metric_add(METRIC_STORE_RELAYS, 1);
    repair_if_damaged(errand);
    struct buffer body = buffer_with_limit(REQUEST_LIMIT);
    struct buffer reply = buffer_with_limit(REPLICA_REPLY_LIMIT);
    replica_write_photo(errand->photo, &body);
    buffer_append_text(&body, errand->wanted);
    struct replica_request request = {REPLICA_READ, errand->photo.volume, buffer_text(&body)};
    if (replica_ask_any(errand->haystack, request, &reply, &errand->error)) {
        errand->bytes = blob_copy(buffer_text(&reply));
        if (errand->bytes == NULL ||
            !needle_read(blob_text(errand->bytes), NEEDLE_NO_SALT, &errand->needle)) {
            error_set(&errand->error, ERROR_UNAVAILABLE, "a replica's reply could not be used");
            blob_release(&errand->bytes);
        }
    }
    buffer_release(&body);
    buffer_release(&reply);
    if (errand->bytes != NULL && !may_send(errand)) {
        make_wanted(errand);
    }
}

static void read_here(struct errand *errand)
{
    errand->bytes = replica_read(errand->haystack, errand->photo, errand->wanted, &errand->needle,
                                 &errand->error);
    if (errand->bytes == NULL && errand->error.code != ERROR_NOT_FOUND) {
        errand_relay(errand, read_anywhere);
    } else if (errand->bytes != NULL && !may_send(errand)) {
        errand_relay(errand, make_wanted);
    }
}

static void send_health(struct http_exchange *exchange, const struct haystack *haystack)
{
    bool is_failing = haystack->is_failing;
    http_send_error(exchange, is_failing ? 503 : 200, TEXT_ABSENT,
                    is_failing ? "needles cannot be read from a volume" : "ok");
}

void haystack_serve_public(struct http_exchange *exchange, const struct haystack_door *door,
                           struct text wanted, enum haystack_grant grant)
{
    struct text target = exchange->target;
    struct photo_address photo;
    if (!text_is(exchange->method, "GET") && !text_is(exchange->method, "HEAD")) {
        http_send_error(exchange, 405, TEXT("Allow: GET, HEAD\r\n"),
                        "only GET and HEAD are served here; changes go to the admin listener");
    } else if (text_is(exchange->target, "/healthz")) {
        send_health(exchange, door->haystack);
    } else if (!photo_address_parse(text_cut(&target, '?'), &photo)) {
        refuse(exchange, &(struct error){.code = ERROR_NOT_FOUND});
    } else {
        metric_add(METRIC_STORE_READS, 1);
        struct errand *errand = errand_create(door, exchange, HAYSTACK_POOL_READS, false, wanted);
        if (errand != NULL) {
            errand->work = read_here;
            errand->reply = send_photo;
            errand->photo = photo;
            errand->action = grant;
            errand_start(errand);
        }
    }
}
