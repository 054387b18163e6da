#include "cache/store/disk.h"

#include "base/file.h"
#include "base/memory.h"
#include "base/text.h"
#include "cache/engine/geometry.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/uio.h>
#include <unistd.h>

struct part {
    char *path;
    int descriptor;
    bool is_device;
    bool unsynced;
    atomic_bool always_waits; /* reads cannot be tried without waiting */
};

struct files {
    struct disk disk;
    enum disk_mode mode;
    struct part parts[DISK_PART_LIMIT];
};

static struct files *files_of(struct disk *disk)
{
    return CONTAINER_OF(disk, struct files, disk);
}

static const char *part_name(struct disk *disk, unsigned part)
{
    return files_of(disk)->parts[part].path;
}

static uint64_t part_size(struct disk *disk, unsigned part)
{
    off_t end = lseek(files_of(disk)->parts[part].descriptor, 0, SEEK_END);
    return end > 0 ? (uint64_t)end : 0;
}

static bool try_reading(struct part *part, struct disk_range range, void *bytes,
                        struct error *error)
{
    if (!atomic_load_explicit(&part->always_waits, memory_order_relaxed)) {
        struct iovec vector = {bytes, range.length};
        ssize_t count = preadv2(part->descriptor, &vector, 1, (off_t)range.offset, RWF_NOWAIT);
        if (count == (ssize_t)range.length) {
            return true;
        }
        if (count < 0 && (errno == EOPNOTSUPP || errno == ENOSYS)) {
            atomic_store(&part->always_waits, true);
        }
    }
    return error_set(error, ERROR_BUSY, "the read would wait");
}

static bool read_fully(struct part *part, struct disk_range range, char *bytes, struct error *error)
{
    for (size_t done = 0; done < range.length;) {
        ssize_t count = pread(part->descriptor, bytes + done, range.length - done,
                              (off_t)(range.offset + done));
        if (count == 0) {
            memset(bytes + done, 0, range.length - done);
            break;
        }
        if (count < 0 && errno != EINTR) {
            return error_set_errno(error, "cannot read %s", part->path);
        }
        done += count > 0 ? (size_t)count : 0;
    }
    return true;
}

/* Direct I/O takes only whole pages, in aligned memory. */
static bool read_directly(struct part *part, struct disk_range range, void *bytes,
                          struct error *error)
{
    size_t before = range.offset % GEOMETRY_PAGE;
    struct disk_range pages = {range.part, range.offset - before,
                               geometry_whole_pages(before + range.length)};
    char *aligned = aligned_alloc(GEOMETRY_PAGE, pages.length);
    if (aligned == NULL) {
        return error_set(error, ERROR_LIMIT, "no memory to read %s", part->path);
    }
    bool done = read_fully(part, pages, aligned, error);
    if (done) {
        memcpy(bytes, aligned + before, range.length);
    }
    free(aligned);
    return done;
}

static bool read_range(struct disk *disk, struct disk_range range, void *bytes, bool may_wait,
                       struct error *error)
{
    struct part *part = &files_of(disk)->parts[range.part];
    if (!may_wait) {
        return try_reading(part, range, bytes, error);
    }
    return files_of(disk)->mode == DISK_DIRECT ? read_directly(part, range, bytes, error)
                                               : read_fully(part, range, bytes, error);
}

static bool write_fully(struct part *part, struct disk_range range, const char *bytes,
                        struct error *error)
{
    part->unsynced = true;
    for (size_t done = 0; done < range.length;) {
        ssize_t count = pwrite(part->descriptor, bytes + done, range.length - done,
                               (off_t)(range.offset + done));
        if (count <= 0 && errno != EINTR) {
            return error_set_errno(error, "cannot write to %s", part->path);
        }
        done += count > 0 ? (size_t)count : 0;
    }
    return true;
}

static bool write_range(struct disk *disk, struct disk_range range, const void *bytes,
                        struct error *error)
{
    struct part *part = &files_of(disk)->parts[range.part];
    if (files_of(disk)->mode == DISK_DIRECT && (uintptr_t)bytes % GEOMETRY_PAGE != 0) {
        char *aligned = aligned_alloc(GEOMETRY_PAGE, range.length);
        bool done = aligned != NULL
                        ? write_fully(part, range, memcpy(aligned, bytes, range.length), error)
                        : error_set(error, ERROR_LIMIT, "no memory to write %s", part->path);
        free(aligned);
        return done;
    }
    if (!write_fully(part, range, bytes, error)) {
        return false;
    }
    /* Starting the transfer now keeps the next sync, and so the next purge, short. */
    sync_file_range(part->descriptor, (off_t)range.offset, (off_t)range.length,
                    SYNC_FILE_RANGE_WRITE);
    return true;
}

static void forget_range(struct disk *disk, struct disk_range range)
{
    posix_fadvise(files_of(disk)->parts[range.part].descriptor, (off_t)range.offset,
                  (off_t)range.length, POSIX_FADV_DONTNEED);
}

static bool sync_parts(struct disk *disk, struct error *error)
{
    for (unsigned i = 0; i < disk->parts; i++) {
        struct part *part = &files_of(disk)->parts[i];
        if (part->unsynced && fdatasync(part->descriptor) != 0) {
            return error_set_errno(error, "cannot sync %s", part->path);
        }
        part->unsynced = false;
    }
    return true;
}

static bool has_space_for(const struct part *part, uint64_t size)
{
    struct stat file;
    struct statvfs system;
    if (fstat(part->descriptor, &file) != 0 || fstatvfs(part->descriptor, &system) != 0) {
        return true;
    }
    return size <=
           (uint64_t)file.st_blocks * S_BLKSIZE + (uint64_t)system.f_bavail * system.f_frsize;
}

static bool resize_part(struct disk *disk, unsigned number, uint64_t size, struct error *error)
{
    struct part *part = &files_of(disk)->parts[number];
    uint64_t before = part_size(disk, number);
    if (part->is_device) {
        return size <= before ||
               error_set(error, ERROR_INVALID,
                         "%s holds %" PRIu64 " MiB, and its share of cache.size is %" PRIu64 " MiB",
                         part->path, before >> 20, size >> 20);
    }
    if (size != before && ftruncate(part->descriptor, (off_t)size) != 0) {
        return error_set_errno(error, "cannot set the size of %s", part->path);
    }
    /* An attempt that cannot succeed would still take all the space there is. */
    errno = ENOSPC;
    bool reserved =
        has_space_for(part, size) && fallocate(part->descriptor, 0, 0, (off_t)size) == 0;
    return reserved || errno == EOPNOTSUPP ||
           error_set_errno(error, "cannot reserve %" PRIu64 " MiB (cache.size) for %s", size >> 20,
                           part->path);
}

static int flags_for(enum disk_mode mode, bool exists, bool is_device)
{
    if (mode == DISK_READ_ONLY) {
        return O_CLOEXEC | O_RDONLY;
    }
    /* For a device, O_EXCL refuses one that is mounted. */
    return O_CLOEXEC | O_RDWR | (exists ? 0 : O_CREAT) | (is_device ? O_EXCL : 0) |
           (mode == DISK_DIRECT ? O_DIRECT : 0);
}

/* A mistyped device must not become a huge file in memory. */
static bool names_a_device(const char *path)
{
    return text_starts_with(text_of(path), TEXT("/dev/")) &&
           !text_starts_with(text_of(path), TEXT("/dev/shm/"));
}

static bool check_kind(const char *path, struct error *error)
{
    struct stat status;
    if (stat(path, &status) != 0) {
        return errno != ENOENT || !names_a_device(path) ||
               error_set(error, ERROR_NOT_FOUND, "there is no device %s", path);
    }
    return S_ISREG(status.st_mode) || S_ISBLK(status.st_mode) ||
           error_set(error, ERROR_INVALID, "%s is neither a file nor a block device", path);
}

static bool open_part(struct part *part, enum disk_mode mode, struct error *error)
{
    struct stat status;
    bool exists = stat(part->path, &status) == 0;
    part->is_device = exists && S_ISBLK(status.st_mode);
    part->always_waits = mode == DISK_DIRECT;
    part->descriptor = open(part->path, flags_for(mode, exists, part->is_device), 0640);
    if (part->descriptor < 0) {
        bool refuses_direct = errno == EINVAL && mode == DISK_DIRECT;
        return error_set_errno(error, "cannot open %s%s", part->path,
                               refuses_direct ? " with cache.direct_io" : "");
    }
    if (flock(part->descriptor, LOCK_NB | (mode == DISK_READ_ONLY ? LOCK_SH : LOCK_EX)) != 0) {
        return errno == EWOULDBLOCK
                   ? error_set(error, ERROR_BUSY,
                               "the store %s is in use by another photocached or photocachectl",
                               part->path)
                   : error_set_errno(error, "cannot lock %s", part->path);
    }
    posix_fadvise(part->descriptor, 0, 0, POSIX_FADV_RANDOM);
    /* Noting the time of access is a write, which a read might wait for. Only the owner may. */
    fcntl(part->descriptor, F_SETFL, fcntl(part->descriptor, F_GETFL) | O_NOATIME);
    return exists || file_sync_parent(part->path, error);
}

bool disk_check_paths(const char *const *paths, size_t count, struct error *error)
{
    if (count > DISK_PART_LIMIT) {
        return error_set(error, ERROR_INVALID, "a store lies on at most %d devices",
                         DISK_PART_LIMIT);
    }
    for (size_t i = 0; i < count; i++) {
        if (!check_kind(paths[i], error)) {
            return false;
        }
        for (size_t earlier = 0; earlier < i; earlier++) {
            if (strcmp(paths[i], paths[earlier]) == 0) {
                return error_set(error, ERROR_INVALID, "%s is named twice", paths[i]);
            }
        }
    }
    return true;
}

struct disk *disk_open(const char *const *paths, size_t count, enum disk_mode mode,
                       struct error *error)
{
    if (!disk_check_paths(paths, count, error)) {
        return NULL;
    }
    struct files *files = MEMORY_NEW(struct files);
    files->mode = mode;
    files->disk = (struct disk){.name = part_name,
                                .size = part_size,
                                .read = read_range,
                                .write = write_range,
                                .sync = sync_parts,
                                .resize = resize_part,
                                .forget = forget_range};
    struct disk *disk = &files->disk;
    while (disk != NULL && disk->parts < count) {
        struct part *part = &files->parts[disk->parts];
        part->path = memory_copy_string(paths[disk->parts++]);
        part->descriptor = -1;
        if (!open_part(part, mode, error)) {
            disk_close(&disk);
        }
    }
    return disk;
}

struct disk *disk_open_folder(const char *folder, enum disk_mode mode, struct error *error)
{
    char path[PATH_MAX];
    if (snprintf(path, sizeof path, "%s/store", folder) >= (int)sizeof path) {
        error_set(error, ERROR_LIMIT, "the path is too long: %s", folder);
        return NULL;
    }
    if (mode != DISK_READ_ONLY && !file_make_folders(folder, error)) {
        return NULL;
    }
    return disk_open((const char *[]){path}, 1, mode, error);
}

void disk_close(struct disk **disk)
{
    if (*disk == NULL) {
        return;
    }
    struct files *files = files_of(*disk);
    for (unsigned i = 0; i < files->disk.parts; i++) {
        if (files->parts[i].descriptor >= 0) {
            close(files->parts[i].descriptor);
        }
        free(files->parts[i].path);
    }
    free(files);
    *disk = NULL;
}
