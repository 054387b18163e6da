/* One record of a volume, as docs/volume-format.md lays it out. Pure; any thread. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"
#include "photo/address.h"

enum {
    NEEDLE_HEADER_SIZE = 64,
    NEEDLE_ALIGNMENT = 8,
    NEEDLE_MARK_OFFSET = 4,
    NEEDLE_ORIGINAL = 0, /* the alternate key of the original; stored sizes follow */
    NEEDLE_ALTERNATES = 16,
    NEEDLE_KEY_LIMIT = PHOTO_ADDRESS_KEY_LIMIT,
    NEEDLE_DATA_LIMIT = 256 << 20,
    /* The revision of a tombstone. The highest revision wins, so nothing outlives a delete. */
    NEEDLE_DELETED = (1 << 28) - 1,
};

/* The first is overwritten with one of the others once a successor is durable. */
#define NEEDLE_MARK_LIVE "live"
#define NEEDLE_MARK_REPLACED "past"
#define NEEDLE_MARK_DELETED "gone"

/* Needles that travel between machines have this salt. Each file has a secret one. */
#define NEEDLE_NO_SALT UINT64_C(0)

struct needle {
    uint64_t cookie;
    uint32_t key;
    uint32_t revision; /* 0 for an upload, and higher with each replacement */
    unsigned alternate;
    uint32_t modified; /* seconds since 1970 */
    uint64_t source;   /* the hash of the original's bytes */
    struct text label; /* of a stored size: its variant, a newline and its description */
    struct text data;
};

/* The bytes that it takes, with header and padding. */
size_t needle_length(const struct needle *needle);

/* Appends it, with no salt. The caller checks `out->overflowed`. */
void needle_write(const struct needle *needle, struct buffer *out);

/* Reads NEEDLE_HEADER_SIZE bytes. The texts get only their lengths. False if it is no header. */
bool needle_read_header(const char *header, uint64_t salt, struct needle *needle);

bool needle_has_mark(const char *header, const char *mark);

/* Whether these bytes start as a header does, although they may be damaged. */
bool needle_resembles_header(const char *header);

/* Reads the needle at the start of `bytes`, and borrows from it. False if damaged or not live. */
bool needle_read(struct text bytes, uint64_t salt, struct needle *needle);

/* The same for needles with no salt, and moves `rest` past the needle. */
bool needle_take(struct text *rest, struct needle *needle);

/* Changes these two in an unsalted header. */
void needle_renumber(char *header, uint32_t key, uint32_t revision);

/* Gives a sound header another salt. */
void needle_seal(char *header, uint64_t salt);
