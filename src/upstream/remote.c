#include "upstream/remote.h"

#include "base/clock.h"
#include "base/loop.h"
#include "base/memory.h"
#include "upstream/client_parts.h"
#include "upstream/visit.h"

#include <event2/event.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    REMOTE_TAG = 0x7572656d,
    ATTEMPT_LIMIT = 18, /* the most that `retries` allows, among servers and among backups */
    PATIENCE_MS = 250,  /* how often a fetch that hears nothing asks whether its server is alive */
    LONG_PAUSE_MS = 1000,
    NAME_LIMIT = 320,
};

/* A place in a queue. It outlives its fetch if its task is already on the way. */
struct turn {
    struct upstream_ticket ticket;
    struct upstream_server *server;
    struct remote *remote; /* NULL once given up */
};

struct remote {
    unsigned tag;
    struct upstream_fetch *fetch;
    struct upstream_group *group;
    struct event *timer;
    bool may_retry;
    bool has_head;
    struct upstream_query query;
    uint64_t tried[ATTEMPT_LIMIT];
    int64_t backups_tried;

    /* The present attempt: first it may have a turn, and then it has a slot and a visit. */
    struct upstream_server *server;
    char name[NAME_LIMIT];
    bool watched; /* a check can tell a frozen server from a slow one, and there are others */
    int64_t since_us;
    struct turn *turn;
    bool has_slot;
    int64_t paused_at_ms;
    struct upstream_visit visit;
};

static const struct upstream_transfer_callbacks visit_callbacks;

static struct remote *remote_of(void *pointer)
{
    struct remote *remote = pointer;
    INVARIANT(remote->tag == REMOTE_TAG);
    return remote;
}

static void free_turn(struct turn *turn)
{
    upstream_server_release(&turn->server);
    free(turn);
}

static void give_slot_up(struct remote *remote)
{
    if (remote->has_slot) {
        upstream_server_leave(remote->server);
        remote->has_slot = false;
    }
}

static void end_attempt(struct remote *remote)
{
    if (remote->turn != NULL) {
        remote->turn->remote = NULL;
        if (upstream_server_withdraw(remote->server, &remote->turn->ticket)) {
            free_turn(remote->turn);
        }
        remote->turn = NULL;
    }
    upstream_visit_end(&remote->visit);
    give_slot_up(remote);
    if (remote->timer != NULL) {
        evtimer_del(remote->timer);
    }
    upstream_server_release(&remote->server);
}

static void give_up(struct remote *remote, const struct error *cause)
{
    struct error error = *cause;
    error_prefix(&error, "upstream %s, server %s", remote->group->name, remote->name);
    end_attempt(remote);
    upstream_fetch_finish(remote->fetch, &error);
}

static void refuse(struct remote *remote, const char *setting)
{
    struct error error;
    error_set(&error, ERROR_BUSY, "it has max_fetches under way, and %s was reached", setting);
    upstream_server_count(remote->server, SERVER_METRIC_REFUSED, 1);
    give_up(remote, &error);
}

static void note(struct remote *remote, enum upstream_sign sign, const char *reason)
{
    upstream_server_note(remote->server, &remote->group->balancer.rules, sign, reason,
                         clock_steady_ms());
}

static void on_timer(evutil_socket_t none, short what, void *argument);

static void look_again_in(struct remote *remote, int64_t milliseconds)
{
    if (remote->timer == NULL) {
        struct loop *loop = upstream_client_loop(remote->fetch->client);
        remote->timer = evtimer_new(loop_events(loop), on_timer, remote);
        INVARIANT(remote->timer != NULL);
    }
    struct timeval delay = loop_timeval(milliseconds < PATIENCE_MS ? milliseconds : PATIENCE_MS);
    evtimer_add(remote->timer, &delay);
}

static void start_visit(struct remote *remote)
{
    remote->has_slot = true;
    remote->since_us = clock_steady_us();
    if (remote->watched) {
        look_again_in(remote, PATIENCE_MS);
    }
    remote->visit = (struct upstream_visit){
        .client = remote->fetch->client,
        .request = &remote->fetch->request,
        .server = remote->server,
        .callbacks = &visit_callbacks,
        .context = remote,
    };
    upstream_visit_start(&remote->visit);
}

static void on_turn(struct task *task)
{
    struct turn *turn = CONTAINER_OF(task, struct turn, ticket.task);
    if (turn->remote != NULL) {
        turn->remote->turn = NULL;
        start_visit(turn->remote);
    } else {
        upstream_server_leave(turn->server);
    }
    free_turn(turn);
}

static void enter_server(struct remote *remote)
{
    const struct upstream_settings *settings = &remote->group->settings;
    struct turn *turn = MEMORY_NEW(struct turn);
    turn->ticket.loop = upstream_client_loop(remote->fetch->client);
    turn->ticket.task.run = on_turn;
    switch (upstream_server_enter(remote->server, settings->max_fetches, settings->max_waiting,
                                  &turn->ticket)) {
    case UPSTREAM_ADMITTED:
        free(turn);
        start_visit(remote);
        break;
    case UPSTREAM_QUEUED:
        turn->server = upstream_server_hold(remote->server);
        turn->remote = remote;
        remote->turn = turn;
        remote->since_us = clock_steady_us();
        look_again_in(remote, settings->wait_timeout_ms);
        break;
    case UPSTREAM_REFUSED:
        free(turn);
        refuse(remote, "max_waiting");
        break;
    }
}

static void rule_out(struct remote *remote, const struct upstream_member *member)
{
    struct upstream_query *query = &remote->query;
    int64_t retries = remote->group->settings.retries;
    INVARIANT(query->tried_count < ATTEMPT_LIMIT);
    remote->tried[query->tried_count++] = member->server->id;
    remote->backups_tried += member->backup;
    query->no_primaries = (int64_t)query->tried_count - remote->backups_tried > retries;
    query->no_backups = remote->backups_tried > retries;
}

/* Moves on to the best server not yet tried. If there is none, changes nothing. */
static bool try_next_server(struct remote *remote, bool living_only)
{
    struct upstream_group *group = remote->group;
    int64_t now_ms = clock_steady_ms();
    remote->query.living_only = living_only;
    struct upstream_server *server = NULL;

    pthread_mutex_lock(&group->lock);
    const struct upstream_member *member =
        upstream_balancer_choose(&group->balancer, &remote->query, now_ms);
    if (member != NULL && !member->self) {
        server = upstream_server_hold(member->server);
        *stpncpy(remote->name, member->name, NAME_LIMIT - 1) = '\0';
        remote->watched = group->balancer.count > 1 &&
                          (group->settings.kind->relays || group->settings.health_path != NULL);
        rule_out(remote, member);
    }
    pthread_mutex_unlock(&group->lock);

    if (server != NULL) {
        end_attempt(remote);
        remote->server = server;
        enter_server(remote);
    }
    return server != NULL;
}

static bool retry(struct remote *remote, bool living_only)
{
    bool retried = remote->may_retry && !remote->has_head && try_next_server(remote, living_only);
    metric_add(METRIC_UPSTREAM_RETRIES, retried);
    return retried;
}

/* Leaves a frozen server if that can help: another can be asked, by us or by the caller. */
static bool escape(struct remote *remote)
{
    struct error error;
    error_set(&error, ERROR_TIMEOUT, "it has stopped answering");
    struct upstream_server *frozen = upstream_server_hold(remote->server);
    bool escaped = retry(remote, true);
    if (!escaped && (remote->has_head || remote->group->is_peers)) {
        give_up(remote, &error);
        escaped = true;
    }
    upstream_server_count(frozen, SERVER_METRIC_FAILURES, escaped);
    upstream_server_release(&frozen);
    return escaped;
}

static void on_timer(evutil_socket_t none, short what, void *argument)
{
    (void)none;
    (void)what;
    struct remote *remote = remote_of(argument);
    int64_t now_ms = clock_steady_ms();
    int64_t silence_ms = now_ms - remote->since_us / CLOCK_US_PER_MS;
    int64_t left_ms = PATIENCE_MS;
    if (remote->turn != NULL) {
        left_ms = remote->group->settings.wait_timeout_ms - silence_ms;
    } else {
        silence_ms = upstream_transfer_silence_ms(remote->visit.transfer, now_ms);
    }
    /* Such a fetch costs the server nothing, and slow clients must not use up its slots. */
    if (remote->fetch->paused && now_ms - remote->paused_at_ms >= LONG_PAUSE_MS) {
        give_slot_up(remote);
    }
    if (remote->watched && silence_ms >= PATIENCE_MS / 2) {
        remote->server->suspected = true;
        if (remote->server->frozen && escape(remote)) {
            return;
        }
    }
    if (left_ms > 0) {
        look_again_in(remote, left_ms);
    } else {
        refuse(remote, "wait_timeout");
    }
}

/* Judges a final head. True if the fetch has moved on to another server. */
static bool reject_head(struct remote *remote, unsigned status)
{
    bool is_outage = status == 502 || status == 503 || status == 504;
    bool is_failure = !remote->group->settings.kind->relays && (is_outage || status == 500);
    if (!is_failure || upstream_visit_is_elsewhere(&remote->visit)) {
        note(remote, UPSTREAM_SIGN_FETCH_WORKED, NULL);
        return is_failure && retry(remote, true);
    }
    upstream_server_count(remote->server, SERVER_METRIC_FAILURES, 1);
    /* A 500 is as likely one bad file as a bad server. */
    if (is_outage) {
        char reason[32];
        snprintf(reason, sizeof reason, "it answered %u", status);
        note(remote, UPSTREAM_SIGN_FETCH_FAILED, reason);
    }
    return retry(remote, true);
}

static void on_head(void *context, struct upstream_head *head)
{
    struct remote *remote = remote_of(context);
    if (head->status >= 200) {
        if (reject_head(remote, head->status)) {
            return;
        }
        remote->has_head = true;
        upstream_group_note_latency(remote->group, clock_steady_us() - remote->since_us);
    }
    head->server = remote->server->id;
    upstream_fetch_deliver_head(remote->fetch, head);
}

static bool on_data(void *context, struct text bytes)
{
    struct remote *remote = remote_of(context);
    bool wants_more = upstream_fetch_deliver_data(remote->fetch, bytes);
    if (!wants_more) {
        remote->paused_at_ms = clock_steady_ms();
        look_again_in(remote, PATIENCE_MS);
    }
    return wants_more;
}

/* A tier that is slow, or breaks off a body, may only be passing on its own upstream's fault. */
static bool is_servers_fault(const struct remote *remote, enum upstream_ending ending)
{
    if (ending == UPSTREAM_UNUSABLE) {
        return false;
    }
    return !remote->group->settings.kind->relays ||
           (ending != UPSTREAM_SILENT && !remote->has_head);
}

static void on_done(void *context, const struct upstream_outcome *outcome)
{
    struct remote *remote = remote_of(context);
    if (outcome->ending == UPSTREAM_COMPLETE) {
        end_attempt(remote);
        upstream_fetch_finish(remote->fetch, NULL);
        return;
    }
    upstream_server_count(remote->server, SERVER_METRIC_FAILURES, 1);
    if (is_servers_fault(remote, outcome->ending)) {
        note(remote, UPSTREAM_SIGN_FETCH_FAILED, outcome->error.message);
        /* One that is thought down may just have come back, and is better than failing. */
        if (retry(remote, false)) {
            return;
        }
    }
    give_up(remote, &outcome->error);
}

static const struct upstream_transfer_callbacks visit_callbacks = {on_head, on_data, on_done};

static void start(struct upstream_fetch *fetch)
{
    const struct upstream_request *request = &fetch->request;
    struct upstream_group *group = request->group;
    struct remote *remote = MEMORY_NEW(struct remote);
    fetch->state = remote;
    remote->tag = REMOTE_TAG;
    remote->fetch = fetch;
    remote->group = group;
    remote->may_retry = upstream_is_safe_method(request->method) && !group->is_peers;
    remote->query.key = upstream_route_hash(request->route_key);
    remote->query.tried = remote->tried;
    if (!group->is_peers) {
        remote->query.preference = request->preference;
        remote->query.avoid = request->avoid;
    }
    if (!try_next_server(remote, group->is_peers)) {
        struct error error;
        error_set(&error, ERROR_UNAVAILABLE, "upstream %s: %s", group->name,
                  group->is_peers ? "no other peer owns the photo" : "DNS has given no servers");
        upstream_fetch_finish(fetch, &error);
    }
}

static void resume(struct upstream_fetch *fetch)
{
    upstream_transfer_resume(remote_of(fetch->state)->visit.transfer);
}

static void stop(struct upstream_fetch *fetch)
{
    struct remote *remote = remote_of(fetch->state);
    end_attempt(remote);
    if (remote->timer != NULL) {
        event_free(remote->timer);
    }
    free(remote);
}

const struct upstream_source upstream_remote_source = {start, resume, stop};
