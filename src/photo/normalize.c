/* Brings a variant to its normal form: what has no effect goes, and what has two forms gets one. */
#include "photo/color.h"
#include "photo/output.h"
#include "photo/parameter.h"
#include "photo/value.h"

#include <math.h>

static const struct photo_place centered;
static const struct photo_length open_side;
static const struct photo_paint default_paint;

static bool is_pixels(struct photo_length length)
{
    return length.amount != 0 && !length.relative;
}

static void clear_if_whole_side(struct photo_length *length)
{
    if (length->relative && length->amount >= 1) {
        *length = open_side;
    }
}

/* A focus on an edge or in the middle is a compass point. */
static void simplify_place(struct photo_place *place)
{
    static const unsigned across[] = {PHOTO_GRAVITY_WEST, 0, PHOTO_GRAVITY_EAST};
    static const unsigned down[] = {PHOTO_GRAVITY_NORTH, 0, PHOTO_GRAVITY_SOUTH};

    if (place->gravity > PHOTO_GRAVITY_FOCUS) {
        *place = (struct photo_place){.gravity = place->gravity};
    } else if (place->gravity == PHOTO_GRAVITY_FOCUS && !photo_place_is_pixel(place)) {
        double column = 2 * fmin(fmax(place->x.amount, 0), 1);
        double row = 2 * fmin(fmax(place->y.amount, 0), 1);
        if (column == floor(column) && row == floor(row)) {
            *place = (struct photo_place){.gravity = across[(int)column] | down[(int)row]};
        }
    }
}

/* Only cutting can look at the picture. */
static void simplify_blind_place(struct photo_place *place)
{
    if (place->gravity > PHOTO_GRAVITY_FOCUS || photo_place_is_pixel(place)) {
        *place = centered;
    }
    simplify_place(place);
}

static void simplify_selection(struct photo_variant *variant)
{
    clear_if_whole_side(&variant->crop[2]);
    clear_if_whole_side(&variant->crop[3]);
    if (!variant->trim) {
        variant->trim_tolerance = 0;
        variant->trim_color = default_paint;
        variant->trim_even = 0;
    }

    if (variant->flip & PHOTO_VERTICAL) {
        variant->flip ^= PHOTO_HORIZONTAL | PHOTO_VERTICAL;
        variant->rotate += 180;
    }
    variant->rotate = (variant->rotate % 360 + 360) % 360;

    clear_if_whole_side(&variant->cut[0]);
    clear_if_whole_side(&variant->cut[1]);
    if (variant->cut[0].amount == 0 && variant->cut[1].amount == 0) {
        variant->cut_gravity = centered;
    }
    simplify_place(&variant->cut_gravity);
}

static void scale_offsets(struct photo_place *place, double factor)
{
    if (place->gravity < PHOTO_GRAVITY_FOCUS) {
        place->x.amount *= place->x.relative ? 1 : factor;
        place->y.amount *= place->y.relative ? 1 : factor;
    }
}

void photo_variant_magnify(struct photo_variant *variant, double dpr)
{
    variant->width.amount *= dpr;
    variant->height.amount *= dpr;
    variant->min_width = (int)lround(variant->min_width * dpr);
    variant->min_height = (int)lround(variant->min_height * dpr);
    for (size_t i = 0; i < ARRAY_LENGTH(variant->padding); i++) {
        variant->padding[i] = (int)lround(variant->padding[i] * dpr);
    }
    scale_offsets(&variant->gravity, dpr);
    scale_offsets(&variant->extend_gravity, dpr);
    scale_offsets(&variant->mark_gravity, dpr);
}

static void fold_zoom(struct photo_variant *variant)
{
    double across = variant->zoom[0] != 0 ? variant->zoom[0] : 1;
    double down = variant->zoom[1] != 0 ? variant->zoom[1] : 1;
    bool has_box = photo_variant_has_box(variant);
    if (across != down || (across != 1 && !has_box && variant->aspect != 0)) {
        variant->zoom[0] = across;
        variant->zoom[1] = down;
        return;
    }
    variant->zoom[0] = variant->zoom[1] = 0;
    variant->width.amount *= across;
    variant->height.amount *= across;
    if (!has_box && across != 1) {
        variant->width = PHOTO_FRACTION(across);
        variant->extend = PHOTO_EXTEND_NONE;
    }
}

void photo_box_narrow(double *width, double *height, double aspect)
{
    if (*height == 0 || (*width != 0 && *width <= *height * aspect)) {
        *height = *width / aspect;
    } else {
        *width = *height * aspect;
    }
}

static void fold_aspect(struct photo_variant *variant)
{
    double *width = &variant->width.amount;
    double *height = &variant->height.amount;
    if (variant->width.relative || variant->height.relative || !photo_variant_has_box(variant)) {
        variant->aspect = photo_value_round(variant->aspect, PHOTO_VALUE_STEPS);
        return;
    }
    photo_box_narrow(width, height, variant->aspect);
    /* An exact half must not fall short by the last bit. */
    *width = photo_value_round(*width, PHOTO_VALUE_STEPS);
    *height = photo_value_round(*height, PHOTO_VALUE_STEPS);
    variant->aspect = 0;
}

/* Multiplies out the factors. The products need rounding and checking in their turn. */
static bool fold_factors(struct photo_variant *variant, struct error *error)
{
    if (variant->dpr == 0 && variant->zoom[0] == 0 && variant->zoom[1] == 0 &&
        variant->aspect == 0) {
        return true;
    }
    if (variant->dpr != 0) {
        photo_variant_magnify(variant, variant->dpr);
        variant->dpr = 0;
    }
    fold_zoom(variant);
    if (variant->aspect != 0) {
        fold_aspect(variant);
    }
    return photo_parameters_tidy(variant, error) || error_prefix(error, "after dpr, zoom and ar");
}

static void simplify_fit(struct photo_variant *variant)
{
    int sides = (variant->width.amount != 0) + (variant->height.amount != 0);
    bool has_minimum = variant->min_width != 0 || variant->min_height != 0;
    bool is_plain = variant->zoom[0] == 0 && !has_minimum;
    if (sides < 2 && variant->aspect == 0) {
        variant->fit = PHOTO_FIT_INSIDE;
        variant->adapt = false;
        if (sides == 0 || variant->extend == PHOTO_EXTEND_SHAPE) {
            variant->extend = PHOTO_EXTEND_NONE;
        }
        variant->enlarge = variant->enlarge && (sides == 1 || variant->zoom[0] != 0);
    }
    if (variant->fit == PHOTO_FIT_INSIDE && variant->extend == PHOTO_EXTEND_BOX && !has_minimum &&
        (sides == 2 || variant->aspect != 0)) {
        variant->fit = PHOTO_FIT_CONTAIN;
        variant->gravity = variant->extend_gravity;
    }
    if (variant->fit == PHOTO_FIT_CROP && variant->enlarge) {
        variant->fit = PHOTO_FIT_COVER;
    }

    bool fills_box = variant->enlarge && is_plain &&
                     (variant->fit == PHOTO_FIT_COVER || variant->fit == PHOTO_FIT_FILL);
    if (fills_box || variant->fit == PHOTO_FIT_CONTAIN) {
        variant->extend = PHOTO_EXTEND_NONE;
    }
    if (variant->extend == PHOTO_EXTEND_NONE) {
        variant->extend_gravity = centered;
    }
    simplify_blind_place(&variant->extend_gravity);

    bool stays_in_box = variant->fit == PHOTO_FIT_INSIDE || variant->fit == PHOTO_FIT_FILL;
    if (variant->fit == PHOTO_FIT_OUTSIDE || (stays_in_box && !has_minimum)) {
        variant->gravity = centered;
    } else if (variant->fit == PHOTO_FIT_CONTAIN) {
        simplify_blind_place(&variant->gravity);
    } else {
        simplify_place(&variant->gravity);
    }
}

bool photo_variant_has_margins(const struct photo_variant *variant)
{
    const int *padding = variant->padding;
    return variant->fit == PHOTO_FIT_CONTAIN || variant->extend != PHOTO_EXTEND_NONE ||
           (padding[0] | padding[1] | padding[2] | padding[3]) != 0;
}

static bool is_color(struct photo_paint paint, uint32_t color)
{
    return paint.kind == PHOTO_PAINT_COLOR && paint.color == color;
}

static bool is_invisible(struct photo_paint paint)
{
    return paint.kind == PHOTO_PAINT_COLOR && photo_color_channel(paint.color, 3) == 0;
}

static void simplify_decoration(struct photo_variant *variant,
                                const struct photo_settings *settings)
{
    if (variant->pixelate == 1) {
        variant->pixelate = 0;
    }
    if (!photo_variant_has_margins(variant) || is_invisible(variant->canvas) ||
        (photo_color_is_opaque(variant->background.color) &&
         is_color(variant->canvas, variant->background.color))) {
        variant->canvas = default_paint;
    }
    if (is_invisible(variant->background) ||
        (variant->format == PHOTO_FORMAT_JPEG &&
         is_color(variant->background, settings->background))) {
        variant->background = default_paint;
    }
    if (variant->mark[0] == '\0' || variant->mark_fade == 1) {
        memset(variant->mark, 0, sizeof variant->mark);
        variant->mark_size[0] = variant->mark_size[1] = open_side;
        variant->mark_gravity = centered;
        variant->mark_repeat = 0;
        variant->mark_fade = 0;
    }
    simplify_blind_place(&variant->mark_gravity);
}

static bool has_offset(const struct photo_place *place)
{
    return place->gravity < PHOTO_GRAVITY_FOCUS && (is_pixels(place->x) || is_pixels(place->y));
}

/* Turns `max_dpr` into `dpr` where the two give the same result, and says whether it did. */
static bool simplify_max_dpr(struct photo_variant *variant)
{
    bool only_scales = variant->fit != PHOTO_FIT_CROP && variant->fit != PHOTO_FIT_AUTO &&
                       variant->min_width == 0 && variant->min_height == 0 &&
                       !photo_variant_has_margins(variant) && !has_offset(&variant->gravity) &&
                       !has_offset(&variant->mark_gravity);
    if (variant->max_dpr == 0 || (variant->max_dpr > 1 && !variant->enlarge && !only_scales)) {
        return false;
    }
    variant->dpr = variant->max_dpr;
    variant->max_dpr = 0;
    return true;
}

static bool check_least_size(const struct photo_variant *variant,
                             const struct photo_settings *settings, struct error *error)
{
    bool is_exact = variant->fit == PHOTO_FIT_CONTAIN ||
                    (variant->enlarge && variant->fit != PHOTO_FIT_INSIDE &&
                     variant->fit != PHOTO_FIT_AUTO && variant->zoom[0] == 0);
    if (is_exact && is_pixels(variant->width) && is_pixels(variant->height) &&
        variant->width.amount * variant->height.amount > (double)settings->max_output_pixels) {
        return error_set(error, ERROR_LIMIT,
                         "w and h ask for %.0fx%.0f pixels, more than [pictures] "
                         "max_output_pixels = %lld",
                         variant->width.amount, variant->height.amount,
                         (long long)settings->max_output_pixels);
    }
    return true;
}

bool photo_variant_normalize(struct photo_variant *variant, const struct photo_settings *settings,
                             struct error *error)
{
    if (!photo_parameters_tidy(variant, error)) {
        return false;
    }
    if (variant->rotate % 90 != 0) {
        return error_set(error, ERROR_INVALID, "rotate must be a multiple of 90, not %d",
                         variant->rotate);
    }
    if (variant->mark[0] != '\0' && photo_watermark_find(settings, text_of(variant->mark)) < 0) {
        return error_set(error, ERROR_INVALID, "mark must name one of [pictures] watermarks");
    }
    simplify_selection(variant);
    do {
        if (!fold_factors(variant, error)) {
            return false;
        }
        simplify_fit(variant);
        simplify_decoration(variant, settings);
    } while (simplify_max_dpr(variant));
    photo_output_simplify(variant, settings);
    return check_least_size(variant, settings, error);
}

static double listed_width(double wanted, const struct photo_settings *settings)
{
    size_t i = 0;
    while (i + 1 < settings->width_count && settings->widths[i] < wanted) {
        i++;
    }
    return settings->widths[i];
}

void photo_variant_round_width(struct photo_variant *variant, const struct photo_settings *settings)
{
    if (settings->width_count == 0) {
        return;
    }
    struct photo_length *width = &variant->width;
    struct photo_length *height = &variant->height;
    bool has_shape = variant->fit != PHOTO_FIT_INSIDE && is_pixels(*width);
    if (is_pixels(*height) && has_shape) {
        double factor = listed_width(width->amount, settings) / width->amount;
        height->amount = fmin(fmax(round(height->amount * factor), 1), PHOTO_MAX_SIDE);
    } else if (is_pixels(*height)) {
        height->amount = listed_width(height->amount, settings);
    }
    if (is_pixels(*width)) {
        width->amount = listed_width(width->amount, settings);
    }
}
