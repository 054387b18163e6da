/* The volumes on this machine. None is ever taken off while the daemon runs. Any thread. */
#pragma once

#include "haystack/volume.h"

#include <pthread.h>

struct holding {
    uint32_t id;
    struct volume *volume;
    pthread_mutex_t syncing;
    _Atomic int64_t lease_end_ms;  /* by clock_steady_ms */
    atomic_bool is_rebuilding;     /* it was lost, and is not whole yet */
    atomic_bool is_announced;      /* as a replica, to the machines that may write to it */
    atomic_bool has_asked_peers;   /* since the start, for what it may have missed */
    atomic_bool has_matched_peers; /* cleared to have it compared again */
    atomic_bool is_whole;          /* it has matched them since it was opened or rebuilt */
    bool has_paid;                 /* its debts, at the latest heartbeat; for that thread only */
};

struct shelf;

/* Locks `dir`, and opens its volumes. One that cannot be opened is reported and left out. */
struct shelf *shelf_open(const char *dir, struct error *error);
void shelf_close(struct shelf **shelf);

/* These two never block, and give NULL if there is none. */
struct holding *shelf_find(struct shelf *shelf, uint32_t id);
struct holding *shelf_at(struct shelf *shelf, size_t position);

/* Creates a new, empty volume. */
struct holding *shelf_add(struct shelf *shelf, uint32_t id, struct error *error);

/*
 * Creates an empty volume to be rebuilt, which stays so across restarts. If another thread was
 * first, gives that one's.
 */
struct holding *shelf_restore(struct shelf *shelf, uint32_t id, struct error *error);
void shelf_finish_rebuilding(struct shelf *shelf, struct holding *holding);

/* Whether a small file can be written and synced beside the volumes. One thread only. */
bool shelf_can_write(struct shelf *shelf);

/* When the volume's last scrub ended, by the wall clock; 0 if that is not known. */
int64_t shelf_scrubbed_ms(struct shelf *shelf, const struct holding *holding);
void shelf_finish_scrub(struct shelf *shelf, const struct holding *holding);

/* Lets the volume serve until then, or as long as it already may. */
void holding_extend_lease(struct holding *holding, int64_t end_ms);
