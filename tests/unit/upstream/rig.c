#include "unit/upstream/rig.h"

#include "base/log.h"
#include "base/loop.h"
#include "base/memory.h"
#include "config/config.h"
#include "http/headers.h"
#include "upstream/service.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <netinet/in.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { TEXT_LIMIT = 64 << 20 };

struct connection {
    struct list link;
    struct mock *mock;
    struct bufferevent *stream;
    bool waits;
    bool closes;
};

bool rig_uses_libcurl;
static struct result latest;

static void close_connection(struct connection *connection)
{
    list_remove(&connection->link);
    bufferevent_free(connection->stream);
    free(connection);
}

static void answer(struct connection *connection)
{
    struct mock *mock = connection->mock;
    connection->waits = false;
    connection->closes = mock->closes;
    bufferevent_write(connection->stream, mock->reply.data, mock->reply.length);
    if (mock->later.data != NULL) {
        mock->reply = mock->later;
    }
    if (mock->closes && evbuffer_get_length(bufferevent_get_output(connection->stream)) == 0) {
        close_connection(connection);
    }
}

/* The length of the first request, or 0 if it is not all there. */
static size_t measure_request(struct text input)
{
    const char *end = memmem(input.data, input.length, "\r\n\r\n", 4);
    if (end == NULL) {
        return 0;
    }
    struct text head = {input.data, (size_t)(end - input.data) + 4};
    uint64_t body = 0;
    text_to_unsigned(http_headers_find(http_headers_of_lines(head), "Content-Length"), TEXT_LIMIT,
                     &body);
    return head.length + body <= input.length ? head.length + body : 0;
}

static void on_readable(struct bufferevent *stream, void *argument)
{
    struct connection *connection = argument;
    struct mock *mock = connection->mock;
    struct evbuffer *input = bufferevent_get_input(stream);
    struct text request = {(char *)evbuffer_pullup(input, -1), evbuffer_get_length(input)};
    request.length = measure_request(request);
    if (request.length == 0) {
        return;
    }
    bool is_check = text_starts_with(request, TEXT("OPTIONS * "));
    if (!is_check) {
        buffer_clear(&mock->heard);
        buffer_append_text(&mock->heard, request);
    }
    evbuffer_drain(input, request.length);
    mock->checks += is_check;
    mock->requests += !is_check;
    if (is_check && !mock->frozen) {
        evbuffer_add_printf(bufferevent_get_output(stream), "HTTP/1.1 204 No Content\r\n\r\n");
    } else if (mock->holds || mock->frozen) {
        connection->waits = true;
    } else {
        answer(connection);
    }
}

static void on_written(struct bufferevent *stream, void *argument)
{
    (void)stream;
    struct connection *connection = argument;
    if (connection->closes) {
        close_connection(connection);
    }
}

static void on_closed(struct bufferevent *stream, short what, void *argument)
{
    (void)stream;
    (void)what;
    close_connection(argument);
}

static void on_connection(evutil_socket_t listener, short what, void *argument)
{
    (void)what;
    struct mock *mock = argument;
    int accepted = accept4(listener, NULL, NULL, SOCK_NONBLOCK);
    if (accepted < 0) {
        return;
    }
    struct connection *connection = MEMORY_NEW(struct connection);
    connection->mock = mock;
    connection->stream =
        bufferevent_socket_new(event_get_base(mock->listener), accepted, BEV_OPT_CLOSE_ON_FREE);
    bufferevent_setcb(connection->stream, on_readable, on_written, on_closed, connection);
    bufferevent_enable(connection->stream, EV_READ);
    list_append(&mock->connections, &connection->link);
    mock->accepted++;
}

/* Takes a new socket, at the mock's port once it has one. */
static void bind_mock(struct mock *mock)
{
    struct sockaddr_in address = {.sin_family = AF_INET,
                                  .sin_port = htons(mock->port),
                                  .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t size = sizeof address;
    mock->socket = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
    ck_assert_int_ge(mock->socket, 0);
    evutil_make_listen_socket_reuseable_port(mock->socket);
    ck_assert_int_eq(bind(mock->socket, (struct sockaddr *)&address, size), 0);
    getsockname(mock->socket, (struct sockaddr *)&address, &size);
    mock->port = ntohs(address.sin_port);
    snprintf(mock->url, sizeof mock->url, "http://127.0.0.1:%u", mock->port);
}

void mock_listen(struct rig *rig, struct mock *mock)
{
    ck_assert_int_eq(listen(mock->socket, SOMAXCONN), 0);
    mock->listener =
        event_new(loop_events(rig->loop), mock->socket, EV_READ | EV_PERSIST, on_connection, mock);
    event_add(mock->listener, NULL);
}

void mock_stop(struct mock *mock)
{
    if (mock->listener == NULL) {
        return;
    }
    event_free(mock->listener);
    mock->listener = NULL;
    int listening = mock->socket;
    bind_mock(mock);
    close(listening);
    LIST_EACH (link, &mock->connections) {
        close_connection(CONTAINER_OF(link, struct connection, link));
    }
}

int mock_client_socket(const struct mock *mock)
{
    for (int descriptor = 0;; descriptor++) {
        ASSERT_QUIETLY(descriptor < FD_SETSIZE, "nothing is connected to the mock");
        struct sockaddr_in peer = {0};
        socklen_t size = sizeof peer;
        if (getpeername(descriptor, (struct sockaddr *)&peer, &size) == 0 &&
            peer.sin_family == AF_INET && ntohs(peer.sin_port) == mock->port) {
            return descriptor;
        }
    }
}

void mock_release(struct mock *mock)
{
    mock->holds = false;
    mock->frozen = false;
    LIST_EACH (link, &mock->connections) {
        struct connection *connection = CONTAINER_OF(link, struct connection, link);
        if (connection->waits) {
            answer(connection);
        }
    }
}

struct rig *rig_create(void)
{
    log_set_level(LOG_LEVEL_ERROR);
    struct error error;
    struct rig *rig = MEMORY_NEW(struct rig);
    ASSERT_OK(rig->loop = loop_create(&error), error);
    ASSERT_OK(rig->service = upstream_service_create(&error), error);
    ASSERT_OK(rig->client = upstream_client_create(rig->service, rig->loop, &error), error);
    for (struct mock *mock = rig->mocks; mock < rig->mocks + RIG_MOCK_LIMIT; mock++) {
        mock->reply = TEXT(REPLY_OK);
        mock->heard = buffer_with_limit(TEXT_LIMIT);
        list_init(&mock->connections);
        bind_mock(mock);
        mock_listen(rig, mock);
    }
    return rig;
}

void rig_destroy(struct rig **rig)
{
    struct rig *ending = *rig;
    *rig = NULL;
    upstream_client_destroy(&ending->client);
    upstream_service_destroy(&ending->service);
    upstream_set_release(&ending->set);
    for (struct mock *mock = ending->mocks; mock < ending->mocks + RIG_MOCK_LIMIT; mock++) {
        mock_stop(mock);
        close(mock->socket);
        buffer_release(&mock->heard);
    }
    event_base_loop(loop_events(ending->loop), EVLOOP_NONBLOCK);
    loop_destroy(&ending->loop);
    result_release(&latest);
    free(ending);
}

struct config *rig_read_config(const char *ini, struct error *error)
{
    const char *path = unit_scratch_path("test.ini");
    FILE *file = fopen(path, "w");
    ck_assert(file != NULL && fputs(ini, file) >= 0 && fclose(file) == 0);
    struct config *config = config_create();
    if (!config_read_file(config, path, error) || !config_check(config, error)) {
        config_destroy(&config);
    }
    return config;
}

void rig_configure(struct rig *rig, const char *format, ...)
{
    char ini[2048];
    snprintf(ini, sizeof ini, "[upstream main]\n%s", rig_uses_libcurl ? "direct_http = no\n" : "");
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(ini + strlen(ini), sizeof ini - strlen(ini), format, arguments);
    va_end(arguments);

    struct error error;
    struct config *config = NULL;
    struct upstream_set *set = NULL;
    ASSERT_OK(config = rig_read_config(ini, &error), error);
    ASSERT_OK(set = upstream_set_create(config, rig->set, &error), error);
    config_destroy(&config);
    upstream_set_release(&rig->set);
    rig->set = set;
    upstream_service_watch(rig->service, set);
}

static void on_turn_over(evutil_socket_t none, short what, void *argument)
{
    (void)none;
    (void)what;
    (void)argument;
}

void rig_turn(struct rig *rig)
{
    struct event *limit = evtimer_new(loop_events(rig->loop), on_turn_over, NULL);
    struct timeval millisecond = loop_timeval(1);
    evtimer_add(limit, &millisecond);
    event_base_loop(loop_events(rig->loop), EVLOOP_ONCE);
    event_free(limit);
}

static void on_interim(void *context, const struct upstream_head *head)
{
    struct result *result = context;
    result->interim_status = head->status;
}

static void on_head(void *context, const struct upstream_head *head)
{
    struct result *result = context;
    ck_assert(result->fetch != NULL && result->status == 0);
    result->status = head->status;
    result->length = head->length;
    result->server = head->server;
    buffer_append_text(&result->headers, head->headers);
    if (result->cancel == CANCEL_AT_HEAD) {
        upstream_fetch_cancel(&result->fetch);
    }
}

static bool on_data(void *context, struct text bytes)
{
    struct result *result = context;
    ASSERT_QUIETLY(result->fetch != NULL && result->status != 0 && !result->paused, "early data");
    buffer_append_text(&result->body, bytes);
    if (result->cancel == CANCEL_AT_DATA) {
        upstream_fetch_cancel(&result->fetch);
    }
    result->paused = result->pauses;
    return !result->paused;
}

static void on_done(void *context, const struct error *error)
{
    struct result *result = context;
    ck_assert(result->fetch != NULL && !result->paused);
    upstream_fetch_cancel(&result->fetch);
    result->done = true;
    if (error != NULL) {
        result->error = *error;
    }
}

void rig_start(struct rig *rig, struct upstream_request request, struct result *result)
{
    static const struct upstream_callbacks callbacks = {on_interim, on_head, on_data, on_done};
    if (request.group == NULL) {
        request.group = upstream_set_group(rig->set, 0);
    }
    if (request.target.data == NULL) {
        request.target = TEXT("/photo");
    }
    result->headers = buffer_with_limit(TEXT_LIMIT);
    result->body = buffer_with_limit(TEXT_LIMIT);
    result->fetch = upstream_fetch_start(rig->client, &request, &callbacks, result);
}

void rig_finish(struct rig *rig, struct result *result)
{
    while (result->fetch != NULL) {
        rig_turn(rig);
        if (result->paused && result->fetch != NULL) {
            rig_turn(rig);
            result->paused = false;
            upstream_fetch_resume(result->fetch);
        }
    }
}

struct result *rig_fetch(struct rig *rig, struct upstream_request request)
{
    result_release(&latest);
    rig_start(rig, request, &latest);
    rig_finish(rig, &latest);
    return &latest;
}

void assert_failed(const struct result *result, enum error_code code, const char *words)
{
    ASSERT_ERROR(result->error, code, words);
}

void result_release(struct result *result)
{
    buffer_release(&result->headers);
    buffer_release(&result->body);
    *result = (struct result){0};
}

/* Without its strings. */
static struct upstream_server_status status_at(struct rig *rig, size_t position)
{
    struct upstream_snapshot snapshot = upstream_set_snapshot(rig->set);
    ASSERT_QUIETLY(position < snapshot.count, "no server at %zu", position);
    struct upstream_server_status status = snapshot.servers[position];
    upstream_snapshot_release(&snapshot);
    return status;
}

enum upstream_state rig_state(struct rig *rig, size_t position)
{
    return status_at(rig, position).state;
}

int64_t rig_metric(struct rig *rig, size_t position, enum server_metric metric)
{
    return status_at(rig, position).metrics[metric];
}

struct text rig_key_owned_by(struct upstream_group *group, const struct mock *mock)
{
    static char key[16];
    for (unsigned number = 0;; number++) {
        snprintf(key, sizeof key, "%u", number);
        struct upstream_snapshot order = upstream_group_explain(group, text_of(key), TEXT_ABSENT);
        bool owned = strcmp(order.servers[0].url, mock->url) == 0;
        upstream_snapshot_release(&order);
        if (owned) {
            return text_of(key);
        }
    }
}
