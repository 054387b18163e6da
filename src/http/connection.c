#include "http/connection.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/metrics.h"
#include "http/forwarded.h"
#include "http/http1.h"
#include "http/http2.h"

#include <event2/event.h>
#include <stdlib.h>

enum {
    CONNECTION_TAG = 0x436f6e6e,
    /* Above the largest http.max_header_size and one more read. */
    INPUT_LIMIT = 2 << 20,
    /* After this many rounds a streaming connection lets the others have their turn. */
    ROUNDS_PER_TURN = 8,
};

static void free_queue(struct http_queue *queue)
{
    if (queue != NULL) {
        http_queue_release(queue);
        free(queue);
    }
}

struct http_queue *http_connection_output(struct http_connection *connection)
{
    struct http_server *server = connection->server;
    if (connection->output == NULL && server->spare_output_count > 0) {
        connection->output = server->spare_outputs[--server->spare_output_count];
    }
    if (connection->output == NULL) {
        connection->output = MEMORY_NEW(struct http_queue);
        http_queue_init(connection->output);
    }
    return connection->output;
}

static void give_up_output(struct http_connection *connection)
{
    struct http_server *server = connection->server;
    if (connection->output != NULL && server->spare_output_count < HTTP_CALL_LIMIT) {
        server->spare_outputs[server->spare_output_count++] = connection->output;
    } else {
        free_queue(connection->output);
    }
    connection->output = NULL;
}

void http_connection_free_spares(struct http_server *server)
{
    while (server->spare_output_count > 0) {
        free_queue(server->spare_outputs[--server->spare_output_count]);
    }
}

static void wait_until_writable(struct http_connection *connection)
{
    connection->is_blocked = true;
    if (event_add(connection->write_event, NULL) != 0) {
        http_connection_end(connection, HTTP_FATE_RESET);
    }
}

bool http_connection_flush(struct http_connection *connection)
{
    if (connection->is_blocked || connection->fate >= HTTP_FATE_CLOSE) {
        return false;
    }
    enum http_flush outcome = http_wire_flush(&connection->wire, connection->output);
    if (outcome == HTTP_FLUSH_DONE) {
        give_up_output(connection);
    } else if (outcome == HTTP_FLUSH_WAIT) {
        wait_until_writable(connection);
    } else {
        http_connection_end(connection, HTTP_FATE_RESET);
    }
    return outcome == HTTP_FLUSH_DONE;
}

static bool is_reading(const struct http_connection *connection)
{
    return list_is_empty(&connection->unread_link);
}

static void set_reading(struct http_connection *connection, bool reading)
{
    if (reading == is_reading(connection)) {
        return;
    }
    if (reading) {
        list_remove(&connection->unread_link);
        event_add(connection->read_event, NULL);
    } else {
        list_append(&connection->server->unread, &connection->unread_link);
        event_del(connection->read_event);
    }
}

void http_connection_wake(struct http_connection *connection)
{
    connection->is_woken = true;
    if (!connection->is_running) {
        event_active(connection->write_event, EV_WRITE, 0);
    }
}

void http_connection_look_again(struct http_connection *connection)
{
    if (is_reading(connection)) {
        event_active(connection->read_event, EV_READ, 0);
    } else {
        http_connection_wake(connection);
    }
}

static void stop_protocol(struct http_connection *connection)
{
    if (connection->protocol != NULL) {
        connection->protocol->destroy(connection);
        connection->protocol = NULL;
    }
    buffer_release(&connection->input);
}

void http_connection_close(struct http_connection *connection)
{
    INVARIANT(!connection->is_running);
    http_batch_leave(connection);
    stop_protocol(connection);
    list_remove(&connection->link);
    list_remove(&connection->unread_link);
    event_free(connection->read_event);
    event_free(connection->write_event);
    free_queue(connection->output);
    http_wire_close(&connection->wire, connection->fate == HTTP_FATE_RESET);
    metric_add(METRIC_HTTP_CONNECTIONS, -1);
    http_server_count_closed(connection->server);
    connection->tag = 0;
    free(connection);
}

/* Sends the last of the output, and then closes or lingers. */
static void wind_down(struct http_connection *connection)
{
    if (connection->phase == HTTP_PHASE_LINGERING) {
        if (connection->wire.input_ended) {
            http_connection_end(connection, HTTP_FATE_CLOSE);
        }
        return;
    }
    if (!http_connection_flush(connection)) {
        http_deadlines_enter(connection, HTTP_PHASE_SENDING);
        return;
    }
    bool may_be_sending = connection->fate == HTTP_FATE_LINGER || connection->input.length > 0 ||
                          http_wire_has_input(&connection->wire);
    if (!may_be_sending || connection->wire.input_ended) {
        http_connection_end(connection, HTTP_FATE_CLOSE);
        return;
    }
    stop_protocol(connection);
    http_wire_end_output(&connection->wire);
    http_deadlines_enter(connection, HTTP_PHASE_LINGERING);
}

/* The last step of every event: the connection may be gone afterwards. */
static void settle(struct http_connection *connection)
{
    if (connection->fate == HTTP_FATE_FINISH || connection->fate == HTTP_FATE_LINGER) {
        wind_down(connection);
    }
    if (connection->fate >= HTTP_FATE_CLOSE) {
        http_connection_close(connection);
        return;
    }
    bool has_room = connection->awaits_proxy_header ||
                    connection->input.length <= connection->server->settings.max_header_size;
    set_reading(connection, has_room && !connection->wire.input_ended);
}

/* The fresh bytes behind those kept from before. With none kept, nothing is copied. */
static struct text join_input(struct http_connection *connection, struct text fresh)
{
    if (connection->input.length == 0) {
        return fresh;
    }
    buffer_append_text(&connection->input, fresh);
    return buffer_text(&connection->input);
}

/* Keeps `rest`, the unused end of what join_input returned. */
static void keep_input(struct http_connection *connection, struct text rest)
{
    struct buffer *kept = &connection->input;
    if (kept->length > 0) {
        buffer_consume(kept, kept->length - rest.length);
    } else {
        buffer_append_text(kept, rest);
    }
    if (kept->overflowed) {
        http_connection_end(connection, HTTP_FATE_RESET);
    } else if (kept->length == 0 && kept->data != NULL) {
        buffer_release(kept);
    }
}

static void wait_for_first_request(struct http_connection *connection)
{
    if (connection->wire.input_ended) {
        http_connection_end(connection, HTTP_FATE_CLOSE);
    } else if (connection->server->draining) {
        http_deadlines_enter(connection, HTTP_PHASE_GRACE);
    }
}

static void choose_protocol(struct http_connection *connection, struct text input)
{
    struct http_tls_session *tls = connection->wire.tls;
    bool may_be_http2 = tls == NULL && connection->server->settings.http2;
    if (input.length == 0 || (may_be_http2 && http2_is_part_of_preface(input))) {
        wait_for_first_request(connection);
        http_connection_flush(connection);
    } else if (tls != NULL ? http_tls_session_chose_http2(tls)
                           : may_be_http2 && http2_starts_with_preface(input)) {
        http2_start(connection);
    } else {
        http1_start(connection);
    }
}

static void run_protocol(struct http_connection *connection, struct text *input)
{
    connection->is_running = true;
    for (int round = 1; connection->fate == HTTP_FATE_OPEN; round++) {
        connection->is_woken = false;
        connection->protocol->advance(connection, input);
        if (!connection->is_woken) {
            break;
        }
        if (round == ROUNDS_PER_TURN) {
            wait_until_writable(connection);
            break;
        }
    }
    connection->is_running = false;
}

static void run(struct http_connection *connection, struct text fresh)
{
    if (connection->fate == HTTP_FATE_OPEN) {
        struct text input = join_input(connection, fresh);
        if (connection->protocol == NULL) {
            choose_protocol(connection, input);
        }
        if (connection->protocol != NULL) {
            run_protocol(connection, &input);
        }
        keep_input(connection, input);
    }
    settle(connection);
}

/* Leaves in `fresh` what follows the header. False if the header is not whole yet, or is bad. */
static bool take_proxy_header(struct http_connection *connection, struct text *fresh)
{
    struct text rest = join_input(connection, *fresh);
    enum http_proxy_header outcome = http_proxy_header_take(&rest, &connection->client);
    if (outcome == HTTP_PROXY_HEADER_READ) {
        *fresh = (struct text){fresh->data + fresh->length - rest.length, rest.length};
        buffer_release(&connection->input);
        http_address_format(&connection->client, connection->client_text);
        connection->awaits_proxy_header = false;
        return true;
    }
    keep_input(connection, rest);
    if (outcome == HTTP_PROXY_HEADER_INVALID) {
        log_warning("%s is in http.proxy_protocol_from, but sent no valid PROXY header",
                    connection->client_text);
        metric_add(METRIC_HTTP_DROPPED + HTTP_DROP_PROXY_HEADER, 1);
        http_connection_end(connection, HTTP_FATE_CLOSE);
    } else {
        wait_for_first_request(connection);
    }
    return false;
}

void http_connection_take_input(struct http_connection *connection, const struct http_call *call)
{
    struct text fresh;
    if (!http_wire_take_received(&connection->wire, call, &fresh)) {
        http_connection_end(connection, HTTP_FATE_RESET);
    } else if (connection->awaits_proxy_header && !take_proxy_header(connection, &fresh)) {
        settle(connection);
        return;
    } else if (connection->fate == HTTP_FATE_OPEN &&
               !http_wire_decrypt(&connection->wire, &fresh)) {
        http_connection_end(connection, HTTP_FATE_CLOSE);
    }
    run(connection, fresh);
}

void http_connection_resume(struct http_connection *connection)
{
    run(connection, TEXT(""));
}

static struct http_connection *connection_of(void *argument)
{
    struct http_connection *connection = argument;
    INVARIANT(connection->tag == CONNECTION_TAG);
    return connection;
}

static void on_readable(evutil_socket_t descriptor, short what, void *argument)
{
    (void)descriptor, (void)what;
    http_batch_join(connection_of(argument), true);
}

static void on_writable(evutil_socket_t descriptor, short what, void *argument)
{
    (void)descriptor, (void)what;
    struct http_connection *connection = connection_of(argument);
    connection->is_blocked = false;
    http_batch_join(connection, false);
}

void http_connection_expire(struct http_connection *connection)
{
    if (connection->phase == HTTP_PHASE_SENDING) {
        http_connection_end(connection, HTTP_FATE_RESET);
    } else if (connection->protocol == NULL) {
        http_connection_end(connection, HTTP_FATE_CLOSE);
    } else {
        connection->protocol->expire(connection);
    }
    settle(connection);
}

void http_connection_open(struct http_server *server, const struct http_arrival *arrival)
{
    struct http_connection *connection = MEMORY_NEW(struct http_connection);
    connection->tag = CONNECTION_TAG;
    connection->server = server;
    connection->input = buffer_with_limit(INPUT_LIMIT);
    connection->client = arrival->peer;
    http_address_format(&connection->client, connection->client_text);
    connection->awaits_proxy_header =
        http_networks_contain(&server->settings.proxy_protocol_from, &arrival->peer);
    struct http_tls_session *tls =
        arrival->is_tls ? http_tls_session_create(server->tls, server->settings.http2) : NULL;
    http_wire_init(&connection->wire, arrival->descriptor, tls, server->scratch);
    connection->read_event = event_new(server->events, arrival->descriptor, EV_READ | EV_PERSIST,
                                       on_readable, connection);
    connection->write_event =
        event_new(server->events, arrival->descriptor, EV_WRITE, on_writable, connection);
    INVARIANT(connection->read_event != NULL && connection->write_event != NULL);

    list_init(&connection->link);
    list_init(&connection->unread_link);
    server->now_us = clock_steady_us();
    http_deadlines_restart(connection, HTTP_PHASE_HEAD);
    server->connection_count++;
    metric_add(METRIC_HTTP_CONNECTIONS, 1);
    metric_add(METRIC_HTTP_ACCEPTED, 1);
    if ((arrival->is_tls && tls == NULL) || event_add(connection->read_event, NULL) != 0) {
        http_connection_close(connection);
    }
}
