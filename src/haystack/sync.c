#include "haystack/sync.h"

#include "base/bytes.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/metrics.h"
#include "haystack/placement.h"
#include "haystack/replica.h"

#include <sys/param.h>

enum { KEYS_PER_FETCH = 4096 };

void sync_write_tombstone(struct photo_address photo, struct buffer *out)
{
    struct needle tombstone = {
        .cookie = photo.cookie,
        .key = photo.key,
        .revision = NEEDLE_DELETED,
        .modified = (uint32_t)(clock_wall_ms() / CLOCK_MS_PER_SECOND),
    };
    needle_write(&tombstone, out);
}

bool sync_apply_deletes(struct holding *holding, const json_t *debts, struct error *error)
{
    struct buffer tombstones = buffer_with_limit(REPLICA_REPLY_LIMIT);
    const json_t *row = NULL;
    SQL_EACH (row, debts) {
        struct debt debt = directory_debt_of(row);
        if (debt.is_delete && debt.photo.volume == holding->id) {
            sync_write_tombstone(debt.photo, &tombstones);
        }
    }
    bool is_done = tombstones.overflowed
                       ? error_set(error, ERROR_BUSY, "out of memory")
                       : tombstones.length == 0 ||
                             volume_append(holding->volume, buffer_text(&tombstones), error);
    buffer_release(&tombstones);
    return is_done;
}

/* Fills `keys` with those of a listing whose revision is news here. */
static void find_news(struct volume *volume, struct text listing, struct buffer *keys)
{
    buffer_clear(keys);
    for (size_t at = 0; at + VOLUME_ENTRY_SIZE <= listing.length; at += VOLUME_ENTRY_SIZE) {
        const char *entry = listing.data + at;
        struct needle_place places[NEEDLE_ALTERNATES];
        if (volume_find(volume, bytes_get_32(entry), places) == 0 ||
            places[0].revision < bytes_get_32(entry + VOLUME_ENTRY_REVISION)) {
            buffer_append(keys, entry, REPLICA_NUMBER_SIZE);
        }
    }
}

/* Takes the photos of the first few keys, and moves `keys` past those. */
static bool pull_some(struct haystack *haystack, struct holding *holding, const json_t *machine,
                      struct text *keys, struct buffer *reply, struct error *error)
{
    struct text asked = {keys->data, MIN(keys->length, KEYS_PER_FETCH * REPLICA_NUMBER_SIZE)};
    if (haystack->is_stopping) {
        return error_set(error, ERROR_UNAVAILABLE, "shutting down");
    }
    if (!replica_ask(haystack, machine, (struct replica_request){REPLICA_FETCH, holding->id, asked},
                     reply, error)) {
        return false;
    }
    struct text needles = buffer_text(reply);
    size_t answered = replica_take_count(&needles, asked, error) * REPLICA_NUMBER_SIZE;
    *keys = (struct text){keys->data + answered, keys->length - answered};
    return answered > 0 && volume_append(holding->volume, needles, error);
}

/* ERROR_DAMAGED if all came but photos that are damaged on that machine. */
static bool pull(struct haystack *haystack, struct holding *holding, const json_t *machine,
                 struct error *error)
{
    char digest[sizeof(uint64_t)];
    bytes_put_64(digest, volume_figures(holding->volume).digest);
    struct replica_request request = {REPLICA_LIST, holding->id, {digest, sizeof digest}};
    struct buffer listing = buffer_with_limit(REPLICA_REPLY_LIMIT);
    struct buffer keys = buffer_with_limit(REPLICA_REPLY_LIMIT);
    struct buffer reply = buffer_with_limit(REPLICA_REPLY_LIMIT);

    bool is_good = replica_ask(haystack, machine, request, &listing, error);
    find_news(holding->volume, buffer_text(&listing), &keys);
    for (struct text rest = buffer_text(&keys); is_good && rest.length > 0;) {
        is_good = pull_some(haystack, holding, machine, &rest, &reply, error);
    }
    find_news(holding->volume, buffer_text(&listing), &keys);
    if (is_good && (keys.length > 0 || keys.overflowed)) {
        is_good =
            error_set(error, ERROR_DAMAGED, "%zu photos of volume %08x are damaged on %s",
                      keys.length / REPLICA_NUMBER_SIZE, holding->id, sql_string(machine, "name"));
    }
    buffer_release(&listing);
    buffer_release(&keys);
    buffer_release(&reply);
    return is_good;
}

struct tally {
    size_t peers;
    size_t whole;   /* this replica now has all that they have */
    size_t damaged; /* likewise, but for what they cannot read */
};

static struct tally pull_from_all(struct haystack *haystack, struct holding *holding,
                                  const json_t *machines, json_t *silent, struct error *error)
{
    struct tally tally = {0};
    const json_t *machine = NULL;
    SQL_EACH (machine, machines) {
        const char *name = sql_string(machine, "name");
        if (haystack_is_self(haystack, machine)) {
            continue;
        }
        tally.peers++;
        struct error failure;
        if (json_object_get(silent, name) != NULL) {
            error_set(error, ERROR_TIMEOUT, "%s does not answer", name);
        } else if (pull(haystack, holding, machine, &failure)) {
            tally.whole++;
        } else {
            *error = failure;
            tally.damaged += failure.code == ERROR_DAMAGED;
            if (failure.code == ERROR_TIMEOUT) {
                json_object_set_new(silent, name, json_true());
            }
        }
    }
    return tally;
}

static bool sync_with_tally(struct haystack *haystack, struct holding *holding, json_t *silent,
                            struct tally *tally, struct error *error)
{
    int64_t started_ms = clock_steady_ms();
    if (pthread_mutex_trylock(&holding->syncing) != 0) {
        return error_set(error, ERROR_BUSY, "volume %08x is being synced", holding->id);
    }
    json_t *machines = machine_map_replicas(haystack->map, holding->id);
    error_set(error, ERROR_UNAVAILABLE, "the directory does not know volume %08x", holding->id);
    *tally = pull_from_all(haystack, holding, machines, silent, error);
    bool is_done = machines != NULL && tally->whole == tally->peers;
    /* Every acknowledged delete is on some replica, so one that has asked them all lacks none. */
    if (is_done) {
        holding_extend_lease(holding, started_ms + haystack->settings->lease);
        holding->has_matched_peers = true;
        holding->is_whole = true;
    }
    if (machines != NULL) {
        holding->has_asked_peers = true;
    }
    pthread_mutex_unlock(&holding->syncing);
    json_decref(machines);
    return is_done;
}

bool sync_volume(struct haystack *haystack, struct holding *holding, json_t *silent,
                 struct error *error)
{
    struct tally tally;
    return sync_with_tally(haystack, holding, silent, &tally, error);
}

static bool rebuild(struct haystack *haystack, struct holding *holding, json_t *silent,
                    struct error *error)
{
    /* If this replica is a new one, the writes that it does not fetch must be sent to it. */
    if (!holding->is_announced) {
        placement_tell_everyone(haystack, holding->id, silent);
        holding->is_announced = true;
    }
    /*
     * The lost disk may have had the only tombstone of a photo that the source still holds. The
     * source then has a debt, or has paid it since; so the debts are read first.
     */
    json_t *deletes = directory_volume_deletes(haystack->directory, holding->id, error);
    bool is_ready = deletes != NULL && sync_apply_deletes(holding, deletes, error);
    json_decref(deletes);
    if (!is_ready) {
        return false;
    }
    struct tally tally = {0};
    bool is_done = sync_with_tally(haystack, holding, silent, &tally, error);
    if (tally.whole > 0 || (tally.damaged > 0 && tally.damaged == tally.peers)) {
        shelf_finish_rebuilding(haystack->shelf, holding);
        /* Once more, for a write that was under way when this replica was added. */
        holding->has_matched_peers = false;
        holding->is_whole = false;
        log_info("rebuilt volume %08x", holding->id);
    }
    return is_done;
}

bool sync_restore(struct haystack *haystack, uint32_t volume, json_t *silent, struct error *error)
{
    struct holding *holding = shelf_find(haystack->shelf, volume);
    if (holding == NULL) {
        json_t *machines = machine_map_replicas(haystack->map, volume);
        bool is_ours = machine_named(machines, haystack->name) != NULL;
        size_t count = json_array_size(machines);
        json_decref(machines);
        if (!is_ours) {
            return error_set(error, ERROR_NOT_FOUND, "volume %08x is not this machine's", volume);
        }
        if (count == 1) {
            return error_set(error, ERROR_DAMAGED,
                             "volume %08x is missing and has no replica: restore it from a backup",
                             volume);
        }
        holding = shelf_restore(haystack->shelf, volume, error);
    }
    if (holding == NULL) {
        return false;
    }
    return holding->is_rebuilding ? rebuild(haystack, holding, silent, error)
                                  : sync_volume(haystack, holding, silent, error);
}

bool sync_repair(struct haystack *haystack, struct holding *holding, uint32_t key,
                 struct error *error)
{
    char wanted[REPLICA_NUMBER_SIZE];
    bytes_put_32(wanted, key);
    struct buffer reply = buffer_with_limit(REPLICA_REPLY_LIMIT);
    json_t *machines = machine_map_replicas(haystack->map, holding->id);
    const json_t *machine = NULL;
    bool is_repaired = false;
    SQL_EACH (machine, machines) {
        struct text keys = {wanted, sizeof wanted};
        if (!is_repaired && !haystack_is_self(haystack, machine) &&
            pull_some(haystack, holding, machine, &keys, &reply, error)) {
            is_repaired = volume_is_sound(holding->volume, key);
        }
    }
    json_decref(machines);
    buffer_release(&reply);
    metric_add(METRIC_STORE_REPAIRS, is_repaired);
    return is_repaired ||
           error_set(error, ERROR_DAMAGED,
                     "key %u of volume %08x is damaged, and no replica could give a copy", key,
                     holding->id);
}
