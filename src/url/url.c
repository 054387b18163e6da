/*
 * A key is the namespace, "@name" for each remaining hop, a space, the path, and a line feed before
 * any query. No name has a space or an '@', and no path a line feed, so no two photos share a key.
 * Keys are stored: this layout never changes.
 */
#include "url/url.h"

#include "base/encoding.h"
#include "url/dialect/dialect.h"
#include "url/parser.h"

#include <stdlib.h>

/* Makes room first, so that parts of `out` can be read while it grows by `count` bytes. */
static bool make_room(struct url_parser *parser, size_t count)
{
    return buffer_reserve(&parser->out, count) != NULL;
}

static void append_hop_names(struct buffer *out, struct text hops)
{
    while (text_skip(&hops, TEXT("/"))) {
        struct text hop = url_take_segment(&hops);
        buffer_append_text(out, text_cut(&hop, ':'));
    }
}

static bool is_delimiter(char letter)
{
    return letter != '\0' && strchr(":/?[]@!$&'()*+,;=%\\", letter) != NULL;
}

/* A site may tell /a%2Fb from /a/b, so escapes of delimiters stay (RFC 9110, section 4.2.3). */
static void append_site_path(struct buffer *out, struct text spelling)
{
    for (size_t i = 0; i < spelling.length; i++) {
        if (spelling.data[i] != '%') {
            buffer_append_char(out, spelling.data[i]);
            continue;
        }
        char storage[4];
        struct buffer byte = BUFFER_OVER(storage);
        if (spelling.length - i < 3 ||
            !encoding_hex_decode(&byte, (struct text){spelling.data + i + 1, 2})) {
            buffer_append_string(out, "%%");
            continue;
        }
        if (is_delimiter(storage[0])) {
            encoding_percent_encode(out, buffer_text(&byte), "");
        } else {
            buffer_append_char(out, storage[0]);
        }
        i += 2;
    }
}

/* Returns how far into the key the route starts. */
static uint32_t write_key(struct url_parser *parser, enum url_part key, enum url_part query)
{
    const struct url_span *parts = parser->request->parts;
    const struct url_upstream *upstream = parser->upstream;
    struct buffer *out = &parser->out;
    if (!make_room(parser, upstream->namespace.length + parts[URL_PART_HOPS].length +
                               parts[URL_PART_PATH].length + 2 * parts[URL_PART_SPELLING].length +
                               parts[query].length + sizeof "! \n")) {
        return 0;
    }
    url_begin_part(parser, key);
    buffer_append_text(out, upstream->namespace);
    append_hop_names(out, url_part_so_far(parser, URL_PART_HOPS));
    /* The two modes spell paths and judge replies differently, so they never share an entry. */
    buffer_append_text(out, upstream->plain ? TEXT("! ") : TEXT(" "));
    uint32_t route_offset = (uint32_t)out->length - parts[key].start;
    if (upstream->plain) {
        append_site_path(out, url_part_so_far(parser, URL_PART_SPELLING));
    } else {
        buffer_append_text(out, url_part_so_far(parser, URL_PART_PATH));
    }
    if (parts[query].length > 0) {
        buffer_append_char(out, '\n');
        buffer_append_text(out, url_part_so_far(parser, query));
    }
    url_end_part(parser, key);
    return route_offset;
}

static void set_route(struct url_request *request, uint32_t offset)
{
    struct url_span key = request->parts[URL_PART_KEY];
    request->parts[URL_PART_ROUTE] = (struct url_span){key.start + offset, key.length - offset};
}

static bool refuse_length(struct url_parser *parser)
{
    parser->request->status = 414;
    return error_set(parser->error, ERROR_LIMIT, "the URL is longer than %d bytes",
                     URL_TARGET_LIMIT);
}

bool url_is_native(const struct url_rules *rules, struct text path)
{
    return url_dialects_find(rules->dialects, path) == NULL;
}

static bool parse(struct url_parser *parser)
{
    struct text target = parser->input->target;
    if (target.length > URL_TARGET_LIMIT) {
        return refuse_length(parser);
    }
    if (target.length == 0 || target.data[0] != '/') {
        return error_set(parser->error, ERROR_INVALID, "the path must start with '/'");
    }
    parser->query = target;
    parser->path = text_cut(&parser->query, '?');

    const struct url_dialect *dialect =
        parser->input->use != URL_USE_PREFIX
            ? url_dialects_find(parser->rules->dialects, parser->path)
            : NULL;
    if (!(dialect != NULL ? url_dialect_parse(dialect, parser) : url_parse_native(parser))) {
        return false;
    }
    struct url_request *request = parser->request;
    set_route(request, write_key(parser, URL_PART_KEY, URL_PART_QUERY));
    if (request->parts[URL_PART_WHOLE_QUERY].length > 0) {
        write_key(parser, URL_PART_WHOLE_KEY, URL_PART_WHOLE_QUERY);
    }
    return !parser->out.overflowed || refuse_length(parser);
}

static int status_of(enum error_code code)
{
    switch (code) {
    case ERROR_FORBIDDEN:
        return 403;
    case ERROR_NOT_FOUND:
        return 404;
    default:
        return 400;
    }
}

bool url_parse(const struct url_rules *rules, const struct url_input *input,
               struct url_request *request, struct error *error)
{
    memset(request, 0, offsetof(struct url_request, storage));
    request->vary = "";
    request->max_age = -1;
    struct url_parser parser = {
        .rules = rules,
        .input = input,
        .request = request,
        .out = URL_SCRATCH(request->storage),
        .error = error,
    };
    if (!parse(&parser)) {
        buffer_release(&parser.out);
        memset(request->parts, 0, sizeof request->parts);
        if (request->status == 0) {
            request->status = status_of(error->code);
        }
        return false;
    }
    request->spilled = parser.out.on_heap ? parser.out.data : NULL;
    return true;
}

void url_request_release(struct url_request *request)
{
    free(request->spilled);
    request->spilled = NULL;
    memset(request->parts, 0, sizeof request->parts);
}

bool url_request_drop_variant(struct url_request *request)
{
    struct url_span *parts = request->parts;
    if (parts[URL_PART_WHOLE_KEY].length == 0) {
        return false;
    }
    uint32_t route_offset = parts[URL_PART_ROUTE].start - parts[URL_PART_KEY].start;
    parts[URL_PART_KEY] = parts[URL_PART_WHOLE_KEY];
    parts[URL_PART_QUERY] = parts[URL_PART_WHOLE_QUERY];
    parts[URL_PART_WHOLE_KEY] = parts[URL_PART_VARIANT] = (struct url_span){0};
    set_route(request, route_offset);
    request->variant = (struct photo_variant){0};
    request->vary = "";
    return true;
}
