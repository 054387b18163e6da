/*
 * Applies rules for good, so that they can be dropped: checks every object in memory, and then
 * reads the head of every record, a few at a time. Only the keeper uses it. It starts zeroed.
 */
#pragma once

#include "cache/state.h"

struct sweep {
    uint64_t rule; /* the last that this sweep covers, or 0 if none is under way */
    struct index_walk walk;
    uint64_t unread_id; /* of a record that gets a second try, or 0 */
};

enum sweep_progress {
    SWEEP_GOES_ON,
    SWEEP_STALLED, /* a read failed; its record is dropped if it fails in the next step too */
    SWEEP_ENDED,
};

/*
 * Does a little, while there are rules. At the end it fills in the FACT_SWEPT, which the caller
 * must apply after the removals that are now in the mailbox.
 */
enum sweep_progress sweep_step(struct sweep *sweep, struct cache *cache, struct fact *swept);

void sweep_release(struct sweep *sweep);
