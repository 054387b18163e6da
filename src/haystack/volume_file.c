#include "haystack/volume_file.h"

#include "base/bytes.h"
#include "base/hash.h"
#include "base/log.h"
#include "base/metrics.h"
#include "base/random.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#define MAGIC "photocached vol\n"
#define FILE_SIZE_LIMIT (UINT64_C(1) << 40)

enum {
    FORMAT_VERSION = 1,
    SUPERBLOCK_SPACING = 4096,
    SUPERBLOCK_SIZE = 40,
    AT_VERSION = 16,
    AT_ID = 20,
    AT_SALT = 24,
    AT_SUPERBLOCK_CHECKSUM = 32,

    RECORD_SIZE = 32,
    AT_KEY = 0,
    AT_REVISION = 4,
    AT_OFFSET = 8,
    AT_LENGTH = 16,
    AT_ALTERNATE = 20,
    AT_RECORD_CHECKSUM = 24,
    RECORDS_PER_READ = 2048,

    SMALLEST_STEP = 256 << 10,
    LARGEST_STEP = 64 << 20,

    BLOCK_SIZE = 4096,
    LOST_BLOCK_LIMIT = 64,
    FILLER = 0xff,
};

bool volume_file_read(const struct volume_file *file, char *bytes, size_t count, uint64_t offset,
                      struct error *error)
{
    for (size_t done = 0; done < count;) {
        ssize_t got = pread(file->descriptor, bytes + done, count - done, (off_t)(offset + done));
        if (got == 0) {
            return error_set(error, ERROR_DAMAGED, "the file is cut short");
        }
        if (got < 0 && errno != EINTR) {
            return error_set_errno(error, "cannot read");
        }
        done += (size_t)MAX(got, 0);
    }
    return true;
}

bool volume_file_salvage(const struct volume_file *file, char *bytes, size_t count, uint64_t offset,
                         struct volume_losses *losses, struct error *error)
{
    if (volume_file_read(file, bytes, count, offset, error)) {
        return true;
    }
    for (size_t done = 0; done < count;) {
        size_t part = MIN(BLOCK_SIZE - (offset + done) % BLOCK_SIZE, count - done);
        if (!volume_file_read(file, bytes + done, part, offset + done, error)) {
            if (++losses->blocks > LOST_BLOCK_LIMIT) {
                return false;
            }
            memset(bytes + done, FILLER, part);
            losses->end = offset + done + part;
        }
        done += part;
    }
    return true;
}

bool volume_file_write(struct volume_file *file, struct text bytes, uint64_t offset,
                       struct error *error)
{
    for (size_t done = 0; done < bytes.length;) {
        ssize_t put = pwrite(file->descriptor, bytes.data + done, bytes.length - done,
                             (off_t)(offset + done));
        if (put < 0 && errno != EINTR) {
            return error_set_errno(error, "cannot write");
        }
        done += (size_t)MAX(put, 0);
    }
    return true;
}

bool volume_file_sync(struct volume_file *file, struct error *error)
{
    metric_add(METRIC_STORE_SYNCS, 1);
    return fdatasync(file->descriptor) == 0 || error_set_errno(error, "cannot sync");
}

bool volume_file_reserve(struct volume_file *file, uint64_t count, struct error *error)
{
    if (file->end + count <= file->allocated) {
        return true;
    }
    uint64_t size = file->end + count + MIN(MAX(file->end / 8, SMALLEST_STEP), LARGEST_STEP);
    if (size > FILE_SIZE_LIMIT) {
        return error_set(error, ERROR_LIMIT, "the file cannot grow until it is compacted");
    }
    errno = posix_fallocate(file->descriptor, (off_t)file->end, (off_t)(size - file->end));
    if (errno != 0) {
        return error_set_errno(error, "cannot grow the file");
    }
    file->allocated = size;
    return true;
}

bool volume_file_cut(struct volume_file *file, struct error *error)
{
    file->allocated = file->end;
    return ftruncate(file->descriptor, (off_t)file->end) == 0 ||
           error_set_errno(error, "cannot drop an unfinished write");
}

void volume_file_mark(struct volume_file *file, struct needle_place place, const char *mark)
{
    struct error error;
    uint64_t offset = needle_place_offset(place) + NEEDLE_MARK_OFFSET;
    if (!volume_file_write(file, text_of(mark), offset, &error)) {
        log_warning("cannot mark a needle: %s", error.message);
    }
}

/* The index file */

/* A record is valid only at its own position, and beside the volume file that it was made for. */
static uint64_t record_checksum(const struct volume_file *file, const char *record)
{
    return hash_bytes(record, AT_RECORD_CHECKSUM, file->salt + file->records);
}

void volume_file_record(struct volume_file *file, struct needle_place place)
{
    if (file->has_index_gap) {
        return;
    }
    char record[RECORD_SIZE];
    bytes_put_32(record + AT_KEY, place.key);
    bytes_put_32(record + AT_REVISION, place.revision);
    bytes_put_64(record + AT_OFFSET, needle_place_offset(place));
    bytes_put_32(record + AT_LENGTH, (uint32_t)needle_place_length(place));
    bytes_put_32(record + AT_ALTERNATE, place.alternate);
    bytes_put_64(record + AT_RECORD_CHECKSUM, record_checksum(file, record));
    off_t offset = (off_t)(file->records++ * RECORD_SIZE);
    if (pwrite(file->index_descriptor, record, RECORD_SIZE, offset) != RECORD_SIZE) {
        file->has_index_gap = true;
        log_warning("cannot write an index file, so the next start will take longer");
    }
}

static bool load_record(struct volume_file *file, const char *record, struct needle_place *last)
{
    struct needle_place place = {
        .key = bytes_get_32(record + AT_KEY),
        .revision = bytes_get_32(record + AT_REVISION),
        .offset = bytes_get_64(record + AT_OFFSET) / NEEDLE_ALIGNMENT,
        .length = bytes_get_32(record + AT_LENGTH) / NEEDLE_ALIGNMENT,
        .alternate = bytes_get_32(record + AT_ALTERNATE),
    };
    if (bytes_get_64(record + AT_RECORD_CHECKSUM) != record_checksum(file, record) ||
        needle_place_offset(place) < file->end || needle_place_length(place) < NEEDLE_HEADER_SIZE) {
        return false;
    }
    *last = place;
    needle_index_add(&file->index, place);
    file->end = needle_place_offset(place) + needle_place_length(place);
    file->records++;
    return true;
}

/* Not so if the index file was copied later than its volume. A damaged needle is still there. */
static bool holds_needle(const struct volume_file *file, struct needle_place place)
{
    char header[NEEDLE_HEADER_SIZE];
    struct needle needle;
    struct error error;
    if (file->end > file->allocated) {
        return false;
    }
    if (!volume_file_read(file, header, sizeof header, needle_place_offset(place), &error)) {
        return true;
    }
    if (needle_read_header(header, file->salt, &needle)) {
        return needle.key == place.key;
    }
    return needle_resembles_header(header) || (unsigned char)header[0] == FILLER;
}

static bool load_index(struct volume_file *file, struct error *error)
{
    char records[RECORDS_PER_READ * RECORD_SIZE];
    struct needle_place last = {0};
    for (bool is_sound = true; is_sound;) {
        ssize_t got = read(file->index_descriptor, records, sizeof records);
        for (ssize_t at = 0; is_sound && at + RECORD_SIZE <= got; at += RECORD_SIZE) {
            is_sound = load_record(file, records + at, &last);
        }
        is_sound &= got == (ssize_t)sizeof records;
    }
    if (file->records > 0 && !holds_needle(file, last)) {
        needle_index_release(&file->index);
        file->records = 0;
        file->end = VOLUME_FIRST_NEEDLE;
    }
    return (ftruncate(file->index_descriptor, (off_t)(file->records * RECORD_SIZE)) == 0 &&
            fdatasync(file->index_descriptor) == 0) ||
           error_set_errno(error, "cannot trim the index file");
}

/* Opening */

static bool recover(struct volume_file *file, const char *path, struct error *error)
{
    /* What a killed process wrote may be in memory only, and is about to count as durable. */
    return volume_file_sync(file, error) && load_index(file, error) &&
           volume_file_scan(file, path, error);
}

static bool read_superblock(struct volume_file *file, uint32_t id, struct error *error)
{
    for (uint64_t offset = 0; offset < VOLUME_FIRST_NEEDLE; offset += SUPERBLOCK_SPACING) {
        char block[SUPERBLOCK_SIZE];
        if (!volume_file_read(file, block, sizeof block, offset, error) ||
            bytes_get_64(block + AT_SUPERBLOCK_CHECKSUM) !=
                hash_bytes(block, AT_SUPERBLOCK_CHECKSUM, 0)) {
            continue;
        }
        if (bytes_get_32(block + AT_VERSION) != FORMAT_VERSION) {
            return error_set(error, ERROR_UNSUPPORTED, "its format, %u, needs a later release",
                             bytes_get_32(block + AT_VERSION));
        }
        file->salt = bytes_get_64(block + AT_SALT);
        return bytes_get_32(block + AT_ID) == id ||
               error_set(error, ERROR_INVALID, "it is volume %08x under another name",
                         bytes_get_32(block + AT_ID));
    }
    return error_set(error, ERROR_DAMAGED, "neither copy of its superblock is sound");
}

static bool write_superblocks(struct volume_file *file, uint32_t id, struct error *error)
{
    char block[SUPERBLOCK_SPACING] = MAGIC;
    file->salt = random_secret();
    bytes_put_32(block + AT_VERSION, FORMAT_VERSION);
    bytes_put_32(block + AT_ID, id);
    bytes_put_64(block + AT_SALT, file->salt);
    bytes_put_64(block + AT_SUPERBLOCK_CHECKSUM, hash_bytes(block, AT_SUPERBLOCK_CHECKSUM, 0));
    struct text bytes = {block, sizeof block};
    return volume_file_write(file, bytes, 0, error) &&
           volume_file_write(file, bytes, SUPERBLOCK_SPACING, error);
}

static bool open_both(struct volume_file *file, const char *path, const char *index_path, int flags,
                      struct error *error)
{
    struct stat status;
    *file = VOLUME_FILE_CLOSED;
    file->descriptor = open(path, O_RDWR | O_CLOEXEC | flags, 0640);
    if (file->descriptor < 0 || fstat(file->descriptor, &status) != 0) {
        return error_set_errno(error, "cannot open it");
    }
    /* A read is one whole needle, and its neighbours are of no use. */
    posix_fadvise(file->descriptor, 0, 0, POSIX_FADV_RANDOM);
    file->allocated = (uint64_t)status.st_size;
    file->end = VOLUME_FIRST_NEEDLE;
    file->index_descriptor = open(index_path, O_RDWR | O_CLOEXEC | O_CREAT | flags, 0640);
    return file->index_descriptor >= 0 || error_set_errno(error, "cannot open %s", index_path);
}

bool volume_file_create(struct volume_file *file, uint32_t id, const char *path,
                        const char *index_path, struct error *error)
{
    if (open_both(file, path, index_path, O_CREAT | O_TRUNC, error) &&
        write_superblocks(file, id, error)) {
        return true;
    }
    volume_file_close(file);
    return error_prefix(error, "%s", path);
}

bool volume_file_open(struct volume_file *file, uint32_t id, const char *path,
                      const char *index_path, struct error *error)
{
    if (open_both(file, path, index_path, 0, error) && read_superblock(file, id, error) &&
        recover(file, path, error)) {
        return true;
    }
    volume_file_close(file);
    return error_prefix(error, "%s", path);
}

void volume_file_close(struct volume_file *file)
{
    if (file->descriptor >= 0) {
        close(file->descriptor);
    }
    if (file->index_descriptor >= 0) {
        close(file->index_descriptor);
    }
    needle_index_release(&file->index);
    *file = VOLUME_FILE_CLOSED;
}
