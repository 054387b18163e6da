/* What the two halves of the imgproxy parser share. */
#pragma once

#include "url/dialect/dialect.h"

/* What a URL has said that only becomes a part of the variant once all of it is known. */
struct url_imgproxy {
    const struct url_dialect *dialect;
    struct url_parser *parser;
    struct photo_variant *variant;
    struct url_imgproxy_extend {
        bool enabled;
        struct photo_place gravity;
    } extend, extend_shape;
    bool has_crop_gravity;
    bool raw;
    unsigned unprocessed_formats;
    int preset_depth;
    bool has_preset;
    bool has_own_options; /* other than presets */
};

/* Applies options as a URL has them: "name:argument:argument/name:argument". */
bool url_imgproxy_apply_options(struct url_imgproxy *imgproxy, struct text options);

/* Applies the preset that every URL starts from, if there is one. */
bool url_imgproxy_apply_default(struct url_imgproxy *imgproxy);

/* Whether "name:name/" starts with one of the dialect's own presets. */
bool url_imgproxy_starts_with_preset(const struct url_dialect *dialect, struct text names);

bool url_imgproxy_set_format(struct url_imgproxy *imgproxy, struct text name);

/* An option. `apply` returns false for bad arguments, and may set an error that says more. */
struct url_imgproxy_option {
    const char *names; /* separated by spaces */
    size_t most_arguments;
    bool (*apply)(struct url_imgproxy *imgproxy, const struct text *arguments);
};

/* Those about size and place. A row without names ends the list. */
extern const struct url_imgproxy_option url_imgproxy_geometry_options[];

/* imgproxy takes every word that it does not know for false. */
static inline bool url_imgproxy_is_true(struct text text)
{
    return url_is_among(text, "1 t T true True TRUE");
}

/* Reads a compass point such as "noea", and the offsets that follow it. */
bool url_imgproxy_read_compass(const struct text *arguments, struct photo_place *place);
