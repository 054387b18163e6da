#include "upstream/splitter.h"

#include <ctype.h>
#include <stdlib.h>
#include <sys/param.h>

enum { LINES_LIMIT = 256 << 10 };

struct upstream_splitter upstream_splitter(bool expects_body,
                                           const struct upstream_carrier_callbacks *callbacks,
                                           void *context)
{
    return (struct upstream_splitter){.callbacks = callbacks,
                                      .context = context,
                                      .expects_body = expects_body,
                                      .line = buffer_with_limit(LINES_LIMIT)};
}

void upstream_splitter_release(struct upstream_splitter *splitter)
{
    buffer_release(&splitter->line);
}

static struct text take(struct text *rest, size_t length)
{
    struct text taken = {rest->data, length};
    *rest = (struct text){rest->data + length, rest->length - length};
    return taken;
}

static void take_head_line(struct upstream_splitter *splitter, struct text line)
{
    struct upstream_framing *framing = &splitter->framing;
    if (!splitter->callbacks->line(splitter->context, line, framing)) {
        splitter->next =
            upstream_is_empty_line(line) ? UPSTREAM_PART_STATUS_LINE : UPSTREAM_PART_FIELD;
    } else if (!splitter->expects_body || framing->length == 0) {
        splitter->next = UPSTREAM_PART_NOTHING;
    } else {
        splitter->next = framing->is_chunked ? UPSTREAM_PART_CHUNK_SIZE : UPSTREAM_PART_DATA;
        splitter->data_left = framing->length;
    }
}

static bool take_chunk_size(struct upstream_splitter *splitter, struct text line,
                            struct error *error)
{
    char *end = NULL;
    /* It stops at the line feed at the latest. */
    uint64_t size = isxdigit((unsigned char)line.data[0]) ? strtoull(line.data, &end, 16) : 0;
    if (end == NULL || size > INT64_MAX || (*end != ';' && !isspace((unsigned char)*end))) {
        return error_set(error, ERROR_UNAVAILABLE, "the size of a chunk is malformed");
    }
    splitter->data_left = (int64_t)size;
    splitter->next = size > 0 ? UPSTREAM_PART_DATA : UPSTREAM_PART_TRAILER;
    return true;
}

static bool take_line(struct upstream_splitter *splitter, struct text line, struct error *error)
{
    bool is_empty = upstream_is_empty_line(line);
    switch (splitter->next) {
    case UPSTREAM_PART_CHUNK_SIZE:
        return take_chunk_size(splitter, line, error);
    case UPSTREAM_PART_CHUNK_END:
        splitter->next = UPSTREAM_PART_CHUNK_SIZE;
        return is_empty || error_set(error, ERROR_UNAVAILABLE, "a chunk exceeds its size");
    case UPSTREAM_PART_TRAILER:
        splitter->next = is_empty ? UPSTREAM_PART_NOTHING : UPSTREAM_PART_TRAILER;
        return true;
    default:
        take_head_line(splitter, line);
        return true;
    }
}

static bool may_start_head(struct text start)
{
    struct text expected = TEXT("HTTP/1.");
    expected.length = MIN(start.length, expected.length);
    return text_equal((struct text){start.data, expected.length}, expected);
}

static bool gather_line(struct upstream_splitter *splitter, struct text *rest, struct error *error)
{
    const char *feed = memchr(rest->data, '\n', rest->length);
    struct text line = take(rest, feed != NULL ? (size_t)(feed + 1 - rest->data) : rest->length);
    splitter->lines_size += line.length;
    if (feed == NULL || splitter->line.length > 0) {
        buffer_append_text(&splitter->line, line);
        line = buffer_text(&splitter->line);
    }
    if (splitter->lines_size > LINES_LIMIT || splitter->line.overflowed) {
        return error_set(error, ERROR_UNAVAILABLE,
                         "it sent more than %d bytes of headers or framing", LINES_LIMIT);
    }
    if (splitter->next == UPSTREAM_PART_STATUS_LINE && !may_start_head(line)) {
        return error_set(error, ERROR_UNAVAILABLE, "its reply is not HTTP/1");
    }
    if (feed == NULL) {
        return true;
    }
    bool well_formed = take_line(splitter, line, error);
    buffer_clear(&splitter->line);
    return well_formed;
}

static void take_data(struct upstream_splitter *splitter, struct text *rest)
{
    size_t length = rest->length;
    if (splitter->data_left != UPSTREAM_LENGTH_UNKNOWN) {
        length = MIN(length, (uint64_t)splitter->data_left);
        splitter->data_left -= (int64_t)length;
    }
    if (splitter->data_left == 0) {
        splitter->next =
            splitter->framing.is_chunked ? UPSTREAM_PART_CHUNK_END : UPSTREAM_PART_NOTHING;
    }
    splitter->lines_size = 0;
    splitter->callbacks->body(splitter->context, take(rest, length));
}

bool upstream_splitter_feed(struct upstream_splitter *splitter, struct text bytes,
                            struct error *error)
{
    while (bytes.length > 0 && !upstream_splitter_is_whole(splitter)) {
        if (splitter->next == UPSTREAM_PART_DATA) {
            take_data(splitter, &bytes);
        } else if (!gather_line(splitter, &bytes, error)) {
            return false;
        }
    }
    /* What follows a reply could be taken for the next. */
    splitter->framing.persists &= bytes.length == 0;
    return true;
}
