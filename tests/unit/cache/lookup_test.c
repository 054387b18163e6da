/* Finding, listing and inserting. */
#include "base/metrics.h"
#include "cache/memory/tier.h"
#include "unit/cache/support/rig.h"

#include <unistd.h>

static bool on_flash(struct rig *rig, unsigned photo)
{
    struct rig_name name;
    return cache_is_on_flash(rig->cache, rig_key(&name, photo, 0));
}

static enum cache_outcome offer(struct rig *rig, struct sample sample, enum cache_keep keep)
{
    return rig_offer(rig, sample, cache_take_ticket(rig->cache), keep);
}

static enum cache_place place_of(struct rig *rig, unsigned photo)
{
    struct cache_lookup lookup = rig_find(rig, photo, 0, false);
    ck_assert_ptr_nonnull(lookup.object);
    cache_object_release(&lookup.object);
    return lookup.place;
}

TEST(an_object_keeps_its_parts_and_shares_its_body)
{
    struct cache_object *object = rig_object((struct sample){9, 1, 1, 100});
    struct error error;
    struct cache_object *renewed = cache_object_renew(object, TEXT("fresh"), &error);
    ck_assert_ptr_eq(renewed->body, object->body);
    cache_object_release(&object);

    ASSERT_TEXT(renewed->key.photo, "source/9/9.jpg");
    ASSERT_TEXT(renewed->meta, "fresh");
    struct text rest = renewed->tags;
    struct text tag;
    ck_assert(cache_tags_next(&rest, &tag) && cache_tags_next(&rest, &tag));
    ASSERT_TEXT(tag, "album-2");
    ck_assert(!cache_tags_next(&rest, &tag));

    static char huge[CACHE_META_LIMIT + 1];
    ck_assert_ptr_null(cache_object_renew(renewed, (struct text){huge, sizeof huge}, &error));
    ASSERT_ERROR(error, ERROR_LIMIT, "headers");
    cache_object_release(&renewed);
}

TEST(the_longest_texts_survive_a_restart)
{
    static char filler[CACHE_META_LIMIT] = "abc";
    struct cache_object_parts parts = {
        .key = {{filler, CACHE_PHOTO_LIMIT}, {filler, CACHE_VARIANT_LIMIT}},
        .tags = (struct text[]){{filler, CACHE_TAGS_LIMIT - 6}, TEXT("zz")},
        .tag_count = 2,
        .meta = {filler, CACHE_META_LIMIT}};
    struct rig rig = rig_start("");
    struct error error;
    struct cache_object *object = cache_object_create(&parts, &error);
    cache_insert(rig.cache, object, cache_take_ticket(rig.cache), CACHE_KEEP_ON_FLASH);
    cache_object_release(&object);
    rig_restart(&rig, "");

    struct cache_lookup lookup = {.key = parts.key, .peek = true};
    ck_assert_int_eq(cache_find(rig.cache, &lookup), CACHE_FOUND);
    ck_assert(text_equal(lookup.object->meta, parts.meta) && lookup.object->body->length == 0);
    cache_object_release(&lookup.object);
    rig_purge(&rig, CACHE_PURGE_TAG, "zz");
    rig_wait(&rig, 1000);
    ck_assert(!cache_is_on_flash(rig.cache, parts.key));
    rig_finish(&rig);
}

TEST(a_flash_hit_is_one_read_and_waits_only_if_the_disk_would)
{
    struct rig rig = rig_start("");
    rig_fill(&rig, 0, 2, 5000);
    rig_restart(&rig, "");
    uint64_t reads = rig.disk->reads;
    ck_assert_int_eq(place_of(&rig, 0), CACHE_PLACE_FLASH);
    ck_assert_int_eq(place_of(&rig, 0), CACHE_PLACE_MEMORY);
    ck_assert_uint_eq(rig_get(&rig, 7, 0), 0);
    ck_assert_uint_eq(rig.disk->reads, reads + 1);

    rig.disk->cold = true;
    struct rig_name name;
    ck_assert_int_eq(cache_find(rig.cache, &(struct cache_lookup){.key = rig_key(&name, 1, 0)}),
                     CACHE_MUST_WAIT);
    ck_assert_uint_eq(rig_get(&rig, 1, 0), 1);
    rig_finish(&rig);
}

TEST(a_look_in_memory_reads_nothing_and_tells_flash_from_absence)
{
    struct rig rig = rig_start("");
    rig_fill(&rig, 0, 2, 5000);
    rig_restart(&rig, "");
    ck_assert_int_eq(place_of(&rig, 0), CACHE_PLACE_FLASH);
    uint64_t reads = rig.disk->reads;

    const enum cache_answer answers[] = {CACHE_FOUND, CACHE_MUST_WAIT, CACHE_ABSENT};
    for (unsigned photo = 0; photo < ARRAY_LENGTH(answers); photo++) {
        struct rig_name name;
        struct cache_lookup lookup = {.key = rig_key(&name, photo, 0)};
        ck_assert_int_eq(cache_find_in_memory(rig.cache, &lookup), answers[photo]);
        ck_assert_int_eq(lookup.object != NULL, answers[photo] == CACHE_FOUND);
        cache_object_release(&lookup.object);
    }
    ck_assert_uint_eq(rig.disk->reads, reads);
    rig_finish(&rig);
}

TEST(variants_are_listed_without_reading_and_read_by_handle)
{
    struct rig rig = rig_start("");
    for (unsigned variant = 0; variant < 200; variant++) {
        rig_put(&rig, (struct sample){5, variant, 1, 1000 + variant});
    }
    rig_fill(&rig, 6, 100, 100);
    rig_restart(&rig, "");
    offer(&rig, (struct sample){5, 200, 1, 1200}, CACHE_KEEP_IN_MEMORY);
    rig_get(&rig, 5, 3);

    struct rig_name name;
    struct text photo = rig_key(&name, 5, 0).photo;
    struct cache_variant variants[256];
    uint64_t reads = rig.disk->reads;
    ck_assert_uint_eq(cache_list(rig.cache, photo, variants, 7), 7);
    size_t count = cache_list(rig.cache, photo, variants, ARRAY_LENGTH(variants));
    ck_assert_uint_eq(rig.disk->reads, reads);
    /* Two of so many may share an id, once in a thousand stores. */
    ck_assert(count >= 199 && count <= 201);
    for (size_t i = 0; i < count; i++) {
        unsigned variant = variants[i].hint - 1000U;
        ck_assert(variants[i].size >= 1000 + variant && variants[i].size < 1200 + variant);
        ck_assert(variants[i].on_flash == (variant != 200));
        ck_assert(!variants[i].in_memory || variant == 3 || variant == 200);
        struct cache_lookup lookup = {.key.photo = photo, .handle = variants[i].handle};
        ck_assert_int_eq(cache_find(rig.cache, &lookup), CACHE_FOUND);
        ck_assert_uint_eq(lookup.object->body->length, 1000 + variant);
        cache_object_release(&lookup.object);
    }
    rig_finish(&rig);
}

TEST(a_memory_only_insert_displaces_the_flash_copy_and_a_renewal_does_not)
{
    struct rig rig = rig_start("");
    rig_fill(&rig, 0, 2, 1000);
    rig_flush(&rig);
    offer(&rig, (struct sample){0, 0, 2, 1000}, CACHE_KEEP_IN_MEMORY);
    offer(&rig, (struct sample){1, 0, 2, 1000}, CACHE_KEEP_RENEWED);
    ck_assert(rig_get(&rig, 0, 0) == 2 && rig_get(&rig, 1, 0) == 2);
    ck_assert(!on_flash(&rig, 0) && on_flash(&rig, 1));
    rig_restart(&rig, "");
    ck_assert(rig_get(&rig, 0, 0) == 0 && rig_get(&rig, 1, 0) == 1);
    rig_finish(&rig);
}

TEST(an_object_larger_than_memory_and_than_many_blocks_is_cached)
{
    struct rig rig = rig_start("size=16M memory=1M max_object=3M");
    ck_assert_int_eq(offer(&rig, (struct sample){1, 0, 1, 3 << 20}, CACHE_KEEP_ON_FLASH),
                     CACHE_INSERTED);
    ck_assert_uint_eq(rig_get(&rig, 1, 0), 1);
    rig_wait(&rig, 0);
    ck_assert_int_eq(place_of(&rig, 1), CACHE_PLACE_FLASH);
    ck_assert_uint_eq(rig_get(&rig, 1, 0), 1);

    ck_assert_int_eq(offer(&rig, (struct sample){1, 0, 2, (3 << 20) + 1}, CACHE_KEEP_ON_FLASH),
                     CACHE_TOO_LARGE);
    ck_assert_uint_eq(rig_get(&rig, 1, 0), 0);
    rig_finish(&rig);
}

static int64_t memory_in_use(void)
{
    return metric_read(METRIC_CACHE_MEMORY) + metric_read(METRIC_CACHE_MEMORY + 1) +
           metric_read(METRIC_CACHE_MEMORY + 2);
}

TEST(writes_are_shed_while_the_disk_is_behind_and_limits_hold)
{
    struct rig rig = rig_start("size=4M memory=1M");
    int64_t shed_before = metric_read(METRIC_CACHE_SHED_WRITES);
    unsigned shed = 0;
    for (unsigned photo = 0; photo < 100; photo++) {
        shed += offer(&rig, (struct sample){photo, 0, 1, 20000}, CACHE_KEEP_ON_FLASH) == CACHE_SHED;
        ck_assert_uint_le(blob_bytes_in_use(), 1 << 20);
    }
    ck_assert_uint_gt(shed, 50);
    ck_assert_int_eq(metric_read(METRIC_CACHE_SHED_WRITES) - shed_before, shed);
    ck_assert(rig_get(&rig, 99, 0) == 1 && !on_flash(&rig, 99) && on_flash(&rig, 0));

    rig_wait(&rig, 0);
    ck_assert(!on_flash(&rig, 99) && rig_get(&rig, 99, 0) == 1 && on_flash(&rig, 99));
    rig_wait(&rig, 0);
    for (unsigned photo = 99; photo < 600; photo++) {
        rig_fill(&rig, photo, 1, 20000);
        rig_wait(&rig, 0);
        ASSERT_QUIETLY(memory_in_use() <= 1 << 20, "over the limit after photo %u", photo);
    }
    ck_assert_uint_le(rig.disk->parts[0].size, 4 << 20);
    ck_assert_int_gt(metric_read(METRIC_CACHE_FILL), 850000);
    rig_finish(&rig);
}

TEST(an_object_read_from_flash_is_charged_its_memory_once)
{
    struct rig rig = rig_start("");
    rig_fill(&rig, 0, 1, 1000);
    rig_restart(&rig, "");
    size_t before = blob_bytes_in_use();
    struct cache_object *object = rig_find(&rig, 0, 0, false).object;
    ck_assert_uint_eq(tier_charge(object), TIER_OVERHEAD + blob_bytes_in_use() - before);
    cache_object_release(&object);
    rig_finish(&rig);
}

TEST(a_growing_index_takes_memory_from_the_objects)
{
    struct rig rig = rig_start("memory=1M");
    uint64_t at_first = cache_object_memory(rig.cache);
    ck_assert_uint_lt(at_first, 1 << 20);
    rig_fill(&rig, 0, 1000, 100);
    rig_flush(&rig);
    ck_assert_uint_le(cache_object_memory(rig.cache), at_first - 1000 * sizeof(struct index_entry));
    rig_finish(&rig);
}

TEST(without_a_store_memory_keeps_what_is_used)
{
    struct rig rig = rig_prepare(0, "memory=1M");
    rig_open(&rig);
    for (unsigned photo = 0; photo < 500; photo++) {
        rig_fill(&rig, photo, 1, 10000);
        ck_assert_uint_eq(rig_get(&rig, 0, 0), 1);
    }
    ck_assert(rig_count(&rig, 1, 350) == 0 && rig_count(&rig, 450, 50) == 50);
    ck_assert(!on_flash(&rig, 0) && rig_purge_photo(&rig, 0) && rig_get(&rig, 0, 0) == 0);
    ck_assert(rig_purge(&rig, CACHE_PURGE_TAG, "all") && rig_count(&rig, 0, 500) == 0);
    rig_finish(&rig);
}

TEST(a_hot_large_body_can_be_lent_to_sendfile_and_outlives_the_cache)
{
    struct rig rig = rig_start("");
    rig_put(&rig, (struct sample){1, 0, 1, 200000});
    rig_put(&rig, (struct sample){2, 0, 1, 2000});
    rig_flush(&rig);
    for (unsigned hit = 0; hit < 10; hit++) {
        ck_assert(rig_get(&rig, 1, 0) == 1 && rig_get(&rig, 2, 0) == 1);
        rig_wait(&rig, 1);
    }
    struct cache_object *large = rig_find(&rig, 1, 0, false).object;
    struct cache_object *small = rig_find(&rig, 2, 0, false).object;
    rig_finish(&rig);

    ck_assert_int_eq(small->body->descriptor, -1);
    static char bytes[200000];
    int descriptor = dup(large->body->descriptor);
    off_t offset = (off_t)large->body->file_offset;
    ck_assert_int_eq(pread(descriptor, bytes, sizeof bytes, offset), sizeof bytes);
    ck_assert_mem_eq(bytes, large->body->data, sizeof bytes);
    cache_object_release(&large);
    cache_object_release(&small);
    ck_assert_int_eq(lseek(descriptor, 0, SEEK_DATA), -1);
    close(descriptor);
}

TEST(a_smaller_body_takes_more_hits_to_be_lent)
{
    static const struct {
        size_t size;
        unsigned hits;
    } cases[] = {{64 << 10, 8}, {100 << 10, 6}, {1 << 20, 4}};
    struct rig rig = rig_start("size=64M memory=64M");
    for (unsigned i = 0; i < ARRAY_LENGTH(cases); i++) {
        rig_put(&rig, (struct sample){i, 0, 1, cases[i].size});
        rig_flush(&rig);
        for (unsigned hit = 1; hit <= cases[i].hits; hit++) {
            ck_assert_uint_eq(rig_get(&rig, i, 0), 1);
            rig_wait(&rig, 1);
            struct cache_object *object = rig_find(&rig, i, 0, true).object;
            ck_assert((object->body->descriptor != -1) == (hit == cases[i].hits));
            cache_object_release(&object);
        }
    }
    rig_finish(&rig);
}

TEST(a_body_is_not_held_twice_while_it_waits_for_flash)
{
    struct rig rig = rig_start("size=64M memory=64M");
    rig_put(&rig, (struct sample){1, 0, 1, 100000});
    size_t held_once = blob_bytes_in_use();
    for (unsigned hit = 0; hit < 20; hit++) {
        ck_assert_uint_eq(rig_get(&rig, 1, 0), 1);
        rig_wait(&rig, 1);
    }
    ck_assert_uint_eq(blob_bytes_in_use(), held_once);

    rig_flush(&rig);
    ck_assert_uint_eq(rig_get(&rig, 1, 0), 1);
    rig_wait(&rig, 1);
    struct cache_object *object = rig_find(&rig, 1, 0, true).object;
    ck_assert_int_ne(object->body->descriptor, -1);
    cache_object_release(&object);
    rig_finish(&rig);
}

TEST(hits_in_memory_count_towards_the_rank_on_flash)
{
    for (unsigned counted = 0; counted < 2; counted++) {
        struct rig rig = rig_start("size=2M memory=64M policy=lru");
        for (unsigned photo = 0; photo < 600; photo++) {
            rig_fill(&rig, photo, 1, 10000);
            ck_assert_uint_eq(counted ? rig_get(&rig, 0, 0) : rig_peek(&rig, 0, 0), 1);
        }
        ck_assert(on_flash(&rig, 0) == counted && !on_flash(&rig, 1));
        rig_finish(&rig);
    }
}
