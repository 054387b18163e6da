#include "upstream/server.h"

#include "base/hash.h"
#include "base/log.h"
#include "base/loop.h"
#include "upstream/format.h"

#include <stdlib.h>

struct upstream_server *upstream_server_create(struct upstream_endpoint endpoint,
                                               const char *address, const char *url)
{
    struct upstream_server *server = MEMORY_NEW(struct upstream_server);
    server->endpoint = endpoint;
    if (address != NULL) {
        server->connect_to = upstream_format("::%s:%u", address, endpoint.port);
    }
    server->url = memory_copy_string(url);
    server->id = hash_text(text_of(url), 0) | 1;
    pthread_mutex_init(&server->lock, NULL);
    list_init(&server->waiting);
    server->references = 1;
    return server;
}

struct upstream_server *upstream_server_hold(struct upstream_server *server)
{
    atomic_fetch_add_explicit(&server->references, 1, memory_order_relaxed);
    return server;
}

void upstream_server_release(struct upstream_server **server)
{
    struct upstream_server *ending = *server;
    *server = NULL;
    if (ending == NULL || atomic_fetch_sub(&ending->references, 1) > 1) {
        return;
    }
    INVARIANT(list_is_empty(&ending->waiting));
    pthread_mutex_destroy(&ending->lock);
    upstream_endpoint_release(&ending->endpoint);
    free(ending->connect_to);
    free(ending->url);
    free(ending->last_failure);
    free(ending);
}

static void revive(struct upstream_server *server, int64_t now_ms)
{
    if (!server->down) {
        return;
    }
    server->fetch_failures = 0;
    server->check_failures = 0;
    /* One that merely started after this node did takes its photos at once. */
    server->revived_at_ms = server->worked_at_ms != 0 ? now_ms : 0;
    server->down = false;
    log_info("server %s is back", server->url);
}

static void record_failure(struct upstream_server *server, const char *reason, bool decisive)
{
    free(server->last_failure);
    server->last_failure = memory_copy_string(reason);
    if (decisive && !server->down) {
        server->down = true;
        log_warning("server %s is down: %s", server->url, reason);
    }
}

void upstream_server_note(struct upstream_server *server, const struct upstream_health_rules *rules,
                          enum upstream_sign sign, const char *reason, int64_t now_ms)
{
    pthread_mutex_lock(&server->lock);
    if (sign != UPSTREAM_SIGN_FETCH_FAILED && sign != UPSTREAM_SIGN_CHECK_FAILED) {
        server->frozen = sign == UPSTREAM_SIGN_FROZEN;
    }
    switch (sign) {
    case UPSTREAM_SIGN_FETCH_WORKED:
        server->fetch_failures = 0;
        if (!rules->only_checks_revive) {
            server->check_failures = 0;
            revive(server, now_ms);
        }
        server->worked_at_ms = now_ms;
        break;
    case UPSTREAM_SIGN_FETCH_FAILED:
        record_failure(server, reason, ++server->fetch_failures >= rules->max_failures);
        break;
    case UPSTREAM_SIGN_CHECK_PASSED:
        server->check_failures = 0;
        revive(server, now_ms);
        break;
    case UPSTREAM_SIGN_CHECK_FAILED:
    case UPSTREAM_SIGN_CHECK_REFUSED:
        record_failure(server, reason, ++server->check_failures >= rules->max_failures);
        break;
    case UPSTREAM_SIGN_FROZEN:
        record_failure(server, reason, true);
        break;
    }
    pthread_mutex_unlock(&server->lock);
}

double upstream_server_share(const struct upstream_server *server,
                             const struct upstream_health_rules *rules, int64_t now_ms)
{
    if (server->down) {
        return 0;
    }
    int64_t revived_at_ms = server->revived_at_ms;
    /* At least 1, since another thread may have read the clock later than this one. */
    int64_t back_for_ms = now_ms > revived_at_ms ? now_ms - revived_at_ms : 1;
    if (revived_at_ms == 0 || back_for_ms >= rules->slow_return_ms) {
        return 1;
    }
    return (double)back_for_ms / (double)rules->slow_return_ms;
}

char *upstream_server_last_failure(struct upstream_server *server)
{
    pthread_mutex_lock(&server->lock);
    char *reason = upstream_copy_optional(server->last_failure);
    pthread_mutex_unlock(&server->lock);
    return reason;
}

/* With the lock held. A reload may have moved the cap either way. */
static void admit_waiting(struct upstream_server *server)
{
    while (server->metrics[SERVER_METRIC_ACTIVE] < server->max_fetches &&
           !list_is_empty(&server->waiting)) {
        struct upstream_ticket *ticket =
            CONTAINER_OF(list_take_first(&server->waiting), struct upstream_ticket, link);
        upstream_server_count(server, SERVER_METRIC_WAITING, -1);
        upstream_server_count(server, SERVER_METRIC_ACTIVE, 1);
        loop_post(ticket->loop, &ticket->task);
    }
}

enum upstream_admission upstream_server_enter(struct upstream_server *server, int64_t max_fetches,
                                              int64_t max_waiting, struct upstream_ticket *ticket)
{
    enum upstream_admission admission = UPSTREAM_REFUSED;
    pthread_mutex_lock(&server->lock);
    server->max_fetches = max_fetches;
    admit_waiting(server);
    if (server->metrics[SERVER_METRIC_ACTIVE] < max_fetches) {
        upstream_server_count(server, SERVER_METRIC_ACTIVE, 1);
        admission = UPSTREAM_ADMITTED;
    } else if (server->metrics[SERVER_METRIC_WAITING] < max_waiting) {
        upstream_server_count(server, SERVER_METRIC_WAITING, 1);
        list_append(&server->waiting, &ticket->link);
        admission = UPSTREAM_QUEUED;
    }
    pthread_mutex_unlock(&server->lock);
    return admission;
}

bool upstream_server_withdraw(struct upstream_server *server, struct upstream_ticket *ticket)
{
    pthread_mutex_lock(&server->lock);
    bool queued = !list_is_empty(&ticket->link);
    if (queued) {
        list_remove(&ticket->link);
        upstream_server_count(server, SERVER_METRIC_WAITING, -1);
    }
    pthread_mutex_unlock(&server->lock);
    return queued;
}

void upstream_server_leave(struct upstream_server *server)
{
    pthread_mutex_lock(&server->lock);
    upstream_server_count(server, SERVER_METRIC_ACTIVE, -1);
    admit_waiting(server);
    pthread_mutex_unlock(&server->lock);
}
