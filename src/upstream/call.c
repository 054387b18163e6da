#include "upstream/call.h"

#include "base/loop.h"
#include "base/memory.h"
#include "upstream/client_parts.h"
#include "upstream/transfer.h"

#include <stdlib.h>

enum { CALL_TAG = 0x7563616c, HEADERS_LIMIT = 128 << 10 };

struct upstream_call {
    unsigned tag;
    struct upstream_transfer *transfer;
    upstream_call_done *done; /* NULL while it runs, so that a cancel from there does nothing */
    void *context;
    struct task abandon;
    struct upstream_call_reply reply;
};

static struct upstream_call *call_of(void *pointer)
{
    struct upstream_call *call = pointer;
    INVARIANT(call->tag == CALL_TAG);
    return call;
}

static void destroy(struct upstream_call *call)
{
    upstream_transfer_cancel(&call->transfer);
    list_remove(&call->abandon.link);
    upstream_call_reply_release(&call->reply);
    free(call);
}

static void abandon(struct task *task)
{
    destroy(CONTAINER_OF(task, struct upstream_call, abandon));
}

static void finish(struct upstream_call *call, const struct error *error)
{
    upstream_call_done *done = call->done;
    call->done = NULL;
    done(call->context, error == NULL ? &call->reply : NULL, error);
    destroy(call);
}

static void on_head(void *context, struct upstream_head *head)
{
    struct upstream_call_reply *reply = &call_of(context)->reply;
    reply->status = head->status;
    buffer_clear(&reply->headers);
    buffer_append_text(&reply->headers, head->headers);
}

static bool on_data(void *context, struct text bytes)
{
    struct upstream_call *call = call_of(context);
    buffer_append_text(&call->reply.body, bytes);
    if (call->reply.body.overflowed) {
        struct error error;
        error_set(&error, ERROR_LIMIT, "the reply is longer than %zu bytes",
                  call->reply.body.limit);
        finish(call, &error);
    }
    return true;
}

static void on_done(void *context, const struct upstream_outcome *outcome)
{
    struct upstream_call *call = call_of(context);
    call->transfer = NULL;
    finish(call, outcome->ending == UPSTREAM_COMPLETE ? NULL : &outcome->error);
}

struct upstream_call *upstream_call_start(struct upstream_client *client,
                                          const struct upstream_call_request *request,
                                          upstream_call_done *done, void *context)
{
    static const struct upstream_transfer_callbacks callbacks = {on_head, on_data, on_done};
    INVARIANT(request->timeout_ms > 0);
    struct upstream_call *call = MEMORY_NEW(struct upstream_call);
    call->tag = CALL_TAG;
    call->done = done;
    call->context = context;
    call->reply.headers = buffer_with_limit(HEADERS_LIMIT);
    call->reply.body = buffer_with_limit(request->reply_limit);
    call->abandon.run = abandon;
    upstream_client_on_destroy(client, &call->abandon);

    struct upstream_message message = {
        .method = request->method != NULL ? request->method : "GET",
        .url = request->url,
        .headers = request->headers,
        .body = request->body.data != NULL ? blob_copy(request->body) : NULL,
        .unix_socket = request->unix_socket,
        .ca_file = request->ca_file,
        .connect_timeout_ms = request->timeout_ms,
    };
    INVARIANT(message.body != NULL || request->body.data == NULL);
    struct upstream_transfer_rules rules = {request->timeout_ms, request->timeout_ms, false};
    call->transfer = upstream_transfer_start(client, &message, rules, &callbacks, call);
    blob_release(&message.body);
    return call;
}

void upstream_call_cancel(struct upstream_call **call)
{
    if (*call != NULL && (*call)->done != NULL) {
        destroy(*call);
    }
    *call = NULL;
}

struct waiter {
    struct loop *loop;
    struct upstream_call *call;
    struct upstream_call_reply *reply;
    struct error *error;
    bool answered;
};

static void on_awaited(void *context, const struct upstream_call_reply *reply,
                       const struct error *error)
{
    struct waiter *waiter = context;
    waiter->answered = reply != NULL;
    if (waiter->answered) {
        *waiter->reply = *reply;
        waiter->call->reply = (struct upstream_call_reply){0};
    } else {
        *waiter->error = *error;
    }
    loop_stop(waiter->loop);
}

bool upstream_call_wait(const struct upstream_call_request *request,
                        struct upstream_call_reply *reply, struct error *error)
{
    struct waiter waiter = {.loop = loop_create(error), .reply = reply, .error = error};
    struct upstream_client *client =
        waiter.loop != NULL ? upstream_client_create(NULL, waiter.loop, error) : NULL;
    if (client != NULL) {
        waiter.call = upstream_call_start(client, request, on_awaited, &waiter);
        loop_run(waiter.loop);
    }
    upstream_client_destroy(&client);
    loop_destroy(&waiter.loop);
    return waiter.answered;
}

void upstream_call_reply_release(struct upstream_call_reply *reply)
{
    buffer_release(&reply->headers);
    buffer_release(&reply->body);
}
