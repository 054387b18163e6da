#include "haystack/volume_state.h"

#include "base/bytes.h"
#include "base/file.h"
#include "base/memory.h"
#include "base/metrics.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* Room that only tombstones may use, so that a full disk still takes deletes. */
enum { TOMBSTONE_RESERVE = 64 << 10 };

static char *path_of(const char *folder, uint32_t id, const char *ending)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%08x.%s", folder, id, ending);
    return memory_copy_string(path);
}

static struct volume *allocate(const char *folder, uint32_t id)
{
    struct volume *volume = MEMORY_NEW(struct volume);
    pthread_rwlockattr_t fairness;
    pthread_rwlockattr_init(&fairness);
    pthread_rwlockattr_setkind_np(&fairness, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
    pthread_rwlock_init(&volume->reading, &fairness);
    pthread_mutex_init(&volume->compacting, NULL);
    pthread_mutex_init(&volume->appending, NULL);
    volume->file = VOLUME_FILE_CLOSED;
    volume->id = id;
    volume->path = path_of(folder, id, "volume");
    volume->index_path = path_of(folder, id, "index");
    volume->draft_path = path_of(folder, id, "volume.new");
    volume->draft_index_path = path_of(folder, id, "index.new");
    return volume;
}

void volume_drop_drafts(const struct volume *volume)
{
    unlink(volume->draft_path);
    unlink(volume->draft_index_path);
}

bool volume_check_absent(const char *folder, uint32_t id, struct error *error)
{
    char *path = path_of(folder, id, "volume");
    bool is_absent =
        access(path, F_OK) != 0 ||
        error_set(error, ERROR_DAMAGED, "%s cannot be used: mend it, or move it away", path);
    free(path);
    return is_absent;
}

static bool create_files(struct volume *volume, struct error *error)
{
    if (!volume_file_create(&volume->file, volume->id, volume->draft_path, volume->index_path,
                            error) ||
        !volume_file_sync(&volume->file, error)) {
        return false;
    }
    if (rename(volume->draft_path, volume->path) != 0) {
        return error_set_errno(error, "cannot create %s", volume->path);
    }
    return file_sync_parent(volume->path, error);
}

struct volume *volume_create(const char *folder, uint32_t id, struct error *error)
{
    struct volume *volume = allocate(folder, id);
    if (!volume_check_absent(folder, id, error) || !create_files(volume, error)) {
        volume_drop_drafts(volume);
        volume_close(&volume);
    }
    return volume;
}

struct volume *volume_open(const char *folder, uint32_t id, struct error *error)
{
    struct volume *volume = allocate(folder, id);
    volume_drop_drafts(volume);
    if (!volume_file_open(&volume->file, id, volume->path, volume->index_path, error) ||
        !file_sync_parent(volume->path, error)) {
        volume_close(&volume);
    }
    return volume;
}

void volume_close(struct volume **volume)
{
    struct volume *closing = *volume;
    if (closing == NULL) {
        return;
    }
    volume_file_close(&closing->file);
    free(closing->path);
    free(closing->index_path);
    free(closing->draft_path);
    free(closing->draft_index_path);
    free(closing);
    *volume = NULL;
}

struct volume_figures volume_figures(struct volume *volume)
{
    pthread_rwlock_rdlock(&volume->reading);
    const struct needle_index *index = &volume->file.index;
    struct volume_figures figures = {
        .bytes = volume->file.end - VOLUME_FIRST_NEEDLE,
        .garbage_bytes = volume->file.end - VOLUME_FIRST_NEEDLE - index->live_bytes,
        .photos = index->photos,
        .needles = index->count,
        .index_bytes = index->capacity * sizeof *index->places,
        .digest = index->digest,
        .next_key = index->count > 0 ? index->places[index->count - 1].key + 1U : 0,
        .last_revision = index->last_revision,
    };
    pthread_rwlock_unlock(&volume->reading);
    return figures;
}

/* Reading */

size_t volume_find(struct volume *volume, uint32_t key,
                   struct needle_place places[NEEDLE_ALTERNATES])
{
    pthread_rwlock_rdlock(&volume->reading);
    size_t count = needle_index_find(&volume->file.index, key, places);
    pthread_rwlock_unlock(&volume->reading);
    return count;
}

bool volume_next_key(struct volume *volume, uint32_t from, uint32_t *key)
{
    pthread_rwlock_rdlock(&volume->reading);
    const struct needle_index *index = &volume->file.index;
    size_t position = needle_index_seek(index, from);
    bool is_found = position < index->count;
    if (is_found) {
        *key = index->places[position].key;
    }
    pthread_rwlock_unlock(&volume->reading);
    return is_found;
}

void volume_list(struct volume *volume, uint32_t first, size_t limit, struct buffer *out)
{
    pthread_rwlock_rdlock(&volume->reading);
    const struct needle_index *index = &volume->file.index;
    for (size_t i = needle_index_seek(index, first); i < index->count && limit > 0; i++) {
        if (index->places[i].alternate == NEEDLE_ORIGINAL) {
            char entry[VOLUME_ENTRY_SIZE];
            bytes_put_32(entry, index->places[i].key);
            bytes_put_32(entry + VOLUME_ENTRY_REVISION, index->places[i].revision);
            buffer_append(out, entry, sizeof entry);
            limit--;
        }
    }
    pthread_rwlock_unlock(&volume->reading);
}

static bool not_found(struct error *error)
{
    return error_set(error, ERROR_NOT_FOUND, "there is no such photo");
}

static bool damaged(const struct volume *volume, struct needle_place place, struct error *error)
{
    metric_add(METRIC_STORE_DAMAGED, 1);
    return error_set(error, ERROR_DAMAGED, "key %u of volume %08x is damaged", (unsigned)place.key,
                     volume->id);
}

/* Reads a needle's first `count` bytes, and its header from them. The caller holds a lock. */
static bool read_start(const struct volume *volume, struct needle_place place, char *bytes,
                       size_t count, struct needle *needle, struct error *error)
{
    metric_add(METRIC_STORE_DISK_READS, 1);
    if (!volume_file_read(&volume->file, bytes, count, needle_place_offset(place), error)) {
        metric_add(METRIC_STORE_DAMAGED, 1);
        error->code = ERROR_DAMAGED;
        return error_prefix(error, "volume %08x", volume->id);
    }
    return (needle_read_header(bytes, volume->file.salt, needle) && needle->key == place.key &&
            needle->alternate == place.alternate) ||
           damaged(volume, place, error);
}

/* Reads a whole needle, checks it and removes its salt. `cookie` may be NULL. */
static bool read_whole(const struct volume *volume, struct needle_place place,
                       const uint64_t *cookie, char *bytes, struct needle *needle,
                       struct error *error)
{
    struct text whole = {bytes, needle_place_length(place)};
    if (bytes == NULL) {
        return error_set(error, ERROR_BUSY, "out of memory");
    }
    if (!read_start(volume, place, bytes, whole.length, needle, error)) {
        return false;
    }
    if (cookie != NULL && needle->cookie != *cookie) {
        return not_found(error);
    }
    if (!needle_read(whole, volume->file.salt, needle)) {
        return damaged(volume, place, error);
    }
    needle_seal(bytes, NEEDLE_NO_SALT);
    return true;
}

static bool find_live(const struct volume *volume, uint32_t key, unsigned alternate,
                      struct needle_place *place, struct error *error)
{
    struct needle_place places[NEEDLE_ALTERNATES];
    size_t count = needle_index_find(&volume->file.index, key, places);
    for (size_t i = 0; i < count; i++) {
        if (places[i].alternate == alternate && places[i].revision != NEEDLE_DELETED) {
            *place = places[i];
            return true;
        }
    }
    return not_found(error);
}

struct blob *volume_read_needle(struct volume *volume, uint32_t key, uint64_t cookie,
                                unsigned alternate, struct needle *needle, struct error *error)
{
    struct blob *blob = NULL;
    struct needle_place place = {0};
    pthread_rwlock_rdlock(&volume->reading);
    if (find_live(volume, key, alternate, &place, error)) {
        blob = blob_create(needle_place_length(place));
        if (!read_whole(volume, place, &cookie, blob != NULL ? blob->data : NULL, needle, error)) {
            blob_release(&blob);
        }
    }
    pthread_rwlock_unlock(&volume->reading);
    return blob;
}

bool volume_read_header(struct volume *volume, uint32_t key, uint64_t cookie, struct needle *needle,
                        struct error *error)
{
    char header[NEEDLE_HEADER_SIZE];
    struct needle_place place = {0};
    pthread_rwlock_rdlock(&volume->reading);
    bool is_found = find_live(volume, key, NEEDLE_ORIGINAL, &place, error) &&
                    read_start(volume, place, header, sizeof header, needle, error) &&
                    (needle->cookie == cookie || not_found(error));
    pthread_rwlock_unlock(&volume->reading);
    return is_found;
}

bool volume_copy(struct volume *volume, uint32_t key, struct buffer *out)
{
    struct needle_place places[NEEDLE_ALTERNATES];
    bool is_sound = true;
    pthread_rwlock_rdlock(&volume->reading);
    size_t count = needle_index_find(&volume->file.index, key, places);
    for (size_t i = 0; i < count; i++) {
        struct needle needle;
        struct error error;
        size_t length = needle_place_length(places[i]);
        if (read_whole(volume, places[i], NULL, buffer_reserve(out, length), &needle, &error)) {
            out->length += length;
            continue;
        }
        is_sound = false;
        if (places[i].alternate == NEEDLE_ORIGINAL) {
            break;
        }
    }
    pthread_rwlock_unlock(&volume->reading);
    return is_sound;
}

/* Appending */

void volume_enter(struct volume_file *file, struct needle_place place, pthread_rwlock_t *readers)
{
    struct needle_place displaced[NEEDLE_ALTERNATES];
    size_t count = needle_index_find(&file->index, place.key, displaced);
    pthread_rwlock_wrlock(readers);
    needle_index_add(&file->index, place);
    file->end = needle_place_offset(place) + needle_place_length(place);
    pthread_rwlock_unlock(readers);
    volume_file_record(file, place);
    const char *mark =
        place.revision == NEEDLE_DELETED ? NEEDLE_MARK_DELETED : NEEDLE_MARK_REPLACED;
    for (size_t i = 0; i < count; i++) {
        if (place.alternate == NEEDLE_ORIGINAL && displaced[i].revision <= place.revision) {
            volume_file_mark(file, displaced[i], mark);
        }
    }
}

bool volume_is_sound(struct volume *volume, uint32_t key)
{
    struct buffer scratch = buffer_with_limit(2 * (size_t)NEEDLE_DATA_LIMIT);
    bool is_good = volume_copy(volume, key, &scratch);
    buffer_release(&scratch);
    return is_good;
}

/* Decides whether an original or a tombstone is news to this volume. */
static bool judge(struct volume *volume, const struct needle *offered, bool *is_news,
                  struct error *error)
{
    struct needle_place places[NEEDLE_ALTERNATES];
    *is_news = needle_index_find(&volume->file.index, offered->key, places) == 0;
    if (*is_news) {
        return true;
    }
    /* Only a directory restored from an old backup gives a key out twice. The first use stands. */
    char header[NEEDLE_HEADER_SIZE];
    struct needle held = {0};
    if (read_start(volume, places[0], header, sizeof header, &held, error) &&
        held.cookie != offered->cookie) {
        return offered->revision == NEEDLE_DELETED ||
               error_set(error, ERROR_UNAVAILABLE, "key %u is in use", offered->key);
    }
    *is_news = offered->revision > places[0].revision ||
               (offered->revision == places[0].revision && !volume_is_sound(volume, offered->key));
    return true;
}

/* Copies the needles that are news, with this file's salt. */
static bool select_news(struct volume *volume, struct text needles, struct buffer *news,
                        bool *has_photos, struct error *error)
{
    bool is_news = false;
    while (needles.length > 0) {
        const char *start = needles.data;
        struct needle needle;
        if (!needle_take(&needles, &needle)) {
            return error_set(error, ERROR_INVALID, "a needle arrived damaged");
        }
        if (needle.alternate == NEEDLE_ORIGINAL && !judge(volume, &needle, &is_news, error)) {
            return false;
        }
        if (!is_news) {
            continue;
        }
        buffer_append(news, start, needle_length(&needle));
        if (news->overflowed) {
            return error_set(error, ERROR_BUSY, "out of memory");
        }
        needle_seal(news->data + news->length - needle_length(&needle), volume->file.salt);
        *has_photos |= needle.revision != NEEDLE_DELETED;
    }
    return true;
}

/* Makes the disk agree with what is in memory, after a write or a sync has failed. */
static bool mend(struct volume *volume, struct error *error)
{
    bool is_mended = volume_file_cut(&volume->file, error) &&
                     volume_file_sync(&volume->file, error) &&
                     file_sync_parent(volume->path, error);
    volume->is_unsafe = !is_mended;
    return is_mended;
}

static bool commit(struct volume *volume, struct text news, uint64_t spare, struct error *error)
{
    struct volume_file *file = &volume->file;
    if (volume->is_unsafe && !mend(volume, error)) {
        return false;
    }
    if (!volume_file_reserve(file, news.length + spare, error)) {
        return false;
    }
    if (!volume_file_write(file, news, file->end, error) || !volume_file_sync(file, error)) {
        struct error later;
        mend(volume, &later);
        return false;
    }
    struct needle needle;
    for (size_t at = 0; at < news.length; at += needle_length(&needle)) {
        INVARIANT(needle_read_header(news.data + at, file->salt, &needle));
        volume_enter(file, needle_place_of(&needle, file->end), &volume->reading);
    }
    return true;
}

bool volume_append(struct volume *volume, struct text needles, struct error *error)
{
    struct buffer news = buffer_with_limit(needles.length);
    bool has_photos = false;
    pthread_mutex_lock(&volume->appending);
    bool is_done = select_news(volume, needles, &news, &has_photos, error) &&
                   (news.length == 0 ||
                    commit(volume, buffer_text(&news), has_photos ? TOMBSTONE_RESERVE : 0, error));
    pthread_mutex_unlock(&volume->appending);
    buffer_release(&news);
    return is_done || error_prefix(error, "volume %08x", volume->id);
}
