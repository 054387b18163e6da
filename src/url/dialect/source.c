/*
 * A source URL is only ever compared with the configuration, as text. What is fetched is a path at
 * the upstream's own servers, so no spelling of a host can lead anywhere else.
 */
#include "url/dialect/source.h"

#include "base/encoding.h"

#include <ctype.h>

struct location {
    struct text scheme; /* absent if none was written */
    struct text host;   /* with any user, and with the port unless that is the scheme's own */
    struct text path;   /* empty, or from its '/' on */
};

/* Takes "scheme:" and the slashes after it, of which a proxy may have merged two into one. */
static struct text take_scheme(struct text *url)
{
    struct text scheme = {url->data, 0};
    while (scheme.length < url->length &&
           (isalnum((unsigned char)url->data[scheme.length]) || url->data[scheme.length] == '+')) {
        scheme.length++;
    }
    struct text rest = {url->data + scheme.length, url->length - scheme.length};
    if (scheme.length == 0 || !text_skip(&rest, TEXT(":/"))) {
        return TEXT_ABSENT;
    }
    text_skip(&rest, TEXT("/"));
    *url = rest;
    return scheme;
}

static struct location locate(struct text url)
{
    struct location location = {.scheme = take_scheme(&url)};
    location.path = url;
    location.host = text_starts_with(url, TEXT("/")) ? TEXT("") : url_take_segment(&location.path);
    struct text own_port = text_is_any_case(location.scheme, "https") ? TEXT(":443") : TEXT(":80");
    if (text_ends_with(location.host, own_port)) {
        location.host.length -= own_port.length;
    }
    return location;
}

/* A server may be written NAME=URL, and its scheme may have "dns+" before it. */
static struct location locate_server(const char *server)
{
    size_t name_length = strcspn(server, "=:/");
    struct text url = text_of(server[name_length] == '=' ? server + name_length + 1 : server);
    text_skip(&url, TEXT("dns+"));
    text_skip(&url, TEXT("dnssrv+"));
    struct location base = locate(url);
    while (text_ends_with(base.path, TEXT("/"))) {
        base.path.length--;
    }
    return base;
}

/* Whether the source lies under the base. If so, `rest` is its path from there on. */
static bool lies_under(const struct location *source, const struct location *base,
                       struct text *rest)
{
    bool same_scheme = source->scheme.data != NULL
                           ? text_equal_any_case(source->scheme, base->scheme)
                           : text_is(base->scheme, "http") || text_is(base->scheme, "https");
    *rest = source->path;
    return same_scheme && base->host.length > 0 && text_equal_any_case(source->host, base->host) &&
           text_skip(rest, base->path) && text_starts_with(*rest, TEXT("/"));
}

/* Finds the upstream with the longest base URL that the source lies under. */
static bool find_upstream(struct url_parser *parser, const struct location *source,
                          struct text *path)
{
    const struct config *config = parser->rules->config;
    bool found = false;
    for (size_t i = 0; i < config->upstream_count; i++) {
        const struct config_upstream *upstream = &config->upstreams[i];
        const struct config_list *lists[] = {&upstream->source_urls, &upstream->servers,
                                             &upstream->backup};
        for (size_t j = 0; j < ARRAY_LENGTH(lists); j++) {
            for (size_t k = 0; k < lists[j]->count; k++) {
                struct location base = locate_server(lists[j]->items[k]);
                struct text rest;
                if (lies_under(source, &base, &rest) && (!found || rest.length < path->length)) {
                    url_set_upstream(parser, i);
                    *path = rest;
                    found = true;
                }
            }
        }
    }
    return found;
}

static bool pass_source_query(const struct url_dialect *dialect, struct url_parser *parser,
                              struct text query)
{
    const struct url_upstream *upstream = parser->upstream;
    char separator = '?';
    url_begin_part(parser, URL_PART_QUERY);
    for (struct url_field field; url_next_field(&query, &field);) {
        if (field.whole.length == 0) {
            continue;
        }
        if (!url_upstream_passes(upstream, field.name)) {
            if (!url_dialect_skip(dialect, parser, TEXT("a source's query outside pass_query"))) {
                return false;
            }
            continue;
        }
        buffer_append_char(&parser->out, separator);
        separator = '&';
        /* The next tier would take the source's own `w` for ours, but not `%77`. */
        if (url_role_of(field.name) != URL_ROLE_FOREIGN &&
            !url_upstream_lists(upstream, field.name)) {
            buffer_printf(&parser->out, "%%%02X", (unsigned char)field.whole.data[0]);
            field.whole = (struct text){field.whole.data + 1, field.whole.length - 1};
        }
        url_append_spelling(&parser->out, field.whole);
    }
    url_end_part(parser, URL_PART_QUERY);
    return true;
}

/* Sets a path that need not start with '/'. One that starts with '@' is no hop. */
static bool set_path(struct url_parser *parser, struct text path, bool is_escaped)
{
    char storage[512];
    struct buffer spelling = URL_SCRATCH(storage);
    text_skip(&path, TEXT("/"));
    buffer_append_string(&spelling, text_skip(&path, TEXT("@")) ? "/%40" : "/");
    if (is_escaped) {
        buffer_append_text(&spelling, path);
    } else {
        encoding_percent_encode(&spelling, path, "/");
    }
    parser->out.overflowed |= spelling.overflowed;
    bool done = url_set_path(parser, buffer_text(&spelling));
    buffer_release(&spelling);
    return done;
}

static bool leaves_base(struct text path)
{
    char storage[512];
    struct buffer scratch = URL_SCRATCH(storage);
    bool leaves = url_has_dot_segment(url_decoded(path, &scratch));
    buffer_release(&scratch);
    return leaves;
}

/* Whether a source without a scheme can only be meant as a URL: "//host/a" or "host:81/a". */
static bool names_a_host(struct text source, const struct location *location, unsigned traits)
{
    const struct text *host = &location->host;
    const char *colon = memrchr(host->data, ':', host->length);
    uint64_t port;
    bool has_port =
        colon != NULL && location->path.length > 0 &&
        text_to_unsigned((struct text){colon + 1, (size_t)(host->data + host->length - colon - 1)},
                         UINT16_MAX, &port);
    return text_starts_with(source, TEXT("//")) ||
           ((traits & URL_SOURCE_BARE_HOST) != 0 && has_port);
}

static bool set_local_source(const struct url_dialect *dialect, struct url_parser *parser,
                             struct text source, unsigned traits)
{
    url_imply_upstream(parser);
    bool is_escaped = (traits & URL_SOURCE_ESCAPED) != 0;
    /* Unless the upstream takes queries, a '?' in an unescaped path belongs to a file's name. */
    bool has_query =
        is_escaped || parser->upstream->plain || parser->upstream->config->pass_query.count > 0;
    struct text query = has_query ? source : TEXT_ABSENT;
    struct text path = has_query ? text_cut(&query, '?') : source;
    if (path.length == 0) {
        return error_set(parser->error, ERROR_INVALID, "the URL names no picture");
    }
    return pass_source_query(dialect, parser, query) && set_path(parser, path, is_escaped);
}

bool url_set_source(const struct url_dialect *dialect, struct url_parser *parser,
                    struct text source, unsigned traits)
{
    struct text query = source;
    struct location location = locate(text_cut(&query, '?'));
    if (text_is(location.scheme, "local")) {
        take_scheme(&source);
        return set_local_source(dialect, parser, source, traits);
    }
    bool has_scheme = location.scheme.data != NULL;
    struct text path = TEXT_ABSENT;
    if ((has_scheme || (traits & URL_SOURCE_BARE_HOST) != 0) &&
        find_upstream(parser, &location, &path)) {
        if (!leaves_base(path)) {
            return pass_source_query(dialect, parser, query) && set_path(parser, path, true);
        }
    } else if (!has_scheme && !names_a_host(source, &location, traits)) {
        return set_local_source(dialect, parser, source, traits);
    }
    return error_set(parser->error, ERROR_FORBIDDEN,
                     "the source does not lie under any upstream's servers or source_urls");
}

bool url_check_source_urls(const struct config *config, struct error *error)
{
    for (size_t i = 0; i < config->upstream_count; i++) {
        const struct config_list *urls = &config->upstreams[i].source_urls;
        for (size_t j = 0; j < urls->count; j++) {
            struct location base = locate_server(urls->items[j]);
            if (base.scheme.data == NULL || base.host.length == 0 ||
                strpbrk(urls->items[j], "?#*") != NULL) {
                return config_refuse(config, urls, error,
                                     "\"%s\" is not a base URL, such as https://example.com/photos",
                                     urls->items[j]);
            }
        }
    }
    return true;
}
