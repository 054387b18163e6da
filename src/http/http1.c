#include "http/http1.h"

#include "http/http1_parser.h"
#include "http/status.h"

#define STATUS_LINE_START TEXT("HTTP/1.1 ")

static struct http_queue *begin_head(struct http_request *request, unsigned status)
{
    struct http_queue *output = http_connection_output(request->connection);
    if (!request->http1.sent_probe) {
        buffer_append_text(&output->text, STATUS_LINE_START);
    }
    request->http1.sent_probe = false;
    buffer_append_unsigned(&output->text, status);
    buffer_append_char(&output->text, ' ');
    buffer_append_string(&output->text, http_status_reason(status));
    buffer_append_text(&output->text, TEXT("\r\n"));
    return output;
}

static void send_interim(struct http_request *request, unsigned status, struct text headers)
{
    struct http_queue *output = begin_head(request, status);
    buffer_append_text(&output->text, headers);
    http_queue_add_text(output, TEXT("\r\n"));
}

/* Whether only closing the connection tells the client where the body ends. */
static bool ends_by_closing(const struct http_request *request)
{
    return request->exchange.version == HTTP_VERSION_1_0 && !request->drops_body &&
           request->reply_length == HTTP_LENGTH_UNKNOWN;
}

static void append_framing(struct http_request *request, struct buffer *head)
{
    struct http1_request *state = &request->http1;
    bool is_old = request->exchange.version == HTTP_VERSION_1_0;
    if (request->reply_length != HTTP_LENGTH_UNKNOWN) {
        buffer_append_text(head, TEXT("Content-Length: "));
        buffer_append_unsigned(head, (uint64_t)request->reply_length);
        buffer_append_text(head, TEXT("\r\n"));
    } else if (!request->drops_body && !is_old) {
        buffer_append_text(head, TEXT("Transfer-Encoding: chunked\r\n"));
        state->is_chunked_reply = true;
    }
    if (!state->was_dispatched || ends_by_closing(request) ||
        request->connection->server->draining) {
        state->keep_alive = false;
    }
    if (!state->keep_alive) {
        buffer_append_text(head, TEXT("Connection: close\r\n"));
    } else if (is_old) {
        buffer_append_text(head, TEXT("Connection: keep-alive\r\n"));
    }
}

static void send_head(struct http_request *request, const struct http_reply *reply)
{
    struct http_queue *output = begin_head(request, reply->status);
    if (!reply->has_date) {
        buffer_append_text(&output->text, TEXT("Date: "));
        buffer_append_text(&output->text, http_server_date(request->connection->server));
        buffer_append_text(&output->text, TEXT("\r\n"));
    }
    for (size_t i = 0; i < HTTP_REPLY_PIECES; i++) {
        buffer_append_text(&output->text, reply->headers[i]);
    }
    append_framing(request, &output->text);
    http_queue_add_text(output, TEXT("\r\n"));
}

static size_t send_body(struct http_request *request, struct blob *blob, size_t offset,
                        size_t length)
{
    struct http_queue *output = http_connection_output(request->connection);
    if (request->http1.is_chunked_reply) {
        buffer_printf(&output->text, "%zx\r\n", length);
        http_queue_commit(output);
    }
    http_queue_add_blob(output, blob, offset, length);
    if (request->http1.is_chunked_reply) {
        http_queue_add_text(output, TEXT("\r\n"));
    }
    /* The queue's text is reused only once all is sent, so that counts as waiting too. */
    return output->length + output->text.length;
}

static void send_end(struct http_request *request)
{
    if (request->http1.is_chunked_reply) {
        http_queue_add_text(http_connection_output(request->connection), TEXT("0\r\n\r\n"));
    }
}

/*
 * A client that has left and one that has only finished sending look the same, until something is
 * sent: the first answers with a reset. Every reply starts alike, so that much can go ahead.
 */
static void probe_client(struct http_request *request)
{
    struct http_connection *connection = request->connection;
    if (request->status == 0 && !request->http1.sent_probe) {
        request->http1.sent_probe = true;
        http_queue_add_text(http_connection_output(connection), STATUS_LINE_START);
        http_connection_flush(connection);
    }
    if (http_wire_is_broken(&connection->wire)) {
        http_connection_end(connection, HTTP_FATE_RESET);
    }
}

static void finish_request(struct http_connection *connection)
{
    struct http_request *request = connection->http1.request;
    connection->http1.request = NULL;
    http_request_finish(request, connection->output != NULL ? connection->output->length : 0);
}

static enum http_fate fate_after(const struct http_request *request)
{
    if (request->stage == HTTP_REQUEST_ABORTED) {
        return ends_by_closing(request) ? HTTP_FATE_RESET : HTTP_FATE_FINISH;
    }
    if (!request->http1.was_dispatched) {
        return HTTP_FATE_LINGER;
    }
    return request->http1.keep_alive ? HTTP_FATE_OPEN : HTTP_FATE_FINISH;
}

static void wait_for_head(struct http_connection *connection, struct text input)
{
    if (connection->wire.input_ended || (input.length == 0 && connection->server->draining)) {
        http_connection_end(connection, HTTP_FATE_FINISH);
    } else if (input.length > 0) {
        http_deadlines_enter(connection, HTTP_PHASE_HEAD);
    }
    http_connection_flush(connection);
}

static void receive(struct http_request *request, struct text *input)
{
    if (!request->http1.is_whole) {
        http1_parse_body(request, input);
    }
    if (request->http1.is_whole && request->stage == HTTP_REQUEST_RECEIVING) {
        request->http1.was_dispatched = true;
        http_request_dispatch(request);
    }
}

/* Sends what is queued. True if that was the end of the exchange. */
static bool proceed(struct http_request *request)
{
    struct http_connection *connection = request->connection;
    if (request->stage == HTTP_REQUEST_REPLIED && http_batch_send_later(connection)) {
        return false;
    }
    if (!http_connection_flush(connection)) {
        http_deadlines_enter(connection, HTTP_PHASE_SENDING);
        return false;
    }
    if (request->stage == HTTP_REQUEST_RECEIVING) {
        http_deadlines_enter(connection, HTTP_PHASE_RECEIVING);
        if (connection->wire.input_ended) {
            http_request_refuse(request, 400, "the request's body is cut short");
        }
        return false;
    }
    if (request->stage == HTTP_REQUEST_HANDLING) {
        http_deadlines_enter(connection, HTTP_PHASE_HANDLING);
        if (connection->wire.input_ended) {
            probe_client(request);
        }
        http_request_offer_room(request);
        return false;
    }
    http_connection_end(connection, fate_after(request));
    finish_request(connection);
    http_deadlines_restart(connection, HTTP_PHASE_IDLE);
    return true;
}

static void advance(struct http_connection *connection, struct text *input)
{
    while (connection->fate == HTTP_FATE_OPEN) {
        if (connection->http1.request == NULL) {
            connection->http1.request = http1_parse_head(connection, input);
        }
        struct http_request *request = connection->http1.request;
        if (request == NULL) {
            wait_for_head(connection, *input);
            return;
        }
        if (request->stage == HTTP_REQUEST_RECEIVING) {
            receive(request, input);
        }
        /* All that has been queued so far is about to be seen to. */
        connection->is_woken = false;
        if (!proceed(request)) {
            return;
        }
    }
}

static void expire(struct http_connection *connection)
{
    struct http_request *request = connection->http1.request;
    if (request == NULL && connection->input.length == 0) {
        http_connection_end(connection, HTTP_FATE_CLOSE);
        return;
    }
    const char *setting = request != NULL ? "http.min_transfer_rate" : "http.header_timeout";
    if (request == NULL) {
        request = connection->http1.request = http_request_create(connection, HTTP_VERSION_1_1);
    }
    http_request_refuse(request, 408, "the request came too slowly (%s)", setting);
    proceed(request);
}

static void destroy(struct http_connection *connection)
{
    struct http_request *request = connection->http1.request;
    if (request != NULL) {
        if (ends_by_closing(request)) {
            http_connection_end(connection, HTTP_FATE_RESET);
        }
        finish_request(connection);
    }
}

void http1_start(struct http_connection *connection)
{
    static const struct http_protocol protocol = {
        .advance = advance,
        .expire = expire,
        .destroy = destroy,
        .send_interim = send_interim,
        .send_head = send_head,
        .send_body = send_body,
        .send_end = send_end,
    };
    connection->protocol = &protocol;
}
