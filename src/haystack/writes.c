#include "haystack/writes.h"

#include "base/bytes.h"
#include "base/clock.h"
#include "base/hash.h"
#include "base/log.h"
#include "base/metrics.h"
#include "base/random.h"
#include "haystack/caches.h"
#include "haystack/placement.h"
#include "haystack/replica.h"
#include "haystack/sizes.h"
#include "haystack/sync.h"
#include "photo/container.h"

#include <sys/param.h>
#include <time.h>

enum {
    UPLOAD_ATTEMPTS = 6,
    URL_LIMIT = 4096,
    /* After this many leases, a replacement that is not finished is taken to be abandoned. */
    REPLACEMENT_LEASES = 3,
};

static struct debt new_debt(struct photo_address photo, bool is_delete, int64_t delay_ms)
{
    return (struct debt){(int64_t)(random_secret() >> 1), photo, is_delete,
                         clock_wall_ms() + delay_ms};
}

/* Appends the needles of a picture, which has no key or revision yet. */
static bool write_photo(struct haystack *haystack, struct text picture, uint64_t cookie,
                        struct buffer *needles, struct error *error)
{
    if (photo_format_sniff(picture) == PHOTO_FORMAT_NONE) {
        return error_set(error, ERROR_UNSUPPORTED, "%s",
                         picture.length == 0
                             ? "the picture is empty"
                             : "this is not a JPEG, PNG, GIF, WebP, AVIF, HEIC or TIFF picture");
    }
    if (photo_container_is_broken(picture)) {
        return error_set(error, ERROR_INVALID, "the picture is truncated or damaged");
    }
    struct needle original = {
        .cookie = cookie,
        .modified = (uint32_t)(clock_wall_ms() / CLOCK_MS_PER_SECOND),
        .source = hash_text(picture, 0),
        .data = picture,
    };
    return sizes_write_photo(haystack->sizes, &original, needles, error);
}

static struct buffer needle_buffer(const struct haystack *haystack)
{
    return buffer_with_limit(haystack->body_limit);
}

/* Gives the photos keys from `key` on, and a revision. */
static void number_photos(struct buffer *needles, uint32_t key, uint32_t revision)
{
    struct needle needle;
    for (size_t at = 0; at < needles->length; at += needle_length(&needle)) {
        INVARIANT(needle_read_header(needles->data + at, NEEDLE_NO_SALT, &needle));
        key += at > 0 && needle.alternate == NEEDLE_ORIGINAL;
        needle_renumber(needles->data + at, key, revision);
    }
}

/* Asks each machine in turn. Returns the first that fails, or NULL. */
static const json_t *ask_all(struct haystack *haystack, const json_t *machines,
                             struct replica_request request, struct error *error)
{
    const json_t *machine = NULL;
    SQL_EACH (machine, machines) {
        if (!replica_ask(haystack, machine, request, NULL, error)) {
            break;
        }
    }
    return machine;
}

static json_t *describe(const struct haystack *haystack, struct photo_address photo,
                        struct text picture, const json_t *machines)
{
    const json_t *machine = json_array_get(machines, random_secret() % json_array_size(machines));
    char storage[URL_LIMIT];
    struct buffer url = BUFFER_OVER(storage);
    caches_write_url(haystack, photo, sql_string(machine, "name"), &url);
    return json_pack("{s:s, s:s, s:I, s:s}", "path", photo_address_path(photo).string, "url",
                     buffer_string(&url), "bytes", (json_int_t)picture.length, "format",
                     photo_format_name(photo_format_sniff(picture)));
}

/* Uploads */

struct upload {
    struct photo_address *addresses;
    size_t count;
    struct buffer needles;
    json_t *avoided;
};

/* Nobody has been told the cookies. This frees the room, and keeps the photos out of exports. */
static void take_back(struct haystack *haystack, const struct upload *upload,
                      const json_t *machines, const json_t *failed)
{
    struct buffer tombstones = needle_buffer(haystack);
    struct error error;
    bool has_directory = true;
    for (size_t i = 0; i < upload->count; i++) {
        struct debt debt = new_debt(upload->addresses[i], true, 0);
        has_directory = has_directory && directory_add_debt(haystack->directory, &debt, &error);
        sync_write_tombstone(debt.photo, &tombstones);
    }
    struct replica_request request = {REPLICA_APPEND, upload->addresses[0].volume,
                                      buffer_text(&tombstones)};
    for (size_t i = 0; json_array_get(machines, i) != failed; i++) {
        replica_ask(haystack, json_array_get(machines, i), request, NULL, &error);
    }
    buffer_release(&tombstones);
}

static bool upload_to(struct haystack *haystack, struct upload *upload, const json_t *volume,
                      struct error *error)
{
    uint32_t id = (uint32_t)sql_integer(volume, "id");
    const json_t *machines = json_object_get(volume, "machines");
    uint32_t first = 0;
    if (!directory_take_keys(haystack->directory, id, upload->count, upload->needles.length, &first,
                             error)) {
        if (error->code == ERROR_LIMIT) {
            placement_avoid(upload->avoided, id, NULL, error);
            machine_map_refresh(haystack->map, haystack->directory, error);
        }
        return false;
    }
    number_photos(&upload->needles, first, 0);
    for (size_t i = 0; i < upload->count; i++) {
        upload->addresses[i].volume = id;
        upload->addresses[i].key = first + (uint32_t)i;
    }
    struct replica_request append = {REPLICA_APPEND, id, buffer_text(&upload->needles)};
    const json_t *failed = ask_all(haystack, machines, append, error);
    if (failed != NULL) {
        log_warning("an upload failed on a replica: %s", error->message);
        placement_avoid(upload->avoided, id, failed, error);
        if (haystack->is_shared) {
            take_back(haystack, upload, machines, failed);
        }
    }
    return failed == NULL;
}

/* Tries other volumes for as long as each failure teaches what to avoid. Returns the one. */
static json_t *place(struct haystack *haystack, struct upload *upload, struct error *error)
{
    for (int attempt = 0; attempt < UPLOAD_ATTEMPTS; attempt++) {
        size_t avoided = json_object_size(upload->avoided);
        struct error latest;
        json_t *volume = placement_choose(haystack, upload->avoided, &latest);
        if (volume != NULL && upload_to(haystack, upload, volume, &latest)) {
            return volume;
        }
        /* Having no machine left says less than the failure that led to it. */
        if (attempt == 0 || volume != NULL || error->code == ERROR_LIMIT) {
            *error = latest;
        }
        json_decref(volume);
        if (json_object_size(upload->avoided) == avoided) {
            break;
        }
    }
    error->code = ERROR_UNAVAILABLE;
    return NULL;
}

json_t *writes_upload(struct haystack *haystack, const struct text *pictures, size_t count,
                      struct photo_address *addresses, struct error *error)
{
    struct upload upload = {addresses, count, needle_buffer(haystack), json_object()};
    bool is_good = true;
    for (size_t i = 0; is_good && i < count; i++) {
        addresses[i].cookie = random_secret();
        is_good = write_photo(haystack, pictures[i], addresses[i].cookie, &upload.needles, error) ||
                  (count > 1 && error_prefix(error, "picture %zu", i + 1));
    }
    json_t *volume = is_good ? place(haystack, &upload, error) : NULL;
    json_t *photos = volume != NULL ? json_array() : NULL;
    for (size_t i = 0; photos != NULL && i < count; i++) {
        json_array_append_new(photos, describe(haystack, addresses[i], pictures[i],
                                               json_object_get(volume, "machines")));
        metric_add(METRIC_STORE_UPLOADS, 1);
    }
    json_decref(volume);
    json_decref(upload.avoided);
    buffer_release(&upload.needles);
    return photos;
}

/* Changes */

/* One at least must hold the key, or a tombstone could be laid on a key that is yet to be used. */
static bool is_allowed_by_all(struct haystack *haystack, const json_t *machines,
                              struct replica_request check)
{
    struct replica_request request = {REPLICA_ALLOW, check.volume, check.body};
    struct buffer reply = buffer_with_limit(REPLICA_NUMBER_SIZE);
    bool is_allowed = true;
    bool is_held = false;
    const json_t *machine = NULL;
    SQL_EACH (machine, machines) {
        is_allowed =
            is_allowed && replica_ask(haystack, machine, request, &reply, &(struct error){0});
        is_held |= reply.length > 0;
    }
    buffer_release(&reply);
    return is_allowed && is_held;
}

/* The replicas of a photo that exists. */
static json_t *find_photo(struct haystack *haystack, struct photo_address photo,
                          struct error *error)
{
    char storage[REPLICA_PHOTO_SIZE + 1];
    struct buffer body = BUFFER_OVER(storage);
    replica_write_photo(photo, &body);
    struct replica_request request = {REPLICA_CHECK, photo.volume, buffer_text(&body)};
    if (replica_ask_any(haystack, request, NULL, error)) {
        return machine_map_look_up(haystack->map, haystack->directory, photo.volume, error);
    }
    if (error->code == ERROR_NOT_FOUND) {
        return NULL;
    }
    /* The cookie may be lost on every replica, but the photo must still be open to change. */
    json_t *machines = machine_map_replicas(haystack->map, photo.volume);
    if (!is_allowed_by_all(haystack, machines, request)) {
        json_decref(machines);
        return NULL;
    }
    return machines;
}

/* Raises `revision` to the one that this machine has. */
static bool ask_revision(struct haystack *haystack, const json_t *machine,
                         struct photo_address photo, uint32_t *revision, struct error *error)
{
    char key[REPLICA_NUMBER_SIZE];
    bytes_put_32(key, photo.key);
    struct replica_request request = {REPLICA_REVISION, photo.volume, {key, sizeof key}};
    struct buffer reply = buffer_with_limit(REPLICA_NUMBER_SIZE);
    bool is_found = replica_ask(haystack, machine, request, &reply, error);
    if (is_found && reply.length == REPLICA_NUMBER_SIZE) {
        *revision = MAX(*revision, bytes_get_32(reply.data));
    }
    buffer_release(&reply);
    return is_found;
}

/* If the directory fails here the debts stay, and whoever pays one purges the caches. */
static bool finish_change(struct haystack *haystack, const struct debt *debt, const json_t *paid)
{
    struct error error;
    if (!directory_clear_debt(haystack->directory, debt, paid, &error)) {
        log_warning("%s", error.message);
    }
    return caches_purge(haystack, debt->photo);
}

static json_t *replace_on(struct haystack *haystack, const json_t *machines,
                          struct photo_address photo, struct text picture, struct buffer *needles,
                          struct error *error)
{
    /* It needs every replica, and finding one absent now leaves the photo as it was. */
    uint32_t revision = 0;
    const json_t *machine = NULL;
    SQL_EACH (machine, machines) {
        if (!ask_revision(haystack, machine, photo, &revision, error)) {
            return NULL;
        }
    }
    struct debt debt = new_debt(photo, false, REPLACEMENT_LEASES * haystack->settings->lease);
    if (!directory_take_revision(haystack->directory, photo.volume, needles->length, &revision,
                                 error) ||
        !directory_add_debt(haystack->directory, &debt, error)) {
        return NULL;
    }
    number_photos(needles, photo.key, revision);
    struct replica_request append = {REPLICA_APPEND, photo.volume, buffer_text(needles)};
    if (ask_all(haystack, machines, append, error) != NULL) {
        /* If this was slow, the replicas may have settled the first debt before any had news. */
        debt = new_debt(photo, false, REPLACEMENT_LEASES * haystack->settings->lease);
        directory_add_debt(haystack->directory, &debt, &(struct error){0});
        return NULL;
    }
    json_t *paid = machine_names(machines);
    json_t *reply = describe(haystack, photo, picture, machines);
    json_object_set_new(reply, "purged", json_boolean(finish_change(haystack, &debt, paid)));
    json_decref(paid);
    metric_add(METRIC_STORE_REPLACEMENTS, 1);
    return reply;
}

json_t *writes_replace(struct haystack *haystack, struct photo_address photo, struct text picture,
                       struct error *error)
{
    struct buffer needles = needle_buffer(haystack);
    json_t *machines = find_photo(haystack, photo, error);
    json_t *reply = NULL;
    if (machines != NULL && write_photo(haystack, picture, photo.cookie, &needles, error)) {
        reply = replace_on(haystack, machines, photo, picture, &needles, error);
    }
    json_decref(machines);
    buffer_release(&needles);
    return reply;
}

/* Fills `paid` with the machines that have the tombstone. Returns the longest lease of the rest. */
static int64_t bury(struct haystack *haystack, const json_t *machines, struct photo_address photo,
                    json_t *paid, struct error *error)
{
    char storage[NEEDLE_HEADER_SIZE + 1];
    struct buffer tombstone = BUFFER_OVER(storage);
    sync_write_tombstone(photo, &tombstone);
    struct replica_request request = {REPLICA_APPEND, photo.volume, buffer_text(&tombstone)};
    int64_t lease_ms = 0;
    const json_t *machine = NULL;
    SQL_EACH (machine, machines) {
        if (replica_ask(haystack, machine, request, NULL, error)) {
            json_array_append(paid, json_object_get(machine, "name"));
        } else {
            log_warning("a replica has missed a delete, and will catch up: %s", error->message);
            lease_ms = MAX(lease_ms, MAX(sql_integer(machine, "lease"), haystack->settings->lease));
        }
    }
    return lease_ms;
}

/* With a margin, for a clock that runs slower than ours. */
static void wait_out(int64_t lease_ms)
{
    int64_t wait_ms = lease_ms + lease_ms / 16;
    struct timespec left = {wait_ms / 1000, wait_ms % 1000 * 1000000};
    while (wait_ms > 0 && nanosleep(&left, &left) != 0) {
    }
}

json_t *writes_delete(struct haystack *haystack, struct photo_address photo, struct error *error)
{
    struct debt debt = new_debt(photo, true, 0);
    json_t *machines = find_photo(haystack, photo, error);
    json_t *paid = json_array();
    json_t *reply = NULL;
    if (machines != NULL && directory_add_debt(haystack->directory, &debt, error)) {
        int64_t lease_ms = bury(haystack, machines, photo, paid, error);
        if (json_array_size(paid) > 0) {
            /* A replica that renews its lease from now on learns of the delete in doing so. */
            wait_out(lease_ms);
            reply = json_pack("{s:s, s:b}", "deleted", photo_address_path(photo).string, "purged",
                              finish_change(haystack, &debt, paid));
            metric_add(METRIC_STORE_DELETES, 1);
        } else {
            error_prefix(error, "the delete is recorded, but no replica has carried it out yet");
        }
    }
    json_decref(paid);
    json_decref(machines);
    return reply;
}
