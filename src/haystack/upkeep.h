/* What a store does by itself, each on a thread: leases, catching up, purges, health and scrub. */
#pragma once

#include "haystack/state.h"

struct upkeep;

/* The main thread only. The first heartbeat is over when this returns. */
struct upkeep *upkeep_start(struct haystack *haystack, struct error *error);

/* Once `is_stopping` is set. Clears the pointer. */
void upkeep_stop(struct upkeep **upkeep);

/* Compacts a volume if it has garbage, and tells the directory. Blocks; any thread but a loop's. */
bool upkeep_compact(struct haystack *haystack, struct holding *holding,
                    enum volume_unreadable unreadable, struct error *error);
