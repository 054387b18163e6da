#include "http/server.h"

#include "base/clock.h"
#include "base/memory.h"
#include "http/acceptor.h"
#include "http/connection.h"
#include "http/date.h"
#include "http/request.h"

#include <event2/event.h>
#include <stdlib.h>

enum { SERVER_TAG = 0x53727672, DATE_LIMIT = 64 };

static void on_sweep(evutil_socket_t descriptor, short what, void *argument)
{
    (void)descriptor, (void)what;
    struct http_server *server = argument;
    INVARIANT(server->tag == SERVER_TAG);
    /* Whoever has just sent something is not idle. */
    http_batch_serve(server->batch);
    server->now_us = clock_steady_us();
    http_deadlines_sweep(server);

    void (*on_empty)(void *context) = server->on_empty;
    if (on_empty != NULL && server->connection_count == 0) {
        server->on_empty = NULL;
        on_empty(server->on_empty_context);
    }
}

static void report_if_empty(struct http_server *server)
{
    if (server->on_empty != NULL && server->connection_count == 0) {
        event_active(server->sweep_timer, EV_TIMEOUT, 0);
    }
}

static bool needs_tls(const struct http_listeners *listeners)
{
    for (size_t i = 0; i < http_listeners_count(listeners); i++) {
        if (http_listeners_get(listeners, i)->is_tls) {
            return true;
        }
    }
    return false;
}

struct http_server *http_server_create(struct loop *loop, struct http_listeners *listeners,
                                       const struct http_settings *settings, struct http_tls *tls,
                                       struct http_handler handler, struct error *error)
{
    struct http_server *server = MEMORY_NEW(struct http_server);
    server->tag = SERVER_TAG;
    server->events = loop_events(loop);
    server->listeners = listeners;
    server->group = http_listeners_group(listeners);
    server->handler = handler;
    server->acceptor = http_acceptor_create(server, error);
    if (server->acceptor == NULL) {
        free(server);
        return NULL;
    }
    for (size_t i = 0; i < HTTP_PHASE_COUNT; i++) {
        list_init(&server->phases[i]);
    }
    list_init(&server->unread);
    list_init(&server->spare_requests);
    server->date = buffer_with_limit(DATE_LIMIT);
    server->scratch = MEMORY_NEW(struct http_scratch);
    server->batch = http_batch_create(server);
    server->sweep_timer = event_new(server->events, -1, EV_PERSIST, on_sweep, server);
    INVARIANT(server->sweep_timer != NULL);
    http_server_configure(server, settings, tls);
    return server;
}

void http_server_configure(struct http_server *server, const struct http_settings *settings,
                           struct http_tls *tls)
{
    INVARIANT(tls != NULL || !needs_tls(server->listeners));
    struct http_tls *previous = server->tls;
    server->tls = http_tls_hold(tls);
    http_tls_release(&previous);
    server->settings = *settings;
    http_batch_use_ring(server->batch, settings->io_uring);
    struct timeval interval = loop_timeval(http_deadlines_interval_ms(settings));
    event_add(server->sweep_timer, &interval);
}

static void visit_connections(struct http_server *server,
                              void (*visit)(struct http_connection *connection))
{
    for (size_t i = 0; i < HTTP_PHASE_COUNT; i++) {
        LIST_EACH (link, &server->phases[i]) {
            visit(CONTAINER_OF(link, struct http_connection, link));
        }
    }
}

void http_server_drain(struct http_server *server, void (*on_empty)(void *context), void *context)
{
    server->draining = true;
    server->on_empty = on_empty;
    server->on_empty_context = context;
    http_acceptor_stop(server->acceptor, true);
    visit_connections(server, http_connection_look_again);
    report_if_empty(server);
}

void http_server_destroy(struct http_server **server)
{
    struct http_server *ending = *server;
    if (ending == NULL) {
        return;
    }
    http_acceptor_stop(ending->acceptor, false);
    visit_connections(ending, http_connection_close);
    *server = NULL;
    http_acceptor_destroy(&ending->acceptor);
    http_batch_destroy(&ending->batch);
    http_request_free_spares(ending);
    http_connection_free_spares(ending);
    event_free(ending->sweep_timer);
    http_tls_release(&ending->tls);
    buffer_release(&ending->date);
    free(ending->scratch);
    free(ending);
}

struct text http_server_date(struct http_server *server)
{
    int64_t second = clock_wall_ms() / CLOCK_MS_PER_SECOND;
    if (second != server->date_second) {
        server->date_second = second;
        buffer_clear(&server->date);
        http_date_append(&server->date, second);
    }
    return buffer_text(&server->date);
}

void http_server_count_closed(struct http_server *server)
{
    server->connection_count--;
    http_acceptor_count_closed(server->acceptor);
    report_if_empty(server);
}
