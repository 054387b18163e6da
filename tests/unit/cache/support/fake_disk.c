#include "unit/cache/support/fake_disk.h"

#include "base/memory.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

enum { SECTOR = 512, PAGE = 4096 };

struct fake_undo {
    struct fake_undo *earlier;
    struct disk_range range;
    char bytes[];
};

static struct fake_disk *fake_of(struct disk *disk)
{
    return CONTAINER_OF(disk, struct fake_disk, disk);
}

static bool passes(struct fake_disk *fake, struct error *error)
{
    fake->calls++;
    return fake->calls < fake->fail_from || fake->calls > fake->fail_until ||
           error_set(error, ERROR_SYSTEM, "the fake disk failed");
}

static void set_size(struct fake_part *part, uint64_t size)
{
    char *bytes = memory_allocate(size, 1);
    if (part->size > 0) {
        memcpy(bytes, part->bytes, MIN(size, part->size));
    }
    free(part->bytes);
    *part = (struct fake_part){bytes, size};
}

static const char *name(struct disk *disk, unsigned part)
{
    (void)disk;
    return (const char *[]){"first", "second", "third"}[part];
}

static uint64_t size(struct disk *disk, unsigned part)
{
    return fake_of(disk)->parts[part].size;
}

static bool read_range(struct disk *disk, struct disk_range range, void *bytes, bool may_wait,
                       struct error *error)
{
    struct fake_disk *fake = fake_of(disk);
    if (fake->cold && !may_wait) {
        return error_set(error, ERROR_BUSY, "the read would wait");
    }
    if (!passes(fake, error)) {
        return false;
    }
    const struct fake_part *part = &fake->parts[range.part];
    size_t present = range.offset < part->size ? MIN(range.length, part->size - range.offset) : 0;
    if (present > 0) {
        memcpy(bytes, part->bytes + range.offset, present);
    }
    memset((char *)bytes + present, 0, range.length - present);
    fake->reads++;
    fake->bytes_read += range.length;
    return true;
}

static bool write_range(struct disk *disk, struct disk_range range, const void *bytes,
                        struct error *error)
{
    INVARIANT(range.offset % PAGE == 0 && range.length % PAGE == 0 && range.length > 0);
    struct fake_disk *fake = fake_of(disk);
    struct fake_part *part = &fake->parts[range.part];
    if (range.offset + range.length > part->size) {
        set_size(part, range.offset + range.length);
    }
    struct fake_undo *undo = memory_resize(NULL, 1, sizeof *undo + range.length);
    *undo = (struct fake_undo){fake->unsynced, range};
    memcpy(undo->bytes, part->bytes + range.offset, range.length);
    fake->unsynced = undo;

    bool whole = passes(fake, error);
    memcpy(part->bytes + range.offset, bytes, whole ? range.length : range.length / 2);
    fake->bytes_written += range.length;
    fake->block_writes += range.length == fake->block_size;
    return whole;
}

static void forget_undo(struct fake_disk *fake)
{
    while (fake->unsynced != NULL) {
        struct fake_undo *undo = fake->unsynced;
        fake->unsynced = undo->earlier;
        free(undo);
    }
}

static bool sync_parts(struct disk *disk, struct error *error)
{
    struct fake_disk *fake = fake_of(disk);
    if (!passes(fake, error)) {
        return false;
    }
    if (++fake->syncs >= fake->syncs_fail_from && fake->syncs_fail_from != 0) {
        return error_set(error, ERROR_SYSTEM, "the sync failed");
    }
    forget_undo(fake);
    return true;
}

static bool resize(struct disk *disk, unsigned number, uint64_t wanted, struct error *error)
{
    struct fake_part *part = &fake_of(disk)->parts[number];
    if (!passes(fake_of(disk), error)) {
        return false;
    }
    if (wanted != part->size) {
        set_size(part, wanted);
    }
    return true;
}

struct fake_disk *fake_disk_create(unsigned parts)
{
    struct fake_disk *fake = MEMORY_NEW(struct fake_disk);
    fake->disk =
        (struct disk){parts, name, size, read_range, write_range, sync_parts, resize, NULL};
    return fake;
}

void fake_disk_destroy(struct fake_disk **disk)
{
    forget_undo(*disk);
    for (unsigned part = 0; part < FAKE_DISK_PART_LIMIT; part++) {
        free((*disk)->parts[part].bytes);
    }
    free(*disk);
    *disk = NULL;
}

/* Undoes the write wholly, not at all, or in some sectors. */
static void undo_at_random(struct fake_disk *fake, const struct fake_undo *undo,
                           struct random *random)
{
    struct fake_part *part = &fake->parts[undo->range.part];
    double odds = (double[]){0, 0, 0.1, 1}[random_below(random, 4)];
    for (size_t at = 0; at < undo->range.length; at += SECTOR) {
        if (random_fraction(random) < odds && undo->range.offset + at < part->size) {
            memcpy(part->bytes + undo->range.offset + at, undo->bytes + at, SECTOR);
        }
    }
}

struct fake_disk *fake_disk_after_crash(const struct fake_disk *disk, struct random *power_loss)
{
    struct fake_disk *copy = fake_disk_create(disk->disk.parts);
    for (unsigned number = 0; number < disk->disk.parts; number++) {
        const struct fake_part *part = &disk->parts[number];
        if (part->size > 0) {
            char *bytes = memory_resize(NULL, part->size, 1);
            copy->parts[number] =
                (struct fake_part){memcpy(bytes, part->bytes, part->size), part->size};
        }
    }
    for (const struct fake_undo *undo = disk->unsynced; undo != NULL && power_loss != NULL;
         undo = undo->earlier) {
        undo_at_random(copy, undo, power_loss);
    }
    return copy;
}
