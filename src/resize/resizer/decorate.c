#include "resize/resizer/decorate.h"

#include "photo/color.h"
#include "resize/resizer/srgb.h"

#include <math.h>

enum { ALPHA = 3, OPAQUE = 255 };

static struct photo_size result_size(const struct work *work)
{
    return (struct photo_size){work->plan.result.width, work->plan.result.height};
}

/* Filters */

static bool blur(VipsImage **image, double sigma)
{
    return image_premultiply(image) && IMAGE_STEP(image, vips_gaussblur, sigma, NULL) &&
           image_unpremultiply(image, VIPS_FORMAT_UCHAR);
}

static bool pixelate(VipsImage **image, int block)
{
    int width = vips_image_get_width(*image);
    int height = vips_image_get_height(*image);
    return IMAGE_STEP(image, vips_embed, 0, 0, VIPS_ROUND_UP(width, block),
                      VIPS_ROUND_UP(height, block), "extend", VIPS_EXTEND_COPY, NULL) &&
           image_premultiply(image) && IMAGE_STEP(image, vips_shrink, block, block, NULL) &&
           image_unpremultiply(image, VIPS_FORMAT_UCHAR) && image_compute(image) &&
           IMAGE_STEP(image, vips_zoom, block, block, NULL) &&
           image_crop(image, (struct photo_rectangle){0, 0, width, height});
}

static bool apply_filters(VipsImage **image, const struct photo_variant *variant)
{
    /* A filter's tall window would make a decoder go back to rows that it has passed. */
    bool looks_around = variant->blur != 0 || variant->sharpen != 0 || variant->pixelate != 0;
    if (looks_around && !image_compute(image)) {
        return false;
    }
    if (variant->blur != 0 && !blur(image, variant->blur)) {
        return false;
    }
    if (variant->sharpen != 0 &&
        !IMAGE_STEP(image, vips_sharpen, "sigma", variant->sharpen, NULL)) {
        return false;
    }
    if (variant->pixelate != 0 && !pixelate(image, variant->pixelate)) {
        return false;
    }
    return !variant->grey || IMAGE_STEP(image, vips_colourspace, VIPS_INTERPRETATION_B_W, NULL);
}

/* Margins */

/* The caller releases it with vips_area_unref. */
static VipsArrayDouble *ink_of(uint32_t color, int bands)
{
    double channels[4];
    for (int i = 0; i < 4; i++) {
        channels[i] = photo_color_channel(color, i);
    }
    return vips_array_double_new(channels, bands);
}

static bool surround(VipsImage **image, int left, int top, struct photo_size size, uint32_t color)
{
    if (!(photo_color_is_opaque(color) ? image_to_rgb(image) : image_to_rgba(image))) {
        return false;
    }
    VipsArrayDouble *ink = ink_of(color, vips_image_get_bands(*image));
    bool done = IMAGE_STEP(image, vips_embed, left, top, size.width, size.height, "extend",
                           VIPS_EXTEND_BACKGROUND, "background", ink, NULL);
    vips_area_unref(VIPS_AREA(ink));
    return done;
}

/* Each pixel counts by its opacity. */
static bool find_average(VipsImage **image, uint32_t *color)
{
    enum { MEAN_COLUMN = 4 };

    if (!image_to_rgb(image) || !image_compute(image)) {
        return false;
    }
    bool has_alpha = vips_image_hasalpha(*image);
    LOCAL_IMAGE weighted = g_object_ref(*image);
    LOCAL_IMAGE statistics = NULL;
    if ((has_alpha && !IMAGE_STEP(&weighted, vips_premultiply, NULL)) ||
        vips_stats(weighted, &statistics, NULL) != 0) {
        return false;
    }
    double opacity = has_alpha ? *VIPS_MATRIX(statistics, MEAN_COLUMN, ALPHA + 1) / OPAQUE : 1;
    *color = 0;
    for (int band = 0; band < ALPHA; band++) {
        double mean = opacity > 0 ? *VIPS_MATRIX(statistics, MEAN_COLUMN, band + 1) / opacity : 0;
        *color = (*color | (uint32_t)lround(fmin(mean, UINT8_MAX))) << 8;
    }
    *color |= OPAQUE;
    return true;
}

/* Blurring a small copy gives the same haze for far less work. */
static bool surround_with_haze(VipsImage **image, int left, int top, struct photo_size size)
{
    enum { REDUCTION = 8, SIGMA = 4 };

    if (!image_compute(image)) {
        return false;
    }
    LOCAL_IMAGE haze = g_object_ref(*image);
    struct photo_size small = {size.width / REDUCTION + 1, size.height / REDUCTION + 1};
    VipsImage *joined = NULL;
    return image_scale(&haze, small) && blur(&haze, SIGMA) && image_compute(&haze) &&
           image_scale(&haze, size) && vips_insert(haze, *image, &joined, left, top, NULL) == 0 &&
           image_replace(image, joined);
}

static bool add_margins(VipsImage **image, const struct work *work)
{
    const struct photo_plan *plan = &work->plan;
    struct photo_size size = result_size(work);
    if (size.width == plan->window.width && size.height == plan->window.height) {
        return true;
    }
    uint32_t color = work->variant->canvas.color;
    switch (work->variant->canvas.kind) {
    case PHOTO_PAINT_BLUR:
        return surround_with_haze(image, plan->left, plan->top, size);
    case PHOTO_PAINT_EDGE:
        return image_compute(image) &&
               IMAGE_STEP(image, vips_embed, plan->left, plan->top, size.width, size.height,
                          "extend", VIPS_EXTEND_COPY, NULL);
    case PHOTO_PAINT_AVERAGE:
        return find_average(image, &color) && surround(image, plan->left, plan->top, size, color);
    default:
        return surround(image, plan->left, plan->top, size, color);
    }
}

/* The watermark */

static struct photo_size watermark_size(const struct photo_facts *mark, const struct work *work)
{
    const struct photo_length *box = work->variant->mark_size;
    struct photo_size result = result_size(work);
    double across = (double)photo_length_pixels(box[0], result.width) / mark->width;
    double down = (double)photo_length_pixels(box[1], result.height) / mark->height;
    double scale = box[0].amount == 0 ? down : box[1].amount == 0 ? across : fmin(across, down);
    if (box[0].amount == 0 && box[1].amount == 0) {
        scale = 1;
    }
    return (struct photo_size){(int)fmin(fmax(round(mark->width * scale), 1), PHOTO_MAX_SIDE),
                               (int)fmin(fmax(round(mark->height * scale), 1), PHOTO_MAX_SIDE)};
}

static VipsImage *read_watermark(const struct work *work)
{
    double opacities[] = {1, 1, 1, 1 - work->variant->mark_fade};
    double roundings[] = {0, 0, 0, 0.5};

    struct source source;
    LOCAL_IMAGE mark = NULL;
    bool read = source_open(&source, work->watermark, VIPS_FAIL_ON_ERROR) &&
                image_replace(&mark, source_decode(&source, 1, 1)) && srgb_prepare(&mark) &&
                srgb_finish(&mark, &source) && image_to_rgba(&mark) &&
                IMAGE_STEP(&mark, vips_linear, opacities, roundings, 4, "uchar", TRUE, NULL) &&
                image_compute(&mark) && image_turn(&mark, source.upright) &&
                image_scale(&mark, watermark_size(&source.facts, work));
    source_close(&source);
    return read ? g_steal_pointer(&mark) : NULL;
}

/* Repeats the mark along an axis of `side` pixels, with its offset there as the gap. */
static bool repeat(VipsImage **mark, unsigned axis, struct photo_length offset, int side)
{
    int gap = VIPS_MAX(photo_length_pixels(offset, side), 0);
    bool across = axis == PHOTO_HORIZONTAL;
    struct photo_size tile = {vips_image_get_width(*mark) + (across ? gap : 0),
                              vips_image_get_height(*mark) + (across ? 0 : gap)};
    int count = side / (across ? tile.width : tile.height) + 1;
    return surround(mark, 0, 0, tile, 0) &&
           IMAGE_STEP(mark, vips_replicate, across ? count : 1, across ? 1 : count, NULL);
}

bool decorate_make_overlay(const struct work *work, VipsImage **overlay)
{
    if (work->variant->mark[0] == '\0') {
        return true;
    }
    struct photo_variant magnified = *work->variant;
    photo_variant_magnify(&magnified, work->plan.dpr);
    const struct photo_variant *variant = &magnified;
    LOCAL_IMAGE mark = read_watermark(work);
    if (mark == NULL) {
        return false;
    }
    struct photo_size sheet = result_size(work);
    struct photo_size size = {vips_image_get_width(mark), vips_image_get_height(mark)};
    struct photo_rectangle placed = photo_place_rectangle(&variant->mark_gravity, sheet, size);
    if (variant->mark_repeat & PHOTO_HORIZONTAL) {
        placed.left = 0;
        if (!repeat(&mark, PHOTO_HORIZONTAL, variant->mark_gravity.x, sheet.width)) {
            return false;
        }
    }
    if (variant->mark_repeat & PHOTO_VERTICAL) {
        placed.top = 0;
        if (!repeat(&mark, PHOTO_VERTICAL, variant->mark_gravity.y, sheet.height)) {
            return false;
        }
    }
    bool is_visible = placed.left < sheet.width && placed.left + size.width > 0 &&
                      placed.top < sheet.height && placed.top + size.height > 0;
    return !is_visible || (surround(&mark, placed.left, placed.top, sheet, 0) &&
                           image_replace(overlay, g_steal_pointer(&mark)));
}

/* Layers */

static bool lay(VipsImage **image, VipsImage *layer, VipsBlendMode mode)
{
    bool had_alpha = vips_image_hasalpha(*image);
    VipsImage *mixed = NULL;
    return image_to_rgba(image) && vips_composite2(*image, layer, &mixed, mode, NULL) == 0 &&
           image_replace(image, mixed) && IMAGE_STEP(image, vips_cast_uchar, NULL) &&
           (had_alpha || IMAGE_STEP(image, vips_extract_band, 0, "n", ALPHA, NULL));
}

static bool lay_on_tint(VipsImage **image, uint32_t color)
{
    if (!image_to_rgba(image)) {
        return false;
    }
    VipsArrayDouble *ink = ink_of(color, 4);
    LOCAL_IMAGE tint = vips_image_new_from_image(*image, VIPS_AREA(ink)->data, 4);
    vips_area_unref(VIPS_AREA(ink));
    return tint != NULL && lay(image, tint, VIPS_BLEND_MODE_DEST_OVER);
}

static bool flatten(VipsImage **image, uint32_t color)
{
    VipsArrayDouble *ink = ink_of(color, ALPHA);
    bool done = image_to_rgb(image) && IMAGE_STEP(image, vips_flatten, "background", ink, NULL);
    vips_area_unref(VIPS_AREA(ink));
    return done;
}

static bool settle_alpha(VipsImage **image, const struct work *work)
{
    struct photo_paint background = work->variant->background;
    bool is_opaque = photo_color_is_opaque(background.color);
    if (!vips_image_hasalpha(*image)) {
        return !work->plan.result.alpha || image_to_rgba(image);
    }
    if (background.kind == PHOTO_PAINT_COLOR && !is_opaque &&
        !lay_on_tint(image, background.color)) {
        return false;
    }
    return work->plan.result.alpha ||
           flatten(image, is_opaque ? background.color : work->settings->background);
}

bool decorate_frame(VipsImage **frame, const struct work *work, VipsImage *overlay)
{
    return apply_filters(frame, work->variant) && add_margins(frame, work) &&
           (overlay == NULL || lay(frame, overlay, VIPS_BLEND_MODE_OVER)) &&
           settle_alpha(frame, work);
}
