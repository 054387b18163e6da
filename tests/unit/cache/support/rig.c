#include "unit/cache/support/rig.h"

#include "base/bytes.h"
#include "base/hash.h"
#include "base/log.h"

#include <stdio.h>

enum { META_SIZE = 12, AT_VERSION = 0, AT_SIZE = 4 };

void rig_set(struct rig *rig, const char *settings)
{
    for (struct text rest = text_of(settings); rest.length > 0;) {
        struct text setting = text_cut(&rest, ' ');
        char assignment[512];
        snprintf(assignment, sizeof assignment, "cache.%.*s", TEXT_PRINT(setting));
        struct error error;
        ASSERT_OK(config_set(rig->config, assignment, &error), error);
    }
}

struct rig rig_prepare(unsigned parts, const char *settings)
{
    log_set_level(LOG_LEVEL_ERROR);
    struct rig rig = {.config = config_create(),
                      .disk = parts > 0 ? fake_disk_create(parts) : NULL};
    rig_set(&rig, "size=4M memory=2M");
    rig_set(&rig, settings);
    return rig;
}

bool rig_try_open(struct rig *rig, struct error *error)
{
    struct cache_environment environment = {.disk = rig->disk != NULL ? &rig->disk->disk : NULL,
                                            .manual = true};
    rig->cache = cache_open(&rig->config->cache, &environment, error);
    return rig->cache != NULL;
}

void rig_open(struct rig *rig)
{
    struct error error;
    ASSERT_OK(rig_try_open(rig, &error), error);
}

struct rig rig_start(const char *settings)
{
    struct rig rig = rig_prepare(1, settings);
    rig_open(&rig);
    return rig;
}

void rig_finish(struct rig *rig)
{
    cache_close(&rig->cache);
    if (rig->disk != NULL) {
        fake_disk_destroy(&rig->disk);
    }
    config_destroy(&rig->config);
}

void rig_restart(struct rig *rig, const char *settings)
{
    cache_close(&rig->cache);
    rig_set(rig, settings);
    rig_open(rig);
}

void rig_crash(struct rig *rig, struct random *power_loss)
{
    struct fake_disk *survivor = fake_disk_after_crash(rig->disk, power_loss);
    cache_close(&rig->cache);
    fake_disk_destroy(&rig->disk);
    rig->disk = survivor;
}

void rig_wait(struct rig *rig, int64_t milliseconds)
{
    cache_work(rig->cache, rig->now_ms);
    rig->now_ms += milliseconds;
    cache_work(rig->cache, rig->now_ms);
}

void rig_flush(struct rig *rig)
{
    rig_wait(rig, rig->config->cache.flush_interval);
}

struct cache_key rig_key(struct rig_name *name, unsigned photo, unsigned variant)
{
    snprintf(name->photo, sizeof name->photo, "source/%u/%u.jpg", photo % RIG_FOLDERS, photo);
    snprintf(name->variant, sizeof name->variant, "w=%u", variant);
    return (struct cache_key){text_of(name->photo), text_of(name->variant)};
}

/* Bodies are windows onto one run of noise, so that making and checking them is quick. */
static const char *body_of(struct sample sample)
{
    enum { LARGEST_BODY = 4 << 20, WINDOWS = 1 << 16 };
    static uint64_t noise[(LARGEST_BODY + WINDOWS) / 8];
    static size_t filled;
    ASSERT_QUIETLY(sample.size <= LARGEST_BODY, "the sample is too large");
    for (; filled < (sample.size + WINDOWS) / 8; filled++) {
        noise[filled] = htole64(hash_number(filled + 1));
    }
    uint64_t identity = (uint64_t)sample.photo << 40 | (uint64_t)sample.variant << 24;
    return (const char *)noise + hash_number(identity | sample.version) % (WINDOWS - 8);
}

struct cache_object *rig_object(struct sample sample)
{
    char meta[META_SIZE];
    bytes_put_32(meta + AT_VERSION, sample.version);
    bytes_put_64(meta + AT_SIZE, sample.size);
    char album[16];
    snprintf(album, sizeof album, "album-%u", sample.photo % RIG_ALBUMS);
    struct rig_name name;
    struct cache_object_parts parts = {.key = rig_key(&name, sample.photo, sample.variant),
                                       .tags = (struct text[]){TEXT("all"), text_of(album)},
                                       .tag_count = 2,
                                       .meta = {meta, sizeof meta},
                                       .body =
                                           blob_copy((struct text){body_of(sample), sample.size}),
                                       .hint = (uint16_t)(1000 + sample.variant)};
    struct error error;
    struct cache_object *object = cache_object_create(&parts, &error);
    ASSERT_OK(object != NULL, error);
    blob_release(&parts.body);
    return object;
}

enum cache_outcome rig_offer(struct rig *rig, struct sample sample, struct cache_ticket ticket,
                             enum cache_keep keep)
{
    struct cache_object *object = rig_object(sample);
    enum cache_outcome outcome = cache_insert(rig->cache, object, ticket, keep);
    cache_object_release(&object);
    return outcome;
}

void rig_put(struct rig *rig, struct sample sample)
{
    enum cache_outcome outcome =
        rig_offer(rig, sample, cache_take_ticket(rig->cache), CACHE_KEEP_ON_FLASH);
    ASSERT_QUIETLY(outcome == CACHE_INSERTED, "photo %u: outcome %d", sample.photo, outcome);
    cache_work(rig->cache, rig->now_ms);
}

void rig_fill(struct rig *rig, unsigned first, unsigned count, size_t size)
{
    for (unsigned photo = first; photo < first + count; photo++) {
        rig_put(rig, (struct sample){photo, 0, 1, size});
    }
}

static void ignore_answer(struct cache_lookup *lookup)
{
    (void)lookup;
}

struct cache_lookup rig_find(struct rig *rig, unsigned photo, unsigned variant, bool peek)
{
    struct rig_name name;
    struct cache_lookup lookup = {
        .key = rig_key(&name, photo, variant), .peek = peek, .done = ignore_answer};
    if (cache_find(rig->cache, &lookup) == CACHE_MUST_WAIT) {
        struct error error;
        ASSERT_OK(cache_find_later(rig->cache, &lookup, &error), error);
    }
    lookup.key = (struct cache_key){0};
    return lookup;
}

static unsigned check(struct rig *rig, unsigned photo, unsigned variant, bool peek)
{
    struct cache_object *object = rig_find(rig, photo, variant, peek).object;
    if (object == NULL) {
        return 0;
    }
    ASSERT_QUIETLY(object->meta.length >= META_SIZE && (uintptr_t)object->meta.data % 8 == 0,
                   "photo %u has the wrong meta", photo);
    struct sample sample = {photo, variant, bytes_get_32(object->meta.data + AT_VERSION),
                            bytes_get_64(object->meta.data + AT_SIZE)};
    struct rig_name name;
    struct cache_key key = rig_key(&name, photo, variant);
    ASSERT_QUIETLY(
        text_equal(object->key.photo, key.photo) && text_equal(object->key.variant, key.variant) &&
            object->hint == 1000 + variant &&
            text_equal(blob_text(object->body), (struct text){body_of(sample), sample.size}),
        "photo %u, variant %u has a wrong byte", photo, variant);
    cache_object_release(&object);
    return sample.version;
}

unsigned rig_get(struct rig *rig, unsigned photo, unsigned variant)
{
    return check(rig, photo, variant, false);
}

unsigned rig_peek(struct rig *rig, unsigned photo, unsigned variant)
{
    return check(rig, photo, variant, true);
}

unsigned rig_count(struct rig *rig, unsigned first, unsigned count)
{
    unsigned found = 0;
    for (unsigned photo = first; photo < first + count; photo++) {
        found += rig_peek(rig, photo, 0) != 0;
    }
    return found;
}

static void note_outcome(struct cache_commit *commit, const struct error *failure)
{
    struct rig_outcome *outcome = CONTAINER_OF(commit, struct rig_outcome, commit);
    ASSERT_QUIETLY(!outcome->done, "a commit was done twice");
    outcome->done = true;
    if (failure != NULL) {
        outcome->failure = *failure;
    }
}

struct cache_commit *rig_expect(struct rig_outcome *outcome)
{
    *outcome = (struct rig_outcome){.commit.done = note_outcome};
    return &outcome->commit;
}

bool rig_purge(struct rig *rig, enum cache_purge_kind kind, const char *text)
{
    struct rig_outcome outcome;
    cache_purge(rig->cache, kind, text_of(text), rig_expect(&outcome));
    cache_work(rig->cache, rig->now_ms);
    ASSERT_QUIETLY(outcome.done, "the purge was not answered");
    return outcome.failure.code == ERROR_NONE;
}

bool rig_purge_photo(struct rig *rig, unsigned photo)
{
    struct rig_name name;
    return rig_purge(rig, CACHE_PURGE_PHOTO, rig_key(&name, photo, 0).photo.data);
}

void rig_commit_plan(struct rig *rig, uint64_t plan)
{
    struct rig_outcome outcome;
    cache_commit_plan(rig->cache, plan, rig_expect(&outcome));
    rig_wait(rig, 0);
    ck_assert(outcome.done && outcome.failure.code == ERROR_NONE);
}
