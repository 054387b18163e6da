/*
 * imgproxy: /SIGNATURE/OPTION/.../plain/ESCAPED_SOURCE[@EXTENSION]
 *           /SIGNATURE/OPTION/.../BASE64_SOURCE[.EXTENSION]
 * With `only_presets`, one segment PRESET:PRESET:... stands in place of the options.
 */
#include "url/dialect/imgproxy.h"

#include "base/encoding.h"
#include "url/dialect/repair.h"
#include "url/dialect/source.h"
#include "url/redact.h"

enum { SECRET_SIZE = 1024, FULL_SIGNATURE_LENGTH = 43 };

/* What stands in place of a signature, by custom. */
static const char no_signatures[] = "insecure unsafe _";

/* What follows the signature. */
struct parts {
    struct text options;
    bool is_plain;
    struct text source;
};

static bool has_colon(struct text segment)
{
    return memchr(segment.data, ':', segment.length) != NULL ||
           memmem(segment.data, segment.length, "%3A", strlen("%3A")) != NULL ||
           memmem(segment.data, segment.length, "%3a", strlen("%3a")) != NULL;
}

/* An '@' that no mere extension follows belongs to the source, as in "logo@2x.png". */
static struct text cut_extension(struct text *source, char mark)
{
    const char *found = memrchr(source->data, mark, source->length);
    if (found == NULL) {
        return TEXT("");
    }
    struct text extension = {found + 1, (size_t)(source->data + source->length - found - 1)};
    for (size_t i = 0; i < extension.length; i++) {
        if (strchr("/.%:", extension.data[i]) != NULL) {
            return TEXT("");
        }
    }
    source->length -= extension.length + 1;
    return extension;
}

/* The source starts after the presets, or else at the first segment without a colon. */
static struct parts split(const struct url_dialect *dialect, struct text path)
{
    text_skip(&path, TEXT("/"));
    struct parts parts = {.source = path};
    bool names_presets = dialect->config->only_presets;
    for (struct text rest = path;
         (has_colon(text_cut(&rest, '/')) || names_presets) && rest.data != NULL;) {
        parts.source = rest;
        if (names_presets) {
            break;
        }
    }
    parts.options = (struct text){path.data, path.length - parts.source.length};
    parts.is_plain = text_skip(&parts.source, TEXT("plain/"));
    return parts;
}

/* Base64 may be parted by slashes anywhere, and may have its padding. */
static bool decode_base64_source(struct text source, struct buffer *decoded)
{
    char storage[512];
    struct buffer joined = URL_SCRATCH(storage);
    while (source.data != NULL) {
        url_unescape_punctuation(&joined, text_cut(&source, '/'));
    }
    while (text_ends_with(buffer_text(&joined), TEXT("="))) {
        joined.length--;
    }
    bool valid = !joined.overflowed && encoding_base64url_decode(decoded, buffer_text(&joined));
    buffer_release(&joined);
    return valid;
}

static bool read_source(struct url_imgproxy *imgproxy, const struct parts *parts)
{
    struct url_parser *parser = imgproxy->parser;
    if (!parts->is_plain && text_starts_with(parts->source, TEXT("enc/"))) {
        return error_set(parser->error, ERROR_UNSUPPORTED, "\"enc\" sources are not supported");
    }
    char storage[512];
    struct buffer source = URL_SCRATCH(storage);
    bool done;
    if (parts->is_plain) {
        done = url_set_source(imgproxy->dialect, parser, url_decoded(parts->source, &source), 0);
    } else if (decode_base64_source(parts->source, &source)) {
        done = url_set_source(imgproxy->dialect, parser, buffer_text(&source), URL_SOURCE_ESCAPED);
    } else {
        done = error_set(parser->error, ERROR_INVALID,
                         "the source is neither URL-safe base64 nor after \"plain/\"");
    }
    parser->out.overflowed |= source.overflowed;
    buffer_release(&source);
    return done;
}

/* The photo has not been seen yet, so its name must tell its format. */
static bool skips_processing(const struct url_imgproxy *imgproxy)
{
    struct text path = url_part_so_far(imgproxy->parser, URL_PART_PATH);
    enum photo_format format = photo_format_named(cut_extension(&path, '.'));
    unsigned wanted = imgproxy->variant->format;
    return (imgproxy->unprocessed_formats & PHOTO_FORMAT_BIT(format)) != 0 &&
           (wanted == PHOTO_FORMAT_NONE || wanted == format);
}

static void complete_box(struct photo_variant *variant)
{
    bool has_width = variant->width.amount != 0;
    bool has_height = variant->height.amount != 0;
    if (variant->fit == PHOTO_FIT_FILL && has_width != has_height) {
        *(has_width ? &variant->height : &variant->width) = PHOTO_FRACTION(1);
    }
    /* With no box to multiply, its dpr scales the picture itself. */
    bool scales = variant->dpr > 1 ? variant->enlarge : variant->dpr > 0 && variant->dpr < 1;
    if (!has_width && !has_height && scales) {
        variant->width = PHOTO_FRACTION(1);
    }
    /* Rather than enlarge a small picture, it lowers the ratio. */
    if (variant->dpr != 0) {
        variant->max_dpr = variant->dpr;
        variant->dpr = 0;
    }
}

static void complete_variant(const struct url_imgproxy *imgproxy)
{
    struct photo_variant *variant = imgproxy->variant;
    if (imgproxy->raw || skips_processing(imgproxy)) {
        *variant = (struct photo_variant){0};
        return;
    }
    complete_box(variant);
    if (!imgproxy->has_crop_gravity) {
        variant->cut_gravity = variant->gravity;
    }
    if (imgproxy->extend.enabled) {
        variant->extend = PHOTO_EXTEND_BOX;
        variant->extend_gravity = imgproxy->extend.gravity;
    } else if (imgproxy->extend_shape.enabled) {
        variant->extend = PHOTO_EXTEND_SHAPE;
        variant->extend_gravity = imgproxy->extend_shape.gravity;
    }
    if (variant->format == PHOTO_FORMAT_NONE && imgproxy->dialect->config->auto_format) {
        variant->format = PHOTO_FORMAT_AUTO;
    }
    variant->strip = true;
}

static bool read_options(struct url_imgproxy *imgproxy, struct text options)
{
    if (!imgproxy->dialect->config->only_presets) {
        return url_imgproxy_apply_options(imgproxy, options);
    }
    char storage[512];
    struct buffer option = URL_SCRATCH(storage);
    buffer_printf(&option, "preset:%.*s", TEXT_PRINT(options));
    bool done = url_imgproxy_apply_options(imgproxy, buffer_text(&option));
    imgproxy->parser->out.overflowed |= option.overflowed;
    buffer_release(&option);
    return done;
}

static bool read_message(const struct url_dialect *dialect, struct url_parser *parser,
                         struct text message)
{
    struct url_imgproxy imgproxy = {
        .dialect = dialect, .parser = parser, .variant = &parser->request->variant};
    struct parts parts = split(dialect, message);
    struct text extension = cut_extension(&parts.source, parts.is_plain ? '@' : '.');
    if (!url_imgproxy_apply_default(&imgproxy) || !read_options(&imgproxy, parts.options) ||
        !read_source(&imgproxy, &parts) ||
        (extension.length > 0 && !imgproxy.raw && !url_imgproxy_set_format(&imgproxy, extension))) {
        return false;
    }
    parser->is_preset = imgproxy.has_preset && !imgproxy.has_own_options;
    complete_variant(&imgproxy);
    return true;
}

static bool verify(const struct url_dialect *dialect, const struct url_mac *key,
                   struct text message, struct text signature)
{
    return url_mac_verify(key, message, signature, (size_t)dialect->config->signature_size);
}

static bool read_signed(const struct url_dialect *dialect, struct url_parser *parser,
                        struct text signature, struct text path)
{
    struct parts parts = split(dialect, path);
    struct url_signed_text text = {
        .options = {path.data, path.length - parts.source.length},
        .source = parts.source,
        .signature = signature,
        .verify = verify,
    };
    cut_extension(&text.source, parts.is_plain ? '@' : '.');
    text.tail = (struct text){text.source.data + text.source.length,
                              parts.source.length - text.source.length};
    char storage[512];
    struct buffer message = URL_SCRATCH(storage);
    bool done = url_find_signed_message(dialect, &text, &message)
                    ? read_message(dialect, parser, buffer_text(&message))
                    : error_set(parser->error, ERROR_FORBIDDEN, "the signature is wrong");
    buffer_release(&message);
    return done;
}

static bool is_no_signature(struct text text)
{
    return url_is_among(text, no_signatures);
}

static bool parse(const struct url_dialect *dialect, struct url_parser *parser)
{
    struct text path = parser->path;
    struct text signature = url_take_segment(&path);
    text_skip(&signature, TEXT("/"));
    if (signature.length == 0 || path.length <= 1) {
        return error_set(parser->error, ERROR_INVALID, "the URL names no picture");
    }
    if (dialect->key_count == 0 && has_colon(signature)) {
        return error_set(parser->error, ERROR_FORBIDDEN,
                         "a signature, or a word such as \"insecure\", must come first");
    }
    bool is_unsigned = dialect->key_count == 0 || !url_is_public(parser) ||
                       (is_no_signature(signature) && url_dialect_takes_unsigned(dialect, parser));
    return is_unsigned ? read_message(dialect, parser, path)
                       : read_signed(dialect, parser, signature, path);
}

static bool recognizes(const struct url_dialect *dialect, struct text path)
{
    struct text signature = url_take_segment(&path);
    text_skip(&signature, TEXT("/"));
    struct parts parts = split(dialect, path);
    bool has_options = dialect->config->only_presets
                           ? url_imgproxy_starts_with_preset(dialect, parts.options)
                           : parts.options.length > 0;
    return path.length > 0 && (is_no_signature(signature) || has_options || parts.is_plain ||
                               signature.length == FULL_SIGNATURE_LENGTH);
}

static void redact(const struct url_dialect *dialect, struct buffer *out, struct text path)
{
    path = url_redact_first_segment(out, path, no_signatures);
    struct parts parts = split(dialect, path);
    size_t source_start = path.length - parts.source.length;
    cut_extension(&parts.source, '.');
    char storage[512];
    struct buffer source = URL_SCRATCH(storage);
    if (!parts.is_plain && decode_base64_source(parts.source, &source) &&
        url_has_user(buffer_text(&source))) {
        buffer_append(out, path.data, source_start);
        buffer_append_string(out, URL_REDACTED);
    } else {
        url_append_without_users(out, path);
    }
    buffer_release(&source);
}

static bool take_secret(const struct config *config, const void *field, struct text *rest,
                        struct buffer *bytes, struct error *error)
{
    struct text digits = text_trim(text_cut(rest, ','));
    if (digits.length == 0 || !encoding_hex_decode(bytes, digits) || bytes->overflowed) {
        return config_refuse(config, field, error,
                             "give pairs of hexadecimal digits, and as many salts as keys");
    }
    return true;
}

static bool prepare_keys(struct url_dialect *dialect, const struct url_rules *rules,
                         struct error *error)
{
    const struct config_dialect *section = dialect->config;
    struct text keys = text_of(section->key);
    struct text salts = text_of(section->salt);
    while (keys.data != NULL || salts.data != NULL) {
        char key_storage[SECRET_SIZE];
        char salt_storage[SECRET_SIZE];
        struct buffer key = BUFFER_OVER(key_storage);
        struct buffer salt = BUFFER_OVER(salt_storage);
        if (!take_secret(rules->config, &section->key, &keys, &key, error) ||
            !take_secret(rules->config, &section->salt, &salts, &salt, error) ||
            !url_dialect_add_key(dialect, rules, URL_MAC_HMAC_SHA256, buffer_text(&key),
                                 buffer_text(&salt), error)) {
            return false;
        }
    }
    return true;
}

/* Tries a preset out, so that a mistake shows when the file is read. */
static bool check_preset(const struct url_dialect *dialect, const struct url_rules *rules,
                         struct text preset, struct error *error)
{
    struct url_request request = {0};
    struct url_parser parser = {
        .rules = rules,
        .input = &(struct url_input){.use = URL_USE_ADMIN},
        .request = &request,
        .out = BUFFER_OVER(request.storage),
        .error = error,
    };
    struct url_imgproxy imgproxy = {
        .dialect = dialect, .parser = &parser, .variant = &request.variant};
    struct text name = text_cut(&preset, '=');
    if (name.length == 0 || preset.length == 0) {
        return error_set(error, ERROR_INVALID, "write NAME=OPTIONS, such as thumb=w:200/q:70");
    }
    return (url_imgproxy_apply_options(&imgproxy, preset) &&
            photo_variant_normalize(&request.variant, rules->settings, error)) ||
           error_prefix(error, "%.*s", TEXT_PRINT(name));
}

static bool prepare(struct url_dialect *dialect, const struct url_rules *rules, struct error *error)
{
    const struct config_list *presets = &dialect->config->presets;
    for (size_t i = 0; i < presets->count; i++) {
        if (!check_preset(dialect, rules, text_of(presets->items[i]), error)) {
            return config_refuse(rules->config, presets, error, "%s", error->message);
        }
    }
    return prepare_keys(dialect, rules, error);
}

const struct url_grammar url_imgproxy_grammar = {
    .kind = URL_IMGPROXY,
    .name = "imgproxy",
    .default_prefix = "/",
    .settings = "key salt auto_format signature_size presets only_presets",
    .invalid_status = 404,
    .prepare = prepare,
    .recognizes = recognizes,
    .parse = parse,
    .redact = redact,
};
