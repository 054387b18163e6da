#include "upstream/probe.h"

#include "base/clock.h"
#include "base/memory.h"
#include "upstream/client_parts.h"
#include "upstream/members.h"
#include "upstream/visit.h"

#include <stdlib.h>

enum {
    PROBE_TAG = 0x7570726f,
    URGENCY = 4, /* a server that keeps a fetch waiting is checked this much sooner */
};

enum method {
    METHOD_NONE,
    METHOD_CONNECT, /* sends no request, so it costs the server nothing and is in no log */
    METHOD_OPTIONS, /* `OPTIONS *`: any reply shows life */
    METHOD_PATH,
};

struct probe {
    unsigned tag;
    struct upstream_server *server;
    struct upstream_health_rules rules;
    enum method method;
    bool suspected;
    unsigned status;
    struct upstream_transfer *transfer;
    struct task abandon;
};

static struct probe *probe_of(void *pointer)
{
    struct probe *probe = pointer;
    INVARIANT(probe->tag == PROBE_TAG);
    return probe;
}

static void destroy(struct probe *probe)
{
    upstream_transfer_cancel(&probe->transfer);
    list_remove(&probe->abandon.link);
    probe->server->being_checked = false;
    upstream_server_release(&probe->server);
    free(probe);
}

static void abandon(struct task *task)
{
    destroy(CONTAINER_OF(task, struct probe, abandon));
}

static void on_head(void *context, struct upstream_head *head)
{
    probe_of(context)->status = head->status;
}

static bool on_data(void *context, struct text bytes)
{
    (void)context;
    (void)bytes;
    return true;
}

static void on_done(void *context, const struct upstream_outcome *outcome)
{
    struct probe *probe = probe_of(context);
    probe->transfer = NULL;
    struct error failure = outcome->error;
    enum upstream_sign sign = UPSTREAM_SIGN_CHECK_PASSED;
    if (probe->method == METHOD_PATH && probe->status >= 400) {
        error_set(&failure, ERROR_UNAVAILABLE, "it answered %u", probe->status);
        sign = UPSTREAM_SIGN_CHECK_REFUSED;
    } else if (probe->status == 0 && outcome->ending != UPSTREAM_COMPLETE) {
        bool frozen = probe->suspected && failure.code == ERROR_TIMEOUT;
        sign = frozen ? UPSTREAM_SIGN_FROZEN : UPSTREAM_SIGN_CHECK_FAILED;
    }
    bool passed = sign == UPSTREAM_SIGN_CHECK_PASSED;
    if (!passed) {
        error_prefix(&failure, "health check");
    }
    /* A connection proves little, and must not revive a server that has failed in the meantime. */
    if (!passed || probe->method != METHOD_CONNECT || !probe->server->down) {
        upstream_server_note(probe->server, &probe->rules, sign, failure.message,
                             clock_steady_ms());
    }
    destroy(probe);
}

static void start(struct upstream_client *client, const struct upstream_group *group,
                  struct upstream_server *server, enum method method)
{
    static const struct upstream_transfer_callbacks callbacks = {on_head, on_data, on_done};
    const struct upstream_settings *settings = &group->settings;
    struct probe *probe = MEMORY_NEW(struct probe);
    probe->tag = PROBE_TAG;
    probe->server = upstream_server_hold(server);
    probe->rules = group->balancer.rules;
    probe->method = method;
    probe->suspected = method != METHOD_CONNECT && atomic_exchange(&server->suspected, false);
    probe->abandon.run = abandon;
    upstream_client_on_destroy(client, &probe->abandon);

    struct upstream_message message = upstream_message_to(server, settings);
    message.method = method == METHOD_PATH ? "GET" : "OPTIONS";
    message.target = method == METHOD_PATH ? settings->health_path : "*";
    message.headers = TEXT("User-Agent: photocached health check\r\n");
    message.connect_only = method == METHOD_CONNECT;
    message.connect_timeout_ms = settings->health_timeout_ms;
    struct upstream_transfer_rules rules = {settings->health_timeout_ms,
                                            settings->health_timeout_ms, false};
    probe->transfer = upstream_transfer_start(client, &message, rules, &callbacks, probe);
}

static enum method method_due(const struct upstream_group *group,
                              const struct upstream_server *server, int64_t now_ms)
{
    int64_t interval_ms = group->settings.health_interval_ms;
    if (server->suspected && !server->down) {
        interval_ms /= URGENCY;
    }
    if (server->being_checked || now_ms - server->checked_at_ms < interval_ms) {
        return METHOD_NONE;
    }
    if (group->settings.health_path != NULL) {
        return METHOD_PATH;
    }
    /* A lone server gets every fetch whatever its state, so a check would change nothing. */
    if (group->balancer.count == 1 && !group->is_peers) {
        return METHOD_NONE;
    }
    if (server->down || server->suspected) {
        return METHOD_OPTIONS;
    }
    return now_ms - server->worked_at_ms >= interval_ms ? METHOD_CONNECT : METHOD_NONE;
}

bool upstream_probe_is_needed(const struct upstream_group *group)
{
    return group->folder == NULL && (group->settings.health_path != NULL ||
                                     group->entry_count > 1 || upstream_members_can_change(group));
}

void upstream_probe_group(struct upstream_client *client, struct upstream_group *group,
                          int64_t now_ms)
{
    pthread_mutex_lock(&group->lock);
    for (size_t i = 0; i < group->balancer.count; i++) {
        const struct upstream_member *member = &group->balancer.members[i];
        enum method method = member->self ? METHOD_NONE : method_due(group, member->server, now_ms);
        if (method != METHOD_NONE) {
            member->server->being_checked = true;
            member->server->checked_at_ms = now_ms;
            start(client, group, member->server, method);
        }
    }
    pthread_mutex_unlock(&group->lock);
}
