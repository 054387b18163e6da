#include "base/buffer.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum { SMALLEST_CAPACITY = 128, USUAL_PRINT_SIZE = 256 };

void buffer_release(struct buffer *buffer)
{
    if (buffer->on_heap) {
        free(buffer->data);
    }
    *buffer = buffer_with_limit(buffer->limit);
}

void buffer_clear(struct buffer *buffer)
{
    buffer->length = 0;
    buffer->overflowed = false;
}

static bool enlarge(struct buffer *buffer, size_t needed)
{
    size_t capacity = buffer->capacity * 2;
    if (capacity < SMALLEST_CAPACITY) {
        capacity = SMALLEST_CAPACITY;
    }
    if (capacity <= needed) {
        capacity = needed + 1;
    }
    if (capacity > buffer->limit) {
        capacity = buffer->limit + 1;
    }
    char *data = realloc(buffer->on_heap ? buffer->data : NULL, capacity);
    if (data == NULL) {
        return false;
    }
    if (!buffer->on_heap && buffer->length > 0) {
        memcpy(data, buffer->data, buffer->length);
    }
    buffer->data = data;
    buffer->capacity = capacity;
    buffer->on_heap = true;
    return true;
}

char *buffer_grow(struct buffer *buffer, size_t count)
{
    if (buffer->overflowed || count > buffer->limit - buffer->length ||
        !enlarge(buffer, buffer->length + count)) {
        buffer->overflowed = true;
        return NULL;
    }
    return buffer->data + buffer->length;
}

void buffer_append_unsigned(struct buffer *buffer, uint64_t number)
{
    char digits[20];
    size_t first = sizeof digits;
    do {
        digits[--first] = (char)('0' + number % 10);
        number /= 10;
    } while (number > 0);
    buffer_append(buffer, digits + first, sizeof digits - first);
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
    char usual[USUAL_PRINT_SIZE];
    va_list arguments;
    va_start(arguments, format);
    int count = vsnprintf(usual, sizeof usual, format, arguments);
    va_end(arguments);
    INVARIANT(count >= 0);
    if ((size_t)count < sizeof usual) {
        buffer_append(buffer, usual, (size_t)count);
        return;
    }

    char *room = buffer_reserve(buffer, (size_t)count);
    if (room == NULL) {
        return;
    }
    va_start(arguments, format);
    vsnprintf(room, (size_t)count + 1, format, arguments);
    va_end(arguments);
    buffer->length += (size_t)count;
}

void buffer_consume(struct buffer *buffer, size_t count)
{
    INVARIANT(count <= buffer->length);
    buffer->length -= count;
    if (buffer->length > 0) {
        memmove(buffer->data, buffer->data + count, buffer->length);
    }
}

const char *buffer_string(struct buffer *buffer)
{
    if (buffer->data == NULL) {
        return "";
    }
    buffer->data[buffer->length] = '\0';
    return buffer->data;
}
