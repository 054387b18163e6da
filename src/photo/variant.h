/*
 * A variant says what to make of a photo, without knowing the photo. It is a plain value, and all
 * zeros is the original. Any thread.
 *
 * From a URL to a cache key:
 *   1. photo_variant_set for each native parameter; a dialect may also assign the fields;
 *   2. photo_variant_negotiate (negotiate.h), which settles what depends on request headers;
 *   3. photo_variant_normalize, which checks every field and makes equal variants equal;
 *   4. photo_variant_round_width, unless the size is a preset's;
 *   5. photo_variant_write.
 *
 * The fields are applied to the upright picture in the order in which they stand below. A side
 * that follows from the other is rounded half up. docs/pictures.md has the native spellings.
 */
#pragma once

#include "base/buffer.h"
#include "photo/settings.h"

enum {
    PHOTO_MAX_SIDE = 65500,        /* the most pixels in a box, margin or offset */
    PHOTO_VARIANT_TEXT_SIZE = 1024 /* holds any canonical text and a terminator */
};

/* Pixels, or with `relative` a fraction of the side that it is measured along. */
struct photo_length {
    double amount;
    bool relative;
};

#define PHOTO_PIXELS(count) ((struct photo_length){(count), false})
#define PHOTO_FRACTION(fraction) ((struct photo_length){(fraction), true})

/* Bits of a set of axes. */
enum { PHOTO_HORIZONTAL = 1, PHOTO_VERTICAL = 2 };

/* The sides are bits, so a corner is PHOTO_GRAVITY_NORTH | PHOTO_GRAVITY_WEST. */
enum photo_gravity {
    PHOTO_GRAVITY_CENTER = 0,
    PHOTO_GRAVITY_NORTH = 1,
    PHOTO_GRAVITY_SOUTH = 2,
    PHOTO_GRAVITY_WEST = 4,
    PHOTO_GRAVITY_EAST = 8,
    PHOTO_GRAVITY_FOCUS = 16,   /* as near to centred on the point (x, y) as fits */
    PHOTO_GRAVITY_SMART = 32,   /* on what draws the eye */
    PHOTO_GRAVITY_ENTROPY = 64, /* on the most detail */
};

/*
 * Where a smaller rectangle lies in a larger one. x and y move it away from the named sides, or
 * right and down from the centre. With FOCUS they are a point: fractions of the larger rectangle,
 * or pixels of the upright original, whatever was cropped or turned since.
 */
struct photo_place {
    unsigned gravity;
    struct photo_length x, y;
};

/* Whether the place is a pixel of the original. */
static inline bool photo_place_is_pixel(const struct photo_place *place)
{
    return place->gravity == PHOTO_GRAVITY_FOCUS && ((place->x.amount != 0 && !place->x.relative) ||
                                                     (place->y.amount != 0 && !place->y.relative));
}

enum photo_paint_kind {
    PHOTO_PAINT_DEFAULT,
    PHOTO_PAINT_COLOR,
    PHOTO_PAINT_BLUR,         /* `canvas` only: the picture, stretched and blurred */
    PHOTO_PAINT_EDGE,         /* `canvas` only: its outermost pixels, repeated */
    PHOTO_PAINT_AVERAGE,      /* `canvas` only: its mean colour */
    PHOTO_PAINT_BOTTOM_RIGHT, /* `trim_color` only: the colour of that corner */
};

struct photo_paint {
    enum photo_paint_kind kind;
    uint32_t color; /* 0xRRGGBBAA */
};

/* How the picture meets the box. With one side given, all scale it in proportion. */
enum photo_fit {
    PHOTO_FIT_INSIDE,  /* as large as fits within the box */
    PHOTO_FIT_COVER,   /* covers the box and is cut to it; if too small, cut to the box's shape */
    PHOTO_FIT_CONTAIN, /* INSIDE, then extended to the box and placed by `gravity` */
    PHOTO_FIT_FILL,    /* stretched to the box; if too small, to the box's shape */
    PHOTO_FIT_OUTSIDE, /* covers the box and is not cut */
    PHOTO_FIT_CROP,    /* as COVER, but if too small, only what sticks out of the box is cut */
    PHOTO_FIT_AUTO,    /* CROP if picture and box are both tall or both not, else INSIDE */
};

enum photo_extend { PHOTO_EXTEND_NONE, PHOTO_EXTEND_BOX, PHOTO_EXTEND_SHAPE };

/* Values of `format` and `fallback` beside those of enum photo_format. */
enum {
    PHOTO_FORMAT_CLASSIC = PHOTO_FORMAT_COUNT, /* JPEG, PNG or GIF, whichever suits the original */
    PHOTO_FORMAT_AUTO,                         /* by Accept */
};

/* Bits of a set of request headers. */
enum { PHOTO_HEADER_WIDTH = 1, PHOTO_HEADER_DPR = 2, PHOTO_HEADER_ACCEPT = 4 };

enum photo_metadata { PHOTO_METADATA_DEFAULT, PHOTO_METADATA_NONE, PHOTO_METADATA_COPYRIGHT };

struct photo_variant {
    /* Left, top, width and height in the upright original, clamped. A side of 0 is "the rest". */
    struct photo_length crop[4];

    /* Removes the original's border of one colour, by default that of the top left pixel. */
    bool trim;
    double trim_tolerance; /* distance in RGB, 0 to 442 */
    struct photo_paint trim_color;
    unsigned trim_even; /* axes on which both ends lose the same */

    int rotate;    /* clockwise, a multiple of 90 */
    unsigned flip; /* axes, after rotating */

    /* Width and height of a part of the turned picture. 0 is the whole side. */
    struct photo_length cut[2];
    struct photo_place cut_gravity;

    /* The box. 0 leaves a side open. Fractions are of the picture as it is by now. */
    struct photo_length width, height;
    double aspect;  /* width / height: gives an open side, or narrows the box to this shape */
    double dpr;     /* multiplies the pixels of box, minimum, padding and offsets; 0 is 1 */
    double max_dpr; /* as `dpr`, but no further above 1 than the picture can fill the box */
    double zoom[2]; /* multiplies box and scale across and down, also with no box; 0 is 1 */
    bool adapt;     /* swaps the box's sides if one of picture and box is tall and the other wide */
    unsigned fit;   /* enum photo_fit */
    bool enlarge;
    int min_width, min_height; /* the scale is raised to these; the box then cuts what sticks out */
    struct photo_place gravity;

    double blur, sharpen; /* sigma, in pixels of the result */
    int pixelate;         /* the side of a block */
    bool grey;

    /* Margins: first out to the box or to its shape, then `padding`. */
    unsigned extend; /* enum photo_extend */
    struct photo_place extend_gravity;
    int padding[4];                /* top, right, bottom, left */
    struct photo_paint canvas;     /* the margins; by default transparent */
    struct photo_paint background; /* goes behind whatever is transparent, in any format */

    char mark[PHOTO_WATERMARK_NAME_SIZE]; /* a configured watermark's name, or "" */
    struct photo_length mark_size[2];     /* a box that it is scaled to fit; 0 leaves a side open */
    struct photo_place mark_gravity;      /* on a repeated axis, the offset is the gap */
    unsigned mark_repeat;                 /* axes */
    double mark_fade;                     /* 1 - opacity */

    bool still;        /* only the first frame */
    unsigned format;   /* enum photo_format, CLASSIC or AUTO. NONE keeps a web format */
    unsigned fallback; /* NONE, WEBP or CLASSIC: for a picture that `format` does not suit */
    int quality;       /* of lossy formats, 1 to 100; 0 is `format_quality` */
    int format_quality[PHOTO_FORMAT_COUNT]; /* 0 is the setting; a PNG below 100 gets a palette */
    bool progressive;
    int max_bytes;     /* the quality is lowered to get within this, as far as it can be */
    unsigned metadata; /* enum photo_metadata */
    bool strip;        /* asks for no more than every variant gets: upright, sRGB, no metadata */

    /* Used up by photo_variant_negotiate. */
    unsigned hints;   /* PHOTO_HEADER_WIDTH and _DPR: client hints that replace `width` and `dpr` */
    unsigned offered; /* the formats that AUTO may choose besides CLASSIC; 0 is the setting */
};

struct photo_parameter;

/* The native parameter of this name, or NULL if there is none. */
const struct photo_parameter *photo_parameter_find(struct text name);

/* Sets one parameter from its percent-decoded value. ERROR_INVALID names it and what it takes. */
bool photo_variant_set(struct photo_variant *variant, const struct photo_parameter *parameter,
                       struct text value, struct error *error);

/* Sets each parameter of "w=300&fit=cover", which is not escaped. Unknown names are errors. */
bool photo_variant_parse(struct photo_variant *variant, struct text query, struct error *error);

/*
 * Changes the variant so that its result is turned clockwise and then flipped: for dialects that
 * do so after resizing. A watermark stays upright and in its place.
 */
void photo_variant_turn_result(struct photo_variant *variant, int degrees, unsigned flip);

/*
 * Checks every field, however it was set, and brings the variant to its one normal form.
 * ERROR_INVALID names the native parameter. ERROR_LIMIT if the result would be too large whatever
 * the photo. Doing it again changes nothing.
 */
bool photo_variant_normalize(struct photo_variant *variant, const struct photo_settings *settings,
                             struct error *error);

/* Rounds a normal variant's box up to the `widths` setting, if there is one. It stays normal. */
void photo_variant_round_width(struct photo_variant *variant,
                               const struct photo_settings *settings);

/*
 * Appends a normal variant's canonical text: a native query that needs no escaping and gives the
 * same variant again. The original's is empty. Cache keys hold it, so it never changes.
 */
void photo_variant_write(const struct photo_variant *variant, struct buffer *out);

/* Multiplies what `dpr` does, without rounding the box. */
void photo_variant_magnify(struct photo_variant *variant, double dpr);

/* The quality that the variant asks of a result in this output format. */
int photo_variant_quality(const struct photo_variant *variant, enum photo_format format,
                          const struct photo_settings *settings);

static inline bool photo_variant_keeps_copyright(const struct photo_variant *variant,
                                                 const struct photo_settings *settings)
{
    return variant->metadata == PHOTO_METADATA_DEFAULT
               ? settings->keep_copyright
               : variant->metadata == PHOTO_METADATA_COPYRIGHT;
}

static inline bool photo_variant_has_box(const struct photo_variant *variant)
{
    return variant->width.amount != 0 || variant->height.amount != 0;
}

/* Makes a box the largest of that aspect within it. One side may be 0, for no limit. */
void photo_box_narrow(double *width, double *height, double aspect);

/* These take normal variants. */
bool photo_variant_keeps_frames(const struct photo_variant *variant);
bool photo_variant_has_margins(const struct photo_variant *variant);
bool photo_variant_is_original(const struct photo_variant *variant);
bool photo_variant_equal(const struct photo_variant *a, const struct photo_variant *b);

/* What stands for the original under `originals = strip`. Normal. */
#define PHOTO_VARIANT_STRIPPED ((struct photo_variant){.strip = true})
