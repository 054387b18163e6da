#include "photo/geometry.h"

#include <math.h>

/* Sides are cut off here, far above any limit, so that sums of them fit an int. */
#define ABSURD_SIDE 100000000.0

/* Sides or factors before rounding. A side of 0 is open. */
struct pair {
    double across, down;
};

/* Half up, also where floating point falls just short of the half. */
static int nearest(double pixels)
{
    return (int)floor(fmax(fmin(pixels, ABSURD_SIDE), -ABSURD_SIDE) + 0.5 + 1e-7);
}

static int clamp(int value, int least, int most)
{
    return value < least ? least : value > most ? most : value;
}

static int side_of(double pixels)
{
    return nearest(fmax(pixels, 1));
}

static bool is_sideways(const struct photo_variant *variant)
{
    return variant->rotate % 180 != 0;
}

int photo_length_pixels(struct photo_length length, int side)
{
    return nearest(length.relative ? length.amount * side : length.amount);
}

/* One axis of a place, where `near` is the gravity of that axis's start and `far` of its end. */
static int place_along(const struct photo_place *place, struct photo_length offset, unsigned near,
                       unsigned far, int outer, int inner)
{
    if (place->gravity == PHOTO_GRAVITY_FOCUS) {
        return clamp((int)floor(offset.amount * outer - inner / 2.0), 0, outer - inner);
    }
    int pixels = photo_length_pixels(offset, outer);
    if (place->gravity & near) {
        return pixels;
    }
    return place->gravity & far ? outer - inner - pixels : (outer - inner) / 2 + pixels;
}

struct photo_rectangle photo_place_rectangle(const struct photo_place *place,
                                             struct photo_size outer, struct photo_size inner)
{
    return (struct photo_rectangle){place_along(place, place->x, PHOTO_GRAVITY_WEST,
                                                PHOTO_GRAVITY_EAST, outer.width, inner.width),
                                    place_along(place, place->y, PHOTO_GRAVITY_NORTH,
                                                PHOTO_GRAVITY_SOUTH, outer.height, inner.height),
                                    inner.width, inner.height};
}

static struct photo_rectangle place_within(struct photo_place place, struct photo_size outer,
                                           struct photo_size inner)
{
    struct photo_rectangle placed = photo_place_rectangle(&place, outer, inner);
    placed.left = clamp(placed.left, 0, outer.width - inner.width);
    placed.top = clamp(placed.top, 0, outer.height - inner.height);
    return placed;
}

/* Restates a pixel of the original as fractions of `region` once that is turned and flipped. */
static struct photo_place locate(struct photo_place place, struct photo_rectangle region,
                                 const struct photo_variant *variant)
{
    if (!photo_place_is_pixel(&place)) {
        return place;
    }
    struct pair point = {(place.x.amount - region.left) / region.width,
                         (place.y.amount - region.top) / region.height};
    for (int degrees = 0; degrees < variant->rotate; degrees += 90) {
        point = (struct pair){1 - point.down, point.across};
    }
    place.x = PHOTO_FRACTION(variant->flip ? 1 - point.across : point.across);
    place.y = PHOTO_FRACTION(point.down);
    return place;
}

struct photo_turn photo_turn_then(struct photo_turn first, struct photo_turn second)
{
    int degrees = first.degrees + (first.mirrored ? 360 - second.degrees : second.degrees);
    return (struct photo_turn){degrees % 360, first.mirrored != second.mirrored};
}

struct photo_size photo_turn_size(struct photo_turn turn, struct photo_size size)
{
    return turn.degrees % 180 != 0 ? (struct photo_size){size.height, size.width} : size;
}

struct photo_rectangle photo_turn_back(struct photo_turn turn, struct photo_rectangle part,
                                       struct photo_size frame)
{
    if (turn.mirrored) {
        part.left = frame.width - part.left - part.width;
    }
    for (int degrees = 0; degrees < turn.degrees; degrees += 90) {
        part = (struct photo_rectangle){part.top, frame.width - part.left - part.width, part.height,
                                        part.width};
        frame = (struct photo_size){frame.height, frame.width};
    }
    return part;
}

static struct photo_size turned_size(struct photo_rectangle region,
                                     const struct photo_variant *variant)
{
    return photo_turn_size(photo_variant_turn(variant), photo_rectangle_size(region));
}

/* A side of a part, of which 0 or too much means all that there is. */
static int part_of(struct photo_length length, int side, int available)
{
    return length.amount == 0 ? available : clamp(photo_length_pixels(length, side), 1, available);
}

static bool crop(struct photo_rectangle *region, struct photo_size original,
                 const struct photo_length sides[4], struct error *error)
{
    int left = photo_length_pixels(sides[0], original.width);
    int top = photo_length_pixels(sides[1], original.height);
    if (left >= original.width || top >= original.height) {
        return error_set(error, ERROR_INVALID, "crop lies outside the picture, which is %dx%d",
                         original.width, original.height);
    }
    *region = (struct photo_rectangle){left, top,
                                       part_of(sides[2], original.width, original.width - left),
                                       part_of(sides[3], original.height, original.height - top)};
    return true;
}

/* Leaves the region alone if nothing of it would remain. */
static void intersect(struct photo_rectangle *region, struct photo_rectangle content)
{
    int right = region->left + region->width;
    int bottom = region->top + region->height;
    struct photo_rectangle both = {.left = clamp(content.left, region->left, right),
                                   .top = clamp(content.top, region->top, bottom)};
    both.width = clamp(content.left + content.width, region->left, right) - both.left;
    both.height = clamp(content.top + content.height, region->top, bottom) - both.top;
    if (both.width > 0 && both.height > 0) {
        *region = both;
    }
}

static void cut(struct photo_rectangle *region, const struct photo_variant *variant,
                const struct photo_survey *survey)
{
    struct photo_size frame = turned_size(*region, variant);
    struct photo_size size = {part_of(variant->cut[0], frame.width, frame.width),
                              part_of(variant->cut[1], frame.height, frame.height)};
    struct photo_place place = variant->cut_gravity.gravity > PHOTO_GRAVITY_FOCUS
                                   ? survey->interest
                                   : locate(variant->cut_gravity, *region, variant);
    struct photo_rectangle part =
        photo_turn_back(photo_variant_turn(variant), place_within(place, frame, size), frame);
    part.left += region->left;
    part.top += region->top;
    *region = part;
}

static struct pair find_box(struct photo_size picture, const struct photo_variant *variant)
{
    struct pair box = {variant->width.amount * (variant->width.relative ? picture.width : 1),
                       variant->height.amount * (variant->height.relative ? picture.height : 1)};
    if (variant->aspect != 0) {
        if (box.across == 0 && box.down == 0) {
            bool extends = variant->fit == PHOTO_FIT_CONTAIN;
            double width = picture.height * variant->aspect;
            box.across = extends ? fmax(picture.width, width) : fmin(picture.width, width);
        }
        photo_box_narrow(&box.across, &box.down, variant->aspect);
    }
    if (variant->adapt && (picture.width - picture.height) * (box.across - box.down) < 0) {
        box = (struct pair){box.down, box.across};
    }
    return box;
}

static enum photo_fit settle_fit(struct photo_size picture, struct pair box, enum photo_fit fit)
{
    if (fit != PHOTO_FIT_AUTO) {
        return fit;
    }
    bool alike = (picture.width < picture.height) == (box.across < box.down);
    return alike ? PHOTO_FIT_CROP : PHOTO_FIT_INSIDE;
}

/* The factors that make the picture meet the box. */
static struct pair scale_to_box(struct photo_size picture, struct pair box, enum photo_fit fit)
{
    struct pair scale = {box.across / picture.width, box.down / picture.height};
    double larger = fmax(scale.across, scale.down);
    if (larger == 0) {
        return (struct pair){1, 1};
    }
    if (box.across == 0 || box.down == 0) {
        return (struct pair){larger, larger};
    }
    if (fit == PHOTO_FIT_INSIDE || fit == PHOTO_FIT_CONTAIN) {
        double smaller = fmin(scale.across, scale.down);
        return (struct pair){smaller, smaller};
    }
    return fit == PHOTO_FIT_FILL ? scale : (struct pair){larger, larger};
}

/* What the scale must be multiplied by, to keep from enlarging and to reach the minimum. */
static double scale_correction(struct photo_size picture, struct pair scale,
                               const struct photo_variant *variant)
{
    double correction = variant->enlarge ? 1 : fmin(1, 1 / fmax(scale.across, scale.down));
    correction = fmax(correction, variant->min_width / (picture.width * scale.across));
    return fmax(correction, variant->min_height / (picture.height * scale.down));
}

/* How the picture meets the box, if it may be enlarged. */
struct fitting {
    enum photo_fit fit;
    struct pair box, scale;
};

static struct fitting fit_to_box(struct photo_size picture, const struct photo_variant *variant)
{
    struct pair box = find_box(picture, variant);
    enum photo_fit fit = settle_fit(picture, box, variant->fit);
    struct pair scale = scale_to_box(picture, box, fit);
    if (variant->zoom[0] != 0) {
        scale = (struct pair){scale.across * variant->zoom[0], scale.down * variant->zoom[1]};
        box = (struct pair){box.across * variant->zoom[0], box.down * variant->zoom[1]};
    }
    return (struct fitting){fit, box, scale};
}

static double reachable_dpr(struct photo_rectangle region, const struct photo_variant *variant)
{
    if (variant->max_dpr == 0) {
        return 1;
    }
    struct pair scale = fit_to_box(turned_size(region, variant), variant).scale;
    return fmin(variant->max_dpr, fmax(1, 1 / fmax(scale.across, scale.down)));
}

/* Sets the scale and the window, and returns the box. */
static struct pair scale_and_window(struct photo_plan *plan, const struct photo_variant *variant)
{
    struct photo_size picture = turned_size(plan->region, variant);
    struct fitting fitting = fit_to_box(picture, variant);
    struct pair box = fitting.box;
    struct pair scale = fitting.scale;
    double correction = scale_correction(picture, scale, variant);
    scale = (struct pair){scale.across * correction, scale.down * correction};

    plan->scaled = (struct photo_size){side_of(picture.width * scale.across),
                                       side_of(picture.height * scale.down)};
    plan->scale_across = is_sideways(variant) ? scale.down : scale.across;
    plan->scale_down = is_sideways(variant) ? scale.across : scale.down;

    struct photo_size window = plan->scaled;
    double share = fitting.fit == PHOTO_FIT_COVER ? fmin(correction, 1) : 1;
    if (fitting.fit != PHOTO_FIT_OUTSIDE && box.across != 0) {
        window.width = clamp(side_of(box.across * share), 1, window.width);
    }
    if (fitting.fit != PHOTO_FIT_OUTSIDE && box.down != 0) {
        window.height = clamp(side_of(box.down * share), 1, window.height);
    }
    plan->window =
        place_within(locate(variant->gravity, plan->region, variant), plan->scaled, window);
    return box;
}

static void add_margins(struct photo_plan *plan, struct pair box,
                        const struct photo_variant *variant)
{
    struct photo_size window = photo_rectangle_size(plan->window);
    bool contains = variant->fit == PHOTO_FIT_CONTAIN;
    if (variant->extend == PHOTO_EXTEND_SHAPE) {
        double shape = box.across / box.down;
        box = (struct pair){window.height * shape, window.width / shape};
    } else if (variant->extend == PHOTO_EXTEND_NONE && !contains) {
        box = (struct pair){0, 0};
    }
    struct photo_size canvas = {side_of(fmax(box.across, window.width)),
                                side_of(fmax(box.down, window.height))};
    struct photo_rectangle placed =
        place_within(contains ? variant->gravity : variant->extend_gravity, canvas, window);

    const int *padding = variant->padding;
    plan->left = padding[3] + placed.left;
    plan->top = padding[0] + placed.top;
    plan->result.width = padding[3] + canvas.width + padding[1];
    plan->result.height = padding[0] + canvas.height + padding[2];
}

static bool is_all_of(struct photo_rectangle part, struct photo_size size)
{
    return part.width == size.width && part.height == size.height;
}

bool photo_geometry_plan(struct photo_plan *plan, struct photo_size original,
                         const struct photo_variant *variant, const struct photo_survey *survey,
                         struct error *error)
{
    if (!crop(&plan->region, original, variant->crop, error)) {
        return false;
    }
    intersect(&plan->region, survey->content);
    cut(&plan->region, variant, survey);
    plan->dpr = reachable_dpr(plan->region, variant);
    struct photo_variant magnified = *variant;
    photo_variant_magnify(&magnified, plan->dpr);
    add_margins(plan, scale_and_window(plan, &magnified), &magnified);

    plan->whole = is_all_of(plan->region, original) && is_all_of(plan->window, plan->scaled) &&
                  plan->result.width == plan->scaled.width &&
                  plan->result.height == plan->scaled.height && variant->rotate == 0 &&
                  variant->flip == 0 && plan->scale_across == plan->scale_down &&
                  plan->scaled.width <= original.width && plan->scaled.height <= original.height;
    return true;
}
