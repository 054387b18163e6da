/* The admin listener's /photos: uploads, replacements and deletes. */
#include "base/log.h"
#include "base/memory.h"
#include "base/units.h"
#include "base/workers.h"
#include "haystack/caches.h"
#include "haystack/errand.h"
#include "haystack/form.h"
#include "haystack/writes.h"

#include <stdlib.h>

struct push {
    struct task task;
    const struct haystack *haystack;
    struct photo_address photo;
};

static void run_push(struct task *task)
{
    struct push *push = CONTAINER_OF(task, struct push, task);
    caches_push(push->haystack, push->photo);
    free(push);
}

static void push_later(struct haystack *haystack, struct photo_address photo)
{
    if (haystack->settings->push_to.count == 0) {
        return;
    }
    struct push *push = MEMORY_NEW(struct push);
    struct error error;
    *push = (struct push){.task.run = run_push, .haystack = haystack, .photo = photo};
    if (!workers_submit(haystack->pools[HAYSTACK_POOL_PUSHES], &push->task, &error)) {
        log_warning("not pushing an upload to the caches: %s", error.message);
        free(push);
    }
}

static bool read_pictures(struct errand *errand, struct form *form)
{
    if (form_is_multipart(errand->body)) {
        return form_parse(form, errand->body, &errand->error);
    }
    form->files[0] = errand->body;
    form->count = 1;
    return true;
}

static void upload(struct errand *errand)
{
    struct form form;
    struct photo_address addresses[FORM_FILE_LIMIT];
    if (!read_pictures(errand, &form)) {
        return;
    }
    json_t *photos =
        writes_upload(errand->haystack, form.files, form.count, addresses, &errand->error);
    if (photos == NULL) {
        return;
    }
    errand->json = form.count == 1 ? json_copy(json_array_get(photos, 0)) : json_object();
    if (form_is_multipart(errand->body)) {
        json_object_set(errand->json, "photos", photos);
    }
    json_decref(photos);
    for (size_t i = 0; i < form.count; i++) {
        push_later(errand->haystack, addresses[i]);
    }
}

static void replace(struct errand *errand)
{
    struct form form;
    if (!read_pictures(errand, &form)) {
        return;
    }
    if (form.count > 1) {
        error_set(&errand->error, ERROR_INVALID, "one photo is replaced by one picture");
        return;
    }
    errand->json = writes_replace(errand->haystack, errand->photo, form.files[0], &errand->error);
}

static void delete_photo(struct errand *errand)
{
    errand->json = writes_delete(errand->haystack, errand->photo, &errand->error);
}

/* Replies if it does not. */
static bool fits(struct http_exchange *exchange, const struct haystack_door *door, uint64_t size)
{
    int64_t limit = door->haystack->settings->max_upload_size;
    if (size <= (uint64_t)limit) {
        return true;
    }
    struct error error;
    error_set(&error, ERROR_LIMIT, "the body is larger than store.max_upload_size, which is %s",
              units_size_text(limit).string);
    errand_refuse(exchange, errand_status_of(&error), error.message);
    return false;
}

void haystack_screen_upload(struct http_exchange *exchange, void *door)
{
    uint64_t size = 0;
    if (text_to_unsigned(http_headers_find(exchange->headers, "Content-Length"), UINT64_MAX,
                         &size)) {
        fits(exchange, door, size);
    }
}

static void start(struct http_exchange *exchange, const struct haystack_door *door,
                  void (*work)(struct errand *errand))
{
    struct text target = exchange->target;
    struct photo_address photo = {0};
    if (work != upload && !photo_address_parse(text_cut(&target, '?'), &photo)) {
        errand_refuse(exchange, 404, "there is no such photo");
        return;
    }
    enum haystack_pool pool = work == delete_photo ? HAYSTACK_POOL_DELETES : HAYSTACK_POOL_WRITES;
    struct errand *errand = fits(exchange, door, exchange->body.length)
                                ? errand_create(door, exchange, pool, true, TEXT_ABSENT)
                                : NULL;
    if (errand != NULL) {
        errand->work = work;
        errand->photo = photo;
        errand->status = work == upload ? 201 : 200;
        errand_start(errand);
    }
}

void haystack_serve_upload(struct http_exchange *exchange, void *door)
{
    start(exchange, door, upload);
}

void haystack_serve_replace(struct http_exchange *exchange, void *door)
{
    start(exchange, door, replace);
}

void haystack_serve_delete(struct http_exchange *exchange, void *door)
{
    start(exchange, door, delete_photo);
}
