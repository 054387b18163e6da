/*
 * Copies the current needles to a new file, and renames it over the old. Until the rename the old
 * file is the volume and is not touched; from then on the new one is, and it is already durable.
 */
#include "haystack/volume_state.h"

#include "base/file.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/metrics.h"

#include <stdio.h>
#include <stdlib.h>

struct compaction {
    struct volume *volume;
    enum volume_unreadable unreadable;
    const atomic_bool *stop;
    struct volume_file draft;
    pthread_rwlock_t draft_readers; /* there are none */
    uint64_t copied_end;            /* needles that lie after this are still to be copied */
    struct buffer scratch;
    struct volume_losses losses;
};

static bool refuse_unread_key(const struct volume *volume, struct error *error)
{
    return error_set(error, ERROR_DAMAGED,
                     "key %u cannot be read; `photocachectl compact --force` gives it up",
                     volume->unread_key);
}

/* The disk may only be out for a moment, and the old file is then the photo's last copy. */
static bool read_needle(struct compaction *compaction, struct needle_place place, char *bytes,
                        struct error *error)
{
    struct volume *volume = compaction->volume;
    size_t lost_before = compaction->losses.blocks;
    bool is_read = volume_file_salvage(&volume->file, bytes, needle_place_length(place),
                                       needle_place_offset(place), &compaction->losses, error);
    if (compaction->losses.blocks == lost_before) {
        return is_read;
    }
    if (compaction->unreadable == VOLUME_KEEP_UNREADABLE) {
        volume->has_unread_key = true;
        volume->unread_key = place.key;
        return refuse_unread_key(volume, error);
    }
    log_warning("key %u of volume %08x cannot be read, and is copied as damaged", place.key,
                volume->id);
    return is_read;
}

/* A damaged needle is copied as it is: a replica may yet repair it, or a person. */
static bool copy_needle(struct compaction *compaction, struct needle_place place,
                        struct error *error)
{
    const struct volume_file *old = &compaction->volume->file;
    struct volume_file *draft = &compaction->draft;
    size_t length = needle_place_length(place);
    char *bytes = buffer_reserve(&compaction->scratch, length);
    if (bytes == NULL || *compaction->stop) {
        return error_set(error, ERROR_BUSY, bytes == NULL ? "out of memory" : "shutting down");
    }
    if (!read_needle(compaction, place, bytes, error)) {
        return false;
    }
    struct needle needle;
    if (needle_read_header(bytes, old->salt, &needle)) {
        needle_seal(bytes, draft->salt);
    }
    if (!volume_file_reserve(draft, length, error) ||
        !volume_file_write(draft, (struct text){bytes, length}, draft->end, error)) {
        return false;
    }
    place.offset = draft->end / NEEDLE_ALIGNMENT;
    volume_enter(draft, place, &compaction->draft_readers);
    return true;
}

/* Copies the current needles that have come since the last pass. Tombstones are among them. */
static bool copy_pass(struct compaction *compaction, struct error *error)
{
    struct volume *volume = compaction->volume;
    pthread_rwlock_rdlock(&volume->reading);
    const struct needle_index *index = &volume->file.index;
    struct needle_place *places = memory_allocate(index->count + 1, sizeof *places);
    size_t count = 0;
    for (size_t i = 0; i < index->count; i++) {
        if (needle_place_offset(index->places[i]) >= compaction->copied_end) {
            places[count++] = index->places[i];
        }
    }
    compaction->copied_end = volume->file.end;
    pthread_rwlock_unlock(&volume->reading);

    bool is_good = true;
    for (size_t i = 0; is_good && i < count; i++) {
        is_good = copy_needle(compaction, places[i], error);
    }
    free(places);
    return is_good && volume_file_sync(&compaction->draft, error);
}

static bool swap_files(struct compaction *compaction, struct error *error)
{
    struct volume *volume = compaction->volume;
    if (rename(volume->draft_path, volume->path) != 0) {
        return error_set_errno(error, "cannot replace %s", volume->path);
    }
    /* If this one is lost, the old index file fails its checksums and the volume is scanned. */
    rename(volume->draft_index_path, volume->index_path);

    struct volume_file old = volume->file;
    pthread_rwlock_wrlock(&volume->reading);
    volume->file = compaction->draft;
    pthread_rwlock_unlock(&volume->reading);
    compaction->draft = old;
    volume->is_unsafe = !file_sync_parent(volume->path, error);
    return !volume->is_unsafe;
}

static bool rewrite(struct compaction *compaction, struct error *error)
{
    struct volume *volume = compaction->volume;
    if (!volume_file_create(&compaction->draft, volume->id, volume->draft_path,
                            volume->draft_index_path, error) ||
        !copy_pass(compaction, error)) {
        return false;
    }
    pthread_mutex_lock(&volume->appending);
    bool is_done = copy_pass(compaction, error) && swap_files(compaction, error);
    pthread_mutex_unlock(&volume->appending);
    return is_done;
}

static bool can_read_key(struct compaction *compaction, uint32_t key)
{
    struct needle_place places[NEEDLE_ALTERNATES];
    size_t count = volume_find(compaction->volume, key, places);
    for (size_t i = 0; i < count; i++) {
        size_t length = needle_place_length(places[i]);
        char *bytes = buffer_reserve(&compaction->scratch, length);
        if (bytes == NULL ||
            !volume_file_read(&compaction->volume->file, bytes, length,
                              needle_place_offset(places[i]), &(struct error){0})) {
            return false;
        }
    }
    return true;
}

/* Finds out beforehand what it can, since a failed try may have copied most of the volume. */
static bool check_readable(struct compaction *compaction, struct error *error)
{
    struct volume *volume = compaction->volume;
    if (volume->file.has_blind_spots) {
        return error_set(error, ERROR_DAMAGED,
                         "parts could not be read at the start and may hold photos; restart to "
                         "look again, or give them up with `photocachectl compact --force`");
    }
    volume->has_unread_key =
        volume->has_unread_key && !can_read_key(compaction, volume->unread_key);
    return !volume->has_unread_key || refuse_unread_key(volume, error);
}

bool volume_compact(struct volume *volume, enum volume_unreadable unreadable,
                    const atomic_bool *stop, struct error *error)
{
    if (pthread_mutex_trylock(&volume->compacting) != 0) {
        return error_set(error, ERROR_BUSY, "volume %08x is being compacted", volume->id);
    }
    struct compaction compaction = {
        .volume = volume,
        .unreadable = unreadable,
        .stop = stop,
        .draft_readers = PTHREAD_RWLOCK_INITIALIZER,
        .scratch = buffer_with_limit(2 * (size_t)NEEDLE_DATA_LIMIT),
    };
    bool is_done = (unreadable == VOLUME_DROP_UNREADABLE || check_readable(&compaction, error)) &&
                   rewrite(&compaction, error);
    volume->has_unread_key &= !is_done;
    volume_file_close(&compaction.draft);
    volume_drop_drafts(volume);
    buffer_release(&compaction.scratch);
    pthread_mutex_unlock(&volume->compacting);
    metric_add(METRIC_STORE_COMPACTIONS, is_done);
    return is_done || error_prefix(error, "compacting volume %08x", volume->id);
}
