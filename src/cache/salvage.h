/*
 * Carries the best objects of a store over into a new one with other blocks. The two take the same
 * place on the disk, so all that is carried passes through memory at once. Blocking.
 */
#pragma once

#include "cache/flash.h"

/* Whether memory can carry over the store on `disk`, if at most `bytes` of it are wanted. */
bool salvage_has_room(struct disk *disk, const struct config_cache *config, uint64_t bytes);

/*
 * Fills a flash side that is new, and has the old store's seed, from the old store on its disk.
 * If that cannot be read, the flash side stays empty and fit for use.
 */
bool salvage_run(struct flash *flash, struct error *error);
