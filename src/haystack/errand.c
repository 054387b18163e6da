#include "haystack/errand.h"

#include "base/memory.h"
#include "base/workers.h"

#include <stdlib.h>

/* How many of the largest bodies may wait or be worked on. */
enum { QUEUED_BODIES = 3 };

#define ADMIN_HEADERS "Cache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\n"

static void send_json(struct http_exchange *exchange, unsigned status, const json_t *value)
{
    char *text = json_dumps(value, 0);
    size_t length = text != NULL ? strlen(text) : 0;
    struct blob *body = text != NULL ? blob_create(length + 1) : NULL;
    if (body == NULL) {
        free(text);
        http_send_error(exchange, 503, TEXT_ABSENT, "out of memory");
        return;
    }
    memcpy(body->data, text, length);
    body->data[length] = '\n';
    free(text);

    char storage[128];
    struct buffer location = BUFFER_OVER(storage);
    if (status == 201 && json_object_get(value, "path") != NULL) {
        http_header_append(&location, TEXT("Location"), text_of(sql_string(value, "path")));
    }
    http_send(exchange, &(struct http_reply){
                            .status = status,
                            .headers = {TEXT("Content-Type: application/json\r\n" ADMIN_HEADERS),
                                        buffer_text(&location)},
                            .body = body,
                            .length = body->length,
                        });
    blob_release(&body);
}

void errand_refuse(struct http_exchange *exchange, unsigned status, const char *message)
{
    json_t *text = json_string(message);
    json_t *refusal =
        json_pack("{s:o}", "error", text != NULL ? text : json_string("the request failed"));
    send_json(exchange, status, refusal);
    json_decref(refusal);
}

unsigned errand_status_of(const struct error *error)
{
    switch (error->code) {
    case ERROR_INVALID:
        return 400;
    case ERROR_NOT_FOUND:
        return 404;
    case ERROR_LIMIT:
        return 413;
    case ERROR_UNSUPPORTED:
        return 415;
    case ERROR_DAMAGED:
    case ERROR_SYSTEM:
        return 500;
    default:
        return 503;
    }
}

void errand_reply_to_admin(struct errand *errand)
{
    if (errand->json != NULL) {
        send_json(errand->exchange, errand->status, errand->json);
    } else if (errand->bytes != NULL) {
        http_send(errand->exchange,
                  &(struct http_reply){
                      .status = errand->status,
                      .headers = {TEXT("Content-Type: application/octet-stream\r\n" ADMIN_HEADERS)},
                      .body = errand->bytes,
                      .length = errand->bytes->length,
                  });
    } else {
        errand_refuse(errand->exchange, errand_status_of(&errand->error), errand->error.message);
    }
}

struct errand *errand_create(const struct haystack_door *door, struct http_exchange *exchange,
                             enum haystack_pool pool, bool takes_body, struct text wanted)
{
    struct haystack *haystack = door->haystack;
    struct text body = takes_body && exchange->body.data != NULL ? exchange->body : TEXT("");
    bool has_room = body.length == 0 || haystack->queued_bytes[pool] + body.length <=
                                            QUEUED_BODIES * haystack->body_limit;
    struct blob *copies = has_room ? blob_create(body.length + wanted.length) : NULL;
    if (copies == NULL) {
        errand_refuse(exchange, 503, "too many uploads are under way");
        return NULL;
    }
    memcpy(copies->data, body.data, body.length);
    if (wanted.length > 0) {
        memcpy(copies->data + body.length, wanted.data, wanted.length);
    }
    haystack->queued_bytes[pool] += body.length;

    struct errand *errand = MEMORY_NEW(struct errand);
    errand->reply = errand_reply_to_admin;
    errand->status = 200;
    errand->haystack = haystack;
    errand->exchange = exchange;
    errand->body = (struct text){copies->data, body.length};
    errand->wanted = (struct text){copies->data + body.length, wanted.length};
    errand->pool = pool;
    errand->loop = door->loop;
    errand->copies = copies;
    return errand;
}

static void finish(struct task *task)
{
    struct errand *errand = CONTAINER_OF(task, struct errand, task);
    if (errand->exchange != NULL) {
        errand->reply(errand);
    }
    errand->haystack->queued_bytes[errand->pool] -= errand->body.length;
    json_decref(errand->json);
    blob_release(&errand->bytes);
    blob_release(&errand->copies);
    free(errand);
}

static void return_to_loop(struct errand *errand)
{
    errand->task.run = finish;
    loop_post(errand->loop, &errand->task);
}

static void run(struct task *task);

static void submit(struct errand *errand, enum haystack_pool pool)
{
    struct error error;
    errand->task.run = run;
    if (!workers_submit(errand->haystack->pools[pool], &errand->task, &error)) {
        errand->error = error;
        return_to_loop(errand);
    }
}

static void run(struct task *task)
{
    struct errand *errand = CONTAINER_OF(task, struct errand, task);
    errand->is_handed_on = false;
    if (errand->haystack->is_stopping) {
        error_set(&errand->error, ERROR_UNAVAILABLE, "shutting down");
    } else {
        errand->work(errand);
    }
    if (errand->is_handed_on) {
        submit(errand, HAYSTACK_POOL_RELAYS);
    } else {
        return_to_loop(errand);
    }
}

void errand_relay(struct errand *errand, void (*work)(struct errand *errand))
{
    errand->work = work;
    errand->is_handed_on = true;
}

static void on_gone(void *context)
{
    struct errand *errand = context;
    errand->exchange = NULL;
}

void errand_start(struct errand *errand)
{
    http_exchange_watch(errand->exchange, (struct http_watcher){on_gone, NULL, errand});
    submit(errand, errand->pool);
}
