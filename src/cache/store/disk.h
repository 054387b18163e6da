/* The files or devices under a store. Tests put a failing one in its place. */
#pragma once

#include "base/error.h"

#include <stdint.h>

enum { DISK_PART_LIMIT = 64 };

struct disk_range {
    unsigned part;
    uint64_t offset;
    size_t length;
};

/* Any thread may read. One thread at a time does the rest. */
struct disk {
    unsigned parts;
    const char *(*name)(struct disk *disk, unsigned part);
    uint64_t (*size)(struct disk *disk, unsigned part);
    /* What lies past the end reads as zeros. ERROR_BUSY if it would wait and may not. */
    bool (*read)(struct disk *disk, struct disk_range range, void *bytes, bool may_wait,
                 struct error *error);
    /* Takes whole pages. */
    bool (*write)(struct disk *disk, struct disk_range range, const void *bytes,
                  struct error *error);
    /* Makes all earlier writes durable. */
    bool (*sync)(struct disk *disk, struct error *error);
    /* Reserves exactly this much of a file. ERROR_INVALID if a device is smaller. */
    bool (*resize)(struct disk *disk, unsigned part, uint64_t size, struct error *error);
    /*
     * Drops the range from the page cache, as far as it has reached the disk. May be NULL.
     * Do so before small writes: each would make a whole large page dirty.
     */
    void (*forget)(struct disk *disk, struct disk_range range);
};

enum disk_mode { DISK_READ_ONLY, DISK_BUFFERED, DISK_DIRECT };

/* What disk_open can tell of the paths without opening them. */
bool disk_check_paths(const char *const *paths, size_t count, struct error *error);

/* Opens and locks the paths, creating files unless read-only. ERROR_BUSY if one is in use. */
struct disk *disk_open(const char *const *paths, size_t count, enum disk_mode mode,
                       struct error *error);

/* The same for the one file of a store in a folder. */
struct disk *disk_open_folder(const char *folder, enum disk_mode mode, struct error *error);

/* Closes a disk that one of the above opened, and clears the pointer. */
void disk_close(struct disk **disk);
