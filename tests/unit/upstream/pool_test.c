#include "upstream/pool.h"

#include "unit/support/unit.h"

#include <event2/event.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

static const struct upstream_destination home = {.url = "http://home:80"};

/* Puts a new connection into the pool, and returns the server's end of it. */
static int add_idle(struct upstream_pool *pool, const struct upstream_destination *destination,
                    int64_t now_ms)
{
    int ends[2];
    ASSERT_QUIETLY(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0, "no sockets");
    struct upstream_connection *connection = upstream_pool_open(pool, ends[0], destination);
    upstream_connection_put_back(&connection, now_ms);
    return ends[1];
}

static bool was_closed(int server_end)
{
    char byte;
    return recv(server_end, &byte, 1, 0) == 0;
}

/* Whether there was one to take. */
static bool take_and_close(struct upstream_pool *pool,
                           const struct upstream_destination *destination, int64_t now_ms)
{
    struct upstream_connection *connection = upstream_pool_take(pool, destination, now_ms);
    bool found = connection != NULL;
    upstream_connection_close(&connection);
    return found;
}

TEST(the_latest_connection_to_the_very_same_place_is_taken)
{
    struct event_base *events = event_base_new();
    struct upstream_pool *pool = upstream_pool_create(events);
    int earlier = add_idle(pool, &home, 0);
    int later = add_idle(pool, &home, 1);
    const struct upstream_destination others[] = {
        {.url = "http://home:81"},
        {.url = home.url, .connect_to = "::10.0.0.1:80"},
        {.url = home.url, .unix_socket = "/run/home"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(others); i++) {
        ck_assert(!take_and_close(pool, &others[i], 2));
        add_idle(pool, &others[i], 2);
    }
    ck_assert(take_and_close(pool, &home, 2));
    ck_assert(was_closed(later) && !was_closed(earlier));
    upstream_pool_destroy(&pool);
    ck_assert(was_closed(earlier));
    event_base_free(events);
}

TEST(an_idle_connection_is_dropped_when_it_ends_speaks_or_is_old)
{
    struct event_base *events = event_base_new();
    struct upstream_pool *pool = upstream_pool_create(events);
    int ended = add_idle(pool, &home, 0);
    shutdown(ended, SHUT_WR);
    event_base_loop(events, EVLOOP_NONBLOCK);
    ck_assert(was_closed(ended));

    close(add_idle(pool, &home, 0));
    ck_assert_int_eq(send(add_idle(pool, &home, 0), "x", 1, 0), 1);
    ck_assert(!take_and_close(pool, &home, 0));

    int old = add_idle(pool, &home, 0);
    add_idle(pool, &home, 60000);
    ck_assert(take_and_close(pool, &home, 120000));
    ck_assert(was_closed(old));
    upstream_pool_destroy(&pool);
    event_base_free(events);
}

TEST(the_idle_connections_are_limited)
{
    struct rlimit limit;
    getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = limit.rlim_max;
    setrlimit(RLIMIT_NOFILE, &limit);
    struct event_base *events = event_base_new();
    struct upstream_pool *pool = upstream_pool_create(events);
    int first = add_idle(pool, &home, 0);
    int second = add_idle(pool, &home, 0);
    for (int i = 1; i < UPSTREAM_IDLE_LIMIT; i++) {
        close(add_idle(pool, &home, 0));
    }
    ck_assert(was_closed(first) && !was_closed(second));
    upstream_pool_destroy(&pool);
    event_base_free(events);
}
