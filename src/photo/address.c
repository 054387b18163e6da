#include "photo/address.h"

#include "base/encoding.h"

#include <inttypes.h>
#include <stdio.h>

struct photo_path photo_address_path(struct photo_address address)
{
    struct photo_path path;
    snprintf(path.string, sizeof path.string, "/photos/%08x/%u-%016" PRIx64, address.volume,
             address.key, address.cookie);
    return path;
}

static bool parse_hex(struct text digits, size_t size, uint64_t *number)
{
    char storage[sizeof *number + 1];
    struct buffer bytes = BUFFER_OVER(storage);
    if (digits.length != 2 * size || !encoding_hex_decode(&bytes, digits)) {
        return false;
    }
    *number = 0;
    for (size_t i = 0; i < size; i++) {
        *number = *number << 8 | (unsigned char)storage[i];
    }
    return true;
}

bool photo_address_parse_volume(struct text name, uint32_t *volume)
{
    uint64_t number = 0;
    bool is_good = parse_hex(name, sizeof *volume, &number);
    *volume = (uint32_t)number;
    return is_good;
}

bool photo_address_parse(struct text path, struct photo_address *address)
{
    struct text rest = path;
    uint64_t key = 0;
    if (!text_skip(&rest, TEXT("/photos/")) ||
        !photo_address_parse_volume(text_cut(&rest, '/'), &address->volume) || rest.data == NULL ||
        !text_to_unsigned(text_cut(&rest, '-'), PHOTO_ADDRESS_KEY_LIMIT - 1, &key) ||
        !parse_hex(rest, sizeof address->cookie, &address->cookie)) {
        return false;
    }
    address->key = (uint32_t)key;
    return text_is(path, photo_address_path(*address).string);
}
