#include "photo/negotiate.h"

#include <math.h>

/* Hints are rounded up, so that windows of every width do not each get a variant. */
#define HINTED_WIDTH_STEP 50.0
#define HINTED_DPR_STEP 0.5
#define LARGEST_HINTED_WIDTH 8000.0
#define LARGEST_HINTED_DPR 4.0

enum { FULL_WEIGHT = 1000, NOT_NAMED = -1 };

/* The q-values of an Accept header, in thousandths. */
struct weights {
    int named[PHOTO_FORMAT_COUNT];
    int any_image;
    int anything;
};

static int read_weight(struct text parameters)
{
    while (parameters.data != NULL) {
        struct text value = text_cut(&parameters, ';');
        struct text name = text_trim(text_cut(&value, '='));
        double weight = 0;
        if (text_is_any_case(name, "q")) {
            bool valid = text_to_double(text_trim(value), &weight);
            return valid ? (int)lround(fmin(fmax(weight, 0), 1) * FULL_WEIGHT) : 0;
        }
    }
    return FULL_WEIGHT;
}

static struct weights read_accept(struct text accept)
{
    struct weights weights = {.any_image = NOT_NAMED, .anything = NOT_NAMED};
    for (size_t i = 0; i < ARRAY_LENGTH(weights.named); i++) {
        weights.named[i] = NOT_NAMED;
    }
    while (accept.data != NULL) {
        struct text parameters = text_cut(&accept, ',');
        struct text subtype = text_trim(text_cut(&parameters, ';'));
        struct text type = text_cut(&subtype, '/');
        if (text_is(type, "*")) {
            weights.anything = read_weight(parameters);
        } else if (text_is_any_case(type, "image") && text_is(subtype, "*")) {
            weights.any_image = read_weight(parameters);
        } else if (text_is_any_case(type, "image")) {
            weights.named[photo_format_named(subtype)] = read_weight(parameters);
        }
    }
    return weights;
}

/* Every browser sends wildcards, so they speak only for the formats that every browser shows. */
static int classic_weight(const struct weights *weights, enum photo_format format)
{
    if (weights->named[format] != NOT_NAMED) {
        return weights->named[format];
    }
    return weights->any_image != NOT_NAMED ? weights->any_image : weights->anything;
}

static int modern_weight(const struct weights *weights, enum photo_format format, unsigned offered)
{
    return offered & PHOTO_FORMAT_BIT(format) ? weights->named[format] : 0;
}

static unsigned choose_classic(const struct weights *weights)
{
    bool jpeg = classic_weight(weights, PHOTO_FORMAT_JPEG) > 0;
    bool png = classic_weight(weights, PHOTO_FORMAT_PNG) > 0;
    if (jpeg != png) {
        return jpeg ? PHOTO_FORMAT_JPEG : PHOTO_FORMAT_PNG;
    }
    bool only_gif = !jpeg && classic_weight(weights, PHOTO_FORMAT_GIF) > 0;
    return only_gif ? PHOTO_FORMAT_GIF : PHOTO_FORMAT_CLASSIC;
}

static void choose_format(struct photo_variant *variant, struct text accept,
                          const struct photo_settings *settings)
{
    struct weights weights = read_accept(accept);
    unsigned offered = variant->offered != 0 ? variant->offered : settings->auto_formats;
    offered &= settings->outputs;
    int avif = modern_weight(&weights, PHOTO_FORMAT_AVIF, offered);
    int webp = modern_weight(&weights, PHOTO_FORMAT_WEBP, offered);
    int jpeg = classic_weight(&weights, PHOTO_FORMAT_JPEG);

    variant->fallback = PHOTO_FORMAT_NONE;
    if (avif > 0 && avif >= webp && avif >= jpeg) {
        variant->format = PHOTO_FORMAT_AVIF;
        variant->fallback = webp > 0 && webp >= jpeg ? PHOTO_FORMAT_WEBP : PHOTO_FORMAT_CLASSIC;
    } else if (webp > 0 && webp >= jpeg) {
        /* With a box, this shares the entry of an explicit fm=webp. */
        bool has_box = photo_variant_has_box(variant);
        variant->format = PHOTO_FORMAT_WEBP;
        variant->fallback = has_box ? PHOTO_FORMAT_NONE : PHOTO_FORMAT_CLASSIC;
    } else {
        variant->format = choose_classic(&weights);
    }
}

static bool read_hint(struct text header, double step, double largest, double *value)
{
    if (!text_to_double(text_trim(header), value) || *value <= 0) {
        return false;
    }
    *value = fmin(ceil(*value / step) * step, largest);
    return true;
}

static void apply_hints(struct photo_variant *variant, const struct photo_client *client,
                        const struct photo_settings *settings)
{
    double hint = 0;
    if ((variant->hints & PHOTO_HEADER_DPR) &&
        read_hint(client->dpr, HINTED_DPR_STEP, LARGEST_HINTED_DPR, &hint)) {
        variant->dpr = hint;
    }

    double step = settings->width_count > 0 ? 1 : HINTED_WIDTH_STEP;
    if ((variant->hints & PHOTO_HEADER_WIDTH) &&
        read_hint(client->width, step, LARGEST_HINTED_WIDTH, &hint)) {
        /* The hint counts device pixels, and the box keeps its shape. */
        if (variant->width.amount != 0 && !variant->width.relative && !variant->height.relative) {
            variant->height.amount *= hint / variant->width.amount;
        } else if (variant->dpr != 0) {
            variant->height.amount *= variant->dpr;
        }
        variant->width = PHOTO_PIXELS(hint);
        variant->dpr = 0;
    }
}

unsigned photo_variant_negotiate(struct photo_variant *variant, const struct photo_client *client,
                                 const struct photo_settings *settings)
{
    unsigned headers = photo_variant_headers(variant);
    if (variant->hints != 0) {
        apply_hints(variant, client, settings);
    }
    if (headers & PHOTO_HEADER_ACCEPT) {
        choose_format(variant, client->accept, settings);
    }
    variant->hints = 0;
    variant->offered = 0;
    return headers;
}

const char *photo_vary(unsigned headers)
{
#define WIDTH "Sec-CH-Width, Width"
#define DPR "Sec-CH-DPR, DPR"
    static const char *const values[] = {
        [0] = "",
        [PHOTO_HEADER_WIDTH] = WIDTH,
        [PHOTO_HEADER_DPR] = DPR,
        [PHOTO_HEADER_WIDTH | PHOTO_HEADER_DPR] = WIDTH ", " DPR,
        [PHOTO_HEADER_ACCEPT] = "Accept",
        [PHOTO_HEADER_ACCEPT | PHOTO_HEADER_WIDTH] = "Accept, " WIDTH,
        [PHOTO_HEADER_ACCEPT | PHOTO_HEADER_DPR] = "Accept, " DPR,
        [PHOTO_HEADER_ACCEPT | PHOTO_HEADER_WIDTH | PHOTO_HEADER_DPR] = "Accept, " WIDTH ", " DPR,
    };
#undef WIDTH
#undef DPR
    INVARIANT(headers < ARRAY_LENGTH(values));
    return values[headers];
}
