/* Reads the fields of a file format. Whatever lies beyond the end reads as zeros. */
#pragma once

#include "base/text.h"

static inline unsigned byte_at(struct text text, size_t offset)
{
    return offset < text.length ? (unsigned char)text.data[offset] : 0;
}

/* These take 1 to 4 bytes. */
static inline uint32_t big_endian(struct text text, size_t offset, size_t count)
{
    uint32_t number = 0;
    for (size_t i = 0; i < count; i++) {
        number = number << 8 | byte_at(text, offset + i);
    }
    return number;
}

static inline uint32_t little_endian(struct text text, size_t offset, size_t count)
{
    return __builtin_bswap32(big_endian(text, offset, count)) >> (32 - 8 * count);
}

static inline bool has_text_at(struct text text, size_t offset, struct text mark)
{
    return text.length >= offset + mark.length &&
           memcmp(text.data + offset, mark.data, mark.length) == 0;
}

static inline bool has_at(struct text text, size_t offset, const char *name)
{
    return has_text_at(text, offset, text_of(name));
}
