/* The targets that a request leads to at the next hop. */
#include "base/encoding.h"
#include "url/rules.h"
#include "url/signature.h"
#include "url/syntax.h"

static void write_path(const struct url_request *request, struct buffer *out)
{
    buffer_append_text(out, url_part(request, URL_PART_HOPS));
    if (request->plain) {
        buffer_append_text(out, url_part(request, URL_PART_SPELLING));
    } else {
        encoding_percent_encode(out, url_part(request, URL_PART_PATH), "/");
    }
}

/* A source URL's own `w` travels between tiers as `%77` (see source.c). This gives it back. */
static void write_backend_query(struct text query, struct buffer *out)
{
    char separator = '?';
    if (!text_skip(&query, TEXT("?"))) {
        return;
    }
    for (struct url_field field; url_next_field(&query, &field); separator = '&') {
        char storage[32];
        struct buffer scratch = BUFFER_OVER(storage);
        struct text name = url_decoded(field.name, &scratch);
        bool was_hidden = !scratch.overflowed && url_role_of(name) != URL_ROLE_FOREIGN;
        buffer_append_char(out, separator);
        buffer_append_text(out, was_hidden ? name : field.name);
        buffer_append(out, field.whole.data + field.name.length,
                      field.whole.length - field.name.length);
    }
}

static void write_tier_query(const struct url_request *request, struct buffer *out)
{
    struct text query = url_part(request, URL_PART_QUERY);
    struct text parameters = url_part(request, URL_PART_VARIANT);
    struct text version = url_part(request, URL_PART_VERSION);

    buffer_append_text(out, query);
    if (parameters.length > 0) {
        buffer_append_char(out, query.length > 0 ? '&' : '?');
        buffer_append_text(out, parameters);
    }
    /* In proxy mode the next tier would take `v` for the site's. */
    if (version.length > 0 && !request->plain) {
        buffer_append_string(out, query.length + parameters.length > 0 ? "&v=" : "?v=");
        buffer_append_text(out, version);
    }
}

void url_write_target(const struct url_rules *rules, const struct url_request *request,
                      enum url_hop hop, struct buffer *out)
{
    const struct url_upstream *upstream = &rules->upstreams[request->upstream];
    size_t start = out->length;
    if (hop == URL_HOP_PEER) {
        struct text server = url_part(request, URL_PART_SERVER);
        buffer_printf(out, "/@%s%s%.*s", upstream->config->name, server.length > 0 ? ":" : "",
                      TEXT_PRINT(server));
    }
    write_path(request, out);
    if (hop == URL_HOP_BACKEND) {
        if (request->plain) {
            buffer_append_text(out, url_part(request, URL_PART_QUERY));
        } else {
            write_backend_query(url_part(request, URL_PART_QUERY), out);
        }
        return;
    }
    write_tier_query(request, out);
    if (hop == URL_HOP_CACHE && upstream->own_key != NULL) {
        url_signature_append(upstream->own_key, out, start);
    } else if (rules->key_count > 0) {
        url_signature_append(rules->keys[0], out, start);
    }
}
