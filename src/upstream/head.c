#include "upstream/head.h"

#include "http/headers.h"

enum { HEAD_LIMIT = 64 << 10, USUAL_HEAD_SIZE = 512, HIGHEST_STATUS = 999 };

struct upstream_head_reader upstream_head_reader(bool decodes)
{
    return (struct upstream_head_reader){.decodes = decodes,
                                         .passed = buffer_with_limit(HEAD_LIMIT),
                                         .own = buffer_with_limit(HEAD_LIMIT)};
}

void upstream_head_reader_release(struct upstream_head_reader *reader)
{
    buffer_release(&reader->passed);
    buffer_release(&reader->own);
}

static void take_status_line(struct upstream_head_reader *reader, struct text line)
{
    struct text version = text_cut(&line, ' ');
    reader->has_status_line = true;
    reader->is_http1 = text_starts_with(version, TEXT("HTTP/1"));
    reader->is_http10 = text_is(version, "HTTP/1.0");
    reader->is_garbled = false;
    line = text_trim(line);
    uint64_t status = 0;
    text_to_unsigned(text_cut(&line, ' '), HIGHEST_STATUS, &status);
    reader->status = (unsigned)status;
    reader->last = NULL;
    buffer_clear(&reader->own);
    buffer_clear(&reader->passed);
    buffer_reserve(&reader->passed, USUAL_HEAD_SIZE);
}

static void take_field(struct upstream_head_reader *reader, struct text line)
{
    bool has_null = memchr(line.data, '\0', line.length) != NULL;
    struct text name = text_trim(text_cut(&line, ':'));
    bool is_framing =
        text_is_any_case(name, "Content-Length") || text_is_any_case(name, "Transfer-Encoding");
    bool is_own = is_framing || (reader->decodes && text_is_any_case(name, "Content-Encoding")) ||
                  http_header_is_hop_by_hop(name, (struct http_headers){0});
    struct buffer *lines = is_own ? &reader->own : &reader->passed;
    bool taken = line.data != NULL && http_header_append(lines, name, text_trim(line));
    reader->last = taken && !lines->overflowed ? lines : NULL;
    /* Other malformed fields are only dropped. */
    reader->is_garbled |= has_null || line.data == NULL || (is_framing && !taken);
}

static void unfold(struct upstream_head_reader *reader, struct text line)
{
    if (reader->last != NULL && !reader->last->overflowed && http_is_field_value(line)) {
        reader->last->length -= strlen("\r\n");
        buffer_printf(reader->last, " %.*s\r\n", TEXT_PRINT(line));
    }
}

bool upstream_head_take_line(struct upstream_head_reader *reader, struct text line)
{
    /* libcurl takes any line that starts with a carriage return for the end. */
    if (line.length == 0 || line.data[0] == '\r' || line.data[0] == '\n') {
        reader->is_garbled |= !upstream_is_empty_line(line);
        return true;
    }
    if (line.data[0] == ' ' || line.data[0] == '\t') {
        unfold(reader, text_trim(line));
    } else if (!reader->has_status_line) {
        take_status_line(reader, text_trim(line));
    } else {
        take_field(reader, line);
    }
    return false;
}

static bool is_compression(struct text coding)
{
    return text_is_any_case(coding, "gzip") || text_is_any_case(coding, "x-gzip") ||
           text_is_any_case(coding, "deflate");
}

static bool has_length_field(struct http_headers own)
{
    return http_headers_find(own, "Content-Length").data != NULL;
}

static bool read_length(struct http_headers own, int64_t *length, struct error *error)
{
    bool agree = true;
    struct text member;
    for (struct http_list list = http_list_of_field(own, "Content-Length");
         agree && http_list_next(&list, &member);) {
        uint64_t stated = 0;
        agree = text_to_unsigned(member, INT64_MAX, &stated) &&
                (*length == UPSTREAM_LENGTH_UNKNOWN || *length == (int64_t)stated);
        *length = (int64_t)stated;
    }
    bool is_blank = *length == UPSTREAM_LENGTH_UNKNOWN && has_length_field(own);
    return (agree && !is_blank) ||
           error_set(error, ERROR_UNAVAILABLE, "its Content-Length is not one number");
}

static bool read_framing(struct http_headers own, struct upstream_framing *framing,
                         struct error *error)
{
    *framing = (struct upstream_framing){.length = UPSTREAM_LENGTH_UNKNOWN};
    struct text coding;
    bool has_transfer_coding = false;
    for (struct http_list list = http_list_of_field(own, "Transfer-Encoding");
         http_list_next(&list, &coding);) {
        has_transfer_coding = true;
        framing->is_chunked |= text_is_any_case(coding, "chunked");
        if (is_compression(coding)) {
            return error_set(error, ERROR_UNAVAILABLE, "it used a transfer coding not asked for");
        }
    }
    return has_transfer_coding || read_length(own, &framing->length, error);
}

static bool read_encoding(struct http_headers headers, bool *gzipped, struct error *error)
{
    struct text coding;
    for (struct http_list list = http_list_of_field(headers, "Content-Encoding");
         http_list_next(&list, &coding);) {
        if (is_compression(coding) && !*gzipped) {
            *gzipped = true;
        } else if (is_compression(coding) || text_is_any_case(coding, "br") ||
                   text_is_any_case(coding, "zstd")) {
            return error_set(error, ERROR_UNAVAILABLE,
                             "it sent Content-Encoding %.*s, but only one of gzip is decoded",
                             TEXT_PRINT(coding));
        }
        /* Anything else is a slip such as "UTF-8", which browsers ignore as well. */
    }
    return true;
}

struct connection_options {
    bool closes;
    bool keeps_alive;
    bool names_fields;
};

static struct connection_options read_connection(struct http_headers own)
{
    struct connection_options options = {0};
    struct text option;
    for (struct http_list list = http_list_of_field(own, "Connection");
         http_list_next(&list, &option);) {
        if (text_is_any_case(option, "close")) {
            options.closes = true;
        } else if (text_is_any_case(option, "keep-alive")) {
            options.keeps_alive = true;
        } else {
            options.names_fields = true;
        }
    }
    return options;
}

static bool persists(const struct upstream_head_reader *reader, struct http_headers own,
                     struct connection_options options)
{
    /* If the server meant the reply to end elsewhere, its remains could be taken for the next. */
    bool is_doubtful = reader->framing.is_chunked && (reader->is_http10 || has_length_field(own));
    return !is_doubtful && !upstream_framing_ends_at_close(&reader->framing) && !options.closes &&
           (options.keeps_alive || !reader->is_http10);
}

static void drop_named_fields(struct upstream_head_reader *reader, struct http_headers own)
{
    struct buffer kept = buffer_with_limit(HEAD_LIMIT);
    struct http_header field;
    for (struct http_headers rest = http_headers_of_lines(buffer_text(&reader->passed));
         http_headers_next(&rest, &field);) {
        if (!http_header_is_hop_by_hop(field.name, own)) {
            http_header_append(&kept, field.name, field.value);
        }
    }
    buffer_release(&reader->passed);
    reader->passed = kept;
}

bool upstream_head_finish(struct upstream_head_reader *reader, struct upstream_head *head,
                          struct error *error)
{
    *head = (struct upstream_head){.status = reader->status};
    reader->has_status_line = false;
    reader->status = 0;
    reader->last = NULL;
    reader->gzipped = false;
    if (reader->passed.overflowed || reader->own.overflowed) {
        return error_set(error, ERROR_UNAVAILABLE, "its headers exceed %d bytes", HEAD_LIMIT);
    }
    if (head->status < 100) {
        return error_set(error, ERROR_UNAVAILABLE, "its status line is malformed");
    }
    if (reader->is_garbled) {
        return error_set(error, ERROR_UNAVAILABLE, "a line of its head is garbled");
    }
    struct http_headers own = http_headers_of_lines(buffer_text(&reader->own));
    struct upstream_framing *framing = &reader->framing;
    if (!read_framing(own, framing, error) || !read_encoding(own, &reader->gzipped, error)) {
        return false;
    }
    bool has_body = head->status >= 200 && head->status != 204 && head->status != 304;
    if (!has_body) {
        *framing = (struct upstream_framing){0};
    }
    head->length = has_body && reader->gzipped ? UPSTREAM_LENGTH_UNKNOWN : framing->length;
    struct connection_options options = read_connection(own);
    framing->persists = persists(reader, own, options);
    if (options.names_fields) {
        drop_named_fields(reader, own);
    }
    head->headers = buffer_text(&reader->passed);
    return true;
}
