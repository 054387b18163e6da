#include "http/batch.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "http/connection.h"

#include <event2/event.h>
#include <stdlib.h>

enum { BATCH_TAG = 0x42617463 };

struct http_seat {
    struct http_connection *connection; /* NULL once it has left */
    bool has_input;
    bool has_reply;
    struct http_call *call; /* made for it in the present step */
};

struct http_batch {
    unsigned tag;
    struct http_server *server;
    struct http_ring *ring; /* or NULL */
    struct event *due;
    bool takes_replies;
    size_t count;
    struct http_seat seats[HTTP_CALL_LIMIT];

    size_t call_count;
    struct http_call calls[HTTP_CALL_LIMIT];
    char received[HTTP_CALL_LIMIT][HTTP_READ_SIZE];
};

static struct http_call *add_call(struct http_batch *batch, struct http_seat *seat)
{
    seat->call = &batch->calls[batch->call_count++];
    return seat->call;
}

static void receive_requests(struct http_batch *batch)
{
    batch->call_count = 0;
    for (size_t i = 0; i < batch->count; i++) {
        struct http_seat *seat = &batch->seats[i];
        if (seat->has_input) {
            http_wire_plan_receive(&seat->connection->wire, batch->received[i],
                                   add_call(batch, seat));
        }
    }
    http_calls_make(&batch->ring, batch->calls, batch->call_count);
}

static void run_connections(struct http_batch *batch)
{
    batch->takes_replies = batch->count > 1;
    for (struct http_seat *seat = batch->seats; seat < batch->seats + batch->count; seat++) {
        if (seat->has_input) {
            http_connection_take_input(seat->connection, seat->call);
        } else if (seat->connection != NULL) {
            http_connection_resume(seat->connection);
        }
    }
    batch->takes_replies = false;
}

static void send_replies(struct http_batch *batch)
{
    batch->call_count = 0;
    for (struct http_seat *seat = batch->seats; seat < batch->seats + batch->count; seat++) {
        if (seat->has_reply) {
            http_wire_plan_send(&seat->connection->wire, seat->connection->output,
                                add_call(batch, seat));
        }
    }
    http_calls_make(&batch->ring, batch->calls, batch->call_count);
    for (struct http_seat *seat = batch->seats; seat < batch->seats + batch->count; seat++) {
        if (seat->has_reply) {
            http_wire_take_sent(&seat->connection->wire, seat->connection->output, seat->call);
            /* Sends what goes by sendfile, and meets again any error of the call. */
            http_connection_flush(seat->connection);
        }
    }
}

static void dismiss(struct http_batch *batch)
{
    for (size_t i = 0; i < batch->count; i++) {
        struct http_seat seat = batch->seats[i];
        if (seat.connection != NULL) {
            http_batch_leave(seat.connection);
        }
        if (seat.has_reply) {
            http_connection_resume(seat.connection);
        }
    }
    batch->count = 0;
}

void http_batch_serve(struct http_batch *batch)
{
    if (batch->count == 0) {
        return;
    }
    receive_requests(batch);
    batch->server->now_us = clock_steady_us();
    run_connections(batch);
    send_replies(batch);
    dismiss(batch);
}

static void on_due(evutil_socket_t descriptor, short what, void *argument)
{
    (void)descriptor, (void)what;
    struct http_batch *batch = argument;
    INVARIANT(batch->tag == BATCH_TAG);
    http_batch_serve(batch);
}

struct http_batch *http_batch_create(struct http_server *server)
{
    struct http_batch *batch = MEMORY_NEW(struct http_batch);
    batch->tag = BATCH_TAG;
    batch->server = server;
    batch->due = event_new(server->events, -1, 0, on_due, batch);
    INVARIANT(batch->due != NULL);
    return batch;
}

void http_batch_destroy(struct http_batch **batch)
{
    http_ring_destroy(&(*batch)->ring);
    event_free((*batch)->due);
    free(*batch);
    *batch = NULL;
}

void http_batch_use_ring(struct http_batch *batch, bool wanted)
{
    if (!wanted) {
        http_ring_destroy(&batch->ring);
    } else if (batch->ring == NULL) {
        batch->ring = http_ring_create();
        static atomic_flag has_told = ATOMIC_FLAG_INIT;
        if (batch->ring == NULL && !atomic_flag_test_and_set(&has_told)) {
            log_info("io_uring is not available, so each read and write is a system call");
        }
    }
}

void http_batch_join(struct http_connection *connection, bool has_input)
{
    struct http_batch *batch = connection->server->batch;
    if (connection->seat != NULL) {
        connection->seat->has_input |= has_input;
        return;
    }
    connection->seat = &batch->seats[batch->count++];
    *connection->seat = (struct http_seat){.connection = connection, .has_input = has_input};
    if (batch->count == HTTP_CALL_LIMIT) {
        http_batch_serve(batch);
    } else if (batch->count == 1) {
        /* It comes after the events that are active already, which bring the others. */
        event_active(batch->due, 0, 0);
    }
}

void http_batch_leave(struct http_connection *connection)
{
    if (connection->seat != NULL) {
        *connection->seat = (struct http_seat){0};
        connection->seat = NULL;
    }
}

bool http_batch_send_later(struct http_connection *connection)
{
    if (!connection->server->batch->takes_replies || connection->is_blocked ||
        !http_wire_can_plan_send(&connection->wire, connection->output)) {
        return false;
    }
    connection->seat->has_reply = true;
    return true;
}
