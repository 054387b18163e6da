#include "haystack/shelf.h"

#include "base/file.h"
#include "base/log.h"
#include "base/memory.h"
#include "photo/address.h"

#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

enum { HOLDING_LIMIT = 16384, SLOT_COUNT = 2 * HOLDING_LIMIT, NAME_ROOM = 64 };

struct shelf {
    char folder[PATH_MAX - NAME_ROOM];
    DIR *listing; /* kept open for its lock */
    pthread_mutex_t adding;
    size_t count;
    struct holding *_Atomic in_order[HOLDING_LIMIT + 1];
    struct holding *_Atomic slots[SLOT_COUNT]; /* by id, which is random */
};

struct note_path {
    char string[PATH_MAX];
};

/* A note is an empty file beside a volume. */
static struct note_path note_path(const struct shelf *shelf, uint32_t id, const char *ending)
{
    struct note_path path;
    snprintf(path.string, sizeof path.string, "%s/%08x.%s", shelf->folder, id, ending);
    return path;
}

static size_t slot_of(struct shelf *shelf, uint32_t id)
{
    size_t slot = id % SLOT_COUNT;
    for (struct holding *each; (each = shelf->slots[slot]) != NULL && each->id != id;) {
        slot = (slot + 1) % SLOT_COUNT;
    }
    return slot;
}

struct holding *shelf_find(struct shelf *shelf, uint32_t id)
{
    struct holding *holding = shelf->slots[slot_of(shelf, id)];
    return holding != NULL && holding->id == id ? holding : NULL;
}

struct holding *shelf_at(struct shelf *shelf, size_t position)
{
    return shelf->in_order[position];
}

static struct holding *put(struct shelf *shelf, uint32_t id, struct volume *volume)
{
    struct holding *holding = MEMORY_NEW(struct holding);
    holding->id = id;
    holding->volume = volume;
    holding->is_rebuilding = access(note_path(shelf, id, "rebuilding").string, F_OK) == 0;
    pthread_mutex_init(&holding->syncing, NULL);
    shelf->slots[slot_of(shelf, id)] = holding;
    shelf->in_order[shelf->count++] = holding;
    return holding;
}

static bool has_room(const struct shelf *shelf, struct error *error)
{
    return shelf->count < HOLDING_LIMIT ||
           error_set(error, ERROR_LIMIT, "a machine holds at most %d volumes", HOLDING_LIMIT);
}

static void open_volumes(struct shelf *shelf)
{
    for (const struct dirent *entry; (entry = readdir(shelf->listing)) != NULL;) {
        struct text ending = text_of(entry->d_name);
        uint32_t id = 0;
        if (!photo_address_parse_volume(text_cut(&ending, '.'), &id) ||
            !text_is(ending, "volume")) {
            continue;
        }
        struct error error;
        struct volume *volume =
            has_room(shelf, &error) ? volume_open(shelf->folder, id, &error) : NULL;
        if (volume != NULL) {
            put(shelf, id, volume);
        } else {
            log_error("going on without a volume: %s", error.message);
        }
    }
}

static bool lock_folder(struct shelf *shelf, const char *dir, struct error *error)
{
    int length = snprintf(shelf->folder, sizeof shelf->folder, "%s/volumes", dir);
    if (length >= (int)sizeof shelf->folder) {
        return error_set(error, ERROR_LIMIT, "store.dir is too long");
    }
    if (!file_make_folders(shelf->folder, error) || !file_sync_parent(shelf->folder, error) ||
        !file_sync_parent(dir, error)) {
        return false;
    }
    shelf->listing = opendir(shelf->folder);
    if (shelf->listing == NULL || access(shelf->folder, W_OK) != 0) {
        return error_set_errno(error, "cannot use %s", shelf->folder);
    }
    return flock(dirfd(shelf->listing), LOCK_EX | LOCK_NB) == 0 ||
           error_set(error, ERROR_BUSY, "%s is in use by another photocached", dir);
}

struct shelf *shelf_open(const char *dir, struct error *error)
{
    struct shelf *shelf = MEMORY_NEW(struct shelf);
    pthread_mutex_init(&shelf->adding, NULL);
    if (!lock_folder(shelf, dir, error)) {
        shelf_close(&shelf);
        return NULL;
    }
    open_volumes(shelf);
    return shelf;
}

void shelf_close(struct shelf **shelf)
{
    if (*shelf == NULL) {
        return;
    }
    for (size_t i = 0; i < (*shelf)->count; i++) {
        struct holding *holding = shelf_at(*shelf, i);
        volume_close(&holding->volume);
        free(holding);
    }
    if ((*shelf)->listing != NULL) {
        closedir((*shelf)->listing);
    }
    free(*shelf);
    *shelf = NULL;
}

static struct holding *create(struct shelf *shelf, uint32_t id, bool is_rebuilding,
                              struct error *error)
{
    /* One that could not be opened may be whole, and must not be noted as rebuilding. */
    if (!volume_check_absent(shelf->folder, id, error)) {
        return NULL;
    }
    /* The note comes first, or a crash could leave an empty volume that passes for whole. */
    if (!has_room(shelf, error) ||
        (is_rebuilding &&
         !file_replace(note_path(shelf, id, "rebuilding").string, TEXT(""), error))) {
        return NULL;
    }
    struct volume *volume = volume_create(shelf->folder, id, error);
    if (volume == NULL) {
        return NULL;
    }
    struct holding *holding = put(shelf, id, volume);
    shelf_finish_scrub(shelf, holding);
    return holding;
}

struct holding *shelf_add(struct shelf *shelf, uint32_t id, struct error *error)
{
    struct holding *holding = NULL;
    pthread_mutex_lock(&shelf->adding);
    if (shelf_find(shelf, id) != NULL) {
        error_set(error, ERROR_INVALID, "volume %08x exists", id);
    } else {
        holding = create(shelf, id, false, error);
    }
    pthread_mutex_unlock(&shelf->adding);
    return holding;
}

struct holding *shelf_restore(struct shelf *shelf, uint32_t id, struct error *error)
{
    pthread_mutex_lock(&shelf->adding);
    struct holding *holding = shelf_find(shelf, id);
    if (holding == NULL) {
        holding = create(shelf, id, true, error);
    }
    pthread_mutex_unlock(&shelf->adding);
    return holding;
}

void shelf_finish_rebuilding(struct shelf *shelf, struct holding *holding)
{
    unlink(note_path(shelf, holding->id, "rebuilding").string);
    holding->is_rebuilding = false;
}

bool shelf_can_write(struct shelf *shelf)
{
    struct error error;
    struct note_path path = note_path(shelf, 0, "probe");
    bool is_written = file_replace(path.string, TEXT("probe\n"), &error);
    unlink(path.string);
    return is_written;
}

int64_t shelf_scrubbed_ms(struct shelf *shelf, const struct holding *holding)
{
    struct stat status;
    if (stat(note_path(shelf, holding->id, "scrubbed").string, &status) != 0) {
        return 0;
    }
    return status.st_mtim.tv_sec * 1000 + status.st_mtim.tv_nsec / 1000000;
}

void shelf_finish_scrub(struct shelf *shelf, const struct holding *holding)
{
    struct note_path path = note_path(shelf, holding->id, "scrubbed");
    int descriptor = open(path.string, O_WRONLY | O_CREAT | O_CLOEXEC, 0640);
    if (descriptor >= 0) {
        futimens(descriptor, NULL);
        close(descriptor);
    }
}

void holding_extend_lease(struct holding *holding, int64_t end_ms)
{
    int64_t known_ms = holding->lease_end_ms;
    while (known_ms < end_ms &&
           !atomic_compare_exchange_weak(&holding->lease_end_ms, &known_ms, end_ms)) {
    }
}
