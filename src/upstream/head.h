/* Gathers the head of a reply from its lines, and cleans it. Pure. */
#pragma once

#include "base/buffer.h"
#include "upstream/fetch.h"

/* How HTTP/1 marks the end of a body, if the request was not a HEAD. */
struct upstream_framing {
    int64_t length; /* before any decoding, or UPSTREAM_LENGTH_UNKNOWN */
    bool is_chunked;
    bool persists; /* the connection can take another request afterwards */
};

static inline bool upstream_framing_ends_at_close(const struct upstream_framing *framing)
{
    return framing->length == UPSTREAM_LENGTH_UNKNOWN && !framing->is_chunked;
}

struct upstream_head_reader {
    bool decodes; /* the head is to describe the body after decoding */
    bool has_status_line;
    unsigned status;
    bool is_http1;
    bool is_http10;
    bool is_garbled;
    struct buffer passed; /* the fields that are passed on */
    struct buffer own;    /* those about this connection and the body's framing */
    struct buffer *last;  /* which of the two took the last field, or NULL */

    /* Of the head that was last finished. */
    bool gzipped; /* and to be decoded */
    struct upstream_framing framing;
};

/* Release it. */
struct upstream_head_reader upstream_head_reader(bool decodes);
void upstream_head_reader_release(struct upstream_head_reader *reader);

/* Whether a line, given with its ending, is empty. */
static inline bool upstream_is_empty_line(struct text line)
{
    return text_is(line, "\r\n") || text_is(line, "\n");
}

/* Takes a line with its ending, and returns true if that ends a head. */
bool upstream_head_take_line(struct upstream_head_reader *reader, struct text line);

/* Fills in status, headers and length, which are valid until the next line. */
bool upstream_head_finish(struct upstream_head_reader *reader, struct upstream_head *head,
                          struct error *error);
