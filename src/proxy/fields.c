#include "proxy/fields.h"

#define FIELD(name, classes)                                                                       \
    {                                                                                              \
        {name, sizeof(name) - 1}, classes                                                          \
    }

static const struct {
    struct text name;
    unsigned classes;
} known_fields[] = {
    FIELD("ETag", FIELDS_OF_BODY | FIELDS_OF_PHOTO),
    FIELD("Content-Type", FIELDS_OF_BODY | FIELDS_OF_TYPE | FIELDS_NOT_IN_304),
    FIELD("Content-Encoding", FIELDS_OF_BODY | FIELDS_NOT_IN_304),
    FIELD("Content-Range", FIELDS_OF_BODY | FIELDS_NOT_IN_304),
    FIELD("Content-MD5", FIELDS_OF_BODY | FIELDS_NOT_IN_304),
    FIELD("Content-Digest", FIELDS_OF_BODY | FIELDS_NOT_IN_304),
    FIELD("Repr-Digest", FIELDS_OF_BODY),
    FIELD("Digest", FIELDS_OF_BODY),
    FIELD("Content-Language", FIELDS_NOT_IN_304),
    FIELD("Cache-Control", FIELDS_OF_LIFETIME | FIELDS_OF_PHOTO),
    FIELD("CDN-Cache-Control", FIELDS_OF_LIFETIME | FIELDS_OF_PHOTO),
    FIELD("Expires", FIELDS_OF_LIFETIME | FIELDS_OF_PHOTO),
    FIELD("Date", FIELDS_OF_PHOTO),
    FIELD("Last-Modified", FIELDS_OF_PHOTO),
    FIELD("Age", FIELDS_OWN_IN_REPLY),
    FIELD("X-Cache", FIELDS_OWN_IN_REPLY),
    FIELD("Cache-Status", FIELDS_OWN_IN_REPLY),
    FIELD(FIELD_TAGS, FIELDS_OWN_IN_REPLY),
    FIELD("Surrogate-Key", FIELDS_OWN_IN_REPLY),
    FIELD("Proxy-Authenticate", FIELDS_OWN_IN_REPLY),
    FIELD("Proxy-Authentication-Info", FIELDS_OWN_IN_REPLY),
    FIELD("Proxy-Authorization", FIELDS_OWN_IN_REPLY | FIELDS_OWN_IN_REQUEST),
    FIELD("Content-Length", FIELDS_OWN_IN_REPLY | FIELDS_OWN_IN_REQUEST),
    FIELD(FIELD_SOURCE, FIELDS_OWN_IN_REPLY | FIELDS_OWN_IN_REQUEST),
    FIELD(FIELD_PICTURE, FIELDS_OWN_IN_REPLY | FIELDS_OWN_IN_REQUEST),
    FIELD(FIELD_OWNER, FIELDS_OWN_IN_REPLY | FIELDS_OWN_IN_REQUEST),
    FIELD(FIELD_VARIANT, FIELDS_OWN_IN_REPLY),
    FIELD(FIELD_WRITABLE, FIELDS_OWN_IN_REPLY),
    FIELD(FIELD_WANTED, FIELDS_OWN_IN_REQUEST),
    FIELD(FIELD_SIGNATURE, FIELDS_OWN_IN_REQUEST),
    FIELD(FIELD_PEER, FIELDS_OWN_IN_REQUEST),
    FIELD("Host", FIELDS_OWN_IN_REQUEST),
    FIELD("Expect", FIELDS_OWN_IN_REQUEST),
    FIELD("CDN-Loop", FIELDS_OWN_IN_REQUEST),
    /* Backends build links from these, and they are not in the key: they could poison the cache. */
    FIELD("Forwarded", FIELDS_OWN_IN_REQUEST),
    FIELD("X-Forwarded-For", FIELDS_OWN_IN_REQUEST),
    FIELD("X-Forwarded-Host", FIELDS_OWN_IN_REQUEST),
    FIELD("X-Forwarded-Port", FIELDS_OWN_IN_REQUEST),
    FIELD("X-Forwarded-Proto", FIELDS_OWN_IN_REQUEST),
    FIELD("Range", FIELDS_OF_CONDITION),
    FIELD("If-Range", FIELDS_OF_CONDITION),
    FIELD("If-Match", FIELDS_OF_CONDITION),
    FIELD("If-None-Match", FIELDS_OF_CONDITION),
    FIELD("If-Modified-Since", FIELDS_OF_CONDITION),
    FIELD("If-Unmodified-Since", FIELDS_OF_CONDITION),
};

unsigned fields_classify(struct text name)
{
    for (size_t i = 0; i < ARRAY_LENGTH(known_fields); i++) {
        if (name.length == known_fields[i].name.length &&
            text_equal_any_case(name, known_fields[i].name)) {
            return known_fields[i].classes;
        }
    }
    return 0;
}

static void filter(struct buffer *out, struct text lines, unsigned classes, bool wanted)
{
    struct http_headers rest = http_headers_of_lines(lines);
    for (struct http_header field; http_headers_next(&rest, &field);) {
        if (((fields_classify(field.name) & classes) != 0) == wanted) {
            http_header_append(out, field.name, field.value);
        }
    }
}

void fields_select(struct buffer *out, struct text lines, unsigned classes)
{
    filter(out, lines, classes, true);
}

void fields_reject(struct buffer *out, struct text lines, unsigned classes)
{
    filter(out, lines, classes, false);
}

void fields_not_in(struct buffer *out, struct text lines, struct text newer)
{
    struct http_headers rest = http_headers_of_lines(lines);
    for (struct http_header field; http_headers_next(&rest, &field);) {
        struct http_headers search = http_headers_of_lines(newer);
        if (http_headers_take(&search, field.name).data == NULL) {
            http_header_append(out, field.name, field.value);
        }
    }
}
