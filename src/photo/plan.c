#include "photo/plan.h"

#include "photo/color.h"
#include "photo/geometry.h"

/* libvips takes no longer side, even of a picture that is never computed in full. */
enum { LONGEST_SCALED_SIDE = 10000000 };

static bool has_room(enum photo_format format, const struct photo_facts *result)
{
    int longest = photo_format_longest_side(format);
    return result->width <= longest && result->height <= longest;
}

static enum photo_format classic_format(const struct photo_facts *original, bool animated)
{
    if (original->format <= PHOTO_FORMAT_GIF) {
        return original->format;
    }
    if (animated) {
        return PHOTO_FORMAT_GIF;
    }
    return original->alpha ? PHOTO_FORMAT_PNG : PHOTO_FORMAT_JPEG;
}

/* Whether a format that has a fallback is the one to use. */
static bool suits(unsigned format, const struct photo_facts *result, bool animated,
                  const struct photo_settings *settings)
{
    if (!(settings->outputs & PHOTO_FORMAT_BIT(format)) || !has_room(format, result)) {
        return false;
    }
    return format != PHOTO_FORMAT_AVIF ||
           (!animated && (int64_t)result->width * result->height <= settings->avif_max_pixels);
}

static enum photo_format choose_format(const struct photo_facts *original,
                                       const struct photo_facts *result,
                                       const struct photo_variant *variant,
                                       const struct photo_settings *settings)
{
    bool animated = original->frames > 1 && !variant->still;
    if (variant->format == PHOTO_FORMAT_NONE) {
        bool writable = settings->outputs & PHOTO_FORMAT_BIT(original->format);
        return writable ? original->format : classic_format(original, animated);
    }
    /* With a box, `fm=auto` shares the entry of `fm=webp`, and must not fail on a long picture. */
    bool has_box = photo_variant_has_box(variant);
    if (variant->format == PHOTO_FORMAT_WEBP && has_box && !has_room(PHOTO_FORMAT_WEBP, result)) {
        return classic_format(original, animated);
    }
    if (variant->format <= PHOTO_FORMAT_LAST_OUTPUT &&
        (variant->fallback == PHOTO_FORMAT_NONE ||
         suits(variant->format, result, animated, settings))) {
        return variant->format;
    }
    return suits(variant->fallback, result, animated, settings)
               ? variant->fallback
               : classic_format(original, animated);
}

static bool is_opaque_color(struct photo_paint paint)
{
    return paint.kind == PHOTO_PAINT_COLOR && photo_color_is_opaque(paint.color);
}

static bool keeps_alpha(const struct photo_plan *plan, const struct photo_facts *original,
                        const struct photo_variant *variant)
{
    if (!photo_format_has_alpha(plan->result.format) || is_opaque_color(variant->background)) {
        return false;
    }
    bool has_margins =
        plan->result.width > plan->window.width || plan->result.height > plan->window.height;
    bool clear_canvas =
        variant->canvas.kind <= PHOTO_PAINT_COLOR && !is_opaque_color(variant->canvas);
    return original->alpha || (has_margins && clear_canvas);
}

static bool is_filtered(const struct photo_variant *variant, const struct photo_facts *original)
{
    return variant->blur != 0 || variant->sharpen != 0 || variant->pixelate != 0 || variant->grey ||
           variant->mark[0] != '\0' ||
           (original->alpha && variant->background.kind != PHOTO_PAINT_DEFAULT);
}

static bool check_result(const struct photo_plan *plan, const struct photo_settings *settings,
                         struct error *error)
{
    const struct photo_facts *result = &plan->result;
    if (!(settings->outputs & PHOTO_FORMAT_BIT(result->format))) {
        return error_set(error, ERROR_UNSUPPORTED, "this server's libvips cannot write %s",
                         photo_format_name(result->format));
    }
    if ((double)result->width * result->height * result->frames >
            (double)settings->max_output_pixels ||
        plan->scaled.width > LONGEST_SCALED_SIDE || plan->scaled.height > LONGEST_SCALED_SIDE) {
        return error_set(error, ERROR_LIMIT,
                         "the result would have %d frame(s) of %dx%d pixels, more than [pictures] "
                         "max_output_pixels = %lld",
                         result->frames, result->width, result->height,
                         (long long)settings->max_output_pixels);
    }
    if (!has_room(result->format, result)) {
        return error_set(error, ERROR_LIMIT,
                         "the result would be %dx%d, and %s allows sides of at most %d pixels",
                         result->width, result->height, photo_format_name(result->format),
                         photo_format_longest_side(result->format));
    }
    return true;
}

bool photo_plan_make(struct photo_plan *plan, const struct photo_facts *original,
                     const struct photo_variant *variant, const struct photo_survey *survey,
                     const struct photo_settings *settings, struct error *error)
{
    static const struct photo_survey nothing_known;

    *plan = (struct photo_plan){0};
    struct photo_size size = {original->width, original->height};
    if (!photo_geometry_plan(plan, size, variant, survey != NULL ? survey : &nothing_known,
                             error)) {
        return false;
    }
    struct photo_facts *result = &plan->result;
    result->format = choose_format(original, result, variant, settings);
    result->frames =
        photo_format_has_frames(result->format) && !variant->still ? original->frames : 1;
    result->alpha = keeps_alpha(plan, original, variant);
    plan->quality = photo_variant_quality(variant, result->format, settings);
    plan->whole = plan->whole && !is_filtered(variant, original);
    return check_result(plan, settings, error);
}

bool photo_check_input(struct photo_size size, int frames, const struct photo_settings *settings,
                       struct error *error)
{
    if (frames > settings->max_frames) {
        return error_set(error, ERROR_LIMIT,
                         "the animation has %d frames, more than [pictures] max_frames = %d",
                         frames, settings->max_frames);
    }
    if ((double)size.width * size.height * frames > (double)settings->max_input_pixels) {
        return error_set(error, ERROR_LIMIT,
                         "the picture has %d frame(s) of %dx%d pixels, more than [pictures] "
                         "max_input_pixels = %lld",
                         frames, size.width, size.height, (long long)settings->max_input_pixels);
    }
    return true;
}
