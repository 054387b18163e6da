#include "cache/store/record.h"

#include "base/bytes.h"
#include "base/hash.h"

#include <sys/param.h>

enum {
    AT_HEAD_CHECKSUM = 0,
    AT_BODY_CHECKSUM = 8,
    AT_SEQUENCE = 16,
    AT_BODY_LENGTH = 24,
    AT_META_LENGTH = 28,
    AT_PHOTO_LENGTH = 30,
    AT_VARIANT_LENGTH = 32,
    AT_TAGS_LENGTH = 34,
    AT_HINT = 36,
    FIXED_SIZE = 40,
    USUAL_HEAD_LIMIT = 2048,
};

struct stored_object {
    struct cache_object object;
    alignas(8) char record[];
};

static uint64_t head_checksum(const char *head, size_t size, uint64_t generation)
{
    return hash_bytes(head + AT_BODY_CHECKSUM, size - AT_BODY_CHECKSUM, generation);
}

uint64_t record_size(const struct cache_object *object)
{
    return FIXED_SIZE + object->meta.length + object->key.photo.length +
           object->key.variant.length + object->tags.length + object->body->length;
}

void record_encode_head(struct buffer *head, const struct cache_object *object, uint64_t sequence,
                        uint64_t generation)
{
    char fixed[FIXED_SIZE] = {0};
    bytes_put_64(fixed + AT_BODY_CHECKSUM, hash_text(blob_text(object->body), 0));
    bytes_put_64(fixed + AT_SEQUENCE, sequence);
    bytes_put_32(fixed + AT_BODY_LENGTH, (uint32_t)object->body->length);
    bytes_put_16(fixed + AT_META_LENGTH, (uint16_t)object->meta.length);
    bytes_put_16(fixed + AT_PHOTO_LENGTH, (uint16_t)object->key.photo.length);
    bytes_put_16(fixed + AT_VARIANT_LENGTH, (uint16_t)object->key.variant.length);
    bytes_put_16(fixed + AT_TAGS_LENGTH, (uint16_t)object->tags.length);
    bytes_put_16(fixed + AT_HINT, object->hint);

    buffer_clear(head);
    buffer_append(head, fixed, sizeof fixed);
    buffer_append_text(head, object->meta);
    buffer_append_text(head, object->key.photo);
    buffer_append_text(head, object->key.variant);
    buffer_append_text(head, object->tags);
    INVARIANT(!head->overflowed);
    bytes_put_64(head->data + AT_HEAD_CHECKSUM,
                 head_checksum(head->data, head->length, generation));
}

struct record_place record_place_of(const struct stripe *stripe, const struct index_entry *entry)
{
    uint64_t address = index_entry_address(entry);
    return (struct record_place){address, index_entry_size(entry),
                                 stripe_generation_at(stripe, address)};
}

static void destroy_stored(struct blob *life)
{
    blob_free(CONTAINER_OF(life, struct stored_object, object.life));
}

static size_t stated_head_size(const char *record)
{
    return (size_t)FIXED_SIZE + bytes_get_16(record + AT_META_LENGTH) +
           bytes_get_16(record + AT_PHOTO_LENGTH) + bytes_get_16(record + AT_VARIANT_LENGTH) +
           bytes_get_16(record + AT_TAGS_LENGTH);
}

static struct text take_text(char **place, const char *length_field)
{
    struct text text = {*place, bytes_get_16(length_field)};
    *place += text.length;
    return text;
}

/* Points the object into its record, of which `length` bytes were read. */
static bool decode(struct stored_object *stored, size_t length, uint64_t generation, bool with_body,
                   struct error *error)
{
    char *record = stored->record;
    size_t head = stated_head_size(record);
    if (head > length ||
        bytes_get_64(record + AT_HEAD_CHECKSUM) != head_checksum(record, head, generation)) {
        return error_set(error, ERROR_DAMAGED, "the head of the record fails its checksum");
    }
    size_t body = with_body ? bytes_get_32(record + AT_BODY_LENGTH) : 0;
    if (with_body && (body > length - head || bytes_get_64(record + AT_BODY_CHECKSUM) !=
                                                  hash_bytes(record + head, body, 0))) {
        return error_set(error, ERROR_DAMAGED, "the body of the record fails its checksum");
    }
    struct cache_object *object = &stored->object;
    char *place = record + FIXED_SIZE;
    object->meta = take_text(&place, record + AT_META_LENGTH);
    object->key.photo = take_text(&place, record + AT_PHOTO_LENGTH);
    object->key.variant = take_text(&place, record + AT_VARIANT_LENGTH);
    object->tags = take_text(&place, record + AT_TAGS_LENGTH);
    object->hint = bytes_get_16(record + AT_HINT);
    /* One count serves the object and its body, as they are one allocation. */
    blob_embed(&object->life, place, body, destroy_stored);
    object->life.footprint = blob_room_size(stored);
    object->body = &object->life;
    return true;
}

static struct stored_object *read_start(const struct stripe *stripe, uint64_t address,
                                        size_t length, bool may_wait, struct error *error)
{
    struct stored_object *stored = blob_allocate(sizeof *stored + length);
    if (stored == NULL) {
        error_set(error, ERROR_LIMIT, "no memory for a record of %zu bytes", length);
    } else if (!stripe_read_run(stripe, address, stored->record, length, may_wait, error)) {
        blob_free(stored);
        stored = NULL;
    }
    return stored;
}

struct cache_object *record_read(const struct stripe *stripe, struct record_place place,
                                 enum record_reading reading, uint64_t *sequence,
                                 struct error *error)
{
    bool whole = reading != RECORD_HEAD_ONLY;
    size_t length = whole ? place.size : MIN(place.size, USUAL_HEAD_LIMIT);
    struct stored_object *stored =
        read_start(stripe, place.address, length, reading != RECORD_WHOLE_WITHOUT_WAITING, error);
    if (stored != NULL && !whole && stated_head_size(stored->record) > length) {
        length = MIN(place.size, stated_head_size(stored->record));
        blob_free(stored);
        stored = read_start(stripe, place.address, length, true, error);
    }
    if (stored == NULL || !decode(stored, length, place.generation, whole, error)) {
        blob_free(stored);
        return NULL;
    }
    *sequence = bytes_get_64(stored->record + AT_SEQUENCE);
    return &stored->object;
}
