/* The heartbeat, and the two ways in which a volume earns the lease to serve. */
#include "haystack/upkeep_state.h"

#include "base/clock.h"
#include "base/log.h"
#include "haystack/sync.h"

/* An empty volume may be one whose making was cut short, and which nobody needs. */
static bool join(struct haystack *haystack, struct error *error)
{
    json_t *names = json_pack("[s]", haystack->name);
    bool is_good = true;
    const struct holding *holding = NULL;
    for (size_t i = 0; is_good && (holding = shelf_at(haystack->shelf, i)) != NULL; i++) {
        struct volume_figures figures = volume_figures(holding->volume);
        is_good = figures.needles == 0 ||
                  directory_add_volume(haystack->directory, holding->id, names, figures, error);
    }
    json_decref(names);
    return is_good;
}

/* Whatever is left over stays in the directory, and does no harm when it is applied again. */
static void clear_paid_deletes(struct upkeep *upkeep, const json_t *debts)
{
    struct haystack *haystack = upkeep->haystack;
    int64_t end_ms = clock_steady_ms() + upkeep->beat_ms;
    const json_t *row = NULL;
    SQL_EACH (row, debts) {
        struct debt debt = directory_debt_of(row);
        const struct holding *holding = shelf_find(haystack->shelf, debt.photo.volume);
        if (debt.is_delete && holding != NULL && holding->has_paid && clock_steady_ms() < end_ms) {
            upkeep_clear_own_debt(haystack, &debt);
        }
    }
}

/* A delete is recorded before it is acknowledged, so a volume with no debts lacks none. */
static bool renew_leases(struct upkeep *upkeep, struct error *error)
{
    struct haystack *haystack = upkeep->haystack;
    int64_t started_ms = clock_steady_ms();
    json_t *debts = directory_machine_debts(haystack->directory, haystack->name, error);
    if (debts == NULL) {
        return false;
    }
    struct holding *holding = NULL;
    for (size_t i = 0; (holding = shelf_at(haystack->shelf, i)) != NULL; i++) {
        holding->has_paid = sync_apply_deletes(holding, debts, error);
        if (holding->has_paid) {
            holding_extend_lease(holding, started_ms + haystack->settings->lease);
        } else {
            log_error("cannot catch up with deletes: %s", error->message);
        }
    }
    clear_paid_deletes(upkeep, debts);
    json_decref(debts);
    return true;
}

static bool enter_volume(struct haystack *haystack, const json_t *volume, struct error *error)
{
    json_t *names = machine_names(json_object_get(volume, "machines"));
    uint32_t id = (uint32_t)sql_integer(volume, "id");
    bool is_entered =
        directory_add_volume(haystack->directory, id, names, (struct volume_figures){0}, error);
    json_decref(names);
    return is_entered;
}

/*
 * No volume ever leaves the directory, unless that was lost or restored. If each machine then
 * entered only itself, it would pass for the sole replica, and the others would miss deletes.
 */
static bool enter_forgotten_volumes(struct upkeep *upkeep, bool *has_forgotten, struct error *error)
{
    struct haystack *haystack = upkeep->haystack;
    const json_t *volume = NULL;
    SQL_EACH (volume, upkeep->known_volumes) {
        json_t *replicas = machine_map_replicas(haystack->map, (uint32_t)sql_integer(volume, "id"));
        bool is_forgotten = replicas == NULL;
        json_decref(replicas);
        *has_forgotten |= is_forgotten;
        if (is_forgotten && !enter_volume(haystack, volume, error)) {
            return false;
        }
    }
    return true;
}

/* Other threads refresh the map too. If it has shrunk, they have met a directory that forgot. */
static void learn_new_volumes(struct upkeep *upkeep)
{
    json_t *volumes = machine_map_volumes(upkeep->haystack->map);
    if (json_array_size(volumes) >= json_array_size(upkeep->known_volumes)) {
        json_decref(upkeep->known_volumes);
        upkeep->known_volumes = json_incref(volumes);
    }
    json_decref(volumes);
}

/* Tells the directory whatever it may not know, and reads the map. */
static bool report(struct upkeep *upkeep, struct error *error)
{
    struct haystack *haystack = upkeep->haystack;
    bool must_join = !upkeep->has_joined;
    learn_new_volumes(upkeep);
    if (!machine_map_refresh(haystack->map, haystack->directory, error) ||
        !enter_forgotten_volumes(upkeep, &must_join, error)) {
        return false;
    }
    /* Joining raises the counters, which must come before uploads are invited. */
    if (must_join && !join(haystack, error)) {
        return false;
    }
    if ((must_join || haystack->is_shared) &&
        !directory_announce(haystack->directory, haystack->name, haystack->peer_url,
                            haystack_is_writable(haystack), clock_wall_ms(), error)) {
        return false;
    }
    if (must_join && !machine_map_refresh(haystack->map, haystack->directory, error)) {
        return false;
    }
    json_decref(upkeep->known_volumes);
    upkeep->known_volumes = machine_map_volumes(haystack->map);
    return true;
}

/* Without the database, a volume earns its lease from the other replicas that the map names. */
static const char *describe_outage(const struct haystack *haystack)
{
    if (!haystack->is_shared) {
        return "reads go on, but nothing can be changed";
    }
    json_t *machines = machine_map_machines(haystack->map);
    bool is_listed = machine_named(machines, haystack->name) != NULL;
    json_decref(machines);
    return is_listed
               ? "reads go on where all replicas answer, but nothing can be changed"
               : "nothing can be read or changed until this machine has joined store.database";
}

void upkeep_beat(struct upkeep *upkeep)
{
    struct error error;
    upkeep->has_joined = report(upkeep, &error) && renew_leases(upkeep, &error);
    if (!upkeep->has_joined) {
        log_warning("%s: %s", describe_outage(upkeep->haystack), error.message);
    }
}

/* After a start, and while the database renews no leases, the other replicas say what is new. */
void upkeep_ask_peers(struct upkeep *upkeep)
{
    struct haystack *haystack = upkeep->haystack;
    json_t *silent = json_object();
    struct holding *holding = NULL;
    for (size_t i = 0; haystack->is_shared && (holding = upkeep_holding_at(haystack, i)) != NULL;
         i++) {
        int64_t left_ms = holding->lease_end_ms - clock_steady_ms();
        bool is_due = !holding->has_matched_peers || left_ms < haystack->settings->lease * 2 / 3;
        struct error error;
        if (is_due && !holding->is_rebuilding && !sync_volume(haystack, holding, silent, &error)) {
            log_debug("cannot compare volume %08x: %s", holding->id, error.message);
        }
    }
    json_decref(silent);
}
