/*
 * Follows a picture's structure as its bytes pass. A body that ends by the closing of its
 * connection has nothing else to tell a whole one from half of one. Zero it to start. Pure.
 */
#pragma once

#include "base/text.h"

struct upstream_picture_end {
    int state;
    uint64_t recent;  /* the last eight bytes */
    uint64_t seen;    /* how many there have been */
    uint64_t look_at; /* the count at which `recent` holds the next thing of interest */
};

void upstream_picture_end_follow(struct upstream_picture_end *end, struct text bytes);

/* Whether the bytes are too few to tell, or a JPEG, PNG, GIF, WebP, AVIF or HEIC with no end. */
bool upstream_picture_end_is_missing(const struct upstream_picture_end *end);
