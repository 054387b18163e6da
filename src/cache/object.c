#include "cache/object.h"

#include "base/bytes.h"
#include "base/memory.h"

#include <stdlib.h>

enum { TAG_LENGTH_BYTES = 2 };

static void destroy_object(struct blob *life)
{
    struct cache_object *object = CONTAINER_OF(life, struct cache_object, life);
    if (object->body != life) {
        blob_release(&object->body);
    }
    free(object);
}

static struct text copy_to(char **place, struct text text)
{
    struct text copy = {*place, text.length};
    if (text.length > 0) {
        memcpy(*place, text.data, text.length);
    }
    *place += text.length;
    return copy;
}

static bool check_length(const char *what, size_t length, size_t limit, struct error *error)
{
    return length <= limit ||
           error_set(error, ERROR_LIMIT, "%s of %zu bytes cannot be cached; the limit is %zu", what,
                     length, limit);
}

/* An object that has room for `tags_length` bytes of tags, which the caller fills in. */
static struct cache_object *allocate(const struct cache_object_parts *parts, size_t tags_length,
                                     char **tags, struct error *error)
{
    struct cache_key key = parts->key;
    if (!check_length("a path", key.photo.length, CACHE_PHOTO_LIMIT, error) ||
        !check_length("a variant", key.variant.length, CACHE_VARIANT_LIMIT, error) ||
        !check_length("a list of tags", tags_length, CACHE_TAGS_LIMIT, error) ||
        !check_length("a set of headers", parts->meta.length, CACHE_META_LIMIT, error)) {
        return NULL;
    }
    size_t texts = parts->meta.length + key.photo.length + key.variant.length + tags_length;
    struct cache_object *object = memory_allocate(1, sizeof *object + texts);
    char *place = (char *)(object + 1);
    object->meta = copy_to(&place, parts->meta);
    object->key.photo = copy_to(&place, key.photo);
    object->key.variant = copy_to(&place, key.variant);
    object->tags = (struct text){place, tags_length};
    object->hint = parts->hint;
    blob_embed(&object->life, place, 0, destroy_object);
    object->life.footprint = texts;
    object->body = parts->body != NULL ? blob_hold(parts->body) : &object->life;
    *tags = place;
    return object;
}

struct cache_object *cache_object_create(const struct cache_object_parts *parts,
                                         struct error *error)
{
    size_t tags_length = 0;
    for (size_t i = 0; i < parts->tag_count; i++) {
        tags_length += TAG_LENGTH_BYTES + parts->tags[i].length;
    }
    char *place;
    struct cache_object *object = allocate(parts, tags_length, &place, error);
    for (size_t i = 0; object != NULL && i < parts->tag_count; i++) {
        bytes_put_16(place, (uint16_t)parts->tags[i].length);
        place += TAG_LENGTH_BYTES;
        copy_to(&place, parts->tags[i]);
    }
    return object;
}

struct cache_object *cache_object_alter(const struct cache_object *object, struct text meta,
                                        struct blob *body, struct error *error)
{
    /* An empty body may be the object itself, and holding it would chain up every renewal. */
    struct cache_object_parts parts = {.key = object->key,
                                       .meta = meta,
                                       .body = body->length > 0 ? body : NULL,
                                       .hint = object->hint};
    char *place;
    struct cache_object *altered = allocate(&parts, object->tags.length, &place, error);
    if (altered != NULL) {
        copy_to(&place, object->tags);
    }
    return altered;
}

void cache_object_release(struct cache_object **object)
{
    struct blob *life = *object != NULL ? &(*object)->life : NULL;
    *object = NULL;
    blob_release(&life);
}

bool cache_tags_next(struct text *rest, struct text *tag)
{
    if (rest->length < TAG_LENGTH_BYTES ||
        rest->length - TAG_LENGTH_BYTES < bytes_get_16(rest->data)) {
        return false;
    }
    *tag = (struct text){rest->data + TAG_LENGTH_BYTES, bytes_get_16(rest->data)};
    rest->data += TAG_LENGTH_BYTES + tag->length;
    rest->length -= TAG_LENGTH_BYTES + tag->length;
    return true;
}
