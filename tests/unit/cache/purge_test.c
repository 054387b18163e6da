#include "base/metrics.h"
#include "cache/purges.h"
#include "unit/cache/support/rig.h"

#include <stdio.h>

/* Each purge takes photo 3, and spares photo 4 unless it takes all 70. */
static const struct {
    enum cache_purge_kind kind;
    const char *text;
    unsigned taken;
} purges[] = {
    {CACHE_PURGE_PHOTO, "source/3/3.jpg", 1},
    {CACHE_PURGE_PREFIX, "source/3/", 7},
    {CACHE_PURGE_TAG, "album-3", 10},
    {CACHE_PURGE_ALL, "", 70},
};

static void finish_sweeping(struct rig *rig)
{
    do {
        rig_wait(rig, 100);
    } while (metric_read(METRIC_CACHE_PENDING_PURGES) > 0);
}

TEST(a_purge_hides_at_once_and_survives_a_power_loss_once_answered)
{
    for (size_t i = 0; i < ARRAY_LENGTH(purges); i++) {
        struct rig rig = rig_start("");
        rig_fill(&rig, 0, 70, 3000);
        rig_put(&rig, (struct sample){3, 1, 1, 3000});
        rig_restart(&rig, "");
        rig_get(&rig, 3, 1);

        struct rig_outcome outcome;
        cache_purge(rig.cache, purges[i].kind, text_of(purges[i].text), rig_expect(&outcome));
        ck_assert(!outcome.done && rig_peek(&rig, 3, 0) == 0 && rig_peek(&rig, 3, 1) == 0);
        cache_work(rig.cache, rig.now_ms);
        ck_assert(outcome.done && outcome.failure.code == ERROR_NONE);

        rig_crash(&rig, &(struct random){i});
        rig_open(&rig);
        ck_assert_uint_eq(rig_count(&rig, 0, 70), 70 - purges[i].taken);
        ck_assert_uint_eq(rig_peek(&rig, 3, 1), 0);

        rig_put(&rig, (struct sample){3, 0, 2, 3000});
        finish_sweeping(&rig);
        rig_restart(&rig, "");
        ck_assert_uint_eq(rig_peek(&rig, 3, 0), 2);
        rig_finish(&rig);
    }
}

TEST(a_purge_beats_a_fetch_that_was_under_way_and_no_other)
{
    for (size_t i = 0; i < ARRAY_LENGTH(purges); i++) {
        struct rig rig = rig_start("");
        struct cache_ticket before = cache_take_ticket(rig.cache);
        rig_purge(&rig, purges[i].kind, purges[i].text);
        finish_sweeping(&rig);
        bool all = purges[i].kind == CACHE_PURGE_ALL;
        ck_assert(cache_purged_since(rig.cache, TEXT("source/3/3.jpg"), before) ==
                  (purges[i].kind != CACHE_PURGE_TAG));
        ck_assert(cache_purged_since(rig.cache, TEXT("source/4/4.jpg"), before) == all);
        ck_assert_int_eq(rig_offer(&rig, (struct sample){3, 0, 1, 10}, before, CACHE_KEEP_ON_FLASH),
                         CACHE_PURGED);
        rig_offer(&rig, (struct sample){4, 0, 1, 10}, before, CACHE_KEEP_ON_FLASH);
        ck_assert(rig_get(&rig, 3, 0) == 0 && rig_get(&rig, 4, 0) == !all);
        rig_finish(&rig);
    }
}

TEST(retiring_removes_all_variants_and_leaves_tickets_valid)
{
    struct rig rig = rig_start("");
    struct cache_ticket before = cache_take_ticket(rig.cache);
    rig_put(&rig, (struct sample){3, 0, 1, 10});
    rig_put(&rig, (struct sample){3, 1, 1, 10});
    cache_retire(rig.cache, TEXT("source/3/3.jpg"));
    rig_offer(&rig, (struct sample){3, 0, 2, 10}, before, CACHE_KEEP_ON_FLASH);
    rig_restart(&rig, "");
    ck_assert(rig_get(&rig, 3, 0) == 2 && rig_get(&rig, 3, 1) == 0);
    rig_finish(&rig);
}

TEST(a_sweep_removes_what_nobody_asks_for_and_then_drops_the_rule)
{
    struct rig rig = rig_start("");
    rig_fill(&rig, 0, 700, 100);
    rig_restart(&rig, "");
    rig_purge(&rig, CACHE_PURGE_TAG, "album-3");
    rig_restart(&rig, "");
    rig_wait(&rig, 0);
    ck_assert_int_eq(metric_read(METRIC_CACHE_PENDING_PURGES), 1);
    finish_sweeping(&rig);
    ck_assert_int_eq(metric_read(METRIC_CACHE_OBJECTS + CACHE_PLACE_FLASH), 600);
    rig_flush(&rig);
    rig_crash(&rig, NULL);
    rig_open(&rig);
    ck_assert_int_eq(metric_read(METRIC_CACHE_PENDING_PURGES), 0);
    ck_assert_uint_eq(rig_count(&rig, 0, 700), 600);
    rig_finish(&rig);
}

TEST(a_sweep_waits_out_an_outage_and_still_ends_on_a_dead_disk)
{
    struct rig rig = rig_start("");
    rig_fill(&rig, 0, 700, 100);
    rig_restart(&rig, "");
    rig_purge(&rig, CACHE_PURGE_TAG, "album-3");
    rig.disk->fail_from = 1;
    rig.disk->fail_until = UINT64_MAX;
    for (unsigned round = 0; round < 40; round++) {
        rig_wait(&rig, 100);
    }
    rig.disk->fail_until = 0;
    rig_wait(&rig, 60000);
    finish_sweeping(&rig);
    ck_assert_uint_eq(rig_count(&rig, 0, 700), 600);

    rig_restart(&rig, "");
    rig_purge(&rig, CACHE_PURGE_TAG, "album-4");
    rig.disk->fail_until = UINT64_MAX;
    for (unsigned round = 0; round < 600; round++) {
        rig_wait(&rig, 5000);
    }
    ck_assert_int_eq(metric_read(METRIC_CACHE_PENDING_PURGES), 0);
    rig_finish(&rig);
}

TEST(a_purge_of_more_than_the_mailbox_holds_frees_all_of_it)
{
    struct rig rig = rig_start("size=8M memory=2M");
    rig_fill(&rig, 0, 1500, 100);
    rig_flush(&rig);
    rig_purge(&rig, CACHE_PURGE_TAG, "all");
    finish_sweeping(&rig);
    ck_assert_int_eq(metric_read(METRIC_CACHE_OBJECTS + CACHE_PLACE_FLASH), 0);
    ck_assert_int_eq(metric_read(METRIC_CACHE_FLASH_USED), 0);
    rig_finish(&rig);
}

TEST(a_flood_of_purges_is_bounded_and_none_is_lost)
{
    struct rig rig = rig_start("");
    rig_fill(&rig, 0, 2000, 10);
    rig_restart(&rig, "");
    struct cache_ticket before = cache_take_ticket(rig.cache);
    /* The keeper gets no turn, so its mailbox overflows. */
    for (unsigned photo = 1000; photo < 40000; photo++) {
        struct rig_name name;
        cache_purge(rig.cache, CACHE_PURGE_PHOTO, rig_key(&name, photo, 0).photo, NULL);
    }
    ck_assert(cache_purged_since(rig.cache, TEXT("source/0/1000.jpg"), before));
    for (unsigned i = 0; i < PURGES_RULE_LIMIT; i++) {
        char tag[16];
        snprintf(tag, sizeof tag, "album-%u", i + 1);
        cache_purge(rig.cache, CACHE_PURGE_TAG, text_of(tag), NULL);
    }
    struct rig_outcome outcome;
    cache_purge(rig.cache, CACHE_PURGE_TAG, TEXT("album-0"), rig_expect(&outcome));
    ASSERT_ERROR(outcome.failure, ERROR_BUSY, "try later");

    ck_assert(rig_purge_photo(&rig, 0));
    rig_crash(&rig, &(struct random){1});
    rig_open(&rig);
    ck_assert_uint_eq(rig_count(&rig, 0, 2000), 1000 / RIG_ALBUMS);
    finish_sweeping(&rig);
    ck_assert(rig_purge(&rig, CACHE_PURGE_TAG, "album-0"));
    rig_finish(&rig);
}

TEST(a_purge_that_cannot_be_saved_says_so_and_still_hides)
{
    struct rig rig = rig_start("");
    rig_fill(&rig, 0, 2, 100);
    rig_flush(&rig);
    rig.disk->fail_from = 1;
    rig.disk->fail_until = UINT64_MAX;
    ck_assert(!rig_purge_photo(&rig, 0) && rig_get(&rig, 0, 0) == 0);
    rig.disk->fail_until = 0;
    ck_assert(rig_purge_photo(&rig, 5));
    rig_crash(&rig, &(struct random){1});
    rig_open(&rig);
    ck_assert(rig_get(&rig, 0, 0) == 0 && rig_get(&rig, 1, 0) == 1);
    rig_finish(&rig);
}
