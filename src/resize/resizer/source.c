#include "resize/resizer/source.h"

#include "resize/resizer/tiff_samples.h"

#include <math.h>

#define OPTIONS(source) "access", VIPS_ACCESS_SEQUENTIAL, "fail_on", (source)->fail_on, NULL

/* A decoder's shortcut leaves this much shrinking to a better filter, as a parent would. */
static const double filter_margin = 1.5;

/* libjpeg shrinks by averaging blocks. */
static int jpeg_shrink(double scale)
{
    int shrink = 8;
    while (shrink > 1 && scale * shrink * filter_margin > 1) {
        shrink /= 2;
    }
    return shrink;
}

static int load_tiff(const struct source *source, VipsImage **image)
{
    LOCAL_IMAGE loaded = NULL;
    if (vips_tiffload_buffer((void *)source->file.data, source->file.length, &loaded,
                             OPTIONS(source)) != 0 ||
        !tiff_samples_convert_ycbcr(&loaded, source->file)) {
        return -1;
    }
    *image = g_steal_pointer(&loaded);
    return 0;
}

static int load(const struct source *source, VipsImage **image, int frames, double scale)
{
    void *bytes = (void *)source->file.data;
    size_t length = source->file.length;
    const struct photo_facts *facts = &source->facts;
    /* No side may shrink to nothing. */
    scale = scale < 1 ? VIPS_MAX(scale, 1.0 / VIPS_MIN(facts->width, facts->height)) : 1;

    switch (facts->format) {
    case PHOTO_FORMAT_JPEG:
        if (source->jpeg != NULL) {
            *image = jpeg_reader_decode(source->jpeg, source->header, jpeg_shrink(scale));
            return *image != NULL ? 0 : -1;
        }
        return vips_jpegload_buffer(bytes, length, image, "shrink", jpeg_shrink(scale),
                                    OPTIONS(source));
    case PHOTO_FORMAT_PNG:
        return vips_pngload_buffer(bytes, length, image, OPTIONS(source));
    case PHOTO_FORMAT_GIF:
        return vips_gifload_buffer(bytes, length, image, "n", frames, OPTIONS(source));
    case PHOTO_FORMAT_WEBP:
        /* Frames that are scaled one by one, and then laid over each other, leave seams. */
        return vips_webpload_buffer(bytes, length, image, "n", frames, "scale",
                                    facts->frames > 1 ? 1 : fmin(scale * filter_margin, 1),
                                    OPTIONS(source));
    case PHOTO_FORMAT_AVIF:
    case PHOTO_FORMAT_HEIC:
        return vips_heifload_buffer(bytes, length, image, OPTIONS(source));
    case PHOTO_FORMAT_TIFF:
        return load_tiff(source, image);
    default:
        vips_error("source", "this format is not supported");
        return -1;
    }
}

/* Phones embed a small copy in a HEIC, which decodes a hundred times faster. NULL if unfit. */
static VipsImage *load_embedded_copy(const struct source *source, double scale)
{
    const struct photo_facts *facts = &source->facts;
    LOCAL_IMAGE copy = NULL;
    if (vips_heifload_buffer((void *)source->file.data, source->file.length, &copy, "thumbnail",
                             TRUE, OPTIONS(source)) != 0) {
        vips_error_clear();
        return NULL;
    }
    struct photo_size size = image_size(copy);
    double factor = (double)size.width / facts->width;
    bool is_alike = fabs(size.height - facts->height * factor) <= 1 &&
                    vips_image_get_bands(copy) == vips_image_get_bands(source->header) &&
                    vips_image_get_typeof(copy, VIPS_META_ICC_NAME) ==
                        vips_image_get_typeof(source->header, VIPS_META_ICC_NAME);
    return is_alike && factor >= scale * filter_margin ? g_steal_pointer(&copy) : NULL;
}

static VipsImage *load_wide_tiff(const struct source *source)
{
    LOCAL_IMAGE image = NULL;
    LOCAL_IMAGE twin = NULL;
    bool is_loaded = load_tiff(source, &image) == 0 && load_tiff(source, &twin) == 0 &&
                     tiff_samples_narrow(&image, twin);
    return is_loaded ? g_steal_pointer(&image) : NULL;
}

VipsImage *source_decode(const struct source *source, int frames, double scale)
{
    if (source->facts.format == PHOTO_FORMAT_TIFF && tiff_samples_are_wide(source->header)) {
        return load_wide_tiff(source);
    }
    bool may_embed_copy = source->facts.format == PHOTO_FORMAT_HEIC && scale < 1;
    VipsImage *image = may_embed_copy ? load_embedded_copy(source, scale) : NULL;
    if (image != NULL) {
        return image;
    }
    return load(source, &image, frames, scale) == 0 ? image : NULL;
}

bool source_open(struct source *source, struct text file, VipsFailOn fail_on)
{
    static const struct photo_turn orientations[] = {
        [1] = {0, false}, [2] = {0, true},   [3] = {180, false}, [4] = {180, true},
        [5] = {90, true}, [6] = {90, false}, [7] = {270, true},  [8] = {270, false},
    };

    *source = (struct source){file, fail_on, .facts.format = photo_format_sniff(file)};
    VipsImage *header = NULL;
    if (load(source, &header, 1, 1) != 0) {
        return false;
    }
    source->header = header;
    struct photo_facts *facts = &source->facts;
    if (facts->format == PHOTO_FORMAT_JPEG && fail_on != VIPS_FAIL_ON_NONE) {
        source->jpeg = jpeg_reader_create(file);
    }
    /* libheif turns the picture as the container says, and EXIF only repeats that. */
    if (facts->format != PHOTO_FORMAT_AVIF && facts->format != PHOTO_FORMAT_HEIC) {
        int orientation = vips_image_get_orientation(source->header);
        source->upright = orientations[VIPS_CLIP(1, orientation, 8)];
    }
    struct photo_size size = photo_turn_size(source->upright, image_size(source->header));
    facts->width = size.width;
    facts->height = size.height;
    facts->alpha = vips_image_hasalpha(source->header);
    /* The pages of a TIFF or a HEIC are not an animation. */
    facts->frames =
        photo_format_has_frames(facts->format) ? vips_image_get_n_pages(source->header) : 1;
    return true;
}

void source_close(struct source *source)
{
    image_release(&source->header);
    jpeg_reader_destroy(&source->jpeg);
}

bool source_finish(const struct source *source)
{
    return source->jpeg == NULL || jpeg_reader_finish(source->jpeg);
}

bool source_fits_memory(const struct source *source)
{
    /* The codec's planes, libheif's copy of them, and what it converts that to. */
    enum { HEIF_COPIES = 4 };

    if (source->facts.format != PHOTO_FORMAT_AVIF && source->facts.format != PHOTO_FORMAT_HEIC) {
        return true;
    }
    void *trial = g_try_malloc_n(HEIF_COPIES, VIPS_IMAGE_SIZEOF_IMAGE(source->header));
    bool fits = trial != NULL;
    g_free(trial);
    return fits;
}

const char *source_field(const struct source *source, const char *name)
{
    const char *value = NULL;
    bool found = vips_image_get_typeof(source->header, name) == VIPS_TYPE_REF_STRING &&
                 vips_image_get_string(source->header, name, &value) == 0;
    return found ? value : NULL;
}
