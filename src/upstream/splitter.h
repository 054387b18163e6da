/*
 * Splits the bytes of one HTTP/1 reply into the lines of its heads and its body. Pure. It takes
 * what libcurl takes, such as bare line feeds and blanks after a chunk's size, which llhttp
 * refuses.
 */
#pragma once

#include "upstream/carrier.h"

/* What comes next, in this order but for repeated heads and chunks. */
enum upstream_part {
    UPSTREAM_PART_STATUS_LINE,
    UPSTREAM_PART_FIELD,
    UPSTREAM_PART_CHUNK_SIZE,
    UPSTREAM_PART_DATA,
    UPSTREAM_PART_CHUNK_END,
    UPSTREAM_PART_TRAILER,
    UPSTREAM_PART_NOTHING, /* the reply is whole */
};

struct upstream_splitter {
    const struct upstream_carrier_callbacks *callbacks; /* `ended` is not used */
    void *context;
    bool expects_body;
    enum upstream_part next;
    struct upstream_framing framing;
    int64_t data_left;  /* of the body or the chunk, or UPSTREAM_LENGTH_UNKNOWN */
    size_t lines_size;  /* since the last data */
    struct buffer line; /* one that began in earlier bytes */
};

/* Release it. `expects_body` is false for the reply to a HEAD. */
struct upstream_splitter upstream_splitter(bool expects_body,
                                           const struct upstream_carrier_callbacks *callbacks,
                                           void *context);
void upstream_splitter_release(struct upstream_splitter *splitter);

/* Takes the next bytes. Fails if they are malformed, and may then not be fed again. */
bool upstream_splitter_feed(struct upstream_splitter *splitter, struct text bytes,
                            struct error *error);

/* Whether the final head has passed. */
static inline bool upstream_splitter_has_head(const struct upstream_splitter *splitter)
{
    return splitter->next > UPSTREAM_PART_FIELD;
}

static inline bool upstream_splitter_is_whole(const struct upstream_splitter *splitter)
{
    return splitter->next == UPSTREAM_PART_NOTHING;
}

/* Whether it is in a body that only the end of the connection ends. */
static inline bool upstream_splitter_awaits_close(const struct upstream_splitter *splitter)
{
    return splitter->next == UPSTREAM_PART_DATA && splitter->data_left == UPSTREAM_LENGTH_UNKNOWN;
}
