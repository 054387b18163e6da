/*
 * A bounded, growable run of bytes. An append that does not fit sets `overflowed`, and later ones
 * do nothing, so a caller builds a whole text and checks once. One thread at a time.
 */
#pragma once

#include "base/invariant.h"
#include "base/text.h"

struct buffer {
    char *data;
    size_t length;
    size_t capacity; /* includes one byte kept for a terminator */
    size_t limit;
    bool on_heap;
    bool overflowed; /* the limit was reached, or memory ran out */
};

/* An empty buffer that grows on the heap up to `limit` bytes. Release it. */
static inline struct buffer buffer_with_limit(size_t limit)
{
    return (struct buffer){.limit = limit};
}

/* One that starts in the caller's storage, and moves to the heap if it must. Release it. */
static inline struct buffer buffer_starting_in(char *storage, size_t size, size_t limit)
{
    return (struct buffer){
        .data = storage, .capacity = size <= limit ? size : limit + 1, .limit = limit};
}

/* One that stays within a char array, and needs no release. */
#define BUFFER_OVER(array) buffer_starting_in(array, sizeof(array), sizeof(array) - 1)

/* Frees the bytes. The buffer is then empty and may be used again. */
void buffer_release(struct buffer *buffer);

/* Empties the buffer, forgets an overflow and keeps the room. */
void buffer_clear(struct buffer *buffer);

/* The rare case of buffer_reserve. */
char *buffer_grow(struct buffer *buffer, size_t count);

/* Room for `count` more bytes, or NULL. The caller adds what it wrote to `length`. */
static inline char *buffer_reserve(struct buffer *buffer, size_t count)
{
    bool fits = !buffer->overflowed && count < buffer->capacity - buffer->length;
    return fits ? buffer->data + buffer->length : buffer_grow(buffer, count);
}

static inline void buffer_append(struct buffer *buffer, const void *bytes, size_t count)
{
    char *room = count > 0 ? buffer_reserve(buffer, count) : NULL;
    if (room != NULL) {
        memcpy(room, bytes, count);
        buffer->length += count;
    }
}

void buffer_append_unsigned(struct buffer *buffer, uint64_t number);
PRINTF_LIKE(2) void buffer_printf(struct buffer *buffer, const char *format, ...);

static inline void buffer_append_text(struct buffer *buffer, struct text text)
{
    buffer_append(buffer, text.data, text.length);
}

static inline void buffer_append_string(struct buffer *buffer, const char *string)
{
    buffer_append(buffer, string, strlen(string));
}

static inline void buffer_append_char(struct buffer *buffer, char letter)
{
    buffer_append(buffer, &letter, 1);
}

/* Removes the first `count` bytes. */
void buffer_consume(struct buffer *buffer, size_t count);

/* The contents, valid until the next change. Never absent. */
static inline struct text buffer_text(const struct buffer *buffer)
{
    return (struct text){buffer->data != NULL ? buffer->data : "", buffer->length};
}

/* The contents as a C string, valid until the next change. */
const char *buffer_string(struct buffer *buffer);
