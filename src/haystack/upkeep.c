/* The threads of the upkeep. */
#include "haystack/upkeep_state.h"

#include "base/clock.h"
#include "base/memory.h"
#include "base/workers.h"

#include <stdlib.h>
#include <sys/param.h>

enum { BEATS_PER_LEASE = 5, LONGEST_BEAT_MS = 1000 };

bool upkeep_rest(struct upkeep *upkeep, int64_t duration_ms)
{
    int64_t end_ms = clock_steady_ms() + duration_ms;
    struct timespec end = {end_ms / 1000, end_ms % 1000 * 1000000};
    pthread_mutex_lock(&upkeep->lock);
    while (!upkeep->haystack->is_stopping &&
           pthread_cond_clockwait(&upkeep->stopping, &upkeep->lock, CLOCK_MONOTONIC, &end) == 0) {
    }
    pthread_mutex_unlock(&upkeep->lock);
    return !upkeep->haystack->is_stopping;
}

struct holding *upkeep_holding_at(const struct haystack *haystack, size_t position)
{
    return haystack->is_stopping ? NULL : shelf_at(haystack->shelf, position);
}

static void *repeat(void *argument)
{
    struct upkeep_routine *routine = argument;
    do {
        routine->run(routine->upkeep);
    } while (upkeep_rest(routine->upkeep, routine->upkeep->beat_ms));
    return NULL;
}

struct upkeep *upkeep_start(struct haystack *haystack, struct error *error)
{
    static const struct {
        const char *name;
        void (*run)(struct upkeep *upkeep);
    } table[UPKEEP_ROUTINE_COUNT] = {
        {"store-beat", upkeep_beat},           {"store-compare", upkeep_ask_peers},
        {"store-catch-up", upkeep_catch_up},   {"store-purge", upkeep_deliver_purges},
        {"store-health", upkeep_check_health}, {"store-compact", upkeep_compact_wasteful},
        {"store-scrub", upkeep_scrub},
    };
    struct upkeep *upkeep = MEMORY_NEW(struct upkeep);
    upkeep->haystack = haystack;
    upkeep->beat_ms = MIN(haystack->settings->lease / BEATS_PER_LEASE, LONGEST_BEAT_MS);
    upkeep->known_volumes = machine_map_volumes(haystack->map);
    pthread_mutex_init(&upkeep->lock, NULL);
    pthread_cond_init(&upkeep->stopping, NULL);
    upkeep_check_health(upkeep);
    upkeep_beat(upkeep);
    for (; upkeep->routine_count < UPKEEP_ROUTINE_COUNT; upkeep->routine_count++) {
        size_t i = upkeep->routine_count;
        struct upkeep_routine *routine = &upkeep->routines[i];
        *routine = (struct upkeep_routine){.upkeep = upkeep, .run = table[i].run};
        if (!workers_start_thread(&routine->thread, table[i].name, repeat, routine, error)) {
            haystack->is_stopping = true;
            upkeep_stop(&upkeep);
            break;
        }
    }
    return upkeep;
}

void upkeep_stop(struct upkeep **upkeep)
{
    struct upkeep *ending = *upkeep;
    if (ending == NULL) {
        return;
    }
    pthread_mutex_lock(&ending->lock);
    pthread_cond_broadcast(&ending->stopping);
    pthread_mutex_unlock(&ending->lock);
    for (size_t i = 0; i < ending->routine_count; i++) {
        pthread_join(ending->routines[i].thread, NULL);
    }
    json_decref(ending->known_volumes);
    free(ending);
    *upkeep = NULL;
}
