#include "unit/cache/support/rig.h"

enum { SIZE = 10000 };

static bool try_pinning(struct rig *rig, unsigned photo, uint64_t plan, struct error *error)
{
    struct rig_name name;
    return cache_pin(rig->cache, rig_key(&name, photo, 0), plan, (uint8_t)photo, error);
}

static void load_plan(struct rig *rig, unsigned first, unsigned count, uint64_t plan)
{
    for (unsigned photo = first; photo < first + count; photo++) {
        struct error error;
        rig_fill(rig, photo, 1, SIZE);
        ASSERT_OK(try_pinning(rig, photo, plan, &error), error);
    }
}

/* Pushes out all that is not pinned, under any policy. */
static void churn(struct rig *rig)
{
    static unsigned next = 1000;
    for (unsigned end = next + 700; next < end; next++) {
        rig_fill(rig, next, 1, SIZE);
        for (unsigned hit = 0; hit < 4; hit++) {
            rig_get(rig, next, 0);
        }
    }
}

TEST(a_new_plan_replaces_the_old_with_no_gap)
{
    static const char *const settings[] = {"policy=s4lru", "policy=fifo", "policy=gdsf",
                                           "policy=lru engine=sipq logical_occupancy=0.9"};
    for (size_t i = 0; i < ARRAY_LENGTH(settings); i++) {
        struct rig rig = rig_prepare(1, "size=2M");
        rig_set(&rig, settings[i]);
        rig_open(&rig);
        load_plan(&rig, 0, 40, 1);
        rig_commit_plan(&rig, 1);
        load_plan(&rig, 30, 40, 2);
        churn(&rig);
        rig_restart(&rig, "");
        churn(&rig);
        ck_assert_uint_eq(rig_count(&rig, 0, 70), 70);

        rig_commit_plan(&rig, 2);
        rig_flush(&rig);
        rig_crash(&rig, &(struct random){i});
        rig_open(&rig);
        churn(&rig);
        ck_assert(rig_count(&rig, 0, 30) == 0 && rig_count(&rig, 30, 40) == 40);
        rig_finish(&rig);
    }
}

TEST(a_crash_while_pinned_objects_are_being_moved_loses_none)
{
    struct rig rig = rig_start("size=1M block_size=64K policy=fifo");
    load_plan(&rig, 0, 15, 1);
    rig_commit_plan(&rig, 1);
    rig_flush(&rig);
    for (unsigned round = 0; round < 150; round++) {
        rig_fill(&rig, 100 + 2 * round, 2, SIZE);
        struct rig survivor = rig_prepare(0, "size=1M policy=fifo");
        survivor.disk = fake_disk_after_crash(rig.disk, NULL);
        rig_open(&survivor);
        ck_assert_uint_eq(rig_count(&survivor, 0, 15), 15);
        rig_finish(&survivor);
    }
    rig_finish(&rig);
}

TEST(an_abandoned_plan_is_released_and_the_share_is_a_limit)
{
    struct rig rig = rig_start("size=2M pinned_share=0.1 policy=fifo");
    struct error error;
    ck_assert(!try_pinning(&rig, 0, 1, &error));
    ASSERT_ERROR(error, ERROR_NOT_FOUND, "not on flash");
    load_plan(&rig, 0, 20, 1);
    rig_fill(&rig, 20, 1, SIZE);
    ck_assert(!try_pinning(&rig, 20, 1, &error));
    ASSERT_ERROR(error, ERROR_LIMIT, "cache.pinned_share");

    load_plan(&rig, 30, 5, 2);
    churn(&rig);
    ck_assert(rig_count(&rig, 0, 21) == 0 && rig_count(&rig, 30, 5) == 5);
    rig_commit_plan(&rig, 0);
    churn(&rig);
    ck_assert_uint_eq(rig_count(&rig, 30, 5), 0);
    rig_finish(&rig);
}

TEST(the_best_stay_in_memory_and_purges_still_apply)
{
    struct rig rig = rig_start("size=4M memory=1M");
    load_plan(&rig, 0, 80, 1);
    rig_commit_plan(&rig, 1);
    rig_restart(&rig, "");
    churn(&rig);
    for (unsigned photo = 0; photo < 80; photo++) {
        struct rig_name name;
        struct cache_variant variant;
        ck_assert_uint_eq(cache_list(rig.cache, rig_key(&name, photo, 0).photo, &variant, 1), 1);
        ck_assert(variant.pinned && (photo < 60 || variant.in_memory));
        ck_assert(photo > 50 || !variant.in_memory);
    }
    ck_assert(rig_purge_photo(&rig, 79) && rig_get(&rig, 79, 0) == 0);
    rig_put(&rig, (struct sample){79, 0, 2, SIZE});
    churn(&rig);
    ck_assert_uint_eq(rig_get(&rig, 79, 0), 2);
    rig_finish(&rig);
}

TEST(the_next_copy_of_a_pinned_object_goes_to_flash_unasked)
{
    struct rig rig = rig_start("");
    load_plan(&rig, 0, 1, 1);
    rig_commit_plan(&rig, 1);
    rig_purge_photo(&rig, 0);
    for (unsigned photo = 0; photo < 2; photo++) {
        rig_offer(&rig, (struct sample){photo, 0, 2, SIZE}, cache_take_ticket(rig.cache),
                  CACHE_KEEP_IN_MEMORY);
    }
    rig_restart(&rig, "");
    ck_assert(rig_peek(&rig, 0, 0) == 2 && rig_peek(&rig, 1, 0) == 0);
    rig_finish(&rig);
}
