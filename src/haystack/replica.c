#include "haystack/replica.h"

#include "base/bytes.h"
#include "base/clock.h"
#include "base/encoding.h"
#include "base/log.h"
#include "base/random.h"
#include "haystack/sizes.h"
#include "upstream/call.h"

enum { FETCH_BYTES = 8 << 20, SLOWEST_BYTES_PER_MS = 2048, LINE_LIMIT = 8192 };

struct work {
    struct haystack *haystack;
    struct replica_request request;
    const struct holding *holding;
    struct buffer *reply;
};

struct holding *replica_serving(struct haystack *haystack, uint32_t volume, struct error *error)
{
    struct holding *holding = shelf_find(haystack->shelf, volume);
    if (holding == NULL || !haystack_may_serve(haystack, holding)) {
        error_set(error, ERROR_UNAVAILABLE, "volume %08x is %s on %s", volume,
                  holding == NULL ? "missing" : "not known to be up to date", haystack->name);
        return NULL;
    }
    return holding;
}

/* A replica that was restored or rebuilt may lack photos until it has matched all the others. */
static bool check_key_is_known(const struct haystack *haystack, const struct holding *holding,
                               uint32_t key, struct error *error)
{
    struct needle_place places[NEEDLE_ALTERNATES];
    return !haystack->is_shared || holding->is_whole ||
           volume_find(holding->volume, key, places) > 0 ||
           error_set(error, ERROR_UNAVAILABLE, "%s cannot tell yet whether there is such a photo",
                     haystack->name);
}

struct blob *replica_read(struct haystack *haystack, struct photo_address photo, struct text wanted,
                          struct needle *needle, struct error *error)
{
    const struct holding *holding = replica_serving(haystack, photo.volume, error);
    if (holding == NULL || !check_key_is_known(haystack, holding, photo.key, error)) {
        return NULL;
    }
    if (wanted.length == 0) {
        return volume_read_needle(holding->volume, photo.key, photo.cookie, NEEDLE_ORIGINAL, needle,
                                  error);
    }
    struct photo_settings pictures = haystack_pictures(haystack);
    return sizes_read(haystack->sizes, &pictures, holding->volume, photo, wanted, needle, error);
}

void replica_write_photo(struct photo_address photo, struct buffer *body)
{
    char bytes[REPLICA_PHOTO_SIZE];
    bytes_put_32(bytes, photo.key);
    bytes_put_64(bytes + REPLICA_NUMBER_SIZE, photo.cookie);
    buffer_append(body, bytes, sizeof bytes);
}

static struct photo_address photo_of(struct replica_request request)
{
    return (struct photo_address){request.volume, bytes_get_32(request.body.data),
                                  bytes_get_64(request.body.data + REPLICA_NUMBER_SIZE)};
}

static void append_number(struct buffer *reply, uint32_t number)
{
    char bytes[REPLICA_NUMBER_SIZE];
    bytes_put_32(bytes, number);
    buffer_append(reply, bytes, sizeof bytes);
}

/* The health check takes this back once the disk works again. Returns false. */
static bool note_failed_write(struct haystack *haystack, const struct error *error)
{
    if (error->code == ERROR_SYSTEM && !atomic_exchange(&haystack->cannot_write, true)) {
        log_error("this machine takes no uploads until it can write: %s", error->message);
    }
    return false;
}

static bool create(const struct work *work, struct error *error)
{
    int64_t now_ms = clock_steady_ms();
    struct holding *holding = shelf_add(work->haystack->shelf, work->request.volume, error);
    if (holding != NULL) {
        holding->has_asked_peers = true;
        holding->has_matched_peers = true;
        holding->is_whole = true;
        holding_extend_lease(holding, now_ms + work->haystack->settings->lease);
    }
    return holding != NULL || note_failed_write(work->haystack, error);
}

static bool refresh(const struct work *work, struct error *error)
{
    return machine_map_refresh(work->haystack->map, work->haystack->directory, error);
}

static bool append(const struct work *work, struct error *error)
{
    return volume_append(work->holding->volume, work->request.body, error) ||
           note_failed_write(work->haystack, error);
}

static bool list(const struct work *work, struct error *error)
{
    (void)error;
    struct text digest = work->request.body;
    if (digest.length != sizeof(uint64_t) ||
        bytes_get_64(digest.data) != volume_figures(work->holding->volume).digest) {
        volume_list(work->holding->volume, 0, SIZE_MAX, work->reply);
    }
    return true;
}

static bool fetch(const struct work *work, struct error *error)
{
    (void)error;
    struct text keys = work->request.body;
    uint32_t count = 0;
    append_number(work->reply, count);
    for (; count < keys.length / REPLICA_NUMBER_SIZE && work->reply->length < FETCH_BYTES;
         count++) {
        volume_copy(work->holding->volume,
                    bytes_get_32(keys.data + (size_t)count * REPLICA_NUMBER_SIZE), work->reply);
    }
    if (!work->reply->overflowed) {
        bytes_put_32(work->reply->data, count);
    }
    return true;
}

size_t replica_take_count(struct text *reply, struct text asked, struct error *error)
{
    size_t count = reply->length >= REPLICA_NUMBER_SIZE ? bytes_get_32(reply->data) : 0;
    if (count == 0 || count > asked.length / REPLICA_NUMBER_SIZE) {
        error_set(error, ERROR_UNAVAILABLE, "a replica's reply makes no sense");
        return 0;
    }
    *reply = (struct text){reply->data + REPLICA_NUMBER_SIZE, reply->length - REPLICA_NUMBER_SIZE};
    return count;
}

static bool check(const struct work *work, struct error *error)
{
    struct photo_address photo = photo_of(work->request);
    struct needle needle;
    return check_key_is_known(work->haystack, work->holding, photo.key, error) &&
           volume_read_header(work->holding->volume, photo.key, photo.cookie, &needle, error);
}

static bool check_or_lost(const struct work *work, struct error *error)
{
    if (!check_key_is_known(work->haystack, work->holding, photo_of(work->request).key, error)) {
        return true;
    }
    append_number(work->reply, 1);
    return check(work, error) || error->code == ERROR_DAMAGED;
}

/* It is asked only of a photo that some replica has, so one that is unknown here is just old. */
static bool tell_revision(const struct work *work, struct error *error)
{
    struct needle_place places[NEEDLE_ALTERNATES];
    size_t count =
        volume_find(work->holding->volume, bytes_get_32(work->request.body.data), places);
    uint32_t revision = count > 0 ? places[0].revision : 0;
    if (revision == NEEDLE_DELETED) {
        return error_set(error, ERROR_NOT_FOUND, "there is no such photo");
    }
    append_number(work->reply, revision);
    return true;
}

static bool read_needle(const struct work *work, struct error *error)
{
    struct text body = work->request.body;
    struct text wanted = {body.data + REPLICA_PHOTO_SIZE, body.length - REPLICA_PHOTO_SIZE};
    struct needle needle;
    struct blob *blob =
        replica_read(work->haystack, photo_of(work->request), wanted, &needle, error);
    if (blob == NULL) {
        return false;
    }
    buffer_append_text(work->reply, blob_text(blob));
    blob_release(&blob);
    return true;
}

enum need { NEED_NOTHING, NEED_VOLUME, NEED_WHOLE_VOLUME, NEED_LEASE };

static const struct action {
    const char *name;
    bool (*perform)(const struct work *work, struct error *error);
    enum need need;
    size_t shortest_body;
    int64_t timeout_ms;
} actions[REPLICA_ACTION_COUNT] = {
    [REPLICA_CREATE] = {"create", create, NEED_NOTHING, 0, 5000},
    [REPLICA_REFRESH] = {"refresh", refresh, NEED_NOTHING, 0, 1000},
    [REPLICA_APPEND] = {"append", append, NEED_VOLUME, 0, 5000},
    [REPLICA_LIST] = {"list", list, NEED_WHOLE_VOLUME, 0, 3000},
    [REPLICA_FETCH] = {"fetch", fetch, NEED_VOLUME, 0, 60000},
    [REPLICA_CHECK] = {"check", check, NEED_LEASE, REPLICA_PHOTO_SIZE, 3000},
    [REPLICA_ALLOW] = {"allow", check_or_lost, NEED_LEASE, REPLICA_PHOTO_SIZE, 3000},
    [REPLICA_REVISION] = {"revision", tell_revision, NEED_LEASE, REPLICA_NUMBER_SIZE, 3000},
    [REPLICA_READ] = {"read", read_needle, NEED_LEASE, REPLICA_PHOTO_SIZE, 10000},
    [REPLICA_KEYS] = {"keys", list, NEED_LEASE, 0, 10000},
    [REPLICA_PHOTOS] = {"photos", fetch, NEED_LEASE, 0, 60000},
};

enum replica_action replica_action_named(struct text name)
{
    enum replica_action action = 0;
    while (action < REPLICA_ACTION_COUNT && !text_is(name, actions[action].name)) {
        action++;
    }
    return action;
}

static bool find_volume(struct work *work, enum need need, struct error *error)
{
    uint32_t id = work->request.volume;
    const struct holding *holding = shelf_find(work->haystack->shelf, id);
    work->holding = holding;
    bool is_met = need == NEED_NOTHING || (holding != NULL && need == NEED_VOLUME) ||
                  (holding != NULL && need == NEED_WHOLE_VOLUME && !holding->is_rebuilding);
    /* Whatever fails a lesser need has no lease either, and this says why. */
    return is_met || (replica_serving(work->haystack, id, error) != NULL && holding != NULL);
}

bool replica_perform(struct haystack *haystack, struct replica_request request,
                     struct buffer *reply, struct error *error)
{
    const struct action *action = &actions[request.action];
    struct work work = {haystack, request, NULL, reply};
    if (request.body.length < action->shortest_body) {
        return error_set(error, ERROR_INVALID, "the body is too short");
    }
    if (reply != NULL) {
        buffer_clear(reply);
    }
    error_set(error, ERROR_UNAVAILABLE, "volume %08x is not ready", request.volume);
    return find_volume(&work, action->need, error) && action->perform(&work, error) &&
           (reply == NULL || !reply->overflowed || error_set(error, ERROR_BUSY, "out of memory"));
}

static bool read_refusal(const struct upstream_call_reply *answer, struct error *error)
{
    struct text body = buffer_text(&answer->body);
    json_t *refusal = json_loadb(body.data, body.length, 0, NULL);
    if (answer->status == REPLICA_STATUS_MISSING) {
        error_set(error, ERROR_NOT_FOUND, "there is no such photo");
    } else {
        error_set(error, ERROR_UNAVAILABLE, "%u: %s", answer->status, sql_string(refusal, "error"));
    }
    json_decref(refusal);
    return false;
}

static bool call(struct haystack *haystack, const json_t *machine, struct replica_request request,
                 struct upstream_call_reply *answer, struct error *error)
{
    char url_storage[LINE_LIMIT];
    struct buffer url = BUFFER_OVER(url_storage);
    buffer_printf(&url, "%s/replica/%08x/%s?to=", sql_string(machine, "url"), request.volume,
                  actions[request.action].name);
    encoding_percent_encode(&url, text_of(sql_string(machine, "name")), "");

    char header_storage[LINE_LIMIT];
    struct buffer headers = BUFFER_OVER(header_storage);
    pthread_mutex_lock(&haystack->lock);
    if (haystack->token != NULL) {
        buffer_printf(&headers, "Authorization: Bearer %s\r\n", haystack->token);
    }
    pthread_mutex_unlock(&haystack->lock);

    struct upstream_call_request outgoing = {
        .method = "POST",
        .url = buffer_string(&url),
        .headers = buffer_text(&headers),
        .body = request.body.data != NULL ? request.body : TEXT(""),
        .timeout_ms = actions[request.action].timeout_ms +
                      (int64_t)(request.body.length / SLOWEST_BYTES_PER_MS),
        .reply_limit = REPLICA_REPLY_LIMIT,
    };
    if (!upstream_call_wait(&outgoing, answer, error)) {
        error->code = ERROR_TIMEOUT;
        return false;
    }
    return true;
}

bool replica_ask(struct haystack *haystack, const json_t *machine, struct replica_request request,
                 struct buffer *reply, struct error *error)
{
    if (haystack_is_self(haystack, machine)) {
        return replica_perform(haystack, request, reply, error);
    }
    struct upstream_call_reply answer = {0};
    bool is_done = call(haystack, machine, request, &answer, error) &&
                   (answer.status == 200 || read_refusal(&answer, error));
    if (is_done && reply != NULL) {
        buffer_release(reply);
        *reply = answer.body;
        answer.body = (struct buffer){0};
    }
    upstream_call_reply_release(&answer);
    return is_done || (error->code != ERROR_NOT_FOUND &&
                       error_prefix(error, "%s", sql_string(machine, "name")));
}

/* A new directory has not heard of our volumes yet, and a 404 for their photos would be cached. */
static json_t *find_replicas(struct haystack *haystack, uint32_t volume, struct error *error)
{
    json_t *machines = machine_map_look_up(haystack->map, haystack->directory, volume, error);
    if (machines == NULL && error->code == ERROR_NOT_FOUND) {
        const struct holding *holding = shelf_find(haystack->shelf, volume);
        if (holding != NULL && volume_figures(holding->volume).needles > 0) {
            error_set(error, ERROR_UNAVAILABLE, "volume %08x is not in the directory yet", volume);
        }
    }
    return machines;
}

bool replica_ask_any(struct haystack *haystack, struct replica_request request,
                     struct buffer *reply, struct error *error)
{
    bool is_done = replica_perform(haystack, request, reply, error);
    if (is_done || error->code == ERROR_NOT_FOUND) {
        return is_done;
    }
    json_t *machines = find_replicas(haystack, request.volume, error);
    size_t count = json_array_size(machines);
    uint32_t first = (uint32_t)random_secret();
    for (size_t i = 0; i < count && !is_done && error->code != ERROR_NOT_FOUND; i++) {
        const json_t *machine = json_array_get(machines, (first + i) % count);
        is_done = !haystack_is_self(haystack, machine) &&
                  replica_ask(haystack, machine, request, reply, error);
    }
    json_decref(machines);
    /* The local volume may have caught up meanwhile, as it does just after a start. */
    if (!is_done && error->code != ERROR_NOT_FOUND &&
        replica_serving(haystack, request.volume, &(struct error){0}) != NULL) {
        return replica_perform(haystack, request, reply, error);
    }
    return is_done;
}
