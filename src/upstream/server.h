/*
 * One server: its address, health, counters and queue. It is shared by reference count between
 * the sets of successive configurations, so that a reload forgets nothing. Any thread.
 */
#pragma once

#include "base/task.h"
#include "upstream/endpoint.h"
#include "upstream/set.h"

#include <pthread.h>
#include <stdatomic.h>

struct loop;

/* What one fetch or check has shown. */
enum upstream_sign {
    UPSTREAM_SIGN_FETCH_WORKED,
    UPSTREAM_SIGN_FETCH_FAILED,
    UPSTREAM_SIGN_CHECK_PASSED,
    UPSTREAM_SIGN_CHECK_FAILED,
    UPSTREAM_SIGN_CHECK_REFUSED, /* it answered, with an error */
    UPSTREAM_SIGN_FROZEN,        /* it answers neither a fetch nor a check */
};

struct upstream_health_rules {
    int64_t max_failures;
    int64_t slow_return_ms;
    bool only_checks_revive; /* as with health_path, through which an operator drains a server */
};

struct upstream_server {
    struct upstream_endpoint endpoint;
    char *connect_to; /* libcurl's "::ADDRESS:PORT" if we resolved the host ourselves, or NULL */
    char *url;        /* what it is known by */
    uint64_t id;      /* the hash of `url`; never 0 */

    _Atomic int64_t metrics[SERVER_METRIC_COUNT];
    atomic_bool down;
    atomic_bool frozen;
    atomic_bool suspected;         /* a fetch has heard nothing for a while, and wants a check */
    _Atomic int64_t revived_at_ms; /* 0 unless it has failed after serving */
    _Atomic int64_t worked_at_ms;  /* the last good fetch, or 0 */

    /* The monitor's thread only. */
    bool being_checked;
    int64_t checked_at_ms;

    pthread_mutex_t lock; /* guards what follows */
    int64_t fetch_failures;
    int64_t check_failures;
    char *last_failure;
    struct list waiting;
    int64_t max_fetches; /* as the latest fetch had it */

    atomic_uint references;
};

/* Takes `endpoint` over. `address` (or NULL) is where its host is; `url` is its identity. */
struct upstream_server *upstream_server_create(struct upstream_endpoint endpoint,
                                               const char *address, const char *url);

struct upstream_server *upstream_server_hold(struct upstream_server *server);
void upstream_server_release(struct upstream_server **server);

static inline void upstream_server_count(struct upstream_server *server, enum server_metric metric,
                                         int64_t amount)
{
    atomic_fetch_add_explicit(&server->metrics[metric], amount, memory_order_relaxed);
}

/* Updates its health, and logs a change. `reason` is for the signs of failure. */
void upstream_server_note(struct upstream_server *server, const struct upstream_health_rules *rules,
                          enum upstream_sign sign, const char *reason, int64_t now_ms);

/* The part of its photos that it should have now: 0 when down, and rising to 1 as it returns. */
double upstream_server_share(const struct upstream_server *server,
                             const struct upstream_health_rules *rules, int64_t now_ms);

/* A copy of the reason of its last failure, or NULL. */
char *upstream_server_last_failure(struct upstream_server *server);

/* A place in a server's queue. When its turn comes, `task` is posted to `loop`. */
struct upstream_ticket {
    struct list link;
    struct task task;
    struct loop *loop;
};

enum upstream_admission { UPSTREAM_ADMITTED, UPSTREAM_QUEUED, UPSTREAM_REFUSED };

/* Takes one of the server's `max_fetches` slots, or queues the ticket for one. */
enum upstream_admission upstream_server_enter(struct upstream_server *server, int64_t max_fetches,
                                              int64_t max_waiting, struct upstream_ticket *ticket);

/* Leaves the queue. False if it is too late: the ticket has a slot, and its task will run. */
bool upstream_server_withdraw(struct upstream_server *server, struct upstream_ticket *ticket);

/* Gives a slot up, to the first in the queue if there is one. */
void upstream_server_leave(struct upstream_server *server);
