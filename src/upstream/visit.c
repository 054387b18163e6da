#include "upstream/visit.h"

#include "base/memory.h"
#include "http/headers.h"
#include "upstream/bucket.h"

#include <stdlib.h>

enum { REDIRECT_LIMIT = 5, S3_REFUSAL_LIMIT = 4096 };

static const struct upstream_transfer_callbacks transfer_callbacks;

struct upstream_message upstream_message_to(const struct upstream_server *server,
                                            const struct upstream_settings *settings)
{
    return (struct upstream_message){
        .url = server->endpoint.origin,
        .authorization = settings->authorization,
        .connect_to = server->connect_to,
        .unix_socket = server->endpoint.unix_socket,
        .ca_file = settings->ca_file,
        .http2 = settings->http2,
        .direct = settings->direct_http,
        .connect_timeout_ms = settings->connect_timeout_ms,
    };
}

static void send_message(struct upstream_visit *visit, struct upstream_message *message)
{
    const struct upstream_settings *settings = &visit->request->group->settings;
    struct upstream_transfer_rules rules = {
        .silence_ms = settings->timeout_ms,
        .total_ms = settings->transfer_timeout_ms,
        .photos = visit->request->photos,
    };
    message->method = visit->request->method.data;
    upstream_server_count(visit->server, SERVER_METRIC_REQUESTS, 1);
    visit->transfer =
        upstream_transfer_start(visit->client, message, rules, &transfer_callbacks, visit);
}

static const struct upstream_endpoint *current_endpoint(const struct upstream_visit *visit)
{
    return visit->redirect_count > 0 ? &visit->redirect.endpoint : &visit->server->endpoint;
}

static const char *current_target(const struct upstream_visit *visit)
{
    return visit->redirect_count > 0 ? visit->redirect.target : visit->target;
}

bool upstream_visit_is_elsewhere(const struct upstream_visit *visit)
{
    return strcmp(current_endpoint(visit)->origin, visit->server->endpoint.origin) != 0;
}

static void ask_server(struct upstream_visit *visit)
{
    struct upstream_message message =
        upstream_message_to(visit->server, &visit->request->group->settings);
    if (upstream_visit_is_elsewhere(visit)) {
        /* Another origin gets neither this server's secret nor its way of connecting. */
        message = (struct upstream_message){.url = current_endpoint(visit)->origin,
                                            .ca_file = message.ca_file,
                                            .direct = message.direct,
                                            .connect_timeout_ms = message.connect_timeout_ms};
    }
    message.target = current_target(visit);
    message.headers = visit->request->headers;
    message.body = visit->request->body;
    send_message(visit, &message);
}

static void answer_without_body(struct upstream_visit *visit, unsigned status)
{
    static const struct upstream_outcome complete = {.ending = UPSTREAM_COMPLETE};
    struct upstream_head head = {.status = status, .headers = TEXT("")};
    visit->callbacks->head(visit->context, &head);
    if (visit->callbacks != NULL) {
        visit->callbacks->done(visit->context, &complete);
    }
}

static void ask_bucket(struct upstream_visit *visit)
{
    const struct upstream_group *group = visit->request->group;
    struct upstream_bucket_request asked;
    unsigned refusal = upstream_bucket_request_make(group->bucket, &visit->server->endpoint,
                                                    visit->request, &asked);
    if (refusal != 0) {
        answer_without_body(visit, refusal);
        return;
    }
    struct upstream_message message = upstream_message_to(visit->server, &group->settings);
    message.url = asked.url;
    message.headers = buffer_text(&asked.headers);
    message.credentials = asked.credentials.key_id != NULL ? &asked.credentials : NULL;
    message.region = asked.region;
    send_message(visit, &message);
    upstream_bucket_request_release(&asked);
}

void upstream_visit_start(struct upstream_visit *visit)
{
    if (visit->request->group->bucket != NULL) {
        ask_bucket(visit);
        return;
    }
    const char *base = visit->server->endpoint.path;
    struct text target = visit->request->target;
    visit->target = memory_allocate(strlen(base) + target.length + 1, 1);
    memcpy(stpcpy(visit->target, base), target.data, target.length);
    ask_server(visit);
}

static void follow(struct upstream_visit *visit, struct text location)
{
    struct upstream_outcome refused = {.ending = UPSTREAM_UNUSABLE};
    struct upstream_redirect next;
    upstream_transfer_cancel(&visit->transfer);
    if (visit->redirect_count == REDIRECT_LIMIT) {
        error_set(&refused.error, ERROR_UNAVAILABLE, "it redirected more than %d times",
                  REDIRECT_LIMIT);
    } else if (upstream_redirect_resolve(visit->request->group, current_endpoint(visit),
                                         current_target(visit), location, &next, &refused.error)) {
        upstream_redirect_release(&visit->redirect);
        visit->redirect = next;
        visit->redirect_count++;
        ask_server(visit);
        return;
    }
    visit->callbacks->done(visit->context, &refused);
}

static void on_head(void *context, struct upstream_head *head)
{
    struct upstream_visit *visit = context;
    const struct upstream_request *request = visit->request;
    if (request->group->bucket != NULL && upstream_bucket_is_refusal(head->status)) {
        visit->s3_status = head->status;
        visit->s3_refusal = buffer_with_limit(S3_REFUSAL_LIMIT);
        return;
    }
    if (request->photos && upstream_is_redirect(head->status)) {
        struct text location = http_headers_find(http_headers_of_lines(head->headers), "Location");
        if (location.length > 0) {
            follow(visit, location);
            return;
        }
    }
    visit->callbacks->head(visit->context, head);
}

static bool on_data(void *context, struct text bytes)
{
    struct upstream_visit *visit = context;
    upstream_server_count(visit->server, SERVER_METRIC_BYTES, (int64_t)bytes.length);
    if (visit->s3_status != 0) {
        buffer_append_text(&visit->s3_refusal, bytes);
        return true;
    }
    return visit->callbacks->data(visit->context, bytes);
}

static void on_done(void *context, const struct upstream_outcome *outcome)
{
    struct upstream_visit *visit = context;
    visit->transfer = NULL;
    upstream_server_count(visit->server, SERVER_METRIC_CONNECTIONS, outcome->new_connection);
    if (outcome->ending == UPSTREAM_COMPLETE && visit->s3_status == 0) {
        visit->callbacks->done(visit->context, outcome);
        return;
    }
    struct upstream_outcome failure = *outcome;
    if (outcome->ending == UPSTREAM_COMPLETE) {
        upstream_bucket_read_refusal(visit->s3_status, buffer_string(&visit->s3_refusal),
                                     &failure.error);
        if (failure.error.code == ERROR_NOT_FOUND) {
            answer_without_body(visit, 404);
            return;
        }
        failure.ending = failure.error.code == ERROR_BUSY ? UPSTREAM_BROKEN : UPSTREAM_UNUSABLE;
    } else if (visit->request->group->bucket != NULL && outcome->ending != UPSTREAM_UNUSABLE) {
        failure.error.code = ERROR_BUSY; /* an outage of S3 is a 503 */
    } else if (upstream_visit_is_elsewhere(visit)) {
        failure.ending = UPSTREAM_UNUSABLE; /* the server itself did answer */
        error_prefix(&failure.error, "redirected to %s", current_endpoint(visit)->origin);
    }
    visit->callbacks->done(visit->context, &failure);
}

static const struct upstream_transfer_callbacks transfer_callbacks = {on_head, on_data, on_done};

void upstream_visit_end(struct upstream_visit *visit)
{
    upstream_transfer_cancel(&visit->transfer);
    upstream_redirect_release(&visit->redirect);
    buffer_release(&visit->s3_refusal);
    free(visit->target);
    *visit = (struct upstream_visit){0};
}
