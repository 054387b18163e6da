/*
 * The blocks written last. Most objects are never read back, so a block that falls off the trail
 * leaves the page cache, and the next write takes over its memory. One thread at a time.
 */
#pragma once

#include "cache/store/stripe.h"

struct trail {
    struct trail_step *steps; /* a ring */
    size_t length;            /* 0 if the whole store may stay in the page cache */
    uint64_t taken;
};

/* A trail of about so many bytes, and at least one block. Release it. */
void trail_init(struct trail *trail, const struct stripe *stripe, uint64_t bytes);
void trail_release(struct trail *trail);

/* Notes that a block has been written to its end. */
void trail_extend(struct trail *trail, const struct stripe *stripe, uint32_t block);
