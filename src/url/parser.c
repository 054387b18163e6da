#include "url/parser.h"

#include "base/clock.h"
#include "base/encoding.h"
#include "photo/address.h"
#include "photo/negotiate.h"
#include "url/presets.h"

enum { VERSION_LIMIT = 256 };

static const uint64_t LATEST_EXPIRY = INT64_MAX / CLOCK_MS_PER_SECOND;

void url_set_upstream(struct url_parser *parser, size_t index)
{
    parser->upstream = &parser->rules->upstreams[index];
    parser->request->upstream = index;
    parser->request->plain = parser->upstream->plain;
    parser->is_upstream_implied = false;
}

void url_imply_upstream(struct url_parser *parser)
{
    url_set_upstream(parser, 0);
    parser->is_upstream_implied = true;
}

static void prefer_own_store(struct url_parser *parser, struct text path)
{
    struct photo_address address;
    size_t store = parser->rules->store_upstream;
    if (store != 0 && parser->is_upstream_implied && photo_address_parse(path, &address)) {
        url_set_upstream(parser, store);
    }
}

bool url_set_path(struct url_parser *parser, struct text spelling)
{
    if (spelling.length == 0) {
        spelling = TEXT("/");
    }
    url_begin_part(parser, URL_PART_PATH);
    encoding_percent_decode(&parser->out, spelling);
    url_end_part(parser, URL_PART_PATH);

    struct text path = url_part_so_far(parser, URL_PART_PATH);
    if (url_has_control(path)) {
        return error_set(parser->error, ERROR_INVALID, "the path has a control character");
    }
    /* A prefix may end in the first dots of a name. */
    while (parser->input->use == URL_USE_PREFIX && text_ends_with(path, TEXT("."))) {
        path.length--;
    }
    if (url_has_dot_segment(path)) {
        return error_set(parser->error, ERROR_INVALID, "the path has a \".\" or \"..\" step");
    }
    prefer_own_store(parser, url_part_so_far(parser, URL_PART_PATH));
    if (parser->upstream->plain) {
        url_begin_part(parser, URL_PART_SPELLING);
        url_append_spelling(&parser->out, spelling);
        url_end_part(parser, URL_PART_SPELLING);
    }
    return true;
}

bool url_set_version(struct url_parser *parser, struct text version)
{
    url_begin_part(parser, URL_PART_VERSION);
    url_append_respelled(&parser->out, version, "");
    url_end_part(parser, URL_PART_VERSION);
    if (url_part_so_far(parser, URL_PART_VERSION).length > VERSION_LIMIT) {
        return error_set(parser->error, ERROR_INVALID, "v: a version has at most %d characters",
                         VERSION_LIMIT);
    }
    return true;
}

bool url_set_expiry(struct url_parser *parser, const char *name, struct text seconds)
{
    uint64_t time = 0;
    if (!text_to_unsigned(seconds, LATEST_EXPIRY, &time)) {
        return error_set(parser->error, ERROR_INVALID, "%s: give a time in seconds since 1970",
                         name);
    }
    parser->request->expires_ms = (int64_t)time * CLOCK_MS_PER_SECOND;
    if (url_is_public(parser) && parser->input->now_ms >= parser->request->expires_ms) {
        return error_set(parser->error, ERROR_FORBIDDEN, "%s: this URL has expired", name);
    }
    return true;
}

static struct text find_header(const struct url_input *input, const char *name,
                               const char *older_name)
{
    if (input->header == NULL) {
        return TEXT_ABSENT;
    }
    struct text value = input->header(input->context, name);
    return value.data != NULL || older_name == NULL ? value
                                                    : input->header(input->context, older_name);
}

void url_negotiate(struct url_parser *parser)
{
    struct photo_variant *variant = &parser->request->variant;
    unsigned headers = photo_variant_headers(variant);
    if (headers == 0) {
        return;
    }
    struct photo_client client = {0};
    if ((headers & PHOTO_HEADER_ACCEPT) != 0) {
        client.accept = find_header(parser->input, "accept", NULL);
    }
    if ((headers & PHOTO_HEADER_WIDTH) != 0) {
        client.width = find_header(parser->input, "sec-ch-width", "width");
    }
    if ((headers & PHOTO_HEADER_DPR) != 0) {
        client.dpr = find_header(parser->input, "sec-ch-dpr", "dpr");
    }
    photo_variant_negotiate(variant, &client, parser->rules->settings);
    parser->request->vary = photo_vary(headers);
}

static bool settle_original(struct url_parser *parser)
{
    enum photo_originals originals = parser->rules->settings->originals;
    if (parser->upstream->plain || originals == PHOTO_ORIGINALS_SERVE) {
        return true;
    }
    parser->request->variant = PHOTO_VARIANT_STRIPPED;
    if (originals == PHOTO_ORIGINALS_REFUSE && url_is_public(parser)) {
        return error_set(parser->error, ERROR_FORBIDDEN,
                         "originals are not served (pictures.originals): ask for a size");
    }
    return true;
}

/* Keeps arbitrary sizes from flooding the cache. */
static bool restrict_variant(struct url_parser *parser)
{
    const struct url_rules *rules = parser->rules;
    struct photo_variant *variant = &parser->request->variant;
    bool presets_only = rules->config->pictures.presets_only && url_is_public(parser);
    if (!presets_only && rules->settings->width_count == 0) {
        return true;
    }
    /* A client hint can make a preset any size. */
    bool is_exact_preset = url_presets_include(rules->presets, variant);
    bool stands_for_original = rules->settings->originals != PHOTO_ORIGINALS_REFUSE &&
                               photo_variant_equal(variant, &PHOTO_VARIANT_STRIPPED);
    if (presets_only && !parser->is_preset && !is_exact_preset && !stands_for_original) {
        return error_set(parser->error, ERROR_FORBIDDEN,
                         "only presets are served (pictures.presets_only): ask for size=NAME");
    }
    if (!is_exact_preset) {
        photo_variant_round_width(variant, rules->settings);
    }
    return true;
}

bool url_settle_variant(struct url_parser *parser)
{
    struct photo_variant *variant = &parser->request->variant;
    url_negotiate(parser);
    if (!photo_variant_normalize(variant, parser->rules->settings, parser->error)) {
        return false;
    }
    if (!(photo_variant_is_original(variant) ? settle_original(parser)
                                             : restrict_variant(parser))) {
        return false;
    }
    url_begin_part(parser, URL_PART_VARIANT);
    photo_variant_write(variant, &parser->out);
    url_end_part(parser, URL_PART_VARIANT);
    return true;
}
