#include "http/http2_session.h"

enum { FRAME_HEAD_SIZE = 9, USUAL_FIELD_COUNT = 32, FIELDS_LIMIT = 1 << 20, LARGE_BODY = 1 << 20 };

/* The fields of a head, as nghttp2 takes them. It copies the texts and lowers the names. */
struct field_list {
    nghttp2_nv storage[USUAL_FIELD_COUNT];
    struct buffer items;
    char status[4];
};

static void add_field(struct field_list *list, struct text name, struct text value)
{
    nghttp2_nv field = {(uint8_t *)name.data, (uint8_t *)value.data, name.length, value.length,
                        NGHTTP2_NV_FLAG_NONE};
    buffer_append(&list->items, &field, sizeof field);
}

static void add_lines(struct field_list *list, struct text lines)
{
    struct http_headers rest = http_headers_of_lines(lines);
    struct http_header field;
    while (http_headers_next(&rest, &field)) {
        add_field(list, field.name, field.value);
    }
}

static void start_fields(struct field_list *list, unsigned status)
{
    list->items = buffer_starting_in((char *)list->storage, sizeof list->storage, FIELDS_LIMIT);
    struct buffer digits = BUFFER_OVER(list->status);
    buffer_append_unsigned(&digits, status);
    add_field(list, TEXT(":status"), buffer_text(&digits));
}

static nghttp2_session *library_of(const struct http_request *request)
{
    return request->connection->http2->library;
}

static bool is_over(const struct http_request *request)
{
    return request->http2.is_closed || request->http2.is_reset;
}

void http2_send_reset(struct http_request *request, uint32_t code)
{
    if (!is_over(request)) {
        request->http2.is_reset = true;
        nghttp2_submit_rst_stream(library_of(request), NGHTTP2_FLAG_NONE, request->http2.id, code);
    }
}

/* Tells nghttp2 how much the next DATA frame carries. The bytes follow in write_data. */
static ssize_t measure_data(nghttp2_session *library, int32_t stream_id, uint8_t *room,
                            size_t length, uint32_t *flags, nghttp2_data_source *source,
                            void *argument)
{
    (void)library, (void)stream_id, (void)room, (void)argument;
    struct http_request *request = http_request_of(source->ptr);
    size_t waiting = request->pending.length;
    if (http_queue_overflowed(&request->pending) ||
        (waiting == 0 && request->stage == HTTP_REQUEST_ABORTED)) {
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    }
    if (waiting <= length && request->stage == HTTP_REQUEST_REPLIED) {
        *flags |= NGHTTP2_DATA_FLAG_EOF;
    } else if (waiting == 0) {
        request->http2.is_deferred = true;
        return NGHTTP2_ERR_DEFERRED;
    }
    *flags |= NGHTTP2_DATA_FLAG_NO_COPY;
    return (ssize_t)(waiting < length ? waiting : length);
}

static int write_data(nghttp2_session *library, nghttp2_frame *frame, const uint8_t *frame_head,
                      size_t length, nghttp2_data_source *source, void *argument)
{
    (void)library, (void)frame, (void)argument;
    struct http_request *request = http_request_of(source->ptr);
    struct http_queue *output = http_connection_output(request->connection);
    http_queue_add_text(output, (struct text){(const char *)frame_head, FRAME_HEAD_SIZE});
    http_queue_move(output, &request->pending, length);
    return output->length >= HTTP2_BATCH_SIZE ? NGHTTP2_ERR_PAUSE : 0;
}

static void submit_fields(struct http_request *request, struct field_list *list, bool is_final)
{
    const nghttp2_nv *items = (const void *)list->items.data;
    size_t count = list->items.length / sizeof *items;
    nghttp2_data_provider body = {.source.ptr = request, .read_callback = measure_data};
    bool has_body = !request->drops_body && request->reply_length != 0;
    int failure = NGHTTP2_ERR_NOMEM;
    if (!list->items.overflowed && !is_over(request)) {
        failure = is_final ? nghttp2_submit_response(library_of(request), request->http2.id, items,
                                                     count, has_body ? &body : NULL)
                           : nghttp2_submit_headers(library_of(request), NGHTTP2_FLAG_NONE,
                                                    request->http2.id, NULL, items, count, NULL);
    }
    if (failure != 0) {
        http2_send_reset(request, NGHTTP2_INTERNAL_ERROR);
    }
    buffer_release(&list->items);
}

void http2_send_interim(struct http_request *request, unsigned status, struct text headers)
{
    struct field_list list;
    start_fields(&list, status);
    add_lines(&list, headers);
    submit_fields(request, &list, false);
}

/* Replies go out one after another unless the client says otherwise, so a long one steps back. */
static void yield_to_short_replies(struct http_request *request)
{
    bool is_long =
        request->reply_length == HTTP_LENGTH_UNKNOWN || request->reply_length > LARGE_BODY;
    if (is_long && !request->drops_body &&
        http_headers_find(request->exchange.headers, "Priority").data == NULL) {
        nghttp2_extpri later = {.urgency = NGHTTP2_EXTPRI_DEFAULT_URGENCY + 1, .inc = 1};
        nghttp2_session_change_extpri_stream_priority(library_of(request), request->http2.id,
                                                      &later, 0);
    }
}

void http2_send_head(struct http_request *request, const struct http_reply *reply)
{
    yield_to_short_replies(request);
    struct field_list list;
    start_fields(&list, reply->status);
    if (!reply->has_date) {
        add_field(&list, TEXT("date"), http_server_date(request->connection->server));
    }
    for (size_t i = 0; i < HTTP_REPLY_PIECES; i++) {
        add_lines(&list, reply->headers[i]);
    }
    char storage[24];
    struct buffer digits = BUFFER_OVER(storage);
    if (request->reply_length != HTTP_LENGTH_UNKNOWN) {
        buffer_append_unsigned(&digits, (uint64_t)request->reply_length);
        add_field(&list, TEXT("content-length"), buffer_text(&digits));
    }
    submit_fields(request, &list, true);
}

static void resume(struct http_request *request)
{
    if (request->http2.is_deferred && !is_over(request)) {
        request->http2.is_deferred = false;
        nghttp2_session_resume_data(library_of(request), request->http2.id);
    }
}

size_t http2_send_body(struct http_request *request, struct blob *blob, size_t offset,
                       size_t length)
{
    http_queue_add_blob(&request->pending, blob, offset, length);
    resume(request);
    return request->pending.length;
}

void http2_send_end(struct http_request *request)
{
    resume(request);
}

static int on_frame_sent(nghttp2_session *library, const nghttp2_frame *frame, void *argument)
{
    (void)argument;
    if ((frame->hd.type != NGHTTP2_HEADERS && frame->hd.type != NGHTTP2_DATA) ||
        (frame->hd.flags & NGHTTP2_FLAG_END_STREAM) == 0) {
        return 0;
    }
    struct http_request *request = http2_find_request(library, frame->hd.stream_id);
    if (request != NULL && !request->http2.is_whole) {
        /* Answered early: the client may stop sending the body. */
        http2_send_reset(request, NGHTTP2_NO_ERROR);
    }
    return 0;
}

static int on_frame_not_sent(nghttp2_session *library, const nghttp2_frame *frame, int cause,
                             void *argument)
{
    (void)cause, (void)argument;
    struct http_request *request = http2_find_request(library, frame->hd.stream_id);
    if (request != NULL && frame->hd.type == NGHTTP2_HEADERS) {
        http2_send_reset(request, NGHTTP2_INTERNAL_ERROR);
    }
    return 0;
}

void http2_set_send_callbacks(nghttp2_session_callbacks *callbacks)
{
    nghttp2_session_callbacks_set_send_data_callback(callbacks, write_data);
    nghttp2_session_callbacks_set_on_frame_send_callback(callbacks, on_frame_sent);
    nghttp2_session_callbacks_set_on_frame_not_send_callback(callbacks, on_frame_not_sent);
}
