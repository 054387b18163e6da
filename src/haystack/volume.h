/*
 * One machine's copy of a volume. Of each key it keeps the highest revision, so appends may come
 * twice or in any order, and replicas that have seen the same ones agree. The calls block. Any
 * thread but a loop's.
 */
#pragma once

#include "base/blob.h"
#include "haystack/needle_index.h"

/* A listing is a run of entries: a key and its revision, as 32-bit little-endian numbers. */
enum { VOLUME_ENTRY_SIZE = 8, VOLUME_ENTRY_REVISION = 4 };

struct volume;

struct volume_figures {
    uint64_t bytes;
    uint64_t garbage_bytes;
    uint64_t photos;
    uint64_t needles;
    uint64_t index_bytes;
    uint64_t digest;
    uint32_t next_key;
    uint32_t last_revision;
};

/* Fails, with advice, if the folder has a file for this volume. */
bool volume_check_absent(const char *folder, uint32_t id, struct error *error);

/* Makes an empty volume, durably. It never overwrites one. */
struct volume *volume_create(const char *folder, uint32_t id, struct error *error);

/* Opens a volume, and recovers from whatever a crash left. */
struct volume *volume_open(const char *folder, uint32_t id, struct error *error);

/* Once no other thread uses it. Clears the pointer. */
void volume_close(struct volume **volume);

struct volume_figures volume_figures(struct volume *volume);

/*
 * Appends unsalted needles with one sync: tombstones, and originals each followed by its sizes.
 * A photo is skipped if a higher revision is here, or a sound copy of the same.
 */
bool volume_append(struct volume *volume, struct text needles, struct error *error);

/* As needle_index_find, with no disk access. */
size_t volume_find(struct volume *volume, uint32_t key,
                   struct needle_place places[NEEDLE_ALTERNATES]);

/*
 * One disk read. Returns the unsalted needle, from which `needle` borrows. ERROR_NOT_FOUND if it is
 * missing or deleted or has another cookie, and ERROR_DAMAGED if unreadable or unsound.
 */
struct blob *volume_read_needle(struct volume *volume, uint32_t key, uint64_t cookie,
                                unsigned alternate, struct needle *needle, struct error *error);

/* As volume_read_needle of the original, but reads only its header. */
bool volume_read_header(struct volume *volume, uint32_t key, uint64_t cookie, struct needle *needle,
                        struct error *error);

/*
 * Appends the sound needles of a key as volume_append takes them: none, if the original is not
 * sound. False if any was damaged or unreadable.
 */
bool volume_copy(struct volume *volume, uint32_t key, struct buffer *out);

/* Whether every needle of the key can be read and passes its checksums. */
bool volume_is_sound(struct volume *volume, uint32_t key);

/* The first key from `from` on, deleted or not. False if there is none. */
bool volume_next_key(struct volume *volume, uint32_t from, uint32_t *key);

/* Appends the listing of at most `limit` keys from `first` on, deleted ones included. */
void volume_list(struct volume *volume, uint32_t first, size_t limit, struct buffer *out);

/* What a compaction does about parts of the file that cannot be read. */
enum volume_unreadable { VOLUME_KEEP_UNREADABLE, VOLUME_DROP_UNREADABLE };

/*
 * Rewrites the volume without its garbage, while reads and appends go on. ERROR_BUSY if that is
 * under way already, or once `stop` is set. ERROR_DAMAGED, with nothing changed, if it would have
 * to drop what it was told to keep.
 */
bool volume_compact(struct volume *volume, enum volume_unreadable unreadable,
                    const atomic_bool *stop, struct error *error);
