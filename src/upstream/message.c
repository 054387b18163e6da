#include "upstream/message.h"

#include <strings.h>

bool upstream_is_target(struct text target)
{
    for (size_t i = 0; i < target.length; i++) {
        unsigned char byte = (unsigned char)target.data[i];
        if (byte <= ' ' || byte == '\x7f') {
            return false;
        }
    }
    return text_starts_with(target, TEXT("/"));
}

bool upstream_is_safe_method(struct text method)
{
    return text_is(method, "GET") || text_is(method, "HEAD") || text_is(method, "OPTIONS");
}

bool upstream_message_is_secure(const struct upstream_message *message)
{
    return strncasecmp(message->url, "https:", strlen("https:")) == 0;
}

static bool is_ours_to_send(const struct upstream_message *message, struct text name)
{
    return text_is_any_case(name, "Content-Length") ||
           text_is_any_case(name, "Transfer-Encoding") || text_is_any_case(name, "Expect") ||
           (message->authorization != NULL && text_is_any_case(name, "Authorization"));
}

bool upstream_message_next_field(const struct upstream_message *message, struct http_headers *rest,
                                 struct http_header *field)
{
    while (http_headers_next(rest, field)) {
        if (!is_ours_to_send(message, field->name)) {
            return true;
        }
    }
    return false;
}

bool upstream_message_check(const struct upstream_message *message, struct error *error)
{
    if (!http_is_token(text_of(message->method))) {
        return error_set(error, ERROR_INVALID, "the method is malformed");
    }
    struct http_header field;
    for (struct http_headers rest = http_headers_of_lines(message->headers);
         upstream_message_next_field(message, &rest, &field);) {
        if (!http_is_token(field.name) || !http_is_field_value(field.value) ||
            field.name.length + strlen(": ") + field.value.length > UPSTREAM_FIELD_LIMIT) {
            return error_set(error, ERROR_INVALID, "a request header is malformed or too long");
        }
    }
    return true;
}

/* An international name has to be converted first. */
static bool is_ascii(const char *string)
{
    while (*string != '\0' && (unsigned char)*string < 0x80) {
        string++;
    }
    return *string == '\0';
}

bool upstream_message_is_plain(const struct upstream_message *message)
{
    bool only_reads = strcmp(message->method, "GET") == 0 || strcmp(message->method, "HEAD") == 0;
    return only_reads && message->body == NULL && message->credentials == NULL && !message->http2 &&
           !message->connect_only && !upstream_message_is_secure(message) &&
           is_ascii(message->url) && upstream_is_target(text_of(message->target));
}

static struct text host_of(const struct upstream_message *message)
{
    struct text host = http_headers_find(http_headers_of_lines(message->headers), "Host");
    if (host.data == NULL) {
        host = text_of(message->url + strlen("http://"));
        host.length -= text_ends_with(host, TEXT(":80")) ? strlen(":80") : 0;
    }
    return host;
}

/* For fields that have been checked. An empty one is spelled as libcurl spells it. */
static void write_field(struct buffer *out, struct text name, struct text value)
{
    buffer_append_text(out, name);
    buffer_append_text(out, value.length > 0 ? TEXT(": ") : TEXT(":"));
    buffer_append_text(out, value);
    buffer_append_text(out, TEXT("\r\n"));
}

void upstream_message_write(const struct upstream_message *message, struct buffer *out)
{
    buffer_append_string(out, message->method);
    buffer_append_char(out, ' ');
    buffer_append_string(out, message->target);
    buffer_append_text(out, TEXT(" HTTP/1.1\r\n"));
    write_field(out, TEXT("Host"), host_of(message));
    struct http_header field;
    for (struct http_headers rest = http_headers_of_lines(message->headers);
         upstream_message_next_field(message, &rest, &field);) {
        if (!text_is_any_case(field.name, "Host")) {
            write_field(out, field.name, field.value);
        }
    }
    if (message->authorization != NULL) {
        buffer_append_string(out, message->authorization);
        buffer_append_text(out, TEXT("\r\n"));
    }
    buffer_append_text(out, TEXT("\r\n"));
}
