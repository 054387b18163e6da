/*
 * A damaged volume and its index file. The input is a list of changes to sound ones, three bytes
 * each. Whatever they are, the volume must be refused, or be read, appended to and compacted.
 */
#include "fuzz/fuzz.h"

#include "base/bytes.h"
#include "base/file.h"
#include "base/hash.h"
#include "base/log.h"
#include "haystack/volume.h"
#include "haystack/volume_file.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { ID = 1, COOKIE = 7, KEYS = 4, CHANGE_SIZE = 3, FILE_LIMIT = 1 << 20, SUPERBLOCK_SIZE = 40 };

static struct file {
    char path[64];
    struct buffer sound;
} volume_file, index_file;
static char folder[] = "/dev/shm/photocached-fuzz-XXXXXX";
static struct error error;

/* Replaces the real hash, so that every checksum passes and the damage reaches the parsers. */
uint64_t hash_bytes(const void *bytes, size_t count, uint64_t seed)
{
    (void)bytes, (void)count, (void)seed;
    return 1;
}

static void put(struct volume *volume, uint32_t key, uint32_t revision)
{
    char storage[512];
    struct buffer needles = BUFFER_OVER(storage);
    struct needle needle = {.cookie = COOKIE, .key = key, .revision = revision};
    if (revision != NEEDLE_DELETED) {
        needle.data = TEXT("a picture");
        needle_write(&needle, &needles);
        needle.alternate = 1;
        needle.label = TEXT("w=1\n");
    }
    needle_write(&needle, &needles);
    volume_append(volume, buffer_text(&needles), &error);
}

static void remove_folder(void)
{
    unlink(volume_file.path);
    unlink(index_file.path);
    rmdir(folder);
}

static void remember(struct file *file, const char *ending)
{
    snprintf(file->path, sizeof file->path, "%s/%08x.%s", folder, ID, ending);
    file->sound = buffer_with_limit(FILE_LIMIT);
    INVARIANT(file_read(file->path, &file->sound, &error));
}

int LLVMFuzzerInitialize(int *count, char ***arguments)
{
    (void)count, (void)arguments;
    log_set_level(LOG_LEVEL_ERROR);
    INVARIANT(mkdtemp(folder) != NULL && atexit(remove_folder) == 0);
    struct volume *volume = volume_create(folder, ID, &error);
    INVARIANT(volume != NULL);
    for (uint32_t key = 0; key < KEYS; key++) {
        put(volume, key, 0);
    }
    put(volume, 1, 1);
    put(volume, 2, NEEDLE_DELETED);
    remember(&volume_file, "volume");
    remember(&index_file, "index");
    volume_file.sound.length = VOLUME_FIRST_NEEDLE + volume_figures(volume).bytes;
    volume_close(&volume);
    return 0;
}

/* Doing this again undoes it. */
static void apply_changes(const uint8_t *data, size_t size)
{
    size_t needle_bytes = volume_file.sound.length - VOLUME_FIRST_NEEDLE;
    size_t volume_bytes = SUPERBLOCK_SIZE + needle_bytes;
    for (size_t at = 0; at + CHANGE_SIZE <= size; at += CHANGE_SIZE) {
        size_t place = bytes_get_16(data + at) % (volume_bytes + index_file.sound.length);
        char *byte = volume_file.sound.data + place;
        if (place >= volume_bytes) {
            byte = index_file.sound.data + (place - volume_bytes);
        } else if (place >= SUPERBLOCK_SIZE) {
            byte += VOLUME_FIRST_NEEDLE - SUPERBLOCK_SIZE;
        }
        *(uint8_t *)byte ^= data[at + 2];
    }
}

static void write_out(const struct file *file)
{
    int descriptor = open(file->path, O_WRONLY | O_TRUNC | O_CLOEXEC);
    INVARIANT(descriptor >= 0 && file_write_all(descriptor, buffer_text(&file->sound), &error));
    close(descriptor);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const atomic_bool never_stop;
    apply_changes(data, size);
    write_out(&volume_file);
    write_out(&index_file);
    apply_changes(data, size);

    struct volume *volume = volume_open(folder, ID, &error);
    if (volume == NULL) {
        return 0;
    }
    for (uint32_t key = 0; key < KEYS; key++) {
        struct needle needle;
        struct blob *blob =
            volume_read_needle(volume, key, COOKIE, NEEDLE_ORIGINAL, &needle, &error);
        INVARIANT(blob == NULL || (needle.key == key && needle_length(&needle) <= blob->length));
        blob_release(&blob);
    }
    put(volume, 0, 2);
    volume_compact(volume, VOLUME_KEEP_UNREADABLE, &never_stop, &error);
    volume_close(&volume);
    return 0;
}
