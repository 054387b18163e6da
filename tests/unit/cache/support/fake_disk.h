/* A disk in memory that can fail at a chosen call, and lose power. One thread at a time. */
#pragma once

#include "base/random.h"
#include "cache/store/disk.h"

enum { FAKE_DISK_PART_LIMIT = 3 };

struct fake_part {
    char *bytes;
    uint64_t size;
};

struct fake_disk {
    struct disk disk;
    struct fake_part parts[FAKE_DISK_PART_LIMIT];
    struct fake_undo *unsynced; /* what each write since the last sync replaced, newest first */

    uint64_t calls;      /* reads, writes, syncs and resizes so far */
    uint64_t fail_from;  /* calls from this one, counted from 1, */
    uint64_t fail_until; /* to this one fail; a failed write is left half done */
    uint64_t syncs;
    uint64_t syncs_fail_from; /* if not 0, syncs from this one on fail, while writes work */
    bool cold;                /* reads that may not wait are refused */
    uint64_t reads;           /* that succeeded, and their bytes */
    uint64_t bytes_read;
    uint64_t bytes_written;
    uint64_t block_writes; /* of exactly `block_size` bytes */
    uint64_t block_size;
};

struct fake_disk *fake_disk_create(unsigned parts);
void fake_disk_destroy(struct fake_disk **disk);

/*
 * What a restart would find right now. With `power_loss`, each sector written since the last sync
 * may have any of the contents that it has had since.
 */
struct fake_disk *fake_disk_after_crash(const struct fake_disk *disk, struct random *power_loss);
