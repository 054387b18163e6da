#include "haystack/sizes.h"

#include "base/log.h"
#include "base/memory.h"
#include "base/workers.h"
#include "photo/parent.h"
#include "resize/pool.h"

#include <errno.h>
#include <semaphore.h>
#include <stdlib.h>

enum { LABEL_LIMIT = 4096 };

struct sizes {
    struct photo_variant variants[NEEDLE_ALTERNATES]; /* by alternate key, so from 1 */
    size_t count;
    struct resize_pool *resizers;
    struct loop *loop; /* where the resizers report; the daemon's loops stop too early for that */
    pthread_t thread;
    bool has_thread;
};

struct making {
    struct resize_job job;
    sem_t done;
};

static bool parse_size(struct text word, const struct photo_settings *pictures,
                       struct photo_variant *variant, struct error *error)
{
    *variant = (struct photo_variant){0};
    bool is_parsed = memchr(word.data, '=', word.length) != NULL
                         ? photo_variant_parse(variant, word, error)
                         : photo_variant_set(variant, photo_parameter_find(TEXT("w")), word, error);
    if (!is_parsed || !photo_variant_normalize(variant, pictures, error)) {
        return false;
    }
    return (!photo_variant_is_original(variant) && variant->format <= PHOTO_FORMAT_LAST_OUTPUT) ||
           error_set(error, ERROR_INVALID, "\"%.*s\" is not one fixed variant", TEXT_PRINT(word));
}

static bool read_config(struct sizes *sizes, const struct config *config, struct error *error)
{
    const struct config_list *words = &config->store.sizes;
    struct photo_settings pictures;
    if (words->count >= NEEDLE_ALTERNATES) {
        return config_refuse(config, words, error, "give at most %d", NEEDLE_ALTERNATES - 1);
    }
    if (!photo_settings_read(&pictures, &config->pictures, error)) {
        return false;
    }
    for (size_t i = 0; i < words->count; i++) {
        if (!parse_size(text_of(words->items[i]), &pictures, &sizes->variants[i + 1], error)) {
            return config_blame(config, words, error);
        }
    }
    sizes->count = words->count;
    return true;
}

bool sizes_check_config(const struct config *config, struct error *error)
{
    struct sizes sizes;
    return read_config(&sizes, config, error);
}

static void *run_loop(void *loop)
{
    loop_run(loop);
    return NULL;
}

struct sizes *sizes_create(const struct config *config, struct resize_pool *resizers,
                           struct error *error)
{
    struct sizes *sizes = MEMORY_NEW(struct sizes);
    sizes->resizers = resizers;
    sizes->loop = read_config(sizes, config, error) ? loop_create(error) : NULL;
    sizes->has_thread = sizes->loop != NULL && workers_start_thread(&sizes->thread, "store-sizes",
                                                                    run_loop, sizes->loop, error);
    if (!sizes->has_thread) {
        sizes_destroy(&sizes);
    }
    return sizes;
}

void sizes_destroy(struct sizes **sizes)
{
    if (*sizes == NULL) {
        return;
    }
    if ((*sizes)->has_thread) {
        loop_stop((*sizes)->loop);
        pthread_join((*sizes)->thread, NULL);
    }
    loop_destroy(&(*sizes)->loop);
    free(*sizes);
    *sizes = NULL;
}

static void on_made(struct task *task)
{
    sem_post(&CONTAINER_OF(task, struct making, job.done)->done);
}

/* Runs the job, and appends its result as a needle that is otherwise like `model`. */
static bool write_made(struct sizes *sizes, struct making *making, struct needle model,
                       struct buffer *out, struct error *error)
{
    struct resize_job *job = &making->job;
    job->done.run = on_made;
    job->loop = sizes->loop;
    sem_init(&making->done, 0, 0);
    if (!resize_pool_submit(sizes->resizers, job, error)) {
        return false;
    }
    while (sem_wait(&making->done) != 0) {
        INVARIANT(errno == EINTR);
    }
    if (job->result == NULL) {
        *error = job->error;
        return false;
    }
    char storage[LABEL_LIMIT];
    struct buffer label = BUFFER_OVER(storage);
    photo_variant_write(&job->variant, &label);
    buffer_append_char(&label, '\n');
    photo_description_write(&job->description, &label);

    model.label = buffer_text(&label);
    model.data = blob_text(job->result);
    if (model.data.length <= NEEDLE_DATA_LIMIT) {
        needle_write(&model, out);
    }
    blob_release(&job->result);
    return true;
}

static bool write_size(struct sizes *sizes, const struct needle *original, struct blob *source,
                       unsigned alternate, struct buffer *out, struct error *error)
{
    struct making making = {.job = {.source = source, .variant = sizes->variants[alternate]}};
    struct needle size = *original;
    size.alternate = alternate;
    return write_made(sizes, &making, size, out, error);
}

static bool prepare_job(struct resize_job *job, const struct photo_settings *pictures,
                        const struct needle *parent, struct text wanted, struct error *error)
{
    if (!photo_variant_parse(&job->variant, wanted, error) ||
        !photo_variant_normalize(&job->variant, pictures, error)) {
        return false;
    }
    if (photo_variant_is_original(&job->variant)) {
        return error_set(error, ERROR_INVALID, "that variant is the original");
    }
    struct text description = parent->label;
    text_cut(&description, '\n');
    if (parent->alternate != NEEDLE_ORIGINAL &&
        !photo_description_parse(&job->parent, description, error)) {
        return false;
    }
    job->source = blob_copy(parent->data);
    return job->source != NULL || error_set(error, ERROR_BUSY, "out of memory");
}

struct blob *sizes_make(struct sizes *sizes, const struct photo_settings *pictures,
                        struct text wanted, struct needle *needle, struct error *error)
{
    struct making making = {0};
    if (!prepare_job(&making.job, pictures, needle, wanted, error)) {
        return NULL;
    }
    struct needle size = *needle;
    size.alternate = NEEDLE_ALTERNATES - 1; /* any but the original's */
    struct buffer out = buffer_with_limit(2 * (size_t)NEEDLE_DATA_LIMIT);
    struct blob *made = NULL;
    if (write_made(sizes, &making, size, &out, error)) {
        made = blob_copy(buffer_text(&out));
        if (made == NULL || !needle_read(blob_text(made), NEEDLE_NO_SALT, needle)) {
            error_set(error, ERROR_BUSY, "there is no room for the result");
            blob_release(&made);
        }
    }
    buffer_release(&out);
    blob_release(&making.job.source);
    return made;
}

bool sizes_write_photo(struct sizes *sizes, const struct needle *original, struct buffer *out,
                       struct error *error)
{
    needle_write(original, out);
    struct blob *source = sizes->count > 0 ? blob_copy(original->data) : NULL;
    bool is_sound = true;
    for (unsigned alternate = 1; source != NULL && is_sound && alternate <= sizes->count;
         alternate++) {
        if (!write_size(sizes, original, source, alternate, out, error)) {
            is_sound = error->code != ERROR_DAMAGED;
            log_info("cannot make a size of an upload: %s", error->message);
        }
    }
    blob_release(&source);
    if (!is_sound) {
        error->code = ERROR_INVALID;
        return false;
    }
    return !out->overflowed ||
           error_set(error, ERROR_LIMIT, "with its sizes, this is far over store.max_upload_size");
}

static bool would_suit(const struct photo_variant *size, int width, int height,
                       const struct photo_variant *wanted, const struct photo_settings *pictures)
{
    struct photo_facts facts = {PHOTO_FORMAT_JPEG, width, height, .frames = 1};
    struct photo_description original = {.picture = facts, .original = facts};
    struct photo_plan plan;
    struct error error;
    if (!photo_plan_make(&plan, &facts, size, NULL, pictures, &error)) {
        return false;
    }
    struct photo_description made = photo_describe_result(&original, size, &plan, pictures);
    return photo_parent_suits(&made, wanted, pictures);
}

/*
 * The index does not know a photo's shape, and a size that turns out not to suit costs a second
 * disk read. So one is read only if it would suit a large photo, whether wide or tall.
 */
static bool is_worth_reading(const struct sizes *sizes, unsigned alternate,
                             const struct photo_variant *wanted,
                             const struct photo_settings *pictures)
{
    enum { LONG_SIDE = 6000, SHORT_SIDE = 4000 };
    const struct photo_variant *size = &sizes->variants[alternate];
    /* Only its label says what a size of earlier settings is. */
    if (alternate > sizes->count || photo_variant_equal(size, wanted)) {
        return true;
    }
    return would_suit(size, LONG_SIDE, SHORT_SIDE, wanted, pictures) &&
           would_suit(size, SHORT_SIDE, LONG_SIDE, wanted, pictures);
}

static bool suits(struct text label, struct text wanted, const struct photo_variant *variant,
                  const struct photo_settings *pictures)
{
    struct photo_description description;
    struct error error;
    return text_equal(text_cut(&label, '\n'), wanted) ||
           (photo_description_parse(&description, label, &error) &&
            photo_parent_suits(&description, variant, pictures));
}

static int by_length(const void *a, const void *b)
{
    size_t first = needle_place_length(*(const struct needle_place *)a);
    size_t second = needle_place_length(*(const struct needle_place *)b);
    return (first > second) - (first < second);
}

struct blob *sizes_read(const struct sizes *sizes, const struct photo_settings *pictures,
                        struct volume *volume, struct photo_address photo, struct text wanted,
                        struct needle *needle, struct error *error)
{
    struct photo_variant variant = {0};
    struct needle_place places[NEEDLE_ALTERNATES];
    size_t count = 0;
    if (wanted.length > 0 && photo_variant_parse(&variant, wanted, error) &&
        photo_variant_normalize(&variant, pictures, error)) {
        count = volume_find(volume, photo.key, places);
        qsort(places, count, sizeof *places, by_length);
    }
    for (size_t i = 0; i < count; i++) {
        unsigned alternate = places[i].alternate;
        if (alternate == NEEDLE_ORIGINAL ||
            !is_worth_reading(sizes, alternate, &variant, pictures)) {
            continue;
        }
        struct blob *blob =
            volume_read_needle(volume, photo.key, photo.cookie, alternate, needle, error);
        if (blob != NULL && suits(needle->label, wanted, &variant, pictures)) {
            return blob;
        }
        blob_release(&blob);
    }
    return volume_read_needle(volume, photo.key, photo.cookie, NEEDLE_ORIGINAL, needle, error);
}
