#include "resize/resizer/tiff_samples.h"

#include "photo/tiff.h"

/* libvips takes YCbCr for RGB, unless it is inside JPEG data, which libjpeg converts. */
static bool is_plain_ycbcr(VipsImage *image, struct text file)
{
    enum { YCBCR = 6, OLD_JPEG = 6, JPEG = 7 };

    uint64_t compression = photo_tiff_number(file, PHOTO_TIFF_COMPRESSION);
    return photo_tiff_number(file, PHOTO_TIFF_PHOTOMETRIC) == YCBCR && compression != OLD_JPEG &&
           compression != JPEG && vips_image_get_bands(image) == 3 &&
           vips_image_get_format(image) == VIPS_FORMAT_UCHAR;
}

bool tiff_samples_convert_ycbcr(VipsImage **image, struct text file)
{
    /* TIFF's default coefficients, those of ITU-R BT.601. */
    static const double matrix[] = {1, 0, 1.402, 1, -0.344136, -0.714136, 1, 1.772, 0};
    static const double ones[] = {1, 1, 1};
    static const double offsets[] = {0.5, -128, -128}; /* the half rounds each result */

    if (!is_plain_ycbcr(*image, file)) {
        return true;
    }
    LOCAL_IMAGE mix = vips_image_new_matrix_from_array(3, 3, matrix, ARRAY_LENGTH(matrix));
    return IMAGE_STEP(image, vips_linear, ones, offsets, 3, NULL) &&
           IMAGE_STEP(image, vips_recomb, mix, NULL) && IMAGE_STEP(image, vips_cast_uchar, NULL);
}

bool tiff_samples_are_wide(VipsImage *image)
{
    VipsInterpretation space = vips_image_get_interpretation(image);
    if (space == VIPS_INTERPRETATION_scRGB) {
        return vips_image_get_bands(image) > 3;
    }
    return (space == VIPS_INTERPRETATION_B_W || space == VIPS_INTERPRETATION_sRGB) &&
           VIPS_IMAGE_SIZEOF_ELEMENT(image) == 4;
}

/* The file does not say, and writers differ. This is the least usual white that suits the bands. */
static double find_white(VipsImage *statistics, int first, int count, VipsBandFormat format)
{
    enum { MAXIMUM_COLUMN = 1, OVERSHOOT = 2 };
    static const double whites[] = {1, UINT8_MAX, UINT16_MAX};

    double peak = 0;
    for (int band = first; band < first + count; band++) {
        peak = VIPS_MAX(peak, *VIPS_MATRIX(statistics, MAXIMUM_COLUMN, band + 1));
    }
    for (size_t i = 0; i < ARRAY_LENGTH(whites); i++) {
        if (peak <= whites[i] * OVERSHOOT) {
            return whites[i];
        }
    }
    return format == VIPS_FORMAT_INT ? INT32_MAX : UINT32_MAX;
}

static bool scale_to_bytes(VipsImage **image, double white)
{
    return IMAGE_STEP(image, vips_linear1, UINT8_MAX / white, 0.5, "uchar", TRUE, NULL);
}

/* Floating-point samples from 0 to 1 stand for linear light. */
static bool encode_light(VipsImage **image)
{
    bool is_grey = vips_image_get_bands(*image) == 1;
    static const double ones[] = {1, 1, 1};
    static const double zeros[] = {0, 0, 0};
    return IMAGE_STEP(image, vips_linear, ones, zeros, 3, NULL) &&
           IMAGE_STEP(image, vips_copy, "interpretation", VIPS_INTERPRETATION_scRGB, NULL) &&
           (is_grey ? IMAGE_STEP(image, vips_scRGB2BW, NULL)
                    : IMAGE_STEP(image, vips_scRGB2sRGB, NULL));
}

static bool join_alpha(VipsImage **image, VipsImage *wide, VipsImage *statistics)
{
    int band = vips_image_get_bands(*image);
    LOCAL_IMAGE alpha = NULL;
    LOCAL_IMAGE joined = NULL;
    return vips_extract_band(wide, &alpha, band, NULL) == 0 &&
           scale_to_bytes(&alpha, find_white(statistics, band, 1, vips_image_get_format(wide))) &&
           vips_bandjoin2(*image, alpha, &joined, NULL) == 0 &&
           image_replace(image, g_steal_pointer(&joined));
}

bool tiff_samples_narrow(VipsImage **image, VipsImage *twin)
{
    LOCAL_IMAGE statistics = NULL;
    if (vips_stats(twin, &statistics, NULL) != 0) {
        return false;
    }
    LOCAL_IMAGE wide = g_object_ref(*image);
    VipsBandFormat format = vips_image_get_format(wide);
    int colors = vips_image_get_bands(wide) < 3 ? 1 : 3;
    double white = find_white(statistics, 0, colors, format);
    /* The highlights of a colour picture may lie any way above its white. */
    bool is_light = format == VIPS_FORMAT_FLOAT && (white == 1 || colors == 3);
    if (!IMAGE_STEP(image, vips_extract_band, 0, "n", colors, NULL) ||
        !(is_light ? encode_light(image) : scale_to_bytes(image, white)) ||
        (vips_image_get_bands(wide) > colors && !join_alpha(image, wide, statistics)) ||
        !IMAGE_STEP(image, vips_copy, NULL)) {
        return false;
    }
    /* A profile for linear light no longer describes the samples. */
    if (is_light) {
        vips_image_remove(*image, VIPS_META_ICC_NAME);
    }
    return true;
}
