#include "http/request.h"

#include "base/clock.h"
#include "base/memory.h"
#include "base/metrics.h"
#include "http/forwarded.h"
#include "http/number.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    REQUEST_TAG = 0x52657175,
    MAX_FIELDS = 256,
    MAX_SPARES = 256,
    /* Above the largest http.max_header_size. */
    HEAD_LIMIT = 2 << 20,
    USUAL_HEAD_ROOM = 4 << 10,
    STATUS_CLIENT_LEFT = 499,
};

static struct http_request *take_spare(struct http_server *server)
{
    struct list *spare = list_take_first(&server->spare_requests);
    if (spare != NULL) {
        server->spare_request_count--;
        return CONTAINER_OF(spare, struct http_request, link);
    }
    struct http_request *request = MEMORY_NEW(struct http_request);
    request->head = buffer_with_limit(HEAD_LIMIT);
    request->fields = buffer_with_limit(MAX_FIELDS * sizeof(struct http_header));
    request->body = buffer_with_limit(PTRDIFF_MAX); /* see http_request_add_body */
    http_queue_init(&request->pending);
    return request;
}

static void free_request(struct http_request *request)
{
    buffer_release(&request->head);
    buffer_release(&request->fields);
    http_queue_release(&request->pending);
    free(request);
}

static size_t head_room(const struct http_request *request)
{
    return request->head.capacity + request->fields.capacity;
}

static void keep_as_spare(struct http_server *server, struct http_request *request)
{
    if (server->spare_request_count == MAX_SPARES || head_room(request) > USUAL_HEAD_ROOM) {
        free_request(request);
        return;
    }
    buffer_clear(&request->head);
    buffer_clear(&request->fields);
    http_queue_clear(&request->pending);
    list_insert_after(&server->spare_requests, &request->link);
    server->spare_request_count++;
}

void http_request_free_spares(struct http_server *server)
{
    while (server->spare_request_count > 0) {
        free_request(take_spare(server));
    }
}

struct http_request *http_request_create(struct http_connection *connection,
                                         enum http_version version)
{
    struct http_request *request = take_spare(connection->server);
    memset(request, 0, offsetof(struct http_request, head));
    request->tag = REQUEST_TAG;
    request->connection = connection;
    list_init(&request->link);
    struct http_exchange *exchange = &request->exchange;
    exchange->method = exchange->target = exchange->host = TEXT("");
    exchange->version = version;
    exchange->is_tls = connection->wire.tls != NULL;
    exchange->client = connection->client;
    exchange->client_text = connection->client_text;
    exchange->started_us = connection->server->now_us;
    return request;
}

struct http_request *http_request_of(void *pointer)
{
    struct http_request *request = pointer;
    INVARIANT(request->tag == REQUEST_TAG);
    return request;
}

struct http_header *http_request_add_field(struct http_request *request, struct http_header field)
{
    buffer_append(&request->fields, &field, sizeof field);
    if (request->fields.overflowed) {
        return NULL;
    }
    struct http_header *items = (void *)request->fields.data;
    request->exchange.headers.items = items;
    return &items[request->exchange.headers.count++];
}

/* Adds to one of the request's accounts, unless http.body_memory is used up. */
static bool charge(struct http_request *request, size_t *account, size_t bytes)
{
    struct http_server *server = request->connection->server;
    size_t total = atomic_fetch_add(&server->group->body_bytes, bytes) + bytes;
    if (total > server->settings.body_memory && total > server->settings.max_body_size) {
        server->group->body_bytes -= bytes;
        return false;
    }
    *account += bytes;
    return true;
}

static void refund(struct http_request *request, size_t *account)
{
    if (*account > 0) {
        request->connection->server->group->body_bytes -= *account;
        *account = 0;
    }
}

static void release_body(struct http_request *request)
{
    refund(request, &request->body_charged);
    buffer_release(&request->body);
    request->exchange.body = TEXT_ABSENT;
}

bool http_request_charge_head(struct http_request *request)
{
    size_t room = head_room(request);
    if (room <= USUAL_HEAD_ROOM || charge(request, &request->head_charged, room)) {
        return true;
    }
    struct http_exchange *exchange = &request->exchange;
    exchange->method = exchange->target = exchange->host = TEXT("");
    exchange->headers = (struct http_headers){0};
    buffer_release(&request->head);
    buffer_release(&request->fields);
    return false;
}

bool http_request_refuse(struct http_request *request, unsigned status, const char *format, ...)
{
    char message[200];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    metric_add(METRIC_HTTP_REFUSED, 1);
    release_body(request);
    request->stage = HTTP_REQUEST_HANDLING;
    struct text headers = status == 503 ? TEXT("Retry-After: 1\r\n") : TEXT_ABSENT;
    http_send_error(&request->exchange, status, headers, message);
    return false;
}

bool http_request_refuse_large_head(struct http_request *request, unsigned status)
{
    return http_request_refuse(
        request, status,
        "the request's head has over %zu bytes (http.max_header_size) or %d fields",
        request->connection->server->settings.max_header_size, MAX_FIELDS);
}

static bool refuse_large_body(struct http_request *request)
{
    const struct http_settings *settings = &request->connection->server->settings;
    return http_request_refuse(request, 413, "the request's body has over %zu bytes (%s)",
                               settings->max_body_size, settings->max_body_setting);
}

static bool is_valid_target(struct text method, struct text target)
{
    for (size_t i = 0; i < target.length; i++) {
        if ((unsigned char)target.data[i] <= ' ' || target.data[i] == 0x7f) {
            return false;
        }
    }
    return (target.length > 0 && target.data[0] == '/') ||
           (text_is(target, "*") && text_is(method, "OPTIONS"));
}

static bool is_valid_host(struct text host)
{
    for (size_t i = 0; i < host.length; i++) {
        char letter = host.data[i];
        bool is_usual = (letter >= 'a' && letter <= 'z') || (letter >= '0' && letter <= ':') ||
                        letter == '.' || (letter >= 'A' && letter <= 'Z');
        if (!is_usual && (letter == '\0' || strchr("-_~[]%!$&'()*+,;=", letter) == NULL)) {
            return false;
        }
    }
    return true;
}

static void identify_client(struct http_request *request)
{
    const struct http_networks *trusted = &request->connection->server->settings.trusted_proxies;
    struct http_exchange *exchange = &request->exchange;
    if (trusted->count > 0) {
        exchange->client = http_forwarded_client(exchange->headers, exchange->client, trusted);
        http_address_format(&exchange->client, request->client_text);
        exchange->client_text = request->client_text;
    }
}

/* False if the handler answered. */
static bool screen(struct http_request *request)
{
    const struct http_handler *handler = &request->connection->server->handler;
    if (handler->screen == NULL) {
        return true;
    }
    request->stage = HTTP_REQUEST_HANDLING;
    handler->screen(&request->exchange, handler->context);
    if (request->stage != HTTP_REQUEST_HANDLING) {
        return false;
    }
    INVARIANT(request->status == 0);
    request->stage = HTTP_REQUEST_RECEIVING;
    return true;
}

static bool accept_body(struct http_request *request)
{
    struct http_exchange *exchange = &request->exchange;
    struct text expectation = http_headers_find(exchange->headers, "Expect");
    bool expects = expectation.length > 0 && exchange->version != HTTP_VERSION_1_0;
    if (expects && !text_is_any_case(expectation, "100-continue")) {
        return http_request_refuse(request, 417, "Expect may only be 100-continue");
    }
    if (!screen(request)) {
        return false;
    }
    uint64_t length = 0;
    if (http_number_parse(http_headers_find(exchange->headers, "Content-Length"), UINT64_MAX,
                          &length) &&
        length > request->connection->server->settings.max_body_size) {
        return refuse_large_body(request);
    }
    if (expects) {
        request->connection->protocol->send_interim(request, 100, TEXT_ABSENT);
    }
    exchange->body = TEXT("");
    return true;
}

bool http_request_accept_head(struct http_request *request, bool has_body)
{
    struct http_exchange *exchange = &request->exchange;
    identify_client(request);
    if (!is_valid_target(exchange->method, exchange->target)) {
        exchange->target = TEXT("");
        return http_request_refuse(request, 400,
                                   "the URL must be a path with no blank or control character");
    }
    if (!is_valid_host(exchange->host)) {
        exchange->host = TEXT("");
        return http_request_refuse(request, 400, "the Host is malformed");
    }
    return !has_body || accept_body(request);
}

bool http_request_add_body(struct http_request *request, struct text part)
{
    if (request->body.length + part.length > request->connection->server->settings.max_body_size) {
        return refuse_large_body(request);
    }
    buffer_append_text(&request->body, part);
    if (request->body.overflowed || !charge(request, &request->body_charged, part.length)) {
        return http_request_refuse(request, 503, "too many uploads at once (http.body_memory)");
    }
    request->exchange.body = buffer_text(&request->body);
    return true;
}

void http_request_dispatch(struct http_request *request)
{
    const struct http_handler *handler = &request->connection->server->handler;
    request->stage = HTTP_REQUEST_HANDLING;
    handler->handle(&request->exchange, handler->context);
    INVARIANT(request->stage != HTTP_REQUEST_HANDLING || request->watcher.on_gone != NULL);
}

void http_request_offer_room(struct http_request *request)
{
    if (request->wants_room && request->stage == HTTP_REQUEST_HANDLING) {
        request->wants_room = false;
        request->watcher.on_drained(request->watcher.context);
    }
}

void http_request_finish(struct http_request *request, size_t unsent)
{
    struct http_server *server = request->connection->server;
    if (request->stage == HTTP_REQUEST_HANDLING) {
        request->stage = HTTP_REQUEST_ABORTED;
        request->watcher.on_gone(request->watcher.context);
    }
    metric_add(METRIC_HTTP_REQUESTS + request->exchange.version, 1);
    if (server->handler.finished != NULL) {
        struct http_summary summary = {
            .status = request->status != 0 ? request->status : STATUS_CLIENT_LEFT,
            .body_bytes = request->written > unsent ? request->written - unsent : 0,
            .duration_us = clock_steady_us() - request->exchange.started_us,
        };
        server->handler.finished(&request->exchange, &summary, server->handler.context);
    }
    release_body(request);
    refund(request, &request->head_charged);
    list_remove(&request->link);
    request->tag = 0;
    keep_as_spare(server, request);
}
