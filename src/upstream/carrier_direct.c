/*
 * The usual miss is a GET in HTTP/1.1 without TLS, for which libcurl is dear. So libcurl only makes
 * the connection, with all that this involves, and the exchanges on it happen here.
 */
#include "base/clock.h"
#include "base/loop.h"
#include "base/memory.h"
#include "upstream/carrier.h"
#include "upstream/client_parts.h"
#include "upstream/pool.h"
#include "upstream/splitter.h"

#include <errno.h>
#include <event2/event.h>
#include <stdlib.h>
#include <sys/socket.h>

enum {
    DIRECT_TAG = 0x75646972,
    READ_SIZE = 64 << 10,
    USUAL_REQUEST_SIZE = 512,
    REQUEST_LIMIT = 1 << 20,
};

struct direct {
    unsigned tag;
    struct upstream_carrier carrier;
    struct upstream_client *client;
    struct upstream_destination *destination;
    int64_t connect_timeout_ms;
    struct task ended;

    /* First it may have a connector, and then it has a connection until it ends. */
    struct upstream_carrier *connector;
    struct upstream_connection *connection;
    bool has_connected;
    bool has_heard;

    size_t sent;
    int send_failure;       /* an errno, or 0 */
    struct event *writable; /* or NULL */
    struct upstream_splitter splitter;
    struct buffer request;
    char request_storage[USUAL_REQUEST_SIZE];
};

static void connect_anew(struct direct *direct);

static struct direct *direct_of(void *pointer)
{
    struct direct *direct = pointer;
    INVARIANT(direct->tag == DIRECT_TAG);
    return direct;
}

static struct direct *direct_of_carrier(struct upstream_carrier *carrier)
{
    return direct_of(CONTAINER_OF(carrier, struct direct, carrier));
}

static void drop_connection(struct direct *direct)
{
    if (direct->writable != NULL) {
        event_free(direct->writable);
        direct->writable = NULL;
    }
    upstream_connection_close(&direct->connection);
}

static void on_ended(struct task *task)
{
    struct upstream_carrier *carrier = &CONTAINER_OF(task, struct direct, ended)->carrier;
    carrier->callbacks->ended(carrier->context);
}

/* Unless it is complete, the outcome's error has been set. */
static void end(struct direct *direct, enum upstream_ending ending)
{
    drop_connection(direct);
    direct->carrier.outcome.ending = ending;
    upstream_client_defer(direct->client, &direct->ended);
}

static void end_broken(struct direct *direct, const char *cause)
{
    /* The server may have closed a pooled connection just before it was taken. */
    if (!direct->has_connected && !direct->has_heard) {
        drop_connection(direct);
        connect_anew(direct);
        return;
    }
    error_set(&direct->carrier.outcome.error, ERROR_UNAVAILABLE, "%s: %s",
              direct->has_heard ? "its reply was cut short" : "it sent no reply", cause);
    end(direct, UPSTREAM_BROKEN);
}

static void end_whole(struct direct *direct)
{
    if (direct->splitter.framing.persists && direct->sent == direct->request.length) {
        upstream_connection_put_back(&direct->connection, clock_steady_ms());
    }
    end(direct, UPSTREAM_COMPLETE);
}

static void take_bytes(struct direct *direct, struct text bytes)
{
    direct->has_heard = true;
    if (!upstream_splitter_feed(&direct->splitter, bytes, &direct->carrier.outcome.error)) {
        end(direct,
            upstream_splitter_has_head(&direct->splitter) ? UPSTREAM_BROKEN : UPSTREAM_UNUSABLE);
    } else if (upstream_splitter_is_whole(&direct->splitter)) {
        end_whole(direct);
    }
}

static void on_readable(void *context)
{
    struct direct *direct = direct_of(context);
    char bytes[READ_SIZE];
    ssize_t count = recv(direct->connection->socket, bytes, sizeof bytes, 0);
    if (count > 0) {
        take_bytes(direct, (struct text){bytes, (size_t)count});
    } else if (count == 0 && direct->send_failure != 0) {
        end_broken(direct, strerror(direct->send_failure));
    } else if (count == 0 && upstream_splitter_awaits_close(&direct->splitter)) {
        end_whole(direct);
    } else if (count == 0) {
        end_broken(direct, "the connection was closed");
    } else if (errno != EAGAIN && errno != EINTR) {
        end_broken(direct, strerror(errno));
    }
}

static void on_writable(evutil_socket_t socket, short what, void *argument);

/* A failure is left for reading to find, as a reply may have come before it. */
static void send_request(struct direct *direct)
{
    int socket = direct->connection->socket;
    size_t left = direct->request.length - direct->sent;
    ssize_t count = send(socket, direct->request.data + direct->sent, left, MSG_NOSIGNAL);
    if (count < 0 && errno != EAGAIN && errno != EINTR) {
        direct->send_failure = errno;
        shutdown(socket, SHUT_RDWR);
        return;
    }
    direct->sent += count > 0 ? (size_t)count : 0;
    if (direct->sent < direct->request.length) {
        struct event_base *events = loop_events(upstream_client_loop(direct->client));
        direct->writable = event_new(events, socket, EV_WRITE, on_writable, direct);
        INVARIANT(direct->writable != NULL);
        event_add(direct->writable, NULL);
    }
}

static void on_writable(evutil_socket_t socket, short what, void *argument)
{
    (void)socket;
    (void)what;
    struct direct *direct = direct_of(argument);
    event_free(direct->writable);
    direct->writable = NULL;
    send_request(direct);
}

static void ask(struct direct *direct, struct upstream_connection *connection)
{
    direct->connection = connection;
    connection->readable = on_readable;
    connection->context = direct;
    direct->sent = 0;
    direct->send_failure = 0;
    send_request(direct);
}

static void on_connector_ended(void *context)
{
    struct direct *direct = direct_of(context);
    struct upstream_carrier *connector = direct->connector;
    struct error *error = &direct->carrier.outcome.error;
    *error = connector->outcome.error;
    int socket = connector->outcome.ending == UPSTREAM_COMPLETE
                     ? upstream_libcurl_take_socket(connector, error)
                     : -1;
    enum upstream_ending ending = connector->outcome.ending;
    connector->kind->destroy(connector);
    direct->connector = NULL;
    if (socket < 0) {
        end(direct, ending == UPSTREAM_COMPLETE ? UPSTREAM_UNREACHABLE : ending);
        return;
    }
    direct->has_connected = true;
    ask(direct,
        upstream_pool_open(upstream_client_pool(direct->client), socket, direct->destination));
}

static void connect_anew(struct direct *direct)
{
    static const struct upstream_carrier_callbacks callbacks = {.ended = on_connector_ended};
    struct upstream_message message = {
        .method = "GET",
        .url = direct->destination->url,
        .connect_to = direct->destination->connect_to,
        .unix_socket = direct->destination->unix_socket,
        .connect_only = true,
        .connect_timeout_ms = direct->connect_timeout_ms,
    };
    direct->connector =
        upstream_libcurl_carrier.create(direct->client, &message, &callbacks, direct);
    upstream_libcurl_carrier.start(direct->connector);
}

static struct upstream_carrier *create(struct upstream_client *client,
                                       const struct upstream_message *message,
                                       const struct upstream_carrier_callbacks *callbacks,
                                       void *context)
{
    struct direct *direct = MEMORY_NEW(struct direct);
    direct->tag = DIRECT_TAG;
    direct->carrier.kind = &upstream_direct_carrier;
    direct->carrier.callbacks = callbacks;
    direct->carrier.context = context;
    direct->client = client;
    direct->destination = upstream_destination_copy(
        (struct upstream_destination){message->url, message->connect_to, message->unix_socket});
    direct->connect_timeout_ms = message->connect_timeout_ms;
    direct->ended.run = on_ended;
    list_init(&direct->ended.link);
    direct->splitter = upstream_splitter(strcmp(message->method, "HEAD") != 0, callbacks, context);
    direct->request =
        buffer_starting_in(direct->request_storage, sizeof direct->request_storage, REQUEST_LIMIT);
    upstream_message_write(message, &direct->request);
    return &direct->carrier;
}

static void start(struct upstream_carrier *carrier)
{
    struct direct *direct = direct_of_carrier(carrier);
    if (direct->request.overflowed) {
        error_set(&carrier->outcome.error, ERROR_INVALID, "the request exceeds %d bytes",
                  REQUEST_LIMIT);
        end(direct, UPSTREAM_UNUSABLE);
        return;
    }
    struct upstream_connection *pooled = upstream_pool_take(upstream_client_pool(direct->client),
                                                            direct->destination, clock_steady_ms());
    if (pooled != NULL) {
        ask(direct, pooled);
    } else {
        connect_anew(direct);
    }
}

static void set_paused(struct upstream_carrier *carrier, bool paused)
{
    struct direct *direct = direct_of_carrier(carrier);
    if (direct->connection != NULL) {
        upstream_connection_set_paused(direct->connection, paused);
    }
}

static bool has_connected(struct upstream_carrier *carrier)
{
    return direct_of_carrier(carrier)->has_connected;
}

static void destroy(struct upstream_carrier *carrier)
{
    struct direct *direct = direct_of_carrier(carrier);
    if (direct->connector != NULL) {
        direct->connector->kind->destroy(direct->connector);
    }
    drop_connection(direct);
    list_remove(&direct->ended.link);
    upstream_splitter_release(&direct->splitter);
    buffer_release(&direct->request);
    free(direct->destination);
    free(direct);
}

const struct upstream_carrier_kind upstream_direct_carrier = {create, start, set_paused,
                                                              has_connected, destroy};
