/* The admin listener's /volumes, for operators, and /replica, for the other machines. */
#include "base/encoding.h"
#include "haystack/errand.h"
#include "haystack/placement.h"
#include "haystack/replica.h"
#include "haystack/sync.h"
#include "haystack/upkeep.h"

static const char *state_of(const struct haystack *haystack, const struct holding *holding)
{
    if (holding == NULL) {
        return "missing";
    }
    if (holding->is_rebuilding) {
        return "rebuilding";
    }
    return haystack_may_serve(haystack, holding) ? "serving" : "behind";
}

/* `volume` is of the map, or NULL for one that only this machine knows. */
static json_t *describe_volume(const struct haystack *haystack, uint32_t id, const json_t *volume)
{
    const json_t *machines = json_object_get(volume, "machines");
    json_t *described =
        json_pack("{s:o, s:o, s:b}", "id", json_sprintf("%08x", id), "machines",
                  machine_names(machines), "full", sql_integer(volume, "is_full") != 0);
    const struct holding *holding = shelf_find(haystack->shelf, id);
    if (holding != NULL || machine_named(machines, haystack->name) != NULL) {
        json_object_set_new(described, "state", json_string(state_of(haystack, holding)));
    }
    if (holding != NULL) {
        struct volume_figures figures = volume_figures(holding->volume);
        json_object_set_new(described, "photos", json_integer((json_int_t)figures.photos));
        json_object_set_new(described, "bytes", json_integer((json_int_t)figures.bytes));
        json_object_set_new(described, "garbage_bytes",
                            json_integer((json_int_t)figures.garbage_bytes));
    }
    return described;
}

static json_t *describe_volumes(struct haystack *haystack)
{
    json_t *described = json_array();
    json_t *volumes = machine_map_volumes(haystack->map);
    const json_t *volume = NULL;
    SQL_EACH (volume, volumes) {
        uint32_t id = (uint32_t)sql_integer(volume, "id");
        json_array_append_new(described, describe_volume(haystack, id, volume));
    }
    json_decref(volumes);
    const struct holding *holding = NULL;
    for (size_t i = 0; (holding = shelf_at(haystack->shelf, i)) != NULL; i++) {
        json_t *replicas = machine_map_replicas(haystack->map, holding->id);
        if (replicas == NULL && volume_figures(holding->volume).needles > 0) {
            json_array_append_new(described, describe_volume(haystack, holding->id, NULL));
        }
        json_decref(replicas);
    }
    return described;
}

static void list_volumes(struct errand *errand)
{
    struct haystack *haystack = errand->haystack;
    bool is_fresh = machine_map_refresh(haystack->map, haystack->directory, &errand->error);
    json_t *described = json_array();
    json_t *machines = machine_map_machines(haystack->map);
    const json_t *machine = NULL;
    SQL_EACH (machine, machines) {
        json_array_append_new(described,
                              json_pack("{s:s, s:s, s:b, s:b}", "name", sql_string(machine, "name"),
                                        "url", sql_string(machine, "url"), "alive",
                                        placement_is_alive(haystack, machine), "writable",
                                        placement_is_writable(haystack, machine)));
    }
    json_decref(machines);
    errand->json =
        json_pack("{s:s, s:b, s:o, s:o}", "machine", haystack->name, "directory_up", is_fresh,
                  "machines", described, "volumes", describe_volumes(haystack));
}

void haystack_serve_volumes(struct http_exchange *exchange, void *door)
{
    struct errand *errand = errand_create(door, exchange, HAYSTACK_POOL_CHORES, false, TEXT_ABSENT);
    if (errand != NULL) {
        errand->work = list_volumes;
        errand_start(errand);
    }
}

static void describe_result(struct errand *errand)
{
    uint32_t id = errand->photo.volume;
    json_t *volume =
        json_pack("{s:o*}", "machines", machine_map_replicas(errand->haystack->map, id));
    errand->json = describe_volume(errand->haystack, id, volume);
    json_object_del(errand->json, "full");
    json_decref(volume);
}

static void compact(struct errand *errand)
{
    struct holding *holding = shelf_find(errand->haystack->shelf, errand->photo.volume);
    if (holding == NULL) {
        error_set(&errand->error, ERROR_NOT_FOUND, "volume %08x is not on this machine",
                  errand->photo.volume);
    } else if (upkeep_compact(errand->haystack, holding, errand->unreadable, &errand->error)) {
        describe_result(errand);
    }
}

static void sync_now(struct errand *errand)
{
    json_t *silent = json_object();
    if (sync_restore(errand->haystack, errand->photo.volume, silent, &errand->error)) {
        describe_result(errand);
    }
    json_decref(silent);
}

/* 409 tells a client to ask again, since the same work is under way. */
static void reply_to_chore(struct errand *errand)
{
    if (errand->json == NULL && errand->error.code == ERROR_BUSY) {
        errand_refuse(errand->exchange, 409, errand->error.message);
    } else {
        errand_reply_to_admin(errand);
    }
}

static void act_with(struct errand *errand,
                     bool (*act)(struct haystack *haystack, struct replica_request request,
                                 struct buffer *reply, struct error *error))
{
    struct buffer reply = buffer_with_limit(REPLICA_REPLY_LIMIT);
    struct replica_request request = {errand->action, errand->photo.volume, errand->body};
    if (act(errand->haystack, request, &reply, &errand->error)) {
        errand->bytes = blob_copy(buffer_text(&reply));
        error_set(&errand->error, ERROR_BUSY, "out of memory");
    }
    buffer_release(&reply);
}

static void act_anywhere(struct errand *errand)
{
    act_with(errand, replica_ask_any);
}

static void act_here(struct errand *errand)
{
    act_with(errand, replica_perform);
}

static void reply_to_peer(struct errand *errand)
{
    if (errand->bytes == NULL && errand->error.code == ERROR_NOT_FOUND) {
        errand_refuse(errand->exchange, REPLICA_STATUS_MISSING, errand->error.message);
    } else {
        errand_reply_to_admin(errand);
    }
}

/* "/ANY/VOLUME/ACTION?QUERY" */
struct volume_target {
    uint32_t volume;
    struct text action; /* absent if the target is malformed */
    struct text query;
};

static struct volume_target parse_target(struct text rest)
{
    struct volume_target target = {0};
    struct text path = text_cut(&rest, '?');
    target.query = rest;
    text_skip(&path, TEXT("/"));
    text_cut(&path, '/');
    if (path.data != NULL && photo_address_parse_volume(text_cut(&path, '/'), &target.volume)) {
        target.action = path;
    }
    return target;
}

void haystack_serve_volume(struct http_exchange *exchange, void *door)
{
    struct volume_target target = parse_target(exchange->target);
    enum replica_action action = replica_action_named(target.action);
    bool is_export = action == REPLICA_KEYS || action == REPLICA_PHOTOS;
    bool is_sync = text_is(target.action, "sync");
    if (!is_export && !is_sync && !text_is(target.action, "compact")) {
        errand_refuse(exchange, 404, "give /volumes/ID/ and compact, sync, keys or photos");
        return;
    }
    struct errand *errand =
        errand_create(door, exchange, HAYSTACK_POOL_CHORES, is_export, TEXT_ABSENT);
    if (errand == NULL) {
        return;
    }
    errand->photo.volume = target.volume;
    if (is_export) {
        errand->action = action;
        errand->work = act_anywhere;
    } else {
        errand->work = is_sync ? sync_now : compact;
        errand->reply = reply_to_chore;
        errand->unreadable =
            text_is(target.query, "force=true") ? VOLUME_DROP_UNREADABLE : VOLUME_KEEP_UNREADABLE;
    }
    errand_start(errand);
}

/* A wrong peer_url must not let one disk pass for two replicas. */
static bool is_meant_for(const struct haystack *haystack, struct text query)
{
    char storage[512];
    struct buffer expected = BUFFER_OVER(storage);
    buffer_append_string(&expected, "to=");
    encoding_percent_encode(&expected, text_of(haystack->name), "");
    return haystack->is_shared && text_equal(query, buffer_text(&expected));
}

void haystack_serve_replica(struct http_exchange *exchange, void *door)
{
    struct volume_target target = parse_target(exchange->target);
    enum replica_action action = replica_action_named(target.action);
    if (action == REPLICA_ACTION_COUNT) {
        errand_refuse(exchange, 404, "there is no such action");
        return;
    }
    if (!is_meant_for(((struct haystack_door *)door)->haystack, target.query)) {
        errand_refuse(exchange, 421, "this is another machine: check store.peer_url");
        return;
    }
    struct errand *errand = errand_create(door, exchange, HAYSTACK_POOL_PEERS, true, TEXT_ABSENT);
    if (errand != NULL) {
        errand->work = act_here;
        errand->reply = reply_to_peer;
        errand->photo.volume = target.volume;
        errand->action = action;
        errand_start(errand);
    }
}
