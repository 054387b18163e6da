#include "resize/resizer/reduce.h"

#include "resize/resizer/sanitizers.h"

#include <math.h>

enum { BANDS = 3, LOBES = 3, SHRINK_LIMIT = 4, BATCH = 32 };

/* A pixel in one vector register. The spare lane holds whatever follows it. */
typedef float pixel __attribute__((vector_size(4 * sizeof(float)), aligned(sizeof(float))));
typedef int whole_pixel __attribute__((vector_size(4 * sizeof(int))));

/* Each row or column of the result is a weighted sum of `taps` neighbours in the source. */
struct filter {
    int taps;
    int *firsts;
    float *weights;
};

struct filters {
    struct filter across;
    struct filter down;
};

struct workspace {
    VipsRegion *source;
    float row[]; /* one row, reduced down but not yet across */
};

static double lanczos(double distance)
{
    double angle = M_PI * distance;
    if (fabs(distance) >= LOBES) {
        return 0;
    }
    return angle == 0 ? 1 : LOBES * sin(angle) * sin(angle / LOBES) / (angle * angle);
}

/* The filter's tables live as long as `owner`. */
static bool make_filter(struct filter *filter, VipsImage *owner, int from, int to)
{
    double shrink = (double)from / to;
    int taps = from == to ? 1 : VIPS_MIN((int)ceil(2 * LOBES * shrink), from);
    *filter =
        (struct filter){taps, VIPS_ARRAY(owner, to, int), VIPS_ARRAY(owner, to * taps, float)};
    if (filter->firsts == NULL || filter->weights == NULL) {
        return false;
    }
    float *weights = filter->weights;
    for (int i = 0; i < to; i++, weights += taps) {
        double centre = (i + 0.5) * shrink - 0.5;
        /* At an edge the taps move inwards, and those in reach share the whole weight. */
        int first = VIPS_CLIP(0, (int)ceil(centre - taps / 2.0), from - taps);
        float total = 0;
        for (int tap = 0; tap < taps; tap++) {
            weights[tap] = (float)lanczos((first + tap - centre) / shrink);
            total += weights[tap];
        }
        for (int tap = 0; tap < taps; tap++) {
            weights[tap] /= total;
        }
        filter->firsts[i] = first;
    }
    return true;
}

static const float *weights_at(const struct filter *filter, int place)
{
    return filter->weights + (ptrdiff_t)place * filter->taps;
}

static void *open_workspace(VipsImage *result, void *source, void *filters)
{
    (void)result;
    (void)filters;
    size_t samples = (size_t)vips_image_get_width(source) * BANDS + 1;
    struct workspace *workspace = vips_tracked_malloc(sizeof *workspace + samples * sizeof(float));
    if (workspace != NULL) {
        memset(workspace->row, 0, samples * sizeof(float));
        workspace->source = vips_region_new(source);
    }
    return workspace;
}

static int close_workspace(void *argument, void *source, void *filters)
{
    (void)source;
    (void)filters;
    struct workspace *workspace = argument;
    g_clear_object(&workspace->source);
    vips_tracked_free(workspace);
    return 0;
}

/* A run of neighbouring samples in rows that lie `stride` apart. */
struct rows {
    const VipsPel *samples;
    size_t stride;
    size_t length;
};

/* Inlined with a constant `count`, the loops over it become vector code. */
static inline void weigh_samples(float *restrict sums, const VipsPel *samples, size_t stride,
                                 const float *weights, int taps, int count)
{
    float batch[BATCH];
    for (int i = 0; i < count; i++) {
        batch[i] = weights[0] * (float)samples[i];
    }
    for (int tap = 1; tap < taps; tap++) {
        samples += stride;
        for (int i = 0; i < count; i++) {
            batch[i] += weights[tap] * (float)samples[i];
        }
    }
    memcpy(sums, batch, (size_t)count * sizeof *sums);
}

/* The choice between clones is made before a sanitizer has started, which some cannot bear. */
#if defined(__x86_64__) && defined(__GLIBC__) && !SANITIZER_HAS_SHADOW_MEMORY
__attribute__((target_clones("avx2", "default")))
#endif
static void
weigh_rows(float *sums, struct rows rows, const float *weights, int taps)
{
    size_t done = 0;
    for (; done + BATCH <= rows.length; done += BATCH) {
        weigh_samples(sums + done, rows.samples + done, rows.stride, weights, taps, BATCH);
    }
    weigh_samples(sums + done, rows.samples + done, rows.stride, weights, taps,
                  (int)(rows.length - done));
}

/* Two sums, so that an addition need not wait for the one before it. */
static pixel weigh_pixels(const float *samples, const float *weights, int taps)
{
    pixel even = {0};
    pixel odd = {0};
    int tap = 0;
    for (; tap + 1 < taps; tap += 2, samples += 2 * BANDS) {
        even += *(const pixel *)samples * weights[tap];
        odd += *(const pixel *)(samples + BANDS) * weights[tap + 1];
    }
    if (tap < taps) {
        even += *(const pixel *)samples * weights[tap];
    }
    return even + odd;
}

static void store_pixel(VipsPel *bytes, pixel value)
{
    whole_pixel rounded = __builtin_convertvector(value + 0.5F, whole_pixel);
    /* A comparison sets all bits of the lanes where it holds, so these clip to 0 and 255. */
    rounded &= rounded > 0;
    rounded |= rounded > UCHAR_MAX;
    bytes[0] = (VipsPel)rounded[0];
    bytes[1] = (VipsPel)rounded[1];
    bytes[2] = (VipsPel)rounded[2];
}

static VipsRect source_of(const struct filters *filters, const VipsRect *part)
{
    int left = filters->across.firsts[part->left];
    int top = filters->down.firsts[part->top];
    int right = filters->across.firsts[VIPS_RECT_RIGHT(part) - 1] + filters->across.taps;
    int bottom = filters->down.firsts[VIPS_RECT_BOTTOM(part) - 1] + filters->down.taps;
    return (VipsRect){left, top, right - left, bottom - top};
}

static int fill_region(VipsRegion *region, void *argument, void *source, void *context,
                       gboolean *stop)
{
    (void)source;
    (void)stop;
    struct workspace *workspace = argument;
    const struct filters filters = *(const struct filters *)context;
    const VipsRect part = region->valid;
    const VipsRect needed = source_of(&filters, &part);
    if (vips_region_prepare(workspace->source, &needed) != 0) {
        return -1;
    }
    for (int y = part.top; y < VIPS_RECT_BOTTOM(&part); y++) {
        struct rows rows = {
            VIPS_REGION_ADDR(workspace->source, needed.left, filters.down.firsts[y]),
            VIPS_REGION_LSKIP(workspace->source), (size_t)needed.width * BANDS};
        weigh_rows(workspace->row, rows, weights_at(&filters.down, y), filters.down.taps);

        VipsPel *bytes = VIPS_REGION_ADDR(region, part.left, y);
        for (int x = part.left; x < VIPS_RECT_RIGHT(&part); x++, bytes += BANDS) {
            const float *samples =
                workspace->row + (ptrdiff_t)(filters.across.firsts[x] - needed.left) * BANDS;
            store_pixel(bytes,
                        weigh_pixels(samples, weights_at(&filters.across, x), filters.across.taps));
        }
    }
    return 0;
}

static bool shrinks_a_little(int from, int to)
{
    return to <= from && from / to < SHRINK_LIMIT;
}

bool reduce_suits(VipsImage *image, struct photo_size size)
{
    bool libvips_is_faster = vips_version(0) > 8 || vips_version(1) >= 15;
    return !libvips_is_faster && vips_image_get_format(image) == VIPS_FORMAT_UCHAR &&
           vips_image_get_bands(image) == BANDS && shrinks_a_little(image->Xsize, size.width) &&
           shrinks_a_little(image->Ysize, size.height);
}

static bool join_to(VipsImage *result, VipsImage *source, struct photo_size size)
{
    vips_object_local(result, g_object_ref(source));
    struct filters *filters = VIPS_NEW(result, struct filters);
    if (filters == NULL || !make_filter(&filters->across, result, source->Xsize, size.width) ||
        !make_filter(&filters->down, result, source->Ysize, size.height) ||
        vips_image_pio_input(source) != 0 ||
        vips_image_pipelinev(result, VIPS_DEMAND_STYLE_FATSTRIP, source, NULL) != 0) {
        return false;
    }
    result->Xsize = size.width;
    result->Ysize = size.height;
    return vips_image_generate(result, open_workspace, fill_region, close_workspace, source,
                               filters) == 0;
}

VipsImage *reduce_image(VipsImage *image, struct photo_size size)
{
    VipsImage *result = vips_image_new();
    if (!join_to(result, image, size)) {
        g_clear_object(&result);
    }
    return result;
}
