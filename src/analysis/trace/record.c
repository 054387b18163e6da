#include "analysis/trace/record.h"

#include "base/encoding.h"
#include "base/hash.h"
#include "cache/admission/traits.h"
#include "photo/variant.h"
#include "url/redact.h"
#include "url/syntax.h"

#include <math.h>

static const double size_limit = 1ULL << 36;

static enum photo_format format_of_path(struct text path)
{
    const char *dot = path.length > 0 ? memrchr(path.data, '.', path.length) : NULL;
    if (dot == NULL) {
        return PHOTO_FORMAT_NONE;
    }
    return photo_format_named((struct text){dot + 1, (size_t)(path.data + path.length - dot - 1)});
}

/* What the parameters of a variant have said so far. */
struct box {
    double width;
    double height;
    double density;
    bool altered;
};

static void read_parameter(struct trace_shape *shape, struct box *box, struct text name,
                           struct text value)
{
    shape->original = false;
    if (text_is(name, "w")) {
        box->altered |= !text_to_double(value, &box->width);
    } else if (text_is(name, "h")) {
        box->altered |= !text_to_double(value, &box->height);
    } else if (text_is(name, "dpr")) {
        box->altered |= !text_to_double(value, &box->density);
    } else if (text_is(name, "fm")) {
        shape->format = (uint8_t)photo_format_named(value);
    } else if (text_is(name, "q")) {
        uint64_t quality = 0;
        box->altered |= !text_to_unsigned(value, 100, &quality);
        shape->quality = (uint8_t)quality;
    } else if (!(text_is(name, "fit") && text_is(value, "inside"))) {
        box->altered = true;
    }
}

/* How wide a square photo must be for the box: only a plain one is bound by its shorter side. */
static double width_of(const struct box *box)
{
    bool has_both_sides = box->width > 0 && box->height > 0;
    double side = has_both_sides && !box->altered ? fmin(box->width, box->height)
                                                  : fmax(box->width, box->height);
    return side * box->density;
}

/* A site may have an `s` of its own, such as a size. */
static bool is_signature(const struct url_field *field)
{
    enum { SHORTEST_SIGNATURE = 16 };
    return url_role_of(field->name) == URL_ROLE_SIGNATURE &&
           (field->value.length >= SHORTEST_SIGNATURE || text_is(field->value, URL_REDACTED));
}

static bool is_signed(struct text query)
{
    for (struct url_field field; url_next_field(&query, &field);) {
        if (is_signature(&field)) {
            return true;
        }
    }
    return false;
}

static bool is_part_of_signature(const struct url_field *field, struct text query)
{
    return is_signature(field) || (url_role_of(field->name) == URL_ROLE_EXPIRY && is_signed(query));
}

void record_read_target(struct record *record, struct text target, int64_t owner_segment)
{
    struct text query = target;
    struct text path = text_cut(&query, '?');
    record->photo = hash_text(path, 0);
    record->owner = admission_owner_of_path(path, owner_segment);
    record->shape = (struct trace_shape){.original = true, .format = (uint8_t)format_of_path(path)};

    struct box box = {.density = 1};
    uint64_t variant = 0;
    struct text rest = query;
    for (struct url_field field; url_next_field(&rest, &field);) {
        uint64_t hash = hash_text(field.whole, 0);
        enum url_role role = url_role_of(field.name);
        if (role == URL_ROLE_PRESET || role == URL_ROLE_PICTURE) {
            variant += hash;
            read_parameter(&record->shape, &box, field.name, field.value);
        } else if (field.name.length > 0 && !is_part_of_signature(&field, query)) {
            /* It may pick the picture, as in /show.php?id=7. */
            record->photo += hash;
        }
    }
    record->object = hash_number(record->photo) + variant;
    record->shape.width = (uint32_t)fmin(fmax(width_of(&box), 0), PHOTO_MAX_SIDE);
    record->shape.whole = !box.altered && record->shape.width > 0;
}

const char *record_set_size(struct record *record, double size)
{
    if (size < 1) {
        return "the size is zero";
    }
    if (size > size_limit) {
        return "the size is above 64 GiB";
    }
    record->size = (uint64_t)llround(size);
    return fabs(size - (double)record->size) < 1e-6 ? NULL : "the size is not in whole bytes";
}

void record_write_url(struct text url, struct buffer *out)
{
    encoding_percent_encode(out, url, "!$%&'()*+,/:;=?@[]");
}

static void write_unsigned_url(struct text url, struct buffer *out)
{
    struct text query = url;
    record_write_url(text_cut(&query, '?'), out);
    char separator = '?';
    struct text rest = query;
    for (struct url_field field; url_next_field(&rest, &field);) {
        if (!is_part_of_signature(&field, query)) {
            buffer_append_char(out, separator);
            record_write_url(field.whole, out);
            separator = '&';
        }
    }
}

void record_write_target(const struct record *record, struct buffer *out)
{
    struct text name = record->name;
    bool by_photo =
        record->photo_name.data != NULL && (record->shape.whole || record->shape.original);
    if (memmem(name.data, name.length, "://", 3) != NULL || name.data[0] == '/') {
        write_unsigned_url(name, out);
        return;
    }
    name = by_photo ? record->photo_name : name;
    text_skip(&name, TEXT("/"));
    buffer_append_char(out, '/');
    encoding_percent_encode(out, name, "/");
    if (by_photo && record->shape.whole) {
        buffer_printf(out, "?w=%u", record->shape.width);
    }
}
