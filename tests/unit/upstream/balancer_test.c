#include "base/log.h"
#include "unit/support/unit.h"
#include "unit/upstream/crowd.h"

enum { PHOTOS = 20000 };

static void note(struct upstream_balancer *balancer, size_t member, enum upstream_sign sign,
                 int64_t now_ms)
{
    log_set_level(LOG_LEVEL_ERROR);
    upstream_server_note(balancer->members[member].server, &balancer->rules, sign, "test", now_ms);
}

/* Nodes of different releases must agree on owners, so these may never change. */
TEST(the_ranking_is_fixed)
{
    struct upstream_balancer *balancer = crowd_balancer(5, (unsigned[]){1, 1, 2, 1, 3}, 0);
    char owners[27] = "";
    for (int i = 0; i < 26; i++) {
        char key = (char)('a' + i);
        struct upstream_query query = {.key = upstream_route_hash((struct text){&key, 1})};
        owners[i] =
            (char)('0' + (upstream_balancer_choose(balancer, &query, 0) - balancer->members));
    }
    ck_assert_str_eq(owners, "44044042334142014124444233");
    crowd_balancer_destroy(&balancer);
}

TEST(shares_follow_weights)
{
    const unsigned weights[] = {1, 2, 5};
    struct upstream_balancer *balancer = crowd_balancer(3, weights, 0);
    double shares[3] = {0};
    for (uint64_t photo = 0; photo < PHOTOS; photo++) {
        shares[crowd_route(balancer, photo, 0)] += 1.0 / PHOTOS;
    }
    for (size_t i = 0; i < 3; i++) {
        ck_assert_double_eq_tol(shares[i], weights[i] / 8.0, 0.01);
    }
    crowd_balancer_destroy(&balancer);
}

TEST(a_fourth_server_takes_a_quarter_and_nothing_else_moves)
{
    struct upstream_balancer *three = crowd_balancer(3, NULL, 0);
    struct upstream_balancer *four = crowd_balancer(4, NULL, 0);
    double moved = 0;
    for (uint64_t photo = 0; photo < PHOTOS; photo++) {
        size_t owner = crowd_route(four, photo, 0);
        ASSERT_QUIETLY(owner == 3 || owner == crowd_route(three, photo, 0), "a needless move");
        moved += owner == 3;
    }
    ck_assert_double_eq_tol(moved / PHOTOS, 0.25, 0.02);
    crowd_balancer_destroy(&three);
    crowd_balancer_destroy(&four);
}

TEST(a_server_is_frozen_only_until_it_gives_any_answer)
{
    static const enum upstream_sign answers[] = {
        UPSTREAM_SIGN_FETCH_WORKED, UPSTREAM_SIGN_CHECK_PASSED, UPSTREAM_SIGN_CHECK_REFUSED};
    struct upstream_balancer *balancer = crowd_balancer(1, NULL, 0);
    balancer->rules.only_checks_revive = true;
    for (size_t i = 0; i < ARRAY_LENGTH(answers); i++) {
        note(balancer, 0, UPSTREAM_SIGN_FROZEN, 1);
        note(balancer, 0, UPSTREAM_SIGN_CHECK_FAILED, 1);
        ck_assert(balancer->members[0].server->frozen);
        note(balancer, 0, answers[i], 1);
        ck_assert(!balancer->members[0].server->frozen);
    }
    crowd_balancer_destroy(&balancer);
}

TEST(a_returning_server_gets_its_photos_back_bit_by_bit_and_each_once)
{
    struct upstream_balancer *balancer = crowd_balancer(2, NULL, 0);
    balancer->rules = (struct upstream_health_rules){.max_failures = 1, .slow_return_ms = 1000};
    note(balancer, 0, UPSTREAM_SIGN_FETCH_WORKED, 1);
    note(balancer, 0, UPSTREAM_SIGN_FETCH_FAILED, 2);
    note(balancer, 0, UPSTREAM_SIGN_CHECK_PASSED, 1000);
    static bool back[PHOTOS];
    for (int64_t elapsed = 0; elapsed <= 1000; elapsed += 250) {
        double share = 0;
        for (uint64_t photo = 0; photo < PHOTOS; photo++) {
            bool has_it = crowd_route(balancer, photo, 1000 + elapsed) == 0;
            ASSERT_QUIETLY(has_it || !back[photo], "a photo left again");
            back[photo] = has_it;
            share += (double)has_it / PHOTOS;
        }
        ck_assert_double_eq_tol(share, 0.5 * elapsed / 1000, 0.02);
    }
    crowd_balancer_destroy(&balancer);
}

TEST(backups_serve_only_while_no_other_does)
{
    struct upstream_balancer *balancer = crowd_balancer(3, NULL, 0);
    balancer->members[2].backup = true;
    note(balancer, 0, UPSTREAM_SIGN_FROZEN, 1);
    for (uint64_t photo = 0; photo < 20; photo++) {
        ck_assert_uint_eq(crowd_route(balancer, photo, 1), 1);
    }
    note(balancer, 1, UPSTREAM_SIGN_FROZEN, 1);
    ck_assert_uint_eq(crowd_route(balancer, 0, 1), 2);
    note(balancer, 2, UPSTREAM_SIGN_FROZEN, 1);
    ck_assert_uint_lt(crowd_route(balancer, 0, 1), 2);
    crowd_balancer_destroy(&balancer);
}

/* For one second, among 5000 requests for cold photos. Returns how many servers got the photo. */
static int servers_used(struct upstream_balancer *balancer, int64_t second, int64_t rate)
{
    unsigned used = 0;
    for (int64_t now_ms = 1000 * second; now_ms < 1000 * (second + 1); now_ms++) {
        for (int64_t i = 0; i < 5; i++) {
            crowd_route(balancer, 1 + 5 * now_ms + i, now_ms);
        }
        for (int64_t i = now_ms * rate / 1000; i < (now_ms + 1) * rate / 1000; i++) {
            used |= 1U << crowd_route(balancer, 0, now_ms);
        }
    }
    return __builtin_popcount(used);
}

TEST(a_hot_photo_spreads_within_a_second_and_withdraws_when_it_cools)
{
    struct upstream_balancer *balancer = crowd_balancer(CROWD_SERVERS, NULL, 50);
    ck_assert_int_eq(servers_used(balancer, 0, 20), 1);
    ck_assert_int_gt(servers_used(balancer, 1, 3000), 8);
    for (int64_t second = 2; second < 12; second++) {
        servers_used(balancer, second, 20);
    }
    ck_assert_int_eq(servers_used(balancer, 12, 20), 1);
    crowd_balancer_destroy(&balancer);
}

TEST(with_a_flash_crowd_the_busiest_of_16_servers_stays_within_a_tenth_of_the_mean)
{
    struct crowd_plan plan = {.seed = 1,
                              .photos = 100000,
                              .zipf = 0.9,
                              .crowd_share = 0.3,
                              .edges = 2,
                              .requests_per_second = 100000,
                              .seconds = 9,
                              .hot_rate = 50};
    struct crowd_result spread = crowd_simulate(&plan);
    ck_assert_double_le(spread.busiest, 1.10);
    ck_assert_double_le(spread.busiest_in_crowd, 1.10);
    ck_assert_uint_lt(spread.photos_with_copies, plan.photos / 1000);

    plan.hot_rate = 0;
    plan.requests_per_second /= 10;
    ck_assert_double_gt(crowd_simulate(&plan).busiest, 2);
}
