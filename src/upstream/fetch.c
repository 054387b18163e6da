#include "base/memory.h"
#include "upstream/client_parts.h"
#include "upstream/group.h"
#include "upstream/message.h"
#include "upstream/source.h"

#include <stdlib.h>

static void stop_source(struct upstream_fetch *fetch)
{
    if (fetch->state != NULL) {
        fetch->request.group->source->stop(fetch);
        fetch->state = NULL;
    }
}

static void destroy(struct upstream_fetch *fetch)
{
    stop_source(fetch);
    list_remove(&fetch->advance.link);
    list_remove(&fetch->abandon.link);
    blob_release(&fetch->request.body);
    upstream_set_release(&fetch->set);
    free(fetch);
}

static void abandon(struct task *task)
{
    destroy(CONTAINER_OF(task, struct upstream_fetch, abandon));
}

static void start_source(struct upstream_fetch *fetch)
{
    fetch->started = true;
    if (upstream_is_target(fetch->request.target)) {
        fetch->request.group->source->start(fetch);
        return;
    }
    struct error error;
    error_set(&error, ERROR_INVALID, "the request's target is malformed");
    upstream_fetch_finish(fetch, &error);
}

/* The only place, short of the client's end, where a fetch starts or is freed. */
static void advance(struct task *task)
{
    struct upstream_fetch *fetch = CONTAINER_OF(task, struct upstream_fetch, advance);
    if (fetch->callbacks == NULL) {
        destroy(fetch);
    } else if (!fetch->started) {
        start_source(fetch);
    } else if (fetch->finished) {
        stop_source(fetch);
        if (!fetch->paused) {
            bool complete = fetch->error.code == ERROR_NONE;
            fetch->callbacks->done(fetch->context, complete ? NULL : &fetch->error);
            destroy(fetch);
        }
    }
}

struct upstream_fetch *upstream_fetch_start(struct upstream_client *client,
                                            const struct upstream_request *request,
                                            const struct upstream_callbacks *callbacks,
                                            void *context)
{
    struct upstream_request copy = *request;
    if (copy.method.data == NULL) {
        copy.method = TEXT("GET");
    }
    struct text *texts[] = {&copy.route_key, &copy.preference, &copy.method, &copy.target,
                            &copy.headers};
    size_t size = sizeof(struct upstream_fetch);
    for (size_t i = 0; i < ARRAY_LENGTH(texts); i++) {
        size += texts[i]->length + 1;
    }
    struct upstream_fetch *fetch = memory_allocate(1, size);
    char *room = fetch->texts;
    for (size_t i = 0; i < ARRAY_LENGTH(texts); i++) {
        if (texts[i]->length > 0) {
            memcpy(room, texts[i]->data, texts[i]->length);
        }
        texts[i]->data = room;
        room += texts[i]->length + 1;
    }
    if (copy.body != NULL) {
        blob_hold(copy.body);
    }
    fetch->client = client;
    fetch->request = copy;
    fetch->callbacks = callbacks;
    fetch->context = context;
    fetch->set = upstream_set_hold(copy.group->set);
    fetch->advance.run = advance;
    fetch->abandon.run = abandon;
    list_init(&fetch->advance.link);
    upstream_client_on_destroy(client, &fetch->abandon);
    upstream_client_defer(client, &fetch->advance);
    return fetch;
}

void upstream_fetch_resume(struct upstream_fetch *fetch)
{
    if (!fetch->paused) {
        return;
    }
    fetch->paused = false;
    if (fetch->finished) {
        upstream_client_defer(fetch->client, &fetch->advance);
    } else {
        fetch->request.group->source->resume(fetch);
    }
}

void upstream_fetch_cancel(struct upstream_fetch **fetch)
{
    if (*fetch != NULL) {
        (*fetch)->callbacks = NULL;
        upstream_client_defer((*fetch)->client, &(*fetch)->advance);
        *fetch = NULL;
    }
}

void upstream_fetch_deliver_head(struct upstream_fetch *fetch, const struct upstream_head *head)
{
    const struct upstream_callbacks *callbacks = fetch->callbacks;
    if (callbacks != NULL && head->status >= 200) {
        callbacks->head(fetch->context, head);
    } else if (callbacks != NULL && callbacks->interim != NULL) {
        callbacks->interim(fetch->context, head);
    }
}

bool upstream_fetch_deliver_data(struct upstream_fetch *fetch, struct text bytes)
{
    INVARIANT(!fetch->paused);
    if (fetch->callbacks != NULL) {
        fetch->paused = !fetch->callbacks->data(fetch->context, bytes);
    }
    return !fetch->paused;
}

void upstream_fetch_finish(struct upstream_fetch *fetch, const struct error *error)
{
    INVARIANT(!fetch->finished);
    fetch->finished = true;
    if (error != NULL) {
        fetch->error = *error;
    }
    upstream_client_defer(fetch->client, &fetch->advance);
}
