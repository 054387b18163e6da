/* The caches in front of the stores: URLs through them, purges and pushes. Any thread. */
#pragma once

#include "haystack/state.h"

/* Appends the URL that clients should fetch, with a preference for `machine`. */
void caches_write_url(const struct haystack *haystack, struct photo_address photo,
                      const char *machine, struct buffer *out);

/* These block. */

/* Purges a photo now, and says whether every cache has confirmed it. */
bool caches_purge(struct haystack *haystack, struct photo_address photo);

/* Delivers the purges that the directory holds. Those that a cache does not confirm stay there. */
void caches_deliver_purges(struct haystack *haystack);

/* Has the caches of `push_to` fetch a new photo by each URL that we give out, if they will. */
void caches_push(const struct haystack *haystack, struct photo_address photo);
