/* The meta of a cached object: an entry that opens can be stored again, and renewed. */
#include "fuzz/fuzz.h"

#include "proxy/entry.h"

static void check_stored_again(const struct entry *entry)
{
    struct entry again = {0};
    struct error error;
    INVARIANT(entry_create(&again, entry, (struct cache_object_parts){0}, &error));
    INVARIANT(again.kind == entry->kind && again.status == entry->status);
    INVARIANT(again.source == entry->source && again.modified == entry->modified);
    INVARIANT(again.freshness.fresh_until == entry->freshness.fresh_until);
    INVARIANT(text_equal(again.picture, entry->picture));
    INVARIANT(text_equal(again.source_etag, entry->source_etag));
    INVARIANT(text_equal(again.headers, entry->headers));
    if (entry_renew(&again, entry, &error)) {
        INVARIANT(text_ends_with(again.headers, entry->headers));
    }
    entry_release(&again);
}

static void check_description(const struct entry *entry)
{
    struct photo_description description;
    if (entry_describe(entry, &description)) {
        char storage[PHOTO_DESCRIPTION_TEXT_SIZE];
        struct buffer written = BUFFER_OVER(storage);
        photo_description_write(&description, &written);
        struct error error;
        INVARIANT(!written.overflowed);
        INVARIANT(photo_description_parse(&description, buffer_text(&written), &error));
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct cache_object_parts parts = {.meta = {(const char *)data, size}};
    struct error error;
    struct entry entry = entry_open(cache_object_create(&parts, &error));
    if (entry_exists(&entry)) {
        check_stored_again(&entry);
        check_description(&entry);
    }
    entry_release(&entry);
    return 0;
}
