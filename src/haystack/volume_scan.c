/* Finds the needles that the index file lacks, and tells unfinished writes from damage. */
#include "haystack/volume_file.h"

#include "base/bytes.h"
#include "base/log.h"

#include <sys/param.h>

enum { WINDOW_SIZE = 1 << 20, SECTOR_SIZE = 512, PLACES_LIMIT = 1 << 30 };

struct scan {
    struct volume_file *file;
    struct buffer window;
    uint64_t window_offset;
    struct volume_losses losses;
    bool is_torn;           /* something lies after the last needle that is kept */
    struct buffer deleted;  /* the places of originals that are marked so */
    struct buffer replaced; /* likewise, with sizes, but only since the last gap or damage */
};

/* `count` bytes from `offset` on, which must lie within the file. Absent on failure. */
static struct text look(struct scan *scan, uint64_t offset, size_t count, struct error *error)
{
    if (offset + count > scan->window_offset + scan->window.length) {
        size_t wanted = MIN(MAX(count, WINDOW_SIZE), scan->file->allocated - offset);
        buffer_clear(&scan->window);
        char *room = buffer_reserve(&scan->window, wanted);
        if (room == NULL) {
            error_set(error, ERROR_SYSTEM, "out of memory");
            return TEXT_ABSENT;
        }
        if (!volume_file_salvage(scan->file, room, wanted, offset, &scan->losses, error)) {
            return TEXT_ABSENT;
        }
        /* The fault may pass, so the next start should look here again. */
        scan->file->has_index_gap |= scan->losses.blocks > 0;
        scan->window_offset = offset;
        scan->window.length = wanted;
    }
    return (struct text){scan->window.data + (offset - scan->window_offset), count};
}

/* A write that was cut short leaves sectors as they were preallocated. Decay seldom does. */
static bool has_blank_sector(struct text bytes, uint64_t offset)
{
    static const char zeros[SECTOR_SIZE];
    for (size_t at = 0; at < bytes.length;) {
        size_t count = MIN(SECTOR_SIZE - (offset + at) % SECTOR_SIZE, bytes.length - at);
        if (memcmp(bytes.data + at, zeros, count) == 0) {
            return true;
        }
        at += count;
    }
    return false;
}

static void keep(struct scan *scan, struct needle_place place)
{
    needle_index_add(&scan->file->index, place);
    volume_file_record(scan->file, place);
    scan->file->end = needle_place_offset(place) + needle_place_length(place);
    scan->is_torn = false;
}

/* It holds its key, to be reported, repaired or deleted. But it displaces nothing. */
static void keep_damaged(struct scan *scan, struct needle_place place)
{
    struct needle_place held[NEEDLE_ALTERNATES];
    if (place.alternate != NEEDLE_ORIGINAL ||
        needle_index_find(&scan->file->index, place.key, held) == 0) {
        keep(scan, place);
    } else {
        scan->file->end = needle_place_offset(place) + needle_place_length(place);
        scan->is_torn = false;
    }
}

static void take_needle(struct scan *scan, struct text bytes, struct needle_place place)
{
    struct needle needle;
    if (needle_has_mark(bytes.data, NEEDLE_MARK_REPLACED)) {
        keep(scan, place);
        buffer_append(&scan->replaced, &place, sizeof place);
    } else if (needle_has_mark(bytes.data, NEEDLE_MARK_DELETED)) {
        keep(scan, place);
        if (place.alternate == NEEDLE_ORIGINAL) {
            buffer_append(&scan->deleted, &place, sizeof place);
        }
    } else if (needle_read(bytes, scan->file->salt, &needle)) {
        keep(scan, place);
    } else {
        buffer_clear(&scan->replaced);
        if (!has_blank_sector(bytes, needle_place_offset(place))) {
            keep_damaged(scan, place);
        }
    }
}

static bool find_needles(struct scan *scan, struct error *error)
{
    const struct volume_file *file = scan->file;
    for (uint64_t offset = file->end; offset + NEEDLE_HEADER_SIZE <= file->allocated;) {
        struct needle needle;
        struct text bytes = look(scan, offset, NEEDLE_HEADER_SIZE, error);
        if (bytes.data == NULL) {
            return false;
        }
        scan->is_torn |= bytes_get_64(bytes.data) != 0;
        if (!needle_read_header(bytes.data, file->salt, &needle)) {
            buffer_clear(&scan->replaced);
            offset += NEEDLE_ALIGNMENT;
            continue;
        }
        if (offset + needle_length(&needle) > file->allocated) {
            break;
        }
        bytes = look(scan, offset, needle_length(&needle), error);
        if (bytes.data == NULL) {
            return false;
        }
        take_needle(scan, bytes, needle_place_of(&needle, offset));
        offset += bytes.length;
    }
    return true;
}

static bool trim_tail(struct scan *scan, const char *path, struct error *error)
{
    struct volume_file *file = scan->file;
    if (scan->losses.blocks > 0) {
        file->has_blind_spots = true;
        log_error("%s: parts of it cannot be read; the next start looks for needles there again",
                  path);
    }
    if (scan->losses.end > file->end) {
        /* What cannot be read is not known to be unfinished, so it is left alone. */
        file->end = file->allocated / NEEDLE_ALIGNMENT * NEEDLE_ALIGNMENT;
    } else if (scan->is_torn) {
        log_warning("%s: dropping an unfinished write at its end", path);
        return volume_file_cut(file, error) && volume_file_sync(file, error);
    }
    return true;
}

/* Moves `places` past the next one that no later needle has displaced. False if there is none. */
static bool take_current(const struct volume_file *file, struct text *places,
                         struct needle_place *place)
{
    while (places->length >= sizeof *place) {
        memcpy(place, places->data, sizeof *place);
        *places = (struct text){places->data + sizeof *place, places->length - sizeof *place};
        struct needle_place held[NEEDLE_ALTERNATES];
        size_t count = needle_index_find(&file->index, place->key, held);
        for (size_t i = 0; i < count; i++) {
            if (held[i].offset == place->offset) {
                return true;
            }
        }
    }
    return false;
}

/*
 * Sound needles fill the file from these to its very end, so their successors lie beyond it: this
 * is a copy that stopped at the size which the volume had when the copying began.
 */
static void reinstate_replaced(struct scan *scan)
{
    struct text places = buffer_text(&scan->replaced);
    for (struct needle_place place; take_current(scan->file, &places, &place);) {
        volume_file_mark(scan->file, place, NEEDLE_MARK_LIVE);
    }
}

static bool append_tombstone(struct volume_file *file, struct needle_place deleted,
                             struct error *error)
{
    char storage[NEEDLE_HEADER_SIZE + 1];
    struct needle old;
    if (!volume_file_read(file, storage, NEEDLE_HEADER_SIZE, needle_place_offset(deleted), error)) {
        return false;
    }
    if (!needle_read_header(storage, file->salt, &old)) {
        return error_set(error, ERROR_DAMAGED, "its header has changed");
    }
    struct needle tombstone = {.cookie = old.cookie, .key = old.key, .revision = NEEDLE_DELETED};
    struct buffer bytes = BUFFER_OVER(storage);
    needle_write(&tombstone, &bytes);
    needle_seal(bytes.data, file->salt);
    if (!volume_file_reserve(file, bytes.length, error) ||
        !volume_file_write(file, buffer_text(&bytes), file->end, error) ||
        !volume_file_sync(file, error)) {
        return false;
    }
    struct needle_place place = needle_place_of(&tombstone, file->end);
    needle_index_add(&file->index, place);
    volume_file_record(file, place);
    file->end += bytes.length;
    return true;
}

/* Without its tombstone, a deleted photo could come back from a replica. */
static void replace_lost_tombstones(struct scan *scan, const char *path)
{
    struct text places = buffer_text(&scan->deleted);
    for (struct needle_place place; take_current(scan->file, &places, &place);) {
        struct error error;
        if (!append_tombstone(scan->file, place, &error)) {
            log_error("%s: cannot replace a lost tombstone: %s", path, error.message);
        }
    }
}

bool volume_file_scan(struct volume_file *file, const char *path, struct error *error)
{
    struct scan scan = {
        .file = file,
        .window = buffer_with_limit(2 * (size_t)NEEDLE_DATA_LIMIT),
        .deleted = buffer_with_limit(PLACES_LIMIT),
        .replaced = buffer_with_limit(PLACES_LIMIT),
    };
    bool is_done = find_needles(&scan, error) && trim_tail(&scan, path, error);
    if (is_done) {
        reinstate_replaced(&scan);
        replace_lost_tombstones(&scan, path);
    }
    buffer_release(&scan.window);
    buffer_release(&scan.deleted);
    buffer_release(&scan.replaced);
    return is_done;
}
