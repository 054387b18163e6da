#include "http/headers.h"

bool http_headers_next(struct http_headers *rest, struct http_header *header)
{
    if (rest->count > 0) {
        *header = *rest->items++;
        rest->count--;
        return true;
    }
    while (rest->lines.length > 0) {
        struct text line = text_cut(&rest->lines, '\n');
        header->name = text_cut(&line, ':');
        if (line.data != NULL) {
            header->value = text_trim(line);
            return true;
        }
    }
    return false;
}

struct text http_headers_take(struct http_headers *rest, struct text name)
{
    while (rest->count > 0) {
        const struct http_header *header = rest->items++;
        rest->count--;
        if (header->name.length == name.length && text_equal_any_case(header->name, name)) {
            return header->value;
        }
    }
    while (rest->lines.length > 0) {
        struct text line = text_cut(&rest->lines, '\n');
        if (line.length > name.length && line.data[name.length] == ':' &&
            text_equal_any_case(text_cut(&line, ':'), name)) {
            return text_trim(line);
        }
    }
    return TEXT_ABSENT;
}

/* The length up to the first comma outside quotes. */
static size_t member_length(struct text text)
{
    bool quoted = false;
    for (size_t i = 0; i < text.length; i++) {
        if (quoted && text.data[i] == '\\') {
            i++;
        } else if (text.data[i] == '"') {
            quoted = !quoted;
        } else if (!quoted && text.data[i] == ',') {
            return i;
        }
    }
    return text.length;
}

bool http_list_next(struct http_list *list, struct text *member)
{
    for (;;) {
        while (list->rest.length == 0) {
            list->rest = http_headers_take(&list->headers, list->name);
            if (list->rest.data == NULL) {
                return false;
            }
        }
        size_t length = member_length(list->rest);
        *member = text_trim((struct text){list->rest.data, length});
        list->rest.data += length;
        list->rest.length -= length;
        text_skip(&list->rest, TEXT(","));
        if (member->length > 0) {
            return true;
        }
    }
}

bool http_list_contains(struct http_list list, struct text word)
{
    struct text member;
    while (http_list_next(&list, &member)) {
        if (text_equal_any_case(member, word)) {
            return true;
        }
    }
    return false;
}

static bool is_token_character(char letter)
{
    return (letter >= 'A' && letter <= 'Z') || (letter >= 'a' && letter <= 'z') ||
           (letter >= '0' && letter <= '9') || letter == '-' ||
           (letter != '\0' && strchr("!#$%&'*+.^_`|~", letter) != NULL);
}

bool http_is_token(struct text text)
{
    for (size_t i = 0; i < text.length; i++) {
        if (!is_token_character(text.data[i])) {
            return false;
        }
    }
    return text.length > 0;
}

bool http_is_field_value(struct text text)
{
    for (size_t i = 0; i < text.length; i++) {
        unsigned char letter = (unsigned char)text.data[i];
        if ((letter < ' ' && letter != '\t') || letter == 0x7f) {
            return false;
        }
    }
    return true;
}

bool http_header_append(struct buffer *lines, struct text name, struct text value)
{
    if (!http_is_token(name) || !http_is_field_value(value)) {
        return false;
    }
    buffer_append_text(lines, name);
    buffer_append_text(lines, TEXT(": "));
    buffer_append_text(lines, value);
    buffer_append_text(lines, TEXT("\r\n"));
    return true;
}

bool http_header_is_hop_by_hop(struct text name, struct http_headers message)
{
    static const char *const names[] = {
        "Connection",
        "Keep-Alive",
        "Proxy-Authenticate",
        "Proxy-Authentication-Info",
        "Proxy-Authorization",
        "Proxy-Connection",
        "TE",
        "Transfer-Encoding",
        "Upgrade",
    };
    for (size_t i = 0; i < ARRAY_LENGTH(names); i++) {
        if (text_is_any_case(name, names[i])) {
            return true;
        }
    }
    return http_list_contains(http_list_of_field(message, "Connection"), name);
}
