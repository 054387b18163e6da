#include "http/deadlines.h"

#include "base/clock.h"
#include "base/metrics.h"
#include "http/connection.h"

enum {
    LINGER_MS = 2000,
    GRACE_MS = 1000,
    LONGEST_INTERVAL_MS = 250,
    SWEEPS_PER_TIMEOUT = 4,
    /* A connection that has been quiet for less than this is about to be used. */
    EVICTABLE_AFTER_US = 250 * CLOCK_US_PER_MS,
};

static int64_t timeout_ms(const struct http_settings *settings, enum http_phase phase)
{
    switch (phase) {
    case HTTP_PHASE_HEAD:
        return settings->header_timeout_ms;
    case HTTP_PHASE_RECEIVING:
    case HTTP_PHASE_SENDING:
        return settings->transfer_timeout_ms;
    case HTTP_PHASE_IDLE:
        return settings->idle_timeout_ms;
    case HTTP_PHASE_LINGERING:
        return LINGER_MS;
    case HTTP_PHASE_GRACE:
        return GRACE_MS;
    default:
        return INT64_MAX;
    }
}

/* A count that grows as the client does its part. It stands still where trickling must not help. */
static int64_t progress(const struct http_connection *connection, enum http_phase phase)
{
    switch (phase) {
    case HTTP_PHASE_RECEIVING:
        return connection->wire.received;
    case HTTP_PHASE_SENDING:
        return http_wire_delivered(&connection->wire);
    case HTTP_PHASE_LINGERING:
        /* Many clients read a refusal only after they have sent the whole body. */
        return http_wire_delivered(&connection->wire) + connection->wire.received;
    default:
        return 0;
    }
}

void http_deadlines_restart(struct http_connection *connection, enum http_phase phase)
{
    connection->phase = phase;
    connection->phase_started_us = connection->server->now_us;
    connection->phase_progress = progress(connection, phase);
    list_remove(&connection->link);
    list_append(&connection->server->phases[phase], &connection->link);
}

void http_deadlines_enter(struct http_connection *connection, enum http_phase phase)
{
    if (connection->phase != phase) {
        http_deadlines_restart(connection, phase);
    }
}

int64_t http_deadlines_interval_ms(const struct http_settings *settings)
{
    int64_t interval = LONGEST_INTERVAL_MS;
    for (enum http_phase phase = 0; phase < HTTP_PHASE_COUNT; phase++) {
        int64_t share = timeout_ms(settings, phase) / SWEEPS_PER_TIMEOUT;
        interval = share < interval ? share : interval;
    }
    return interval;
}

static struct http_connection *oldest(struct http_server *server, enum http_phase phase)
{
    struct list *list = &server->phases[phase];
    return list_is_empty(list) ? NULL : CONTAINER_OF(list->next, struct http_connection, link);
}

static bool is_fast_enough(const struct http_connection *connection, int64_t period_ms)
{
    int64_t gained = progress(connection, connection->phase) - connection->phase_progress;
    uint64_t rate = connection->server->settings.min_transfer_rate;
    return gained > 0 && (uint64_t)gained >= rate * (uint64_t)period_ms / CLOCK_MS_PER_SECOND;
}

static void sweep_phase(struct http_server *server, enum http_phase phase)
{
    int64_t period_ms = timeout_ms(&server->settings, phase);
    struct http_connection *connection;
    while ((connection = oldest(server, phase)) != NULL &&
           (server->now_us - connection->phase_started_us) / CLOCK_US_PER_MS >= period_ms) {
        if (is_fast_enough(connection, period_ms)) {
            http_deadlines_restart(connection, phase);
            continue;
        }
        if (phase == HTTP_PHASE_HEAD || phase == HTTP_PHASE_RECEIVING ||
            phase == HTTP_PHASE_SENDING) {
            metric_add(METRIC_HTTP_DROPPED + HTTP_DROP_SLOW, 1);
        }
        http_connection_expire(connection);
    }
}

void http_deadlines_sweep(struct http_server *server)
{
    for (enum http_phase phase = 0; phase < HTTP_PHASE_COUNT; phase++) {
        sweep_phase(server, phase);
    }
    LIST_EACH (link, &server->unread) {
        struct http_connection *connection =
            CONTAINER_OF(link, struct http_connection, unread_link);
        if (http_wire_is_broken(&connection->wire)) {
            http_connection_close(connection);
        }
    }
}

bool http_deadlines_evict(struct http_server *server)
{
    static const enum http_phase phases[] = {HTTP_PHASE_IDLE, HTTP_PHASE_HEAD,
                                             HTTP_PHASE_LINGERING};
    /* Whoever has just sent something is not idle, and may be leaving anyway. */
    size_t count = server->connection_count;
    http_batch_serve(server->batch);
    if (server->connection_count < count) {
        return true;
    }
    struct http_connection *victim = NULL;
    int64_t earliest_us = clock_steady_us() - EVICTABLE_AFTER_US;
    for (size_t i = 0; i < ARRAY_LENGTH(phases); i++) {
        struct http_connection *connection = oldest(server, phases[i]);
        if (connection != NULL && connection->phase_started_us < earliest_us) {
            victim = connection;
            earliest_us = connection->phase_started_us;
        }
    }
    if (victim == NULL) {
        return false;
    }
    metric_add(METRIC_HTTP_DROPPED + HTTP_DROP_EVICTED, 1);
    http_connection_close(victim);
    return true;
}
