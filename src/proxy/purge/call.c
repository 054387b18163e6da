#include "proxy/purge/call.h"

#include "http/headers.h"
#include "proxy/fields.h"

#include <sys/param.h>

enum {
    TEXT_LIMIT = 128 * 1024,
    REPORT_LIMIT = 4 * 1024 * 1024,
    /* Each tier waits less than the one before it, so that its report gets back in time. */
    FIRST_TIMEOUT_MS = 10000,
    TIMEOUT_STEP_MS = 2500,
};

static int64_t timeout_of(const struct purge_message *message)
{
    int64_t timeout = FIRST_TIMEOUT_MS + TIMEOUT_STEP_MS;
    struct http_list names = http_list_of_value(message->via);
    for (struct text name; http_list_next(&names, &name);) {
        timeout -= TIMEOUT_STEP_MS;
    }
    return message->to_peer ? TIMEOUT_STEP_MS : MAX(timeout, TIMEOUT_STEP_MS);
}

struct upstream_call *purge_call_start(struct upstream_client *client,
                                       const struct purge_message *message,
                                       upstream_call_done *done, void *context)
{
    static const struct {
        const char *method, *before, *after;
    } forms[] = {
        [CACHE_PURGE_PHOTO] = {"PURGE", "", ""},
        [CACHE_PURGE_PREFIX] = {"PURGE", "", "*"},
        [CACHE_PURGE_TAG] = {"POST", "/purge?tag=", ""},
        [CACHE_PURGE_ALL] = {"POST", "/purge?all=true", ""},
    };
    struct buffer url = buffer_with_limit(TEXT_LIMIT);
    buffer_printf(&url, "%s%s%.*s%s", message->url, forms[message->kind].before,
                  TEXT_PRINT(message->subject), forms[message->kind].after);

    struct buffer headers = buffer_with_limit(TEXT_LIMIT);
    http_header_append(&headers, TEXT("CDN-Loop"), message->via);
    if (message->to_peer) {
        buffer_append_string(&headers, FIELD_PEER ": ?1\r\n");
    }
    if (message->is_repeat) {
        buffer_append_string(&headers, FIELD_REPEAT ": ?1\r\n");
    }
    if (message->token != NULL) {
        buffer_printf(&headers, "Authorization: Bearer %s\r\n", message->token);
    }
    struct upstream_call_request request = {
        .method = forms[message->kind].method,
        .url = buffer_string(&url),
        .headers = buffer_text(&headers),
        .timeout_ms = timeout_of(message),
        .reply_limit = REPORT_LIMIT,
        .ca_file = message->ca_file,
    };
    struct upstream_call *call = upstream_call_start(client, &request, done, context);
    buffer_release(&headers);
    buffer_release(&url);
    return call;
}

static bool has_queued(const json_t *nodes)
{
    for (size_t i = 0; i < json_array_size(nodes); i++) {
        const char *result = json_string_value(json_object_get(json_array_get(nodes, i), "result"));
        if (result != NULL && strcmp(result, "queued") == 0) {
            return true;
        }
    }
    return false;
}

enum purge_answer purge_call_read(const struct upstream_call_reply *reply,
                                  const struct error *failure, json_t *nodes, struct error *why)
{
    if (failure != NULL) {
        *why = *failure;
        return PURGE_ANSWER_UNREACHABLE;
    }
    struct text body = buffer_text(&reply->body);
    json_t *report = json_loadb(body.data, body.length, 0, NULL);
    bool has_report = json_array_extend(nodes, json_object_get(report, "nodes")) == 0;
    bool is_complete = json_is_true(json_object_get(report, "complete"));
    const char *message = json_string_value(json_object_get(report, "error"));
    error_set(why, ERROR_UNAVAILABLE, "it answered %u: %s", reply->status,
              message != NULL ? message : "is this an admin listener?");
    json_decref(report);

    if (has_report && is_complete) {
        return PURGE_ANSWER_COMPLETE;
    }
    if (has_report) {
        /* A node's own troubles, which may pass, have other statuses. */
        bool is_final = reply->status == 502 && !has_queued(nodes);
        return is_final ? PURGE_ANSWER_REFUSED_BEHIND : PURGE_ANSWER_INCOMPLETE;
    }
    if (reply->status == 401 || reply->status == 403) {
        return PURGE_ANSWER_DENIED;
    }
    return reply->status >= 500 && reply->status != 508 ? PURGE_ANSWER_UNREACHABLE
                                                        : PURGE_ANSWER_REFUSED;
}
