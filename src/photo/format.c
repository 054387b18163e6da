#include "photo/format.h"

#include "base/invariant.h"
#include "photo/fields.h"

struct format_row {
    const char *name;
    const char *other_name;
    const char *media_type;
    bool alpha, frames, lossy;
    int longest_side;
};

static const struct format_row rows[PHOTO_FORMAT_COUNT] = {
    [PHOTO_FORMAT_NONE] = {"none", NULL, "application/octet-stream", false, false, false, 0},
    [PHOTO_FORMAT_JPEG] = {"jpeg", "jpg", "image/jpeg", false, false, true, 65500},
    [PHOTO_FORMAT_PNG] = {"png", NULL, "image/png", true, false, false, 1000000},
    [PHOTO_FORMAT_GIF] = {"gif", NULL, "image/gif", true, true, false, 65535},
    [PHOTO_FORMAT_WEBP] = {"webp", NULL, "image/webp", true, true, true, 16383},
    [PHOTO_FORMAT_AVIF] = {"avif", NULL, "image/avif", true, false, true, 16384},
    [PHOTO_FORMAT_HEIC] = {"heic", "heif", "image/heic", false, false, false, 0},
    [PHOTO_FORMAT_TIFF] = {"tiff", "tif", "image/tiff", false, false, false, 0},
};

static const struct format_row *row_of(enum photo_format format)
{
    INVARIANT(format < PHOTO_FORMAT_COUNT);
    return &rows[format];
}

/* AVIF and HEIC share a container, whose first box lists four-letter brands. */
static enum photo_format sniff_brands(struct text start)
{
    enum { MAJOR_BRAND = 8, MINOR_VERSION = 12, BRAND_SIZE = 4 };
    static const char *const heic_brands[] = {"heic", "heix", "heim", "heis", "hevc", "hevx"};

    if (!has_text_at(start, 0, TEXT("\0\0"))) {
        return PHOTO_FORMAT_NONE;
    }
    size_t end = (size_t)(unsigned char)start.data[2] << 8 | (unsigned char)start.data[3];
    end = end < PHOTO_SNIFF_BYTES ? end : PHOTO_SNIFF_BYTES;
    for (size_t offset = MAJOR_BRAND; offset + BRAND_SIZE <= end; offset += BRAND_SIZE) {
        if (offset == MINOR_VERSION) {
            continue;
        }
        if (has_at(start, offset, "avif") || has_at(start, offset, "avis")) {
            return PHOTO_FORMAT_AVIF;
        }
        for (size_t i = 0; i < ARRAY_LENGTH(heic_brands); i++) {
            if (has_at(start, offset, heic_brands[i])) {
                return PHOTO_FORMAT_HEIC;
            }
        }
    }
    return PHOTO_FORMAT_NONE;
}

enum photo_format photo_format_sniff(struct text start)
{
    if (has_at(start, 0, "\xff\xd8\xff")) {
        return PHOTO_FORMAT_JPEG;
    }
    if (has_at(start, 0, "\x89PNG\r\n\x1a\n")) {
        return PHOTO_FORMAT_PNG;
    }
    if (has_at(start, 0, "GIF87a") || has_at(start, 0, "GIF89a")) {
        return PHOTO_FORMAT_GIF;
    }
    if (has_at(start, 0, "RIFF") && has_at(start, 8, "WEBP")) {
        return PHOTO_FORMAT_WEBP;
    }
    if (has_text_at(start, 0, TEXT("II*\0")) || has_text_at(start, 0, TEXT("MM\0*")) ||
        has_text_at(start, 0, TEXT("II+\0")) || has_text_at(start, 0, TEXT("MM\0+"))) {
        return PHOTO_FORMAT_TIFF;
    }
    return has_at(start, 4, "ftyp") ? sniff_brands(start) : PHOTO_FORMAT_NONE;
}

const char *photo_format_name(enum photo_format format)
{
    return row_of(format)->name;
}

enum photo_format photo_format_named(struct text name)
{
    for (enum photo_format format = PHOTO_FORMAT_JPEG; format < PHOTO_FORMAT_COUNT; format++) {
        const struct format_row *row = &rows[format];
        if (text_is_any_case(name, row->name) ||
            (row->other_name != NULL && text_is_any_case(name, row->other_name))) {
            return format;
        }
    }
    return PHOTO_FORMAT_NONE;
}

const char *photo_format_media_type(enum photo_format format)
{
    return row_of(format)->media_type;
}

bool photo_format_has_alpha(enum photo_format format)
{
    return row_of(format)->alpha;
}

bool photo_format_has_frames(enum photo_format format)
{
    return row_of(format)->frames;
}

bool photo_format_is_lossy(enum photo_format format)
{
    return row_of(format)->lossy;
}

int photo_format_longest_side(enum photo_format format)
{
    return row_of(format)->longest_side;
}
