/*
 * A damaged store: its labels, catalogue and records. The input is a list of changes to a sound
 * store, three bytes each. Whatever they are, the cache must refuse the store or work on it.
 */
#include "fuzz/fuzz.h"

#include "base/bytes.h"
#include "base/hash.h"
#include "base/log.h"
#include "cache/cache.h"
#include "unit/cache/support/fake_disk.h"

#include <stdio.h>

enum { PHOTOS = 12, BODY_SIZE = 9000, LINE_SIZE = 64, CHANGE_SIZE = 3, LONGEST_KEY = 24 };

static struct config *config;
static struct fake_disk *sound;

/* The lines of the sound store that are not all zeros: the rest is bodies and free room. */
static uint64_t used_lines[(UINT16_MAX + 1) / LINE_SIZE];
static size_t used_line_count;

/* Replaces the real hash, so that every checksum passes and the damage reaches the parsers. */
uint64_t hash_bytes(const void *bytes, size_t count, uint64_t seed)
{
    (void)seed;
    uint64_t hash = 1;
    for (size_t i = 0; count <= LONGEST_KEY && i < count; i++) {
        hash = hash_number(hash + ((const uint8_t *)bytes)[i]);
    }
    return hash;
}

static struct cache *open_on(struct fake_disk *disk)
{
    struct error error;
    return cache_open(&config->cache, &(struct cache_environment){&disk->disk, true}, &error);
}

static struct cache_key key_of(unsigned photo)
{
    static char name[LONGEST_KEY];
    snprintf(name, sizeof name, "source/%u.jpg", photo);
    return (struct cache_key){text_of(name), TEXT("w=1")};
}

static void insert(struct cache *cache, unsigned photo)
{
    static const char zeros[BODY_SIZE];
    struct cache_object_parts parts = {.key = key_of(photo),
                                       .tags = (struct text[]){TEXT("album"), key_of(photo).photo},
                                       .tag_count = 2,
                                       .meta = TEXT("meta"),
                                       .body = blob_copy((struct text){zeros, sizeof zeros})};
    struct error error;
    struct cache_object *object = cache_object_create(&parts, &error);
    cache_insert(cache, object, cache_take_ticket(cache), CACHE_KEEP_ON_FLASH);
    cache_object_release(&object);
    blob_release(&parts.body);
    cache_work(cache, 0);
}

static void look_up(struct cache *cache, unsigned photo)
{
    struct cache_lookup lookup = {.key = key_of(photo)};
    if (cache_find(cache, &lookup) == CACHE_FOUND) {
        INVARIANT(text_equal(lookup.object->key.photo, lookup.key.photo));
        struct text tag;
        for (struct text rest = lookup.object->tags; cache_tags_next(&rest, &tag);) {
            INVARIANT(tag.length < lookup.object->tags.length);
        }
        cache_object_release(&lookup.object);
    }
}

static void expect_durable(struct cache_commit *commit, const struct error *failure)
{
    (void)commit;
    INVARIANT(failure == NULL);
}

/* Leaves a checkpoint followed by events of most kinds, as a crash would. */
static void create_sound_store(void)
{
    struct fake_disk *disk = fake_disk_create(1);
    struct cache *cache = open_on(disk);
    INVARIANT(cache != NULL);
    for (unsigned photo = 0; photo < PHOTOS; photo++) {
        if (photo == PHOTOS / 2) {
            cache_close(&cache);
            cache = open_on(disk);
        }
        insert(cache, photo);
    }
    struct error error;
    INVARIANT(cache_pin(cache, key_of(1), 1, 1, &error));
    struct cache_commit commit = {.done = expect_durable};
    cache_commit_plan(cache, 1, &commit);
    cache_purge(cache, CACHE_PURGE_PHOTO, key_of(2).photo, NULL);
    cache_purge(cache, CACHE_PURGE_TAG, key_of(3).photo, NULL);
    cache_work(cache, 0);
    cache_work(cache, config->cache.flush_interval);
    sound = fake_disk_after_crash(disk, NULL);
    cache_close(&cache);
    fake_disk_destroy(&disk);
}

int LLVMFuzzerInitialize(int *count, char ***arguments)
{
    (void)count, (void)arguments;
    log_set_level(LOG_LEVEL_ERROR);
    struct error error;
    config = config_create();
    INVARIANT(config_set(config, "cache.size=1M", &error));
    INVARIANT(config_set(config, "cache.memory=2M", &error));
    create_sound_store();
    static const char zeros[LINE_SIZE];
    for (uint64_t line = 0; line < sound->parts[0].size; line += LINE_SIZE) {
        if (memcmp(sound->parts[0].bytes + line, zeros, LINE_SIZE) != 0) {
            INVARIANT(used_line_count < ARRAY_LENGTH(used_lines));
            used_lines[used_line_count++] = line;
        }
    }
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct fake_disk *disk = fake_disk_after_crash(sound, NULL);
    for (size_t at = 0; at + CHANGE_SIZE <= size; at += CHANGE_SIZE) {
        unsigned place = bytes_get_16(data + at);
        uint64_t offset = used_lines[place / LINE_SIZE % used_line_count] + place % LINE_SIZE;
        ((uint8_t *)disk->parts[0].bytes)[offset] ^= data[at + 2];
    }
    struct cache *cache = open_on(disk);
    if (cache != NULL) {
        for (unsigned photo = 0; photo < PHOTOS; photo++) {
            look_up(cache, photo);
        }
        insert(cache, 0);
        cache_close(&cache);
    }
    fake_disk_destroy(&disk);
    return 0;
}
