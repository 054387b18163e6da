/* Restarts, crashes, damage and changed settings. */
#include "base/metrics.h"
#include "unit/cache/support/rig.h"

enum { PAGE = 4096 };

TEST(a_clean_restart_of_a_full_cache_loses_nothing_and_reads_no_data)
{
    struct rig rig = rig_start("size=8M");
    rig_fill(&rig, 0, 800, 20000);
    rig_flush(&rig);
    rig_restart(&rig, "");
    unsigned count = rig_count(&rig, 0, 800);
    ck_assert_uint_gt(count, 360);
    for (unsigned round = 0; round < 5; round++) {
        uint64_t before = rig.disk->bytes_read;
        rig_restart(&rig, "");
        ck_assert_uint_lt(rig.disk->bytes_read - before, 100000);
        ck_assert_uint_eq(rig_count(&rig, 0, 800), count);
    }
    rig_finish(&rig);
}

TEST(a_busy_cache_writes_whole_blocks_and_a_kill_loses_only_its_buffers)
{
    struct rig rig = rig_start("size=8M memory=8M block_size=256K policy=fifo");
    rig.disk->block_size = 256 << 10;
    rig_fill(&rig, 0, 1000, 20000);
    ck_assert_uint_gt(rig.disk->block_writes * rig.disk->block_size,
                      rig.disk->bytes_written / 10 * 9);
    ck_assert_int_eq(metric_read(METRIC_CACHE_WRITTEN), rig.disk->bytes_written);
    rig_crash(&rig, NULL);
    rig_open(&rig);
    ck_assert_uint_eq(rig_count(&rig, 700, 285), 285);
    rig_count(&rig, 0, 1000);
    ck_assert_int_eq(metric_read(METRIC_CACHE_DAMAGED_READS), 0);
    rig_finish(&rig);
}

TEST(a_quiet_cache_flushes_within_the_interval_and_then_rests)
{
    struct rig rig = rig_start("flush_interval=3s");
    rig_fill(&rig, 0, 3, 100);
    uint64_t written = rig.disk->bytes_written;
    rig_wait(&rig, 2000);
    ck_assert_uint_eq(rig.disk->bytes_written, written);
    rig_wait(&rig, 1000);
    uint64_t calls = rig.disk->calls;
    rig_wait(&rig, 3600000);
    ck_assert_uint_eq(rig.disk->calls, calls);
    rig_crash(&rig, &(struct random){1});
    rig_open(&rig);
    ck_assert_uint_eq(rig_count(&rig, 0, 3), 3);
    rig_finish(&rig);
}

TEST(an_older_version_stays_gone_after_the_newer_is_evicted)
{
    struct rig rig = rig_start("size=2M");
    rig_fill(&rig, 0, 300, 10000);
    unsigned photo = 0;
    while (rig_peek(&rig, photo, 0) == 0) {
        photo++;
    }
    /* The first version lies high in the queue; the second enters low and is soon pushed out. */
    rig_put(&rig, (struct sample){photo, 0, 2, 10000});
    rig_fill(&rig, 1000, 300, 10000);
    rig_crash(&rig, NULL);
    rig_open(&rig);
    ck_assert_uint_eq(rig_peek(&rig, photo, 0), 0);
    ck_assert_uint_gt(rig_count(&rig, photo, 20), 10);
    rig_finish(&rig);
}

TEST(a_retired_photo_stays_gone_after_a_kill)
{
    struct rig rig = rig_start("");
    rig_fill(&rig, 0, 2, 100);
    rig_flush(&rig);
    struct rig_name name;
    cache_retire(rig.cache, rig_key(&name, 0, 0).photo);
    rig_wait(&rig, 0);
    rig_crash(&rig, NULL);
    rig_open(&rig);
    ck_assert(rig_peek(&rig, 0, 0) == 0 && rig_peek(&rig, 1, 0) == 1);
    rig_finish(&rig);
}

TEST(ranks_survive_a_crash_by_checkpoint)
{
    static const char *const settings[] = {"engine=ripq", "engine=sipq"};
    for (size_t i = 0; i < ARRAY_LENGTH(settings); i++) {
        struct rig rig = rig_prepare(1, "size=4M policy=lru");
        rig_set(&rig, settings[i]);
        rig_open(&rig);
        rig_fill(&rig, 0, 350, 10000);
        for (unsigned photo = 0; photo < 20; photo += 2) {
            rig_get(&rig, photo, 0);
        }
        rig_wait(&rig, rig.config->cache.checkpoint_interval);
        rig_crash(&rig, &(struct random){i});
        rig_open(&rig);
        rig_fill(&rig, 1000, 100, 10000);
        for (unsigned photo = 0; photo < 20; photo++) {
            ck_assert_uint_eq(rig_peek(&rig, photo, 0), photo % 2 == 0);
        }
        rig_finish(&rig);
    }
}

TEST(another_size_or_policy_keeps_what_fits)
{
    struct rig rig = rig_prepare(2, "size=8M policy=fifo");
    rig_open(&rig);
    rig_fill(&rig, 0, 600, 20000);
    rig_restart(&rig, "");
    unsigned count = rig_count(&rig, 0, 600);
    rig_restart(&rig, "size=16M policy=gdsf");
    ck_assert_uint_eq(rig_count(&rig, 0, 600), count);
    ck_assert_uint_eq(rig.disk->parts[1].size, 8 << 20);

    rig_restart(&rig, "size=2M policy=lru engine=sipq");
    ck_assert(rig_count(&rig, 515, 85) == 85 && rig_count(&rig, 0, 490) == 0);
    ck_assert_uint_eq(rig.disk->parts[0].size + rig.disk->parts[1].size, 2 << 20);
    ck_assert_int_eq(metric_read(METRIC_CACHE_DAMAGED_READS), 0);
    rig_finish(&rig);
}

static bool is_blank(const char *page)
{
    return page[0] == 0 && memcmp(page, page + 1, PAGE - 1) == 0;
}

TEST(a_flipped_bit_in_any_page_costs_at_most_one_object_and_undoes_no_purge)
{
    struct rig rig = rig_start("size=1M");
    rig_fill(&rig, 0, 40, 5000);
    rig_restart(&rig, "");
    rig_purge_photo(&rig, 1);
    rig_crash(&rig, NULL);
    struct fake_disk *pristine = rig.disk;
    struct random random = {1};
    int64_t missing = 0;
    for (size_t at = 0; at < pristine->parts[0].size; at += PAGE) {
        if (is_blank(pristine->parts[0].bytes + at)) {
            continue;
        }
        rig.disk = fake_disk_after_crash(pristine, NULL);
        rig.disk->parts[0].bytes[at + random_below(&random, 500)] ^= 1 << random_below(&random, 8);
        rig_open(&rig);
        unsigned count = rig_count(&rig, 0, 40);
        ck_assert_msg(count >= 38 && rig_peek(&rig, 1, 0) == 0, "a flip at %zu leaves %u", at,
                      count);
        missing += 39 - count;
        cache_close(&rig.cache);
        fake_disk_destroy(&rig.disk);
    }
    ck_assert_int_gt(missing, 30);
    ck_assert_int_eq(metric_read(METRIC_CACHE_DAMAGED_READS), missing);
    rig.disk = pristine;
    rig_finish(&rig);
}

TEST(losing_both_copies_of_a_purge_empties_the_cache)
{
    struct rig rig = rig_start("size=1M block_size=64K");
    rig_fill(&rig, 0, 10, 5000);
    rig_restart(&rig, "");
    struct fake_disk *before = fake_disk_after_crash(rig.disk, NULL);
    rig_purge_photo(&rig, 1);
    rig_crash(&rig, NULL);
    size_t labels = 64 << 10;
    memcpy(rig.disk->parts[0].bytes + labels, before->parts[0].bytes + labels, (1 << 20) - labels);
    rig_open(&rig);
    ck_assert_uint_eq(rig_count(&rig, 0, 10), 0);
    fake_disk_destroy(&before);
    rig_finish(&rig);
}

TEST(a_failing_disk_leaves_memory_serving_and_is_used_again_when_it_mends)
{
    struct rig rig = rig_start("");
    rig_fill(&rig, 0, 5, 100);
    rig_flush(&rig);
    rig.disk->fail_from = 1;
    rig.disk->fail_until = UINT64_MAX;
    rig_fill(&rig, 5, 1, 100000);
    ck_assert(!cache_is_healthy(rig.cache) && metric_read(METRIC_CACHE_FLASH_FAILING) == 1);
    ck_assert_int_eq(rig_offer(&rig, (struct sample){6, 0, 1, 100}, cache_take_ticket(rig.cache),
                               CACHE_KEEP_ON_FLASH),
                     CACHE_SHED);
    rig_wait(&rig, 60000);
    ck_assert(!cache_is_healthy(rig.cache) && rig_count(&rig, 0, 7) == 7);

    rig.disk->fail_until = 0;
    rig_wait(&rig, 60000);
    ck_assert(cache_is_healthy(rig.cache));
    rig_fill(&rig, 7, 1, 100);
    rig_restart(&rig, "");
    ck_assert(rig_count(&rig, 0, 5) == 5 && rig_count(&rig, 5, 3) == 1);
    rig_finish(&rig);
}

TEST(objects_that_a_failing_disk_missed_are_written_at_their_next_hit)
{
    struct rig rig = rig_start("");
    rig_flush(&rig);
    rig_fill(&rig, 0, 1, 100);
    rig.disk->fail_from = 1;
    rig.disk->fail_until = UINT64_MAX;
    rig_flush(&rig);
    rig_offer(&rig, (struct sample){1, 0, 1, 100}, cache_take_ticket(rig.cache),
              CACHE_KEEP_ON_FLASH);
    ck_assert(rig_get(&rig, 0, 0) == 1 && rig_get(&rig, 1, 0) == 1);
    ck_assert_int_eq(metric_read(METRIC_CACHE_SHED_WRITES), 2);

    rig.disk->fail_until = 0;
    rig_wait(&rig, 60000);
    ck_assert(rig_get(&rig, 0, 0) == 1 && rig_get(&rig, 1, 0) == 1);
    rig_restart(&rig, "");
    ck_assert_uint_eq(rig_count(&rig, 0, 2), 2);
    rig_finish(&rig);
}

TEST(syncs_that_start_failing_at_any_point_of_a_checkpoint_lose_nothing)
{
    for (uint64_t good_syncs = 0; good_syncs < 4; good_syncs++) {
        struct rig rig = rig_start("size=8M");
        rig_fill(&rig, 0, 100, 10000);
        rig_restart(&rig, "");
        rig.disk->syncs_fail_from = rig.disk->syncs + good_syncs + 1;
        for (unsigned retry = 0; retry < 3; retry++) {
            rig_wait(&rig, 6000);
        }
        rig_crash(&rig, NULL);
        rig.disk->syncs_fail_from = 0;
        rig_open(&rig);
        ck_assert_uint_eq(rig_count(&rig, 0, 100), 100);
        rig_finish(&rig);
    }
}
