/* Fetches from several servers: retries, health, queues, reloads and peers. */
#include "unit/upstream/rig.h"

static struct rig *two_servers(const char *settings)
{
    struct rig *rig = rig_create();
    rig_configure(rig, "servers = %s %s\n%s", rig->mocks[0].url, rig->mocks[1].url, settings);
    return rig;
}

static struct upstream_request owned_by(struct rig *rig, size_t mock)
{
    struct upstream_group *group = upstream_set_group(rig->set, 0);
    return (struct upstream_request){.route_key = rig_key_owned_by(group, &rig->mocks[mock])};
}

TEST(a_dead_server_is_bypassed_marked_down_and_brought_back_gradually)
{
    struct rig *rig = two_servers("health_interval = 10ms\nslow_return = 1h");
    struct upstream_request request = owned_by(rig, 0);
    rig_fetch(rig, request);
    mock_stop(&rig->mocks[0]);
    for (int i = 0; i < 3; i++) {
        ck_assert_uint_eq(rig_fetch(rig, request)->status, 200);
    }
    ck_assert_uint_eq(rig->mocks[1].requests, 3);
    ck_assert_int_eq(rig_state(rig, 0), UPSTREAM_STATE_DOWN);
    ck_assert_int_eq(rig_metric(rig, 0, SERVER_METRIC_UP), 0);

    mock_listen(rig, &rig->mocks[0]);
    RIG_UNTIL(rig, rig_state(rig, 0) == UPSTREAM_STATE_RETURNING);
    rig_destroy(&rig);
}

TEST(an_idle_server_is_checked_without_requests)
{
    struct rig *rig = two_servers("health_interval = 10ms");
    RIG_UNTIL(rig, rig->mocks[0].accepted >= 3);
    ck_assert_uint_eq(rig->mocks[0].requests + rig->mocks[0].checks, 0);
    mock_stop(&rig->mocks[1]);
    RIG_UNTIL(rig, rig_state(rig, 1) == UPSTREAM_STATE_DOWN);
    mock_listen(rig, &rig->mocks[1]);
    RIG_UNTIL(rig, rig_state(rig, 1) != UPSTREAM_STATE_DOWN);
    ck_assert_msg(rig_state(rig, 1) == UPSTREAM_STATE_UP, "one that never served returns at once");
    rig_destroy(&rig);
}

TEST(health_path_takes_a_server_out_and_puts_it_back)
{
    struct rig *rig = two_servers("health_interval = 10ms\nhealth_path = /ready");
    rig->mocks[0].reply = TEXT(REPLY_WITH(404));
    RIG_UNTIL(rig, rig_state(rig, 0) == UPSTREAM_STATE_DOWN);
    ck_assert(text_starts_with(buffer_text(&rig->mocks[0].heard), TEXT("GET /ready ")));
    rig->mocks[0].reply = TEXT(REPLY_OK);
    RIG_UNTIL(rig, rig_state(rig, 0) == UPSTREAM_STATE_UP);
    rig_destroy(&rig);
}

TEST(a_lone_server_is_always_tried)
{
    struct rig *rig = rig_create();
    rig_configure(rig, "servers = %s", rig->mocks[0].url);
    mock_stop(&rig->mocks[0]);
    for (int i = 0; i < 4; i++) {
        assert_failed(rig_fetch(rig, (struct upstream_request){0}), ERROR_UNAVAILABLE,
                      "upstream main, server 127.0.0.1:");
    }
    ck_assert_int_eq(rig_state(rig, 0), UPSTREAM_STATE_DOWN);
    mock_listen(rig, &rig->mocks[0]);
    ck_assert_uint_eq(rig_fetch(rig, (struct upstream_request){0})->status, 200);
    ck_assert_int_eq(rig_state(rig, 0), UPSTREAM_STATE_UP);
    rig_destroy(&rig);
}

TEST(a_backends_outage_is_retried_for_safe_methods_only)
{
    struct rig *rig = two_servers("");
    struct upstream_request request = owned_by(rig, 0);
    rig->mocks[0].reply = TEXT(REPLY_WITH(503));
    ck_assert_uint_eq(rig_fetch(rig, request)->status, 200);
    request.method = TEXT("DELETE");
    ck_assert_uint_eq(rig_fetch(rig, request)->status, 503);
    request.method = TEXT("GET");
    rig->mocks[0].reply = TEXT(REPLY_WITH(404));
    ck_assert_uint_eq(rig_fetch(rig, request)->status, 404);
    ck_assert_uint_eq(rig->mocks[1].requests, 1);

    rig->mocks[0].reply = TEXT(REPLY_WITH(503));
    rig->mocks[1].reply = TEXT(REPLY_WITH(502));
    ck_assert_uint_eq(rig_fetch(rig, request)->status, 502);
    rig_destroy(&rig);
}

TEST(a_failure_that_a_cache_relays_is_neither_retried_nor_held_against_it)
{
    struct rig *rig = two_servers("kind = cache\nmax_failures = 1");
    struct upstream_request request = owned_by(rig, 0);
    rig->mocks[0].reply = TEXT(REPLY_WITH(502));
    ck_assert_uint_eq(rig_fetch(rig, request)->status, 502);

    rig_configure(rig, "servers = %s %s\nkind = cache\nmax_failures = 1\ntimeout = 20ms",
                  rig->mocks[0].url, rig->mocks[1].url);
    rig->mocks[0].holds = true;
    ck_assert_int_eq(rig_fetch(rig, request)->error.code, ERROR_TIMEOUT);
    ck_assert_int_eq(rig_state(rig, 0), UPSTREAM_STATE_UP);
    ck_assert_uint_eq(rig->mocks[1].requests, 0);
    rig_destroy(&rig);
}

TEST(retries_are_bounded_and_then_go_to_the_backups)
{
    struct rig *rig = rig_create();
    struct mock *mocks = rig->mocks;
    rig_configure(rig, "servers = %s %s %s\nbackup = %s\nretries = 1", mocks[0].url, mocks[1].url,
                  mocks[2].url, mocks[3].url);
    rig_fetch(rig, (struct upstream_request){0});
    ck_assert_uint_eq(mocks[3].requests, 0);
    for (int i = 0; i < 3; i++) {
        mocks[i].reply = TEXT(REPLY_WITH(504));
    }
    ck_assert_uint_eq(rig_fetch(rig, (struct upstream_request){0})->status, 200);
    ck_assert_uint_eq(mocks[0].requests + mocks[1].requests + mocks[2].requests, 1 + 2);
    ck_assert_uint_eq(mocks[3].requests, 1);
    rig_destroy(&rig);
}

TEST(a_slow_cache_is_waited_for_but_a_frozen_one_is_left)
{
    struct rig *rig = two_servers("kind = cache\nhealth_interval = 10ms\nhealth_timeout = 500ms");
    struct mock *owner = &rig->mocks[0];
    struct result result = {0};
    owner->holds = true;
    rig_start(rig, owned_by(rig, 0), &result);
    RIG_UNTIL(rig, owner->checks >= 2);
    ck_assert_uint_eq(rig->mocks[1].requests, 0);

    owner->frozen = true;
    rig_finish(rig, &result);
    ck_assert_uint_eq(result.status, 200);
    ck_assert_uint_eq(rig->mocks[1].requests, 1);
    ck_assert_int_eq(rig_state(rig, 0), UPSTREAM_STATE_DOWN);
    result_release(&result);
    rig_destroy(&rig);
}

TEST(after_a_failure_within_the_body_the_caller_can_avoid_the_server)
{
    struct rig *rig = two_servers("");
    struct upstream_request request = owned_by(rig, 0);
    rig->mocks[0].reply = TEXT("HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\nok");
    rig->mocks[0].closes = true;
    struct result *result = rig_fetch(rig, request);
    ck_assert_int_eq(result->error.code, ERROR_UNAVAILABLE);
    ck_assert_uint_eq(rig->mocks[1].requests, 0);
    request.avoid = result->server;
    ck_assert_int_eq(rig_fetch(rig, request)->error.code, ERROR_NONE);
    rig_destroy(&rig);
}

TEST(a_preference_by_name_or_position_is_only_a_preference)
{
    struct rig *rig = rig_create();
    rig_configure(rig, "servers = east=%s west=%s", rig->mocks[0].url, rig->mocks[1].url);
    struct upstream_request request = owned_by(rig, 0);
    const char *const preferences[] = {"west", "2", "unknown"};
    for (size_t i = 0; i < ARRAY_LENGTH(preferences); i++) {
        request.preference = text_of(preferences[i]);
        rig_fetch(rig, request);
    }
    ck_assert_uint_eq(rig->mocks[1].requests, 2);
    mock_stop(&rig->mocks[1]);
    request.preference = TEXT("west");
    ck_assert_uint_eq(rig_fetch(rig, request)->status, 200);
    rig_destroy(&rig);
}

TEST(fetches_beyond_the_cap_wait_their_turn_or_are_refused)
{
    struct rig *rig = rig_create();
    struct mock *mock = &rig->mocks[0];
    rig_configure(rig, "servers = %s\nmax_fetches = 2\nmax_waiting = 2", mock->url);
    mock->holds = true;
    struct result results[4] = {{0}};
    for (size_t i = 0; i < ARRAY_LENGTH(results); i++) {
        rig_start(rig, (struct upstream_request){0}, &results[i]);
    }
    assert_failed(rig_fetch(rig, (struct upstream_request){0}), ERROR_BUSY, "max_waiting");
    RIG_UNTIL(rig, mock->requests == 2);

    /* The cap holds across a reload, too. */
    rig_configure(rig, "servers = %s\nmax_fetches = 2\nwait_timeout = 10ms", mock->url);
    assert_failed(rig_fetch(rig, (struct upstream_request){0}), ERROR_BUSY, "wait_timeout");
    ck_assert_uint_eq(mock->requests, 2);
    ck_assert_int_eq(rig_metric(rig, 0, SERVER_METRIC_WAITING), 2);
    ck_assert_int_eq(rig_metric(rig, 0, SERVER_METRIC_REFUSED), 2);

    mock_release(mock);
    for (size_t i = 0; i < ARRAY_LENGTH(results); i++) {
        rig_finish(rig, &results[i]);
        ck_assert_uint_eq(results[i].status, 200);
        result_release(&results[i]);
    }
    ck_assert_uint_eq(mock->accepted, 2);
    rig_destroy(&rig);
}

TEST(a_long_pause_gives_its_slot_to_the_next_fetch)
{
    struct rig *rig = rig_create();
    rig_configure(rig, "servers = %s\nmax_fetches = 1\nwait_timeout = 1m", rig->mocks[0].url);
    rig->mocks[0].reply = TEXT("HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\nok");
    rig->mocks[0].later = TEXT(REPLY_OK);
    struct result paused = {.pauses = true};
    rig_start(rig, (struct upstream_request){0}, &paused);
    RIG_UNTIL(rig, paused.paused);
    ck_assert_uint_eq(rig_fetch(rig, (struct upstream_request){0})->status, 200);
    rig_destroy(&rig);
    result_release(&paused);
}

TEST(a_lowered_cap_takes_hold_while_fetches_are_waiting)
{
    struct rig *rig = rig_create();
    struct result results[3] = {{0}};
    rig->mocks[0].holds = true;
    for (size_t i = 0; i < ARRAY_LENGTH(results); i++) {
        rig_configure(rig, "servers = %s\nmax_fetches = %d", rig->mocks[0].url, i < 2 ? 2 : 1);
        rig_start(rig, (struct upstream_request){0}, &results[i]);
    }
    RIG_UNTIL(rig, rig->mocks[0].requests == 2);
    upstream_fetch_cancel(&results[0].fetch);
    rig_turn(rig);
    ck_assert_int_eq(rig_metric(rig, 0, SERVER_METRIC_WAITING), 1);
    upstream_fetch_cancel(&results[1].fetch);
    RIG_UNTIL(rig, rig->mocks[0].requests == 3);
    rig_destroy(&rig);
}

TEST(a_raised_cap_admits_the_fetches_that_were_waiting)
{
    struct rig *rig = rig_create();
    struct result results[3] = {{0}};
    rig->mocks[0].holds = true;
    for (size_t i = 0; i < ARRAY_LENGTH(results); i++) {
        rig_configure(rig, "servers = %s\nmax_fetches = %d", rig->mocks[0].url, i < 2 ? 1 : 3);
        rig_start(rig, (struct upstream_request){0}, &results[i]);
    }
    RIG_UNTIL(rig, rig_metric(rig, 0, SERVER_METRIC_ACTIVE) >= 2);
    ck_assert_int_eq(rig_metric(rig, 0, SERVER_METRIC_WAITING), 0);
    RIG_UNTIL(rig, rig->mocks[0].requests == 3);
    upstream_client_destroy(&rig->client);
    rig_destroy(&rig);
}

TEST(the_end_of_a_client_ends_fetches_in_every_state)
{
    struct rig *rig = rig_create();
    rig_configure(rig, "servers = %s\nmax_fetches = 1", rig->mocks[0].url);
    rig->mocks[0].holds = true;
    struct result results[3] = {{0}};
    rig_start(rig, (struct upstream_request){0}, &results[0]);
    rig_start(rig, (struct upstream_request){0}, &results[1]);
    RIG_UNTIL(rig, rig->mocks[0].requests == 1);
    rig_start(rig, (struct upstream_request){0}, &results[2]);
    upstream_client_destroy(&rig->client);
    RIG_UNTIL(rig, rig_metric(rig, 0, SERVER_METRIC_ACTIVE) == 0);
    ck_assert(!results[0].done && !results[1].done && !results[2].done);
    rig_destroy(&rig);
}

TEST(a_reload_keeps_the_health_and_counters_of_servers_that_stay)
{
    struct rig *rig = two_servers("max_failures = 1");
    struct upstream_request request = owned_by(rig, 0);
    mock_stop(&rig->mocks[0]);
    rig_fetch(rig, request);
    rig_configure(rig, "servers = %s %s/ %s", rig->mocks[2].url, rig->mocks[1].url,
                  rig->mocks[0].url);
    ck_assert_int_eq(rig_metric(rig, 0, SERVER_METRIC_REQUESTS), 0);
    ck_assert_int_eq(rig_metric(rig, 1, SERVER_METRIC_REQUESTS), 1);
    ck_assert_int_eq(rig_state(rig, 2), UPSTREAM_STATE_DOWN);
    rig_destroy(&rig);
}

TEST(peers_agree_with_their_edges_and_bypass_a_dead_owner)
{
    struct rig *rig = rig_create();
    struct mock *mocks = rig->mocks;
    rig_configure(rig,
                  "servers = %s %s %s\n[server]\nlisten = 127.0.0.1:%u\n"
                  "[peers]\nservers = %s %s %s\nmax_failures = 1",
                  mocks[0].url, mocks[1].url, mocks[2].url, mocks[0].port, mocks[2].url,
                  mocks[0].url, mocks[1].url);
    struct upstream_group *peers = upstream_set_peers(rig->set);
    ck_assert(!upstream_peer_owns(peers, owned_by(rig, 0).route_key));
    struct upstream_request request = owned_by(rig, 1);
    request.group = peers;
    ck_assert(upstream_peer_owns(peers, request.route_key));
    ck_assert_uint_eq(rig_fetch(rig, request)->status, 200);
    ck_assert_uint_eq(mocks[1].requests, 1);

    mock_stop(&mocks[1]);
    ck_assert_int_eq(rig_fetch(rig, request)->error.code, ERROR_UNAVAILABLE);
    ck_assert_uint_eq(mocks[0].requests + mocks[2].requests, 0);
    mock_stop(&mocks[2]);
    rig_fetch(rig, request);
    ck_assert(!upstream_peer_owns(peers, request.route_key));
    ck_assert_uint_eq(mocks[0].requests, 0);
    rig_destroy(&rig);
}
