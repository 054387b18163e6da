/* imgproxy's options, but for those about size and place. Like imgproxy, we refuse unknown ones. */
#include "base/encoding.h"
#include "url/dialect/imgproxy.h"
#include "url/dialect/repair.h"
#include "url/presets.h"

enum { PRESET_DEPTH_LIMIT = 8, OPTION_SIZE = 1024 };

static bool apply_blur(struct url_imgproxy *imgproxy, const struct text *arguments)
{
    return url_dialect_set(imgproxy->parser, "blur", arguments[0]);
}

static bool apply_sharpen(struct url_imgproxy *imgproxy, const struct text *arguments)
{
    return url_dialect_set(imgproxy->parser, "sharpen", arguments[0]);
}

static bool apply_pixelate(struct url_imgproxy *imgproxy, const struct text *arguments)
{
    return url_dialect_set(imgproxy->parser, "pixelate", arguments[0]);
}

static bool apply_background(struct url_imgproxy *imgproxy, const struct text *arguments)
{
    struct photo_paint *background = &imgproxy->variant->background;
    *background = (struct photo_paint){0};
    if (arguments[1].data == NULL) {
        return arguments[0].length == 0 || url_dialect_set(imgproxy->parser, "bg", arguments[0]);
    }
    background->kind = PHOTO_PAINT_COLOR;
    for (size_t i = 0; i < 3; i++) {
        int channel = 0;
        if (!url_read_integer(arguments[i], 0, UINT8_MAX, &channel)) {
            return false;
        }
        background->color = (background->color | (uint32_t)channel) << 8;
    }
    background->color |= UINT8_MAX;
    return true;
}

/* imgproxy has one watermark, and without it passes over the option. Ours is the first. */
static bool apply_watermark(struct url_imgproxy *imgproxy, const struct text *arguments)
{
    struct photo_variant *variant = imgproxy->variant;
    bool repeats = text_is(arguments[1], "re");
    struct text place[] = {repeats || arguments[1].length == 0 ? TEXT("ce") : arguments[1],
                           arguments[2], arguments[3]};
    double opacity = 0;
    double scale = 0;
    if (!url_read_number(arguments[0], 0, 1, &opacity) ||
        !url_imgproxy_read_compass(place, &variant->mark_gravity) ||
        (arguments[4].length > 0 && !url_read_number(arguments[4], 0, 1, &scale))) {
        return false;
    }
    variant->mark_fade = 1 - opacity;
    variant->mark_repeat = repeats ? PHOTO_HORIZONTAL | PHOTO_VERTICAL : 0;
    variant->mark_size[0] = scale > 0 ? PHOTO_FRACTION(scale) : PHOTO_PIXELS(0);
    variant->mark_size[1] = variant->mark_size[0];
    if (imgproxy->parser->rules->settings->watermark_count == 0) {
        return url_dialect_skip(imgproxy->dialect, imgproxy->parser,
                                TEXT("watermark without pictures.watermarks"));
    }
    url_dialect_set_watermark(imgproxy->parser, 0);
    return true;
}

static bool apply_quality(struct url_imgproxy *imgproxy, const struct text *arguments)
{
    return url_read_integer(arguments[0], 0, 100, &imgproxy->variant->quality);
}

static bool is_foreign_format(struct text name)
{
    return url_is_among(name, "jxl svg ico bmp heic tiff");
}

static bool apply_format_quality(struct url_imgproxy *imgproxy, const struct text *arguments)
{
    for (size_t i = 0; i < URL_ARGUMENT_LIMIT && arguments[i].data != NULL; i += 2) {
        enum photo_format format = photo_format_named(arguments[i]);
        int quality = 0;
        if ((format == PHOTO_FORMAT_NONE && !is_foreign_format(arguments[i])) ||
            !url_read_integer(arguments[i + 1], 0, 100, &quality)) {
            return false;
        }
        /* For the others, our quality would mean fewer colours. */
        if (format != PHOTO_FORMAT_NONE && format <= PHOTO_FORMAT_LAST_OUTPUT &&
            photo_format_is_lossy(format)) {
            imgproxy->variant->format_quality[format] = quality;
        }
    }
    return true;
}

static bool apply_max_bytes(struct url_imgproxy *imgproxy, const struct text *arguments)
{
    return url_dialect_set(imgproxy->parser, "max_bytes", arguments[0]);
}

bool url_imgproxy_set_format(struct url_imgproxy *imgproxy, struct text name)
{
    if (is_foreign_format(name)) {
        imgproxy->parser->request->status = 422;
    }
    return url_dialect_set_format(imgproxy->parser, name);
}

static bool apply_format(struct url_imgproxy *imgproxy, const struct text *arguments)
{
    return url_imgproxy_set_format(imgproxy, arguments[0]);
}

/* For what every variant gets, whatever its URL says. */
static bool expect_true(struct url_imgproxy *imgproxy, struct text argument, struct text otherwise)
{
    return url_imgproxy_is_true(argument) ||
           url_dialect_skip(imgproxy->dialect, imgproxy->parser, otherwise);
}

static bool apply_auto_rotate(struct url_imgproxy *imgproxy, const struct text *arguments)
{
    return expect_true(imgproxy, arguments[0], TEXT("auto_rotate:false"));
}

static bool apply_strip_metadata(struct url_imgproxy *imgproxy, const struct text *arguments)
{
    return expect_true(imgproxy, arguments[0], TEXT("strip_metadata:false"));
}

static bool apply_strip_profile(struct url_imgproxy *imgproxy, const struct text *arguments)
{
    return expect_true(imgproxy, arguments[0], TEXT("strip_color_profile:false"));
}

static bool apply_keep_copyright(struct url_imgproxy *imgproxy, const struct text *arguments)
{
    imgproxy->variant->metadata =
        url_imgproxy_is_true(arguments[0]) ? PHOTO_METADATA_COPYRIGHT : PHOTO_METADATA_NONE;
    return true;
}

static bool apply_skip_processing(struct url_imgproxy *imgproxy, const struct text *arguments)
{
    for (size_t i = 0; i < URL_ARGUMENT_LIMIT && arguments[i].data != NULL; i++) {
        enum photo_format format = photo_format_named(arguments[i]);
        if (format != PHOTO_FORMAT_NONE) {
            imgproxy->unprocessed_formats |= PHOTO_FORMAT_BIT(format);
        } else if (!is_foreign_format(arguments[i])) {
            return false;
        }
    }
    return true;
}

static bool apply_raw(struct url_imgproxy *imgproxy, const struct text *arguments)
{
    imgproxy->raw = url_imgproxy_is_true(arguments[0]);
    return true;
}

static bool apply_cachebuster(struct url_imgproxy *imgproxy, const struct text *arguments)
{
    return url_set_version(imgproxy->parser, arguments[0]);
}

static bool apply_expires(struct url_imgproxy *imgproxy, const struct text *arguments)
{
    if (text_is(arguments[0], "0") || url_set_expiry(imgproxy->parser, "expires", arguments[0])) {
        return true;
    }
    imgproxy->parser->request->status = 404;
    return false;
}

static bool apply_filename(struct url_imgproxy *imgproxy, const struct text *arguments)
{
    struct url_parser *parser = imgproxy->parser;
    if (parser->request->disposition == URL_DISPOSITION_NONE) {
        parser->request->disposition = URL_DISPOSITION_INLINE;
    }
    parser->request->name_needs_extension = true;
    bool valid = true;
    url_begin_part(parser, URL_PART_FILE_NAME);
    if (url_imgproxy_is_true(arguments[1])) {
        valid = encoding_base64url_decode(&parser->out, arguments[0]);
    } else {
        encoding_percent_decode(&parser->out, arguments[0]);
    }
    url_end_part(parser, URL_PART_FILE_NAME);
    return valid;
}

static bool apply_attachment(struct url_imgproxy *imgproxy, const struct text *arguments)
{
    imgproxy->parser->request->disposition =
        url_imgproxy_is_true(arguments[0]) ? URL_DISPOSITION_ATTACHMENT : URL_DISPOSITION_INLINE;
    return true;
}

/* The options of one of the dialect's own presets, or absent. */
static struct text find_preset(const struct url_dialect *dialect, struct text name)
{
    const struct config_list *presets = &dialect->config->presets;
    for (size_t i = 0; i < presets->count; i++) {
        struct text options = text_of(presets->items[i]);
        if (text_equal(text_cut(&options, '='), name)) {
            return options;
        }
    }
    return TEXT_ABSENT;
}

bool url_imgproxy_starts_with_preset(const struct url_dialect *dialect, struct text names)
{
    struct text segment = text_cut(&names, '/');
    return find_preset(dialect, text_cut(&segment, ':')).data != NULL;
}

static bool apply_preset(struct url_imgproxy *imgproxy, struct text name)
{
    struct url_parser *parser = imgproxy->parser;
    struct text options = find_preset(imgproxy->dialect, name);
    imgproxy->has_preset = true;
    if (options.data == NULL) {
        const struct config_preset *section = url_presets_find(parser->rules->presets, name);
        return section != NULL ? url_preset_apply(section, imgproxy->variant, parser->error)
                               : error_set(parser->error, ERROR_INVALID,
                                           "there is no preset \"%.*s\"", TEXT_PRINT(name));
    }
    if (imgproxy->preset_depth == PRESET_DEPTH_LIMIT) {
        return error_set(parser->error, ERROR_INVALID, "\"%.*s\" leads back to itself",
                         TEXT_PRINT(name));
    }
    imgproxy->preset_depth++;
    bool done = url_imgproxy_apply_options(imgproxy, options);
    imgproxy->preset_depth--;
    return done;
}

static bool apply_presets(struct url_imgproxy *imgproxy, const struct text *arguments)
{
    for (size_t i = 0; i < URL_ARGUMENT_LIMIT && arguments[i].data != NULL; i++) {
        if (!apply_preset(imgproxy, arguments[i])) {
            return false;
        }
    }
    return true;
}

bool url_imgproxy_apply_default(struct url_imgproxy *imgproxy)
{
    return find_preset(imgproxy->dialect, TEXT("default")).data == NULL ||
           apply_preset(imgproxy, TEXT("default"));
}

static const struct url_imgproxy_option other_options[] = {
    {"q quality", 1, apply_quality},
    {"f ext format", 1, apply_format},
    {"pr preset", URL_ARGUMENT_LIMIT, apply_presets},
    {"fq format_quality", URL_ARGUMENT_LIMIT, apply_format_quality},
    {"mb max_bytes", 1, apply_max_bytes},
    {"bg background", 3, apply_background},
    {"bl blur", 1, apply_blur},
    {"sh sharpen", 1, apply_sharpen},
    {"pix pixelate", 1, apply_pixelate},
    {"wm watermark", 5, apply_watermark},
    {"ar auto_rotate", 1, apply_auto_rotate},
    {"sm strip_metadata", 1, apply_strip_metadata},
    {"scp strip_color_profile", 1, apply_strip_profile},
    {"kcr keep_copyright", 1, apply_keep_copyright},
    {"skp skip_processing", URL_ARGUMENT_LIMIT, apply_skip_processing},
    {"raw", 1, apply_raw},
    {"cb cachebuster", 1, apply_cachebuster},
    {"exp expires", 1, apply_expires},
    {"fn filename", 2, apply_filename},
    {"att return_attachment", 1, apply_attachment},
    {0},
};

static const struct url_imgproxy_option *find_option(struct text name)
{
    const struct url_imgproxy_option *lists[] = {url_imgproxy_geometry_options, other_options};
    for (size_t i = 0; i < ARRAY_LENGTH(lists); i++) {
        for (const struct url_imgproxy_option *option = lists[i]; option->names != NULL; option++) {
            if (url_is_among(name, option->names)) {
                return option;
            }
        }
    }
    return NULL;
}

static bool apply_option(struct url_imgproxy *imgproxy, struct text segment)
{
    struct error *error = imgproxy->parser->error;
    struct text name = text_cut(&segment, ':');
    const struct url_imgproxy_option *option = find_option(name);
    if (option == NULL) {
        return error_set(error, ERROR_UNSUPPORTED, "the option \"%.*s\" is not supported",
                         TEXT_PRINT(name));
    }
    imgproxy->has_own_options |= imgproxy->preset_depth == 0 && option->apply != apply_presets;
    struct url_arguments arguments;
    url_split_arguments(segment, ':', &arguments);
    error->code = ERROR_NONE;
    if (arguments.count > 0 && arguments.count <= option->most_arguments &&
        option->apply(imgproxy, arguments.items)) {
        return true;
    }
    if (error->code == ERROR_NONE) {
        error_set(error, ERROR_INVALID, "the arguments \"%.*s\" are not valid or not supported",
                  TEXT_PRINT(segment));
    }
    return error_prefix(error, "%.*s", TEXT_PRINT(name));
}

bool url_imgproxy_apply_options(struct url_imgproxy *imgproxy, struct text options)
{
    while (options.length > 0) {
        char storage[OPTION_SIZE];
        struct buffer option = BUFFER_OVER(storage);
        url_unescape_punctuation(&option, text_cut(&options, '/'));
        if (option.overflowed) {
            return error_set(imgproxy->parser->error, ERROR_INVALID, "an option is too long");
        }
        if (!apply_option(imgproxy, buffer_text(&option))) {
            return false;
        }
    }
    return true;
}
