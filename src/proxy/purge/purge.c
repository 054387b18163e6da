#include "proxy/purge/purge.h"

#include "base/clock.h"
#include "base/encoding.h"
#include "base/log.h"
#include "base/memory.h"
#include "proxy/fields.h"
#include "proxy/flight.h"
#include "proxy/purge/call.h"
#include "proxy/purge/outbox.h"
#include "proxy/worker.h"
#include "upstream/set.h"
#include "url/url.h"

#include <event2/event.h>
#include <stdlib.h>

enum {
    JOB_LIMIT = 4096,
    SUBJECT_LIMIT = 65536,
    VIA_LIMIT = 2048,
    RETRY_MS = 500,
};

enum phase { PHASE_UPSTREAM, PHASE_FIRST_PASS, PHASE_SECOND_PASS, PHASE_SAVING, PHASE_DONE };

struct purger {
    struct proxy_worker *worker;
    struct outbox *outbox;
    struct event *timer;
    struct list calls;
    size_t job_count;
    bool stopped;
};

struct job {
    struct purger *purger;
    struct proxy_settings *settings;
    enum cache_purge_kind kind;
    struct buffer subject;     /* escaped, as peers and the outbox get it */
    struct buffer onward;      /* as upstreams get it */
    struct buffer match;       /* as the cache gets it */
    struct buffer plain_match; /* in proxy mode: the same URL, if it is no picture */
    struct buffer via;
    size_t upstream; /* of a photo or a prefix */
    bool is_from_peer;
    struct purge_outcome *outcome; /* NULL for a late delivery */
    char *late_url;                /* the node of a late delivery, or NULL */
    bool is_repeat;
    enum purge_answer late_answer;

    enum phase phase;
    unsigned pending;
    json_t *nodes;
    json_t *unreachable; /* an object whose keys are the peers that failed the first pass */
    bool has_queued;
    bool is_incomplete;
    bool has_failed_here;
    unsigned status;

    struct cache_commit commit;
    struct task committed;
    bool is_durable;
    struct error commit_failure;
    struct outbox_waiter saved;
};

struct call {
    struct list link;
    struct job *job;
    struct upstream_call *call;
    char *upstream; /* "" for a peer */
    char *name;
    char *url;
};

static void advance(struct job *job);
static void deliver_due(struct purger *purger);

static void report(struct job *job, const char *name, const char *result, const char *why)
{
    json_t *entry = json_pack("{s:o*, s:s, s:o*}", "node", json_string(name), "result", result,
                              "error", why != NULL ? json_string(why) : NULL);
    json_array_append_new(job->nodes, entry);
}

/* 502 is for nodes that refuse. It hides no other failure, since those are worth a repeat. */
static void worsen(struct job *job, unsigned status)
{
    if (job->status == 200 || job->status == 502) {
        job->status = status;
    }
}

static void report_failure(struct job *job, const char *name, const char *why, unsigned status)
{
    report(job, name, "failed", why);
    job->is_incomplete = true;
    worsen(job, status);
}

static void report_own_failure(struct job *job, const char *why, unsigned status)
{
    report_failure(job, job->settings->config->server.name, why, status);
    job->has_failed_here = true;
}

static void settle_one(struct job *job)
{
    if (--job->pending == 0) {
        advance(job);
    }
}

static bool has_peers(const struct job *job)
{
    return !job->is_from_peer && upstream_set_peers(job->settings->upstreams) != NULL;
}

static bool is_last_pass(const struct job *job)
{
    return job->phase == PHASE_SECOND_PASS || !has_peers(job);
}

/* Other nodes */

static void keep_for_later(struct job *job, const struct call *call, enum purge_answer answer,
                           const struct error *why)
{
    struct outbox_item item = {call->upstream, call->url, job->kind, buffer_string(&job->subject),
                               answer == PURGE_ANSWER_INCOMPLETE};
    struct error error;
    if (answer == PURGE_ANSWER_REFUSED) {
        report_failure(job, call->name, why->message, 502);
    } else if (!outbox_add(job->purger->outbox, &item, clock_wall_ms(), &error)) {
        report_failure(job, call->name, error.message, 502);
    } else if (answer != PURGE_ANSWER_INCOMPLETE) {
        log_warning("keeping a purge for %s: %s", call->url, why->message);
        report(job, call->name, "queued", why->message);
        if (answer == PURGE_ANSWER_DENIED) {
            worsen(job, 502);
        }
    }
    job->has_queued = true;
}

static void on_answer(void *context, const struct upstream_call_reply *reply,
                      const struct error *failure)
{
    struct call *call = context;
    struct job *job = call->job;
    json_t *nodes = json_array();
    struct error why;
    enum purge_answer answer = purge_call_read(reply, failure, nodes, &why);
    if (job->phase != PHASE_FIRST_PASS || answer != PURGE_ANSWER_COMPLETE) {
        json_array_extend(job->nodes, nodes);
    }
    json_decref(nodes);

    if (job->late_url != NULL && job->phase == PHASE_UPSTREAM) {
        /* A repeat that leaves work undone has changed nothing, and is tried again later. */
        bool was_in_vain = job->is_repeat && answer == PURGE_ANSWER_INCOMPLETE;
        job->late_answer = was_in_vain ? PURGE_ANSWER_UNREACHABLE : answer;
    } else if (answer != PURGE_ANSWER_COMPLETE) {
        json_object_set_new(job->unreachable, call->url, json_true());
        job->is_incomplete = true;
        if (answer <= PURGE_ANSWER_INCOMPLETE && reply->status >= 500) {
            worsen(job, reply->status);
        }
        if (answer != PURGE_ANSWER_REFUSED_BEHIND) {
            keep_for_later(job, call, answer, &why);
        }
    }
    list_remove(&call->link);
    free(call->upstream);
    free(call->name);
    free(call->url);
    free(call);
    settle_one(job);
}

/* `upstream` is NULL for a peer. */
static void call_node(struct job *job, const struct config_upstream *upstream, const char *name,
                      const char *url)
{
    const struct config_peers *peers = &job->settings->config->peers;
    struct purge_message message = {
        .url = url,
        .token = upstream != NULL ? upstream->admin_token : peers->admin_token,
        .ca_file = upstream != NULL ? upstream->ca_file : peers->ca_file,
        .kind = job->kind,
        .subject = buffer_text(upstream != NULL ? &job->onward : &job->subject),
        .via = buffer_text(&job->via),
        .is_repeat = job->is_repeat && job->phase == PHASE_UPSTREAM,
        .to_peer = upstream == NULL,
    };
    struct call *call = MEMORY_NEW(struct call);
    call->job = job;
    call->upstream = memory_copy_string(upstream != NULL ? upstream->name : "");
    call->name = memory_copy_string(name);
    call->url = memory_copy_string(url);
    list_append(&job->purger->calls, &call->link);
    job->pending++;
    call->call = purge_call_start(job->purger->worker->upstream_client, &message, on_answer, call);
}

static void call_group(struct job *job, const struct config_upstream *upstream,
                       struct upstream_group *group, bool holds_copies)
{
    struct upstream_snapshot members = upstream_group_snapshot(group);
    for (size_t i = 0; i < members.count; i++) {
        const struct upstream_server_status *member = &members.servers[i];
        if (member->self) {
            continue;
        }
        if (member->admin_url == NULL) {
            if (holds_copies && job->phase != PHASE_FIRST_PASS) {
                report(job, member->name, "skipped", "admin_servers is not set");
            }
        } else if (json_object_get(job->unreachable, member->admin_url) == NULL) {
            call_node(job, upstream, member->name, member->admin_url);
        }
    }
    upstream_snapshot_release(&members);
}

static void call_upstreams(struct job *job)
{
    const struct proxy_settings *settings = job->settings;
    bool has_path = job->kind == CACHE_PURGE_PHOTO || job->kind == CACHE_PURGE_PREFIX;
    for (size_t i = 0; i < settings->config->upstream_count; i++) {
        if (!has_path || i == job->upstream) {
            call_group(job, &settings->config->upstreams[i],
                       upstream_set_group(settings->upstreams, i), settings->policies[i].is_tier);
        }
    }
}

/* This node */

static void on_committed(struct task *task)
{
    struct job *job = CONTAINER_OF(task, struct job, committed);
    if (!job->is_durable) {
        bool is_busy = job->commit_failure.code == ERROR_BUSY;
        report_own_failure(job, job->commit_failure.message, is_busy ? 503 : 500);
    } else if (is_last_pass(job)) {
        report(job, job->settings->config->server.name, "purged", NULL);
    }
    settle_one(job);
}

/* On any thread. */
static void on_commit(struct cache_commit *commit, const struct error *failure)
{
    struct job *job = CONTAINER_OF(commit, struct job, commit);
    job->is_durable = failure == NULL;
    if (failure != NULL) {
        job->commit_failure = *failure;
    }
    job->committed.run = on_committed;
    loop_post(job->purger->worker->loop, &job->committed);
}

static void make_pass(struct job *job)
{
    job->pending++;
    job->commit.done = on_commit;
    const struct proxy *proxy = job->purger->worker->proxy;
    if (job->plain_match.length > 0) {
        cache_purge(proxy->parts.cache, job->kind, buffer_text(&job->plain_match), NULL);
    }
    cache_purge(proxy->parts.cache, job->kind, buffer_text(&job->match), &job->commit);
    if (job->kind == CACHE_PURGE_TAG) {
        flight_table_close_all(proxy->flights);
    }
    if (has_peers(job)) {
        call_group(job, NULL, upstream_set_peers(job->settings->upstreams), true);
    }
}

/* Jobs */

static void on_saved(struct outbox_waiter *waiter, const struct error *failure)
{
    struct job *job = CONTAINER_OF(waiter, struct job, saved);
    if (failure != NULL) {
        report_own_failure(job, failure->message, 500);
    }
    settle_one(job);
}

static void destroy_job(struct job *job)
{
    job->purger->job_count--;
    proxy_settings_release(&job->settings);
    buffer_release(&job->subject);
    buffer_release(&job->onward);
    buffer_release(&job->match);
    buffer_release(&job->plain_match);
    buffer_release(&job->via);
    json_decref(job->nodes);
    json_decref(job->unreachable);
    free(job->late_url);
    free(job);
}

static void finish_late_delivery(struct job *job)
{
    struct purger *purger = job->purger;
    enum purge_answer answer = job->late_answer;
    enum outbox_fate fate = OUTBOX_FAILED;
    if (answer == PURGE_ANSWER_INCOMPLETE) {
        fate = OUTBOX_TO_REPEAT;
    } else if (answer == PURGE_ANSWER_REFUSED ||
               (answer <= PURGE_ANSWER_REFUSED_BEHIND && !job->has_failed_here)) {
        fate = OUTBOX_DONE;
    }
    outbox_settle(purger->outbox, job->late_url, fate,
                  clock_wall_ms() + (fate == OUTBOX_FAILED ? RETRY_MS : 0));
    destroy_job(job);
    if (fate != OUTBOX_FAILED && !purger->stopped) {
        deliver_due(purger);
    }
}

static void finish(struct job *job)
{
    if (job->late_url != NULL) {
        finish_late_delivery(job);
        return;
    }
    json_t *whole = json_pack("{s:b, s:O}", "complete", !job->is_incomplete, "nodes", job->nodes);
    job->outcome->done(job->outcome, job->status, whole);
    json_decref(whole);
    destroy_job(job);
}

/* A node that hears of a purge late may have refilled the others, so they are purged again. */
static enum phase next_phase(const struct job *job)
{
    if (job->phase == PHASE_UPSTREAM) {
        return job->late_answer <= PURGE_ANSWER_INCOMPLETE ? PHASE_FIRST_PASS : PHASE_DONE;
    }
    if (job->phase == PHASE_SAVING) {
        return PHASE_DONE;
    }
    if (!is_last_pass(job)) {
        return PHASE_SECOND_PASS;
    }
    return job->has_queued ? PHASE_SAVING : PHASE_DONE;
}

static void advance(struct job *job)
{
    job->phase = next_phase(job);
    if (job->purger->stopped && job->phase != PHASE_DONE) {
        report_own_failure(job, "shutting down", 503);
        job->phase = PHASE_DONE;
    }
    if (job->phase == PHASE_DONE) {
        finish(job);
    } else if (job->phase == PHASE_SAVING) {
        job->pending++;
        job->saved.done = on_saved;
        outbox_save(job->purger->outbox, &job->saved);
    } else {
        make_pass(job);
    }
}

static bool read_path(struct job *job, struct error *error)
{
    struct url_input input = {
        .target = buffer_text(&job->subject),
        .use = job->kind == CACHE_PURGE_PREFIX ? URL_USE_PREFIX : URL_USE_ADMIN,
        .now_ms = clock_wall_ms(),
    };
    struct url_request url;
    if (!url_parse(job->settings->urls, &input, &url, error)) {
        return false;
    }
    job->upstream = url.upstream;
    buffer_append_text(&job->match, url_part(&url, URL_PART_KEY));
    if (url_request_drop_variant(&url)) {
        buffer_append_text(&job->plain_match, url_part(&url, URL_PART_KEY));
    }
    url_write_target(job->settings->urls, &url, URL_HOP_BACKEND, &job->onward);
    url_request_release(&url);
    return true;
}

static bool read_order(struct job *job, const struct purge_order *order, struct error *error)
{
    const char *own_name = job->purger->worker->proxy->loop_name;
    struct http_list names = http_list_of_field(order->headers, "CDN-Loop");
    for (struct text name; http_list_next(&names, &name);) {
        if (text_is(name, own_name)) {
            return error_set(error, ERROR_INVALID, "routing loop: this purge has been here before");
        }
        buffer_printf(&job->via, "%.*s, ", TEXT_PRINT(name));
    }
    buffer_append_string(&job->via, own_name);
    job->is_from_peer = http_headers_find(order->headers, FIELD_PEER).data != NULL;

    /* A target stays as it was sent, but for bytes that neither a URL nor JSON can hold. */
    encoding_percent_encode(&job->subject, order->subject, "%/?&=@:+,;!$'()*[]");
    if (job->kind == CACHE_PURGE_TAG || job->kind == CACHE_PURGE_ALL) {
        encoding_percent_decode(&job->match, buffer_text(&job->subject));
        encoding_percent_encode(&job->onward, buffer_text(&job->match), "");
    } else if (!read_path(job, error)) {
        return false;
    }
    if (job->subject.overflowed || job->onward.overflowed || job->via.overflowed) {
        return error_set(error, ERROR_INVALID, "the purge is too long to pass on");
    }
    return true;
}

static struct job *create_job(struct purger *purger, const struct purge_order *order,
                              struct error *error)
{
    struct job *job = MEMORY_NEW(struct job);
    purger->job_count++;
    job->purger = purger;
    job->settings = proxy_settings_hold(purger->worker->settings);
    job->kind = order->kind;
    job->subject = buffer_with_limit(SUBJECT_LIMIT);
    job->onward = buffer_with_limit(SUBJECT_LIMIT);
    job->match = buffer_with_limit(SUBJECT_LIMIT);
    job->plain_match = buffer_with_limit(SUBJECT_LIMIT);
    job->via = buffer_with_limit(VIA_LIMIT);
    job->nodes = json_array();
    job->unreachable = json_object();
    job->status = 200;
    job->pending = 1;
    if (!read_order(job, order, error)) {
        destroy_job(job);
        return NULL;
    }
    return job;
}

bool purger_start(struct purger *purger, const struct purge_order *order,
                  struct purge_outcome *outcome, struct error *error)
{
    if (purger->job_count >= JOB_LIMIT) {
        return error_set(error, ERROR_BUSY, "%d purges are under way", JOB_LIMIT);
    }
    if (http_headers_find(order->headers, FIELD_REPEAT).data != NULL &&
        outbox_count(purger->outbox) > 0) {
        return error_set(error, ERROR_BUSY, "earlier purges still wait for a node that is down");
    }
    struct job *job = create_job(purger, order, error);
    if (job == NULL) {
        return false;
    }
    job->outcome = outcome;
    if (!job->is_from_peer) {
        call_upstreams(job);
    }
    settle_one(job);
    return true;
}

/* Late deliveries */

static const struct config_upstream *find_upstream(const struct config *config, const char *name)
{
    for (size_t i = 0; i < config->upstream_count; i++) {
        if (strcmp(config->upstreams[i].name, name) == 0) {
            return &config->upstreams[i];
        }
    }
    return NULL;
}

static void deliver(const struct outbox_item *item, void *context)
{
    struct purger *purger = context;
    const struct config_upstream *upstream =
        find_upstream(purger->worker->settings->config, item->upstream);
    struct purge_order order = {.kind = item->kind, .subject = text_of(item->subject)};
    struct error error = {.message = "its upstream is no longer configured"};
    struct job *job =
        upstream != NULL || item->upstream[0] == '\0' ? create_job(purger, &order, &error) : NULL;
    if (job == NULL) {
        log_warning("dropping a purge for %s: %s", item->url, error.message);
        outbox_settle(purger->outbox, item->url, OUTBOX_DONE, clock_wall_ms());
        return;
    }
    job->late_url = memory_copy_string(item->url);
    job->is_repeat = item->is_repeat;
    call_node(job, upstream, item->url, item->url);
    settle_one(job);
}

static void deliver_due(struct purger *purger)
{
    outbox_each_due(purger->outbox, clock_wall_ms(), deliver, purger);
}

static void on_timer(evutil_socket_t none, short what, void *purger)
{
    (void)none;
    (void)what;
    deliver_due(purger);
}

struct purger *purger_create(struct proxy_worker *worker, const char *folder, struct error *error)
{
    struct outbox *outbox = outbox_open(worker->loop, folder, error);
    if (outbox == NULL) {
        return NULL;
    }
    struct purger *purger = MEMORY_NEW(struct purger);
    purger->worker = worker;
    purger->outbox = outbox;
    list_init(&purger->calls);
    purger->timer = event_new(loop_events(worker->loop), -1, EV_PERSIST, on_timer, purger);
    INVARIANT(purger->timer != NULL);
    struct timeval interval = loop_timeval(RETRY_MS);
    event_add(purger->timer, &interval);
    return purger;
}

void purger_stop(struct purger *purger)
{
    purger->stopped = true;
    event_free(purger->timer);
    struct error failure;
    error_set(&failure, ERROR_BUSY, "shutting down");
    LIST_EACH (link, &purger->calls) {
        struct call *call = CONTAINER_OF(link, struct call, link);
        upstream_call_cancel(&call->call);
        on_answer(call, NULL, &failure);
    }
    outbox_stop(purger->outbox);
}

void purger_destroy(struct purger **purger)
{
    if (*purger == NULL) {
        return;
    }
    INVARIANT((*purger)->job_count == 0);
    outbox_close(&(*purger)->outbox);
    free(*purger);
    *purger = NULL;
}
