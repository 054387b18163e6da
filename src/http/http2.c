#include "http/http2.h"

#include "base/memory.h"
#include "http/http2_session.h"

#include <stdlib.h>

#define PREFACE TEXT(NGHTTP2_CLIENT_MAGIC)

enum { SESSION_TAG = 0x48325373, UPLOAD_WINDOW = 1 << 20, COOKIES_LIMIT = 1 << 20 };

bool http2_starts_with_preface(struct text input)
{
    return text_starts_with(input, PREFACE);
}

bool http2_is_part_of_preface(struct text input)
{
    return input.length < PREFACE.length && text_starts_with(PREFACE, input);
}

struct http2_session *http2_session_of(void *pointer)
{
    struct http2_session *session = pointer;
    INVARIANT(session->tag == SESSION_TAG);
    return session;
}

struct http_request *http2_find_request(nghttp2_session *library, int32_t stream_id)
{
    void *pointer = nghttp2_session_get_stream_user_data(library, stream_id);
    return pointer != NULL ? http_request_of(pointer) : NULL;
}

static struct http_request *request_at(struct list *link)
{
    return CONTAINER_OF(link, struct http_request, link);
}

static void receive(struct http2_session *session, struct text *input)
{
    ssize_t used =
        nghttp2_session_mem_recv(session->library, (const uint8_t *)input->data, input->length);
    if (used < 0) {
        bool is_flood = used == NGHTTP2_ERR_FLOODED || used == NGHTTP2_ERR_CALLBACK_FAILURE;
        nghttp2_session_terminate_session(session->library, is_flood ? NGHTTP2_ENHANCE_YOUR_CALM
                                                                     : NGHTTP2_PROTOCOL_ERROR);
        http_connection_end(session->connection, HTTP_FATE_LINGER);
    }
    input->data += input->length;
    input->length = 0;
}

/* Only after all input is read, so that a request that was cancelled at once costs nothing. */
static void dispatch_requests(struct http2_session *session)
{
    if (session->connection->fate != HTTP_FATE_OPEN ||
        !nghttp2_session_want_read(session->library)) {
        return;
    }
    LIST_EACH (link, &session->streams) {
        struct http_request *request = request_at(link);
        if (request->stage == HTTP_REQUEST_RECEIVING && request->http2.is_whole &&
            !request->http2.is_closed) {
            http_request_dispatch(request);
        }
    }
}

/* Gathers one batch of frames. True if there may be more. */
static bool gather_frames(struct http2_session *session)
{
    struct http_queue *output = http_connection_output(session->connection);
    while (output->length < HTTP2_BATCH_SIZE) {
        const uint8_t *bytes = NULL;
        ssize_t length = nghttp2_session_mem_send(session->library, &bytes);
        if (length < 0) {
            http_connection_end(session->connection, HTTP_FATE_RESET);
        }
        if (length <= 0) {
            break;
        }
        http_queue_add_text(output, (struct text){(const char *)bytes, (size_t)length});
    }
    return output->length >= HTTP2_BATCH_SIZE;
}

/* Ends the streams that are over, and asks for more of those that have run dry. */
static void tend_streams(struct http2_session *session)
{
    LIST_EACH (link, &session->streams) {
        struct http_request *request = request_at(link);
        if (request->http2.is_closed) {
            http_request_finish(request, request->pending.length);
        } else if (request->pending.length > 0) {
            continue;
        } else if (request->stage == HTTP_REQUEST_ABORTED && !request->http2.is_reset) {
            http2_send_reset(request, NGHTTP2_INTERNAL_ERROR);
            http_connection_wake(session->connection);
        } else {
            http_request_offer_room(request);
        }
    }
}

/* Waiting for the client outranks waiting for the handler, or one slow fetch would hide it. */
static enum http_phase phase_of_streams(struct http2_session *session)
{
    enum http_phase phase = HTTP_PHASE_IDLE;
    LIST_EACH (link, &session->streams) {
        const struct http_request *request = request_at(link);
        if (request->stage == HTTP_REQUEST_RECEIVING) {
            bool is_alone = phase == HTTP_PHASE_IDLE && !request->http2.has_head;
            phase = is_alone ? HTTP_PHASE_HEAD : HTTP_PHASE_RECEIVING;
        } else if (request->stage != HTTP_REQUEST_HANDLING || request->pending.length > 0) {
            return HTTP_PHASE_SENDING;
        } else if (phase == HTTP_PHASE_IDLE) {
            phase = HTTP_PHASE_HANDLING;
        }
    }
    return phase;
}

static void say_goodbye(struct http2_session *session)
{
    if (!session->said_goodbye) {
        session->said_goodbye = true;
        nghttp2_submit_goaway(session->library, NGHTTP2_FLAG_NONE,
                              nghttp2_session_get_last_proc_stream_id(session->library),
                              NGHTTP2_NO_ERROR, NULL, 0);
    }
}

/* Reads and writes, but only while the client keeps up: every frame read may queue another. */
static void exchange_frames(struct http2_session *session, struct text *input)
{
    struct http_connection *connection = session->connection;
    if (!http_connection_flush(connection)) {
        return;
    }
    if (input->length > 0) {
        receive(session, input);
        dispatch_requests(session);
    }
    if (connection->server->draining &&
        nghttp2_session_get_last_proc_stream_id(session->library) > 0) {
        say_goodbye(session);
    }
    bool has_more = gather_frames(session);
    connection->is_woken = http_connection_flush(connection) && has_more;
}

static void advance(struct http_connection *connection, struct text *input)
{
    struct http2_session *session = connection->http2;
    int32_t last_stream_id = nghttp2_session_get_last_proc_stream_id(session->library);
    exchange_frames(session, input);
    tend_streams(session);

    enum http_phase phase = connection->is_blocked ? HTTP_PHASE_SENDING : phase_of_streams(session);
    if (phase == HTTP_PHASE_IDLE && connection->server->draining) {
        phase = HTTP_PHASE_GRACE;
    }
    /* Requests renew the idle time; pings do not. */
    if (phase != HTTP_PHASE_SENDING && phase != HTTP_PHASE_RECEIVING &&
        nghttp2_session_get_last_proc_stream_id(session->library) != last_stream_id) {
        http_deadlines_restart(connection, phase);
    } else {
        http_deadlines_enter(connection, phase);
    }
    if (connection->wire.input_ended && !connection->is_woken) {
        http_connection_end(connection, HTTP_FATE_CLOSE);
    } else if (!nghttp2_session_want_read(session->library) &&
               !nghttp2_session_want_write(session->library)) {
        http_connection_end(connection, HTTP_FATE_LINGER);
    }
}

static void expire(struct http_connection *connection)
{
    say_goodbye(connection->http2);
    gather_frames(connection->http2);
    http_connection_end(connection, HTTP_FATE_FINISH);
}

static void destroy(struct http_connection *connection)
{
    struct http2_session *session = connection->http2;
    /* The session outlives its requests, since on_gone for one may reply to another. */
    LIST_EACH (link, &session->streams) {
        request_at(link)->http2.is_closed = true;
    }
    tend_streams(session);
    nghttp2_session_del(session->library);
    buffer_release(&session->cookies);
    free(session);
}

static bool create_library_session(struct http2_session *session)
{
    nghttp2_session_callbacks *callbacks = NULL;
    nghttp2_option *options = NULL;
    bool created =
        nghttp2_session_callbacks_new(&callbacks) == 0 && nghttp2_option_new(&options) == 0;
    if (created) {
        http2_set_receive_callbacks(callbacks);
        http2_set_send_callbacks(callbacks);
        nghttp2_option_set_no_closed_streams(options, 1);
        created = nghttp2_session_server_new2(&session->library, callbacks, session, options) == 0;
    }
    nghttp2_option_del(options);
    nghttp2_session_callbacks_del(callbacks);
    return created;
}

static bool submit_settings(struct http2_session *session)
{
    const struct http_settings *settings = &session->connection->server->settings;
    const nghttp2_settings_entry entries[] = {
        {NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS, settings->max_streams},
        {NGHTTP2_SETTINGS_MAX_HEADER_LIST_SIZE, (uint32_t)settings->max_header_size},
        {NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, UPLOAD_WINDOW},
        {NGHTTP2_SETTINGS_NO_RFC7540_PRIORITIES, 1},
    };
    return nghttp2_submit_settings(session->library, NGHTTP2_FLAG_NONE, entries,
                                   ARRAY_LENGTH(entries)) == 0 &&
           nghttp2_session_set_local_window_size(session->library, NGHTTP2_FLAG_NONE, 0,
                                                 UPLOAD_WINDOW) == 0;
}

void http2_start(struct http_connection *connection)
{
    static const struct http_protocol protocol = {
        .advance = advance,
        .expire = expire,
        .destroy = destroy,
        .send_interim = http2_send_interim,
        .send_head = http2_send_head,
        .send_body = http2_send_body,
        .send_end = http2_send_end,
    };
    struct http2_session *session = MEMORY_NEW(struct http2_session);
    session->tag = SESSION_TAG;
    session->connection = connection;
    session->cookies = buffer_with_limit(COOKIES_LIMIT);
    list_init(&session->streams);
    connection->protocol = &protocol;
    connection->http2 = session;
    if (!create_library_session(session) || !submit_settings(session)) {
        http_connection_end(connection, HTTP_FATE_RESET);
    }
}
