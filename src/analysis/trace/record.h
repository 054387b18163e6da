/* One request as a line of a trace, a log or a list of URLs gives it. Pure. */
#pragma once

#include "analysis/trace/trace.h"

struct record {
    struct text name;       /* the key or the request target */
    struct text photo_name; /* or absent */
    uint64_t object;
    uint64_t photo;
    uint64_t owner;
    uint64_t size;
    struct trace_shape shape;
    uint32_t time_s;
    uint32_t age_s;
    uint8_t device;
};

/*
 * Fills in `object`, `photo`, `owner` and `shape` from a target such as "/a/b.jpg?w=300". The order
 * of the parameters, and a signature, make no difference.
 */
void record_read_target(struct record *record, struct text target, int64_t owner_segment);

/* Sets `size`. Returns NULL, or the reason to skip the line. */
const char *record_set_size(struct record *record, double size);

/* Appends a URL or a target, escaping what cannot stand in one. */
void record_write_url(struct text url, struct buffer *out);

/* Appends the request target that stands for the record, without a signature: see trace_name. */
void record_write_target(const struct record *record, struct buffer *out);
