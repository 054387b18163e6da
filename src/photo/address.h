/* What names a photo in a store: "/photos/VOLUME/KEY-COOKIE". Pure; any thread. */
#pragma once

#include "base/text.h"

enum { PHOTO_ADDRESS_KEY_LIMIT = 1 << 24 };

struct photo_address {
    uint32_t volume;
    uint32_t key;
    uint64_t cookie;
};

/* Returned by value. */
struct photo_path {
    char string[48];
};

struct photo_path photo_address_path(struct photo_address address);

/* Takes only the one spelling that photo_address_path gives, since caches are purged by it. */
bool photo_address_parse(struct text path, struct photo_address *address);

/* Reads the name of a volume: eight hexadecimal digits. */
bool photo_address_parse_volume(struct text name, uint32_t *volume);
