/* The two files of a volume, and their recovery. Private to a volume. The calls block. */
#pragma once

#include "haystack/needle_index.h"

enum { VOLUME_FIRST_NEEDLE = 8192 };

struct volume_file {
    int descriptor;
    int index_descriptor;
    uint64_t salt;
    uint64_t end;         /* of the last durable needle */
    uint64_t allocated;   /* the size of the file */
    uint64_t records;     /* in the index file */
    bool has_index_gap;   /* a record could not be written, so no later one may be */
    bool has_blind_spots; /* the scan could not read it all, so needles may pass for garbage */
    struct needle_index index;
};

#define VOLUME_FILE_CLOSED ((struct volume_file){.descriptor = -1, .index_descriptor = -1})

/* Both of these leave the file closed on failure. The first overwrites, and syncs nothing. */
bool volume_file_create(struct volume_file *file, uint32_t id, const char *path,
                        const char *index_path, struct error *error);
bool volume_file_open(struct volume_file *file, uint32_t id, const char *path,
                      const char *index_path, struct error *error);

void volume_file_close(struct volume_file *file);

/* ERROR_DAMAGED if the file ends first. */
bool volume_file_read(const struct volume_file *file, char *bytes, size_t count, uint64_t offset,
                      struct error *error);

/* What a pass over the file could not read. Start with {0}. */
struct volume_losses {
    size_t blocks;
    uint64_t end; /* of the last */
};

/*
 * As volume_file_read, but gives filler, which passes no checksum, for blocks that cannot be read.
 * Fails once there are so many that the disk must be at fault, and not a few spots on it.
 */
bool volume_file_salvage(const struct volume_file *file, char *bytes, size_t count, uint64_t offset,
                         struct volume_losses *losses, struct error *error);

/* The last step of opening: takes in whatever lies after `end`. */
bool volume_file_scan(struct volume_file *file, const char *path, struct error *error);

/* Preallocates, so that `count` more bytes fit after `end`. */
bool volume_file_reserve(struct volume_file *file, uint64_t count, struct error *error);

bool volume_file_write(struct volume_file *file, struct text bytes, uint64_t offset,
                       struct error *error);
bool volume_file_sync(struct volume_file *file, struct error *error);

/* Drops whatever lies after `end`. */
bool volume_file_cut(struct volume_file *file, struct error *error);

/* Adds a needle to the index file, which needs no sync: what it lacks is found by scanning. */
void volume_file_record(struct volume_file *file, struct needle_place place);

/* Gives a needle a NEEDLE_MARK, by which it stays dead even if its successor is damaged. */
void volume_file_mark(struct volume_file *file, struct needle_place place, const char *mark);
