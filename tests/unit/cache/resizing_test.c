/* Changes of size or memory that the store's blocks or index do not suit. */
#include "base/metrics.h"
#include "unit/cache/support/rig.h"

enum { SIZE = 10000 };

TEST(a_far_smaller_store_keeps_the_best_and_fills_like_a_new_one)
{
    static const char *const settings[] = {"policy=s4lru", "policy=gdsf", "policy=lru engine=sipq"};
    for (size_t i = 0; i < ARRAY_LENGTH(settings); i++) {
        struct rig rig = rig_prepare(1 + (unsigned)i, "size=16M block_size=512K");
        rig_set(&rig, settings[i]);
        rig_open(&rig);
        rig_fill(&rig, 0, 600, SIZE);
        struct rig_name name;
        struct error error;
        ASSERT_OK(cache_pin(rig.cache, rig_key(&name, 50, 0), 1, 1, &error), error);
        rig_commit_plan(&rig, 1);
        for (unsigned hit = 0; hit < 30; hit++) {
            rig_get(&rig, hit % 10, 0);
            rig_wait(&rig, 0);
        }
        rig_restart(&rig, "size=2M block_size=16K");
        ck_assert_uint_le(rig.disk->parts[0].size, (2 << 20) / rig.disk->disk.parts);
        ck_assert_uint_eq(rig_count(&rig, 0, 10) + rig_peek(&rig, 50, 0), 11);
        ck_assert_uint_gt(rig_count(&rig, 0, 600), 175);

        rig_fill(&rig, 1000, 600, SIZE);
        rig_restart(&rig, "");
        ck_assert_uint_gt(rig_count(&rig, 0, 1600), 175);
        ck_assert_uint_eq(rig_peek(&rig, 50, 0), 1);
        ck_assert_int_eq(metric_read(METRIC_CACHE_DAMAGED_READS), 0);
        rig_finish(&rig);
    }
}

TEST(a_store_that_outgrows_its_blocks_keeps_everything)
{
    struct rig rig = rig_start("size=2M memory=1M");
    rig_fill(&rig, 0, 150, SIZE);
    rig_restart(&rig, "size=32M");
    rig_crash(&rig, &(struct random){1});
    rig_open(&rig);
    ck_assert_uint_eq(rig_count(&rig, 0, 150), 150);
    rig_finish(&rig);
}

TEST(a_rewrite_that_fails_at_any_call_undoes_no_purge)
{
    struct rig rig = rig_start("size=2M block_size=128K");
    rig_fill(&rig, 0, 2 * RIG_FOLDERS, SIZE);
    rig_flush(&rig);
    rig_purge_photo(&rig, 1);
    /* So many others keep the sweep from ending, and the rule in force. */
    rig_fill(&rig, 100, 70, 10);
    rig_flush(&rig);
    rig_purge(&rig, CACHE_PURGE_PREFIX, "source/2/");
    rig_crash(&rig, NULL);
    rig_set(&rig, "size=1M block_size=16K");
    struct fake_disk *pristine = rig.disk;
    struct random random = {1};
    bool failed = true;
    for (uint64_t call = 1; failed; call++) {
        rig.disk = fake_disk_after_crash(pristine, NULL);
        rig.disk->fail_from = call;
        rig.disk->fail_until = UINT64_MAX;
        struct error error;
        bool opened = rig_try_open(&rig, &error);
        failed = rig.disk->calls >= call;
        if (opened) {
            rig_crash(&rig, &random);
        }
        rig.disk->fail_until = 0;
        rig_open(&rig);
        ck_assert_uint_eq(rig_peek(&rig, 1, 0) + rig_peek(&rig, 2, 0) + rig_peek(&rig, 12, 0), 0);
        unsigned count = rig_count(&rig, 0, 2 * RIG_FOLDERS);
        ck_assert(failed || count == 2 * RIG_FOLDERS - 3);
        cache_close(&rig.cache);
        fake_disk_destroy(&rig.disk);
    }
    rig.disk = pristine;
    rig_finish(&rig);
}

TEST(growing_loses_no_small_objects_though_memory_could_not_carry_them)
{
    struct rig rig = rig_start("size=64M memory=64M");
    rig_fill(&rig, 0, 17000, 4000);
    rig_restart(&rig, "");
    unsigned count = rig_count(&rig, 0, 17000);
    rig_restart(&rig, "size=256M");
    ck_assert_uint_eq(rig_count(&rig, 0, 17000), count);
    rig_finish(&rig);
}

TEST(an_index_with_less_memory_keeps_the_pinned_the_hot_and_the_newest)
{
    enum { COUNT = 40000, FEW = 50 };
    static const char *const settings[] = {"engine=ripq", "engine=sipq"};
    for (size_t i = 0; i < ARRAY_LENGTH(settings); i++) {
        struct rig rig = rig_prepare(1, "size=32M memory=16M policy=lru");
        rig_set(&rig, settings[i]);
        rig_open(&rig);
        rig_fill(&rig, 0, COUNT, 200);
        for (unsigned photo = 0; photo < FEW; photo++) {
            struct rig_name name;
            struct error error;
            ASSERT_OK(cache_pin(rig.cache, rig_key(&name, photo, 0), 1, 1, &error), error);
            rig_get(&rig, FEW + photo, 0);
        }
        rig_commit_plan(&rig, 1);
        rig_restart(&rig, "memory=1M");
        ck_assert_uint_eq(rig_count(&rig, 0, 2 * FEW), 2 * FEW);
        ck_assert_uint_eq(rig_count(&rig, 2 * FEW, 15000), 0);
        ck_assert_uint_eq(rig_count(&rig, COUNT - 20000, 20000), 20000);
        rig_finish(&rig);
    }
}
