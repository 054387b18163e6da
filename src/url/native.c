/* Native URLs: /[@upstream[:server]/]...path[?parameters] */
#include "url/parser.h"
#include "url/presets.h"
#include "url/signature.h"

#include <ctype.h>

enum { HOP_LIMIT = 8, HOP_TEXT_SIZE = 192, FIELD_LIMIT = 64, VALUE_SIZE = 320 };

/* The parameters of a query that are ours. */
struct ours {
    struct url_field fields[FIELD_LIMIT];
    enum url_role roles[FIELD_LIMIT];
    size_t count;
};

static bool is_made_of(struct text text, const char *signs)
{
    for (size_t i = 0; i < text.length; i++) {
        char letter = text.data[i];
        if (!isalnum((unsigned char)letter) && (letter == '\0' || strchr(signs, letter) == NULL)) {
            return false;
        }
    }
    return true;
}

static bool refuse_hop(struct url_parser *parser, struct text name)
{
    return error_set(parser->error, ERROR_NOT_FOUND,
                     "there is no upstream \"%.*s\" (a path that starts with @ writes it as %%40)",
                     TEXT_PRINT(name));
}

static bool take_first_hop(struct url_parser *parser, struct text name, struct text server)
{
    for (size_t i = 0; i < parser->rules->config->upstream_count; i++) {
        if (text_equal_any_case(name, parser->rules->upstreams[i].name)) {
            url_set_upstream(parser, i);
            url_begin_part(parser, URL_PART_SERVER);
            buffer_append_text(&parser->out, server);
            url_end_part(parser, URL_PART_SERVER);
            url_begin_part(parser, URL_PART_HOPS);
            return true;
        }
    }
    return refuse_hop(parser, name);
}

/* Only the next tier knows the name. Here it must merely be one that could be configured. */
static bool keep_hop(struct url_parser *parser, struct text name, struct text server)
{
    if (name.length == 0 || !is_made_of(name, "-_.") || parser->upstream->is_last) {
        return refuse_hop(parser, name);
    }
    buffer_append_string(&parser->out, "/@");
    for (size_t i = 0; i < name.length; i++) {
        buffer_append_char(&parser->out, (char)tolower((unsigned char)name.data[i]));
    }
    if (server.length > 0) {
        buffer_append_char(&parser->out, ':');
        buffer_append_text(&parser->out, server);
    }
    url_end_part(parser, URL_PART_HOPS);
    return true;
}

static bool read_hops(struct url_parser *parser, struct text *path)
{
    url_imply_upstream(parser);
    for (int count = 0; text_starts_with(*path, TEXT("/@")); count++) {
        if (count == HOP_LIMIT) {
            return error_set(parser->error, ERROR_INVALID, "a fetch path has at most %d hops",
                             HOP_LIMIT);
        }
        struct text segment = url_take_segment(path);
        text_skip(&segment, TEXT("/@"));
        char storage[HOP_TEXT_SIZE];
        struct buffer scratch = BUFFER_OVER(storage);
        struct text server = url_decoded(segment, &scratch);
        struct text name = text_cut(&server, ':');
        if (segment.length >= HOP_TEXT_SIZE) {
            return refuse_hop(parser, name);
        }
        /* It is a preference only, so one that no server could be called is simply none. */
        if (!is_made_of(server, "-_.:[]")) {
            server = TEXT("");
        }
        if (!(count == 0 ? take_first_hop(parser, name, server) : keep_hop(parser, name, server))) {
            return false;
        }
    }
    return true;
}

/* What a parameter means at this upstream. A site keeps the names that we have no use for. */
static enum url_role role_here(const struct url_parser *parser, const struct url_field *field)
{
    enum url_role role = url_role_of(field->name);
    bool plain = parser->upstream->plain;
    if (role == URL_ROLE_FOREIGN || role == URL_ROLE_PICTURE) {
        return role;
    }
    if (role == URL_ROLE_SIGNATURE || role == URL_ROLE_EXPIRY) {
        if (parser->rules->key_count > 0) {
            return role;
        }
        plain = plain || role == URL_ROLE_EXPIRY;
    }
    if (role == URL_ROLE_PRESET && plain) {
        return url_presets_find(parser->rules->presets, field->value) != NULL ? role
                                                                              : URL_ROLE_FOREIGN;
    }
    return plain || url_upstream_lists(parser->upstream, field->name) ? URL_ROLE_FOREIGN : role;
}

static bool add_field(struct url_parser *parser, struct ours *ours, const struct url_field *field,
                      enum url_role role)
{
    for (size_t i = 0; i < ours->count; i++) {
        if (text_equal(ours->fields[i].name, field->name) &&
            !text_equal(ours->fields[i].value, field->value)) {
            return error_set(parser->error, ERROR_INVALID, "%.*s: given twice, with two values",
                             TEXT_PRINT(field->name));
        }
    }
    if (ours->count == FIELD_LIMIT) {
        return error_set(parser->error, ERROR_INVALID, "a URL has at most %d parameters of ours",
                         FIELD_LIMIT);
    }
    ours->fields[ours->count] = *field;
    ours->roles[ours->count++] = role;
    return true;
}

static bool set_parameter(const struct url_field *field, struct photo_variant *variant,
                          struct error *error)
{
    char storage[VALUE_SIZE];
    struct buffer scratch = BUFFER_OVER(storage);
    struct text value = url_decoded(field->value, &scratch);
    if (scratch.overflowed) {
        return error_set(error, ERROR_INVALID, "%.*s: the value is too long",
                         TEXT_PRINT(field->name));
    }
    return photo_variant_set(variant, photo_parameter_find(field->name), value, error);
}

static bool start_from_preset(struct url_parser *parser, struct text value)
{
    char storage[VALUE_SIZE];
    struct buffer scratch = BUFFER_OVER(storage);
    struct text name = url_decoded(value, &scratch);
    const struct config_preset *preset = url_presets_find(parser->rules->presets, name);
    if (preset == NULL) {
        return error_set(parser->error, ERROR_INVALID, "size: there is no preset \"%.*s\"",
                         TEXT_PRINT(name));
    }
    parser->request->variant = *url_presets_variant(parser->rules->presets, preset);
    parser->is_preset = true;
    return true;
}

/* A preset comes first wherever it stands, so that other parameters can change it. */
static bool read_variant(struct url_parser *parser, const struct ours *ours)
{
    /* The most common URL of all has nothing to settle. */
    if (ours->count == 0 && parser->rules->settings->originals == PHOTO_ORIGINALS_SERVE) {
        return true;
    }
    for (size_t i = 0; i < ours->count; i++) {
        if (ours->roles[i] == URL_ROLE_PRESET &&
            !start_from_preset(parser, ours->fields[i].value)) {
            return false;
        }
    }
    for (size_t i = 0; i < ours->count; i++) {
        if (ours->roles[i] == URL_ROLE_PICTURE) {
            parser->is_preset = false;
            if (!set_parameter(&ours->fields[i], &parser->request->variant, parser->error)) {
                return false;
            }
        }
    }
    return url_settle_variant(parser);
}

static void pass_field(struct url_parser *parser, enum url_part part, const struct url_field *field)
{
    buffer_append_char(&parser->out, parser->request->parts[part].length == 0 ? '?' : '&');
    url_append_spelling(&parser->out, field->whole);
    url_end_part(parser, part);
}

static bool read_photo_query(struct url_parser *parser)
{
    struct ours ours;
    ours.count = 0;
    url_begin_part(parser, URL_PART_QUERY);
    struct text rest = parser->query;
    for (struct url_field field; url_next_field(&rest, &field);) {
        enum url_role role = role_here(parser, &field);
        if (role == URL_ROLE_FOREIGN) {
            if (field.whole.length > 0 && url_upstream_passes(parser->upstream, field.name)) {
                pass_field(parser, URL_PART_QUERY, &field);
            }
        } else if (role != URL_ROLE_SIGNATURE && !add_field(parser, &ours, &field, role)) {
            return false;
        }
    }
    for (size_t i = 0; i < ours.count; i++) {
        struct text value = ours.fields[i].value;
        if ((ours.roles[i] == URL_ROLE_VERSION && !url_set_version(parser, value)) ||
            (ours.roles[i] == URL_ROLE_EXPIRY && !url_set_expiry(parser, "expires", value))) {
            return false;
        }
    }
    return read_variant(parser, &ours);
}

static bool is_taken(const struct ours *ours, const struct url_field *field)
{
    for (size_t i = 0; i < ours->count; i++) {
        if (ours->fields[i].whole.data == field->whole.data) {
            return true;
        }
    }
    return false;
}

/* Passes every field on but those taken, the signature, and the expiry that it covers. */
static bool pass_site_query(struct url_parser *parser, enum url_part part, const struct ours *taken)
{
    url_begin_part(parser, part);
    struct text rest = parser->query;
    for (struct url_field field; url_next_field(&rest, &field);) {
        enum url_role role = role_here(parser, &field);
        if (role == URL_ROLE_EXPIRY) {
            if (!url_set_expiry(parser, "expires", field.value)) {
                return false;
            }
        } else if (!(role == URL_ROLE_SIGNATURE && rest.data == NULL) && !is_taken(taken, &field)) {
            pass_field(parser, part, &field);
        }
    }
    return true;
}

/* Takes the picture parameters with valid values. False unless together they ask for a variant. */
static bool take_site_variant(struct url_parser *parser, struct ours *taken)
{
    struct text rest = parser->query;
    for (struct url_field field; url_next_field(&rest, &field);) {
        enum url_role role = role_here(parser, &field);
        bool is_valid = role == URL_ROLE_PRESET ||
                        (role == URL_ROLE_PICTURE &&
                         set_parameter(&field, &(struct photo_variant){0}, parser->error));
        if (is_valid && !add_field(parser, taken, &field, role)) {
            return false;
        }
    }
    return taken->count > 0 && read_variant(parser, taken) &&
           !photo_variant_is_original(&parser->request->variant);
}

/* In proxy mode the query belongs to the site, and nothing in it is an error of ours. */
static bool read_site_query(struct url_parser *parser)
{
    struct ours taken;
    taken.count = 0;
    if (!take_site_variant(parser, &taken)) {
        taken.count = 0;
        parser->request->variant = (struct photo_variant){0};
        parser->request->vary = "";
    }
    if (!pass_site_query(parser, URL_PART_QUERY, &taken)) {
        return false;
    }
    bool has_variant = taken.count > 0;
    taken.count = 0;
    return !has_variant || pass_site_query(parser, URL_PART_WHOLE_QUERY, &taken);
}

bool url_parse_native(struct url_parser *parser)
{
    const struct url_rules *rules = parser->rules;
    struct text path = parser->path;
    if (!read_hops(parser, &path)) {
        return false;
    }
    if (rules->key_count > 0 && url_is_public(parser) &&
        !url_signature_check(rules->keys, rules->key_count, parser->input->target, parser->upstream,
                             parser->error)) {
        return false;
    }
    if (!url_set_path(parser, path)) {
        return false;
    }
    if (parser->input->use == URL_USE_PREFIX) {
        return true;
    }
    return parser->upstream->plain ? read_site_query(parser) : read_photo_query(parser);
}
