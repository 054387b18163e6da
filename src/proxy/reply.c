#include "proxy/reply.h"

#include "base/clock.h"
#include "base/metrics.h"
#include "base/random.h"
#include "http/conditions.h"
#include "http/range.h"
#include "proxy/fields.h"
#include "proxy/reply_fields.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/param.h>

enum { LINES_LIMIT = 4 * ENTRY_HEADERS_LIMIT, PART_HEAD_LIMIT = 2048 };

/* The head of a reply while it is put together. */
struct head {
    unsigned status;
    struct text stored;    /* the entry's lines, or those of `altered` */
    struct buffer altered; /* for a reply that cannot take the entry's lines as they are */
    struct buffer added;
    char added_storage[512];
};

static void head_init(struct head *head, const struct request *request, const struct entry *entry)
{
    head->status = entry->status;
    head->altered = buffer_with_limit(LINES_LIMIT);
    head->added = buffer_starting_in(head->added_storage, sizeof head->added_storage, LINES_LIMIT);
    head->stored = reply_fields_of_entry(&head->altered, request, entry);
    reply_fields_append_of_entry(&head->added, request, entry);
    reply_fields_append(&head->added, request, entry);
}

static void head_drop(struct head *head, unsigned classes)
{
    struct buffer kept = buffer_with_limit(LINES_LIMIT);
    fields_reject(&kept, head->stored, classes);
    buffer_release(&head->altered);
    head->altered = kept;
    head->stored = buffer_text(&head->altered);
}

static struct http_reply head_reply(const struct head *head, const struct request *request)
{
    return (struct http_reply){
        .status = head->status,
        .headers = {head->stored, buffer_text(&head->added), buffer_text(&request->personal)},
        .has_date = true,
    };
}

static void head_release(struct head *head)
{
    buffer_release(&head->altered);
    buffer_release(&head->added);
}

/* Counts the reply. It comes before sending, which may end the exchange. */
static void record(struct request *request, unsigned status, const struct entry *entry,
                   uint64_t size, uint64_t sent)
{
    enum proxy_outcome outcome = entry != NULL ? request->outcome : PROXY_ERROR;
    request->exchange->tag = outcome + 1;
    metric_add(METRIC_REQUESTS + outcome, 1);
    if (!text_equal(request->method, TEXT("HEAD"))) {
        metric_add(METRIC_REPLY_BYTES + outcome, (int64_t)sent);
    }
    metric_observe(METRIC_REQUEST_DURATION, clock_steady_us() - request->exchange->started_us);

    const struct proxy_parts *parts = &request->worker->proxy->parts;
    if (parts->observe != NULL && request->is_parsed) {
        struct proxy_event event = {
            .settings = request->settings,
            .url = &request->url,
            .outcome = outcome,
            .status = status,
            .size = size,
            .fetched_size = request->fetched_size,
            .modified = entry != NULL ? entry->modified : HTTP_DATE_NONE,
            .now_ms = request->now_ms,
        };
        parts->observe(&event, parts->context);
    }
}

static enum request_next send_error(struct request *request, unsigned status, struct text extra,
                                    const char *message)
{
    if (request->warming != NULL) {
        warm_refuse(request, status, message);
        return REQUEST_FINISH;
    }
    struct buffer lines = buffer_with_limit(LINES_LIMIT);
    buffer_append_text(&lines, extra);
    reply_fields_append(&lines, request, NULL);
    record(request, status, NULL, 0, 0);
    http_send_error(request->exchange, status, buffer_text(&lines), message);
    buffer_release(&lines);
    return REQUEST_FINISH;
}

enum request_next reply_error(struct request *request, unsigned status, const char *message)
{
    struct text extra = TEXT("");
    if (status == 405) {
        extra = TEXT("Allow: GET, HEAD, OPTIONS\r\n");
    } else if (status == 429 || status == 503) {
        extra = TEXT("Retry-After: 1\r\n");
    }
    request->outcome = PROXY_ERROR;
    return send_error(request, status, extra, message);
}

enum request_next reply_failure(struct request *request, const struct flight_failure *failure)
{
    char storage[64];
    struct buffer extra = BUFFER_OVER(storage);
    if (failure->status == 429 || failure->status == 503) {
        buffer_printf(&extra, "Retry-After: %" PRId64 "\r\n", MAX(failure->retry_after, 1));
    }
    if (request->outcome != PROXY_MISS) {
        request->outcome = PROXY_ERROR;
    }
    return send_error(request, failure->status, buffer_text(&extra), failure->error.message);
}

enum request_next reply_options(struct request *request)
{
    request->outcome = PROXY_ERROR;
    struct buffer lines = buffer_with_limit(LINES_LIMIT);
    buffer_append_string(&lines, "Allow: GET, HEAD, OPTIONS\r\n");
    reply_fields_append(&lines, request, NULL);
    if (http_headers_find(request->headers, "Access-Control-Request-Method").data != NULL) {
        buffer_append_string(&lines, "Access-Control-Allow-Methods: GET, HEAD\r\n"
                                     "Access-Control-Allow-Headers: *\r\n"
                                     "Access-Control-Max-Age: 86400\r\n");
    }
    http_send(request->exchange,
              &(struct http_reply){.status = 204, .headers = {buffer_text(&lines)}});
    buffer_release(&lines);
    return REQUEST_FINISH;
}

/* What the request's conditions and Range leave of an entry. */
struct selection {
    unsigned status;
    struct http_ranges ranges; /* none unless we make it a 206 */
};

static void select_part(struct selection *selection, const struct request *request,
                        const struct entry *entry, int64_t length)
{
    selection->status = entry->status;
    selection->ranges.count = 0;
    struct text range = http_headers_find(request->headers, "Range");
    if (request->verbatim || entry->status >= 300 ||
        (range.data == NULL && !http_conditions_present(request->headers))) {
        return;
    }
    int64_t now = request->now_ms / 1000;
    struct http_validators current = {entry_header(entry, "ETag"), entry->modified};
    struct http_validators dated = current;
    if (dated.last_modified == HTTP_DATE_NONE) {
        dated.last_modified = http_date_parse(entry_header(entry, "Date"), now);
    }
    enum http_verdict verdict =
        http_conditions_evaluate(request->method, request->headers, dated, now);
    if (verdict != HTTP_VERDICT_PROCEED) {
        selection->status = verdict == HTTP_VERDICT_NOT_MODIFIED ? 304 : 412;
        return;
    }
    if (entry->status != 200 || length < 0 || !text_equal(request->method, TEXT("GET")) ||
        !http_if_range_holds(request->headers, current, now)) {
        return;
    }
    enum http_range_outcome outcome =
        http_ranges_parse(range, (uint64_t)length, &selection->ranges);
    if (outcome == HTTP_RANGE_PARTIAL) {
        selection->status = 206;
        return;
    }
    selection->ranges.count = 0;
    if (outcome == HTTP_RANGE_UNSATISFIABLE) {
        selection->status = 416;
    }
}

/* For 304, 412 and 416. */
static enum request_next send_without_body(struct request *request, const struct entry *entry,
                                           unsigned status, int64_t length)
{
    if (status == 412) {
        return send_error(request, status, TEXT(""), "the precondition does not hold");
    }
    if (status == 416) {
        char storage[96];
        struct buffer extra = BUFFER_OVER(storage);
        http_content_range_append(&extra, NULL, (uint64_t)length);
        return send_error(request, status, buffer_text(&extra), "the range lies beyond the end");
    }
    struct head head;
    head_init(&head, request, entry);
    head.status = status;
    head_drop(&head, FIELDS_NOT_IN_304);
    record(request, status, entry, (uint64_t)MAX(length, 0), 0);
    struct http_reply reply = head_reply(&head, request);
    http_send(request->exchange, &reply);
    head_release(&head);
    return REQUEST_FINISH;
}

static bool lacks_body(const struct selection *selection, const struct entry *entry)
{
    return selection->status != entry->status && selection->status != 206;
}

static void send_blob(struct request *request, struct head *head, struct blob *body,
                      struct http_range part)
{
    const struct entry *entry = &request->found;
    record(request, head->status, entry, entry->object->body->length, part.length);
    struct http_reply reply = head_reply(head, request);
    reply.body = body;
    reply.offset = part.offset;
    reply.length = part.length;
    http_send(request->exchange, &reply);
}

/* Sends a body that was made for this reply alone, in place of the entry's. */
static enum request_next send_instead(struct request *request, unsigned status, struct buffer *text,
                                      const char *type)
{
    struct blob *body = text->overflowed ? NULL : blob_copy(buffer_text(text));
    buffer_release(text);
    if (body == NULL) {
        return reply_error(request, 503, "out of memory");
    }
    struct head head;
    head_init(&head, request, &request->found);
    head.status = status;
    head_drop(&head, status == 206 ? FIELDS_OF_TYPE : FIELDS_OF_BODY);
    buffer_printf(&head.added, "Content-Type: %s\r\n", type);
    send_blob(request, &head, body, (struct http_range){0, body->length});
    head_release(&head);
    blob_release(&body);
    return REQUEST_FINISH;
}

static enum request_next send_parts(struct request *request, const struct http_ranges *ranges)
{
    const struct blob *whole = request->found.object->body;
    if (!proxy_worker_has_room(request->worker, whole->length)) {
        return reply_error(request, 503, "server.transit_memory is used up");
    }
    struct text type = entry_header(&request->found, "Content-Type");
    uint64_t boundary = random_secret();
    struct buffer parts =
        buffer_with_limit(whole->length + (ranges->count + 1) * (PART_HEAD_LIMIT + type.length));
    for (const struct http_range *range = ranges->items; range < ranges->items + ranges->count;
         range++) {
        buffer_printf(&parts, "\r\n--%016" PRIx64 "\r\n", boundary);
        if (type.data != NULL) {
            http_header_append(&parts, TEXT("Content-Type"), type);
        }
        http_content_range_append(&parts, range, whole->length);
        buffer_append_string(&parts, "\r\n");
        buffer_append(&parts, whole->data + range->offset, range->length);
    }
    buffer_printf(&parts, "\r\n--%016" PRIx64 "--\r\n", boundary);

    char multipart[64];
    snprintf(multipart, sizeof multipart, "multipart/byteranges; boundary=%016" PRIx64, boundary);
    return send_instead(request, 206, &parts, multipart);
}

static enum request_next send_meta(struct request *request)
{
    struct photo_description description;
    if (!entry_describe(&request->found, &description)) {
        return reply_error(request, 502, "upstream did not describe the picture");
    }
    struct buffer json = buffer_with_limit(LINES_LIMIT);
    url_write_meta(&request->url, &description, &json);
    return send_instead(request, 200, &json, "application/json");
}

enum request_next reply_entry(struct request *request)
{
    const struct entry *entry = &request->found;
    struct blob *body = entry->object->body;
    if (request->url.wants_meta && entry->status == 200) {
        return send_meta(request);
    }
    struct selection selection;
    select_part(&selection, request, entry, (int64_t)body->length);
    if (lacks_body(&selection, entry)) {
        return send_without_body(request, entry, selection.status, (int64_t)body->length);
    }
    if (selection.ranges.count > 1) {
        return send_parts(request, &selection.ranges);
    }
    struct head head;
    head_init(&head, request, entry);
    struct http_range part = {0, body->length};
    if (selection.ranges.count == 1) {
        head.status = selection.status;
        part = selection.ranges.items[0];
        http_content_range_append(&head.added, &part, body->length);
    }
    send_blob(request, &head, body, part);
    head_release(&head);
    return REQUEST_FINISH;
}

static void begin_stream(struct request *request, const struct entry *entry, struct head *head,
                         int64_t length)
{
    uint64_t size = (uint64_t)MAX(request->passenger->flight->length, 0);
    record(request, head->status, entry, size, 0);
    struct http_reply reply = head_reply(head, request);
    http_stream_begin(request->exchange, &reply, length);
    head_release(head);
}

enum request_next reply_verbatim(struct request *request)
{
    const struct flight *flight = request->passenger->flight;
    request->found = entry_hold(&flight->result);
    if (!text_equal(request->method, TEXT("HEAD"))) {
        return reply_entry(request);
    }
    /* The length is that of a body which was never sent. */
    struct head head;
    head_init(&head, request, &request->found);
    begin_stream(request, &request->found, &head, flight->length);
    http_stream_end(request->exchange);
    return REQUEST_FINISH;
}

static void write_news(struct request *request, const struct flight_progress *progress)
{
    uint64_t position = request->stream.position;
    uint64_t end = MIN(progress->end, request->stream.end);
    if (position >= end) {
        return;
    }
    INVARIANT(position >= progress->start);
    metric_add(METRIC_REPLY_BYTES + request->outcome, (int64_t)(end - position));
    request->stream.position = end;
    request->stream.is_blocked = !http_stream_write(request->exchange, progress->window,
                                                    position - progress->start, end - position);
}

static enum request_next continue_stream(struct request *request)
{
    struct flight_progress progress = flight_look(request->passenger);
    if (progress.state == FLIGHT_FAILED) {
        http_stream_abort(request->exchange);
        return REQUEST_FINISH;
    }
    bool has_landed = progress.state == FLIGHT_LANDED;
    if (has_landed || !request->stream.is_blocked) {
        write_news(request, &progress);
    }
    blob_release(&progress.window);
    if (has_landed || request->stream.position == request->stream.end) {
        http_stream_end(request->exchange);
        return REQUEST_FINISH;
    }
    if (!request->stream.is_blocked) {
        flight_mark_read(request->passenger, request->stream.position);
    }
    return REQUEST_SUSPEND;
}

static bool can_stream_range(struct text range, int64_t length)
{
    struct http_ranges ranges = {0};
    if (length != HTTP_LENGTH_UNKNOWN) {
        http_ranges_parse(range, (uint64_t)length, &ranges);
    }
    return length != HTTP_LENGTH_UNKNOWN && ranges.count <= 1;
}

static bool compares_etags(const struct request *request)
{
    return http_headers_find(request->headers, "If-Match").data != NULL ||
           http_headers_find(request->headers, "If-None-Match").data != NULL ||
           http_headers_find(request->headers, "If-Range").data != NULL;
}

bool reply_needs_whole(const struct request *request)
{
    const struct flight *flight = request->passenger->flight;
    if (request->verbatim || flight->status != 200) {
        return false;
    }
    struct text range = http_headers_find(request->headers, "Range");
    /* A photo that comes without an ETag gets a hash of its body. */
    bool awaits_etag = request->policy->photos && entry_header(&flight->head, "ETag").data == NULL;
    return (range.data != NULL && !can_stream_range(range, flight->length)) ||
           (awaits_etag && compares_etags(request));
}

enum request_next reply_begin_stream(struct request *request)
{
    const struct flight *flight = request->passenger->flight;
    const struct entry *entry = &flight->head;
    struct selection selection;
    select_part(&selection, request, entry, flight->length);
    if (lacks_body(&selection, entry)) {
        return send_without_body(request, entry, selection.status, flight->length);
    }
    struct head head;
    head_init(&head, request, entry);
    int64_t length = flight->length;
    request->stream.end = UINT64_MAX;
    if (text_equal(request->method, TEXT("HEAD"))) {
        request->stream.end = 0;
    } else if (selection.ranges.count == 1) {
        struct http_range part = selection.ranges.items[0];
        http_content_range_append(&head.added, &part, (uint64_t)length);
        head.status = 206;
        length = (int64_t)part.length;
        request->stream.position = part.offset;
        request->stream.end = part.offset + part.length;
    }
    begin_stream(request, entry, &head, length);
    return request_go(request, continue_stream);
}
