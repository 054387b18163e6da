/* A sequence of requests, read from CSV traces or access logs and held in memory. */
#pragma once

#include "analysis/array.h"
#include "analysis/trace/lines.h"
#include "base/buffer.h"
#include "base/hash.h"

#define TRACE_NONE UINT32_MAX
#define TRACE_AGE_UNKNOWN UINT32_MAX

/* What is known of a variant's picture. */
struct trace_shape {
    uint32_t width;  /* or 0 if unknown */
    uint8_t format;  /* an enum photo_format */
    uint8_t quality; /* or 0 for the default */
    bool original;
    bool whole; /* has a width, and shows the whole frame unaltered */
};

struct trace_request {
    uint32_t object;
    uint32_t time_s;
    uint32_t age_s;
    uint8_t device; /* an enum admission_device */
};

/* One variant of one photo. */
struct trace_object {
    uint64_t hash;
    uint64_t size; /* the largest that any of its requests had */
    size_t name;   /* see trace_name */
    uint32_t photo;
    uint32_t sibling; /* the photo's next object, or TRACE_NONE */
    struct trace_shape shape;
};

struct trace_photo {
    uint64_t hash;
    uint64_t owner; /* or 0 */
    uint32_t first_object;
};

struct trace {
    ARRAY_OF(struct trace_request) requests;
    ARRAY_OF(struct trace_object) objects;
    ARRAY_OF(struct trace_photo) photos;
    struct buffer names;
    uint64_t unique_bytes;

    double sample;
    uint64_t requests_read; /* before sampling, as is the next */
    double bytes_read;
    double bytes_sampled; /* of those; each line counts with its own size */

    struct skips skips;
    uint64_t size_changes;
    uint64_t time_reversals;
};

struct trace_options {
    double sample;         /* the share of photos to keep: above 0, and at most 1 */
    int64_t owner_segment; /* as admission.owner_segment */
    bool keep_names;
};

/*
 * Reads the files in order; "-" is standard input. Fails unless they hold a request. Release the
 * trace either way. It borrows the paths. Blocks.
 */
bool trace_read(struct trace *trace, char *const *paths, size_t path_count,
                const struct trace_options *options, struct error *error);

void trace_release(struct trace *trace);

/* Says on standard error what was skipped, and what else was odd. */
void trace_print_notes(const struct trace *trace);

/* Its counts, the sample and the skipped lines, as docs/simulator.md lists them. */
json_t *trace_describe(const struct trace *trace);

/*
 * The target under which an object was first requested, escaped. A CSV key that is no URL becomes
 * "/PHOTO?w=WIDTH", or else "/KEY". Needs `keep_names`.
 */
static inline const char *trace_name(const struct trace *trace, const struct trace_object *object)
{
    return trace->names.data + object->name;
}

static inline unsigned trace_quality(struct trace_shape shape)
{
    enum { USUAL_DEFAULT = 80 };
    return shape.quality != 0 ? shape.quality : USUAL_DEFAULT;
}

/* Whether a variant can be resized from `parent`, which must be `ratio` times as wide. */
static inline bool trace_parent_suits(struct trace_shape parent, struct trace_shape wanted,
                                      double ratio)
{
    if (wanted.original || parent.original) {
        return !wanted.original;
    }
    return parent.whole && wanted.width > 0 && parent.width > wanted.width &&
           parent.width >= ratio * wanted.width && trace_quality(parent) >= trace_quality(wanted);
}

/* Orders parents: the lowest is the cheapest to resize from. */
static inline uint32_t trace_parent_rank(struct trace_shape parent)
{
    return parent.original ? UINT32_MAX : parent.width;
}

/* Whether a photo is in a sample of that share. A smaller sample lies within a larger one. */
static inline bool trace_samples(uint64_t photo, double sample)
{
    return sample >= 1 || (double)hash_number(photo) < sample * 0x1p64;
}
