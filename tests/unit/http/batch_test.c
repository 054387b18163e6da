#include "unit/http/rig.h"

#include "base/clock.h"
#include "http/connection.h"

#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

enum { CLIENTS = 2 * HTTP_CALL_LIMIT + 5, TEXT_SIZE = 128 };

enum manner { ORDINARY, PIPELINING, CLOSING, HESITANT, RESETTING, MANNER_COUNT };

static int clients[CLIENTS];

static void start_with_clients(bool io_uring, size_t count)
{
    rig_start();
    rig.settings.io_uring = io_uring;
    rig_configure();
    for (size_t i = 0; i < count; i++) {
        clients[i] = rig_connect();
    }
    RIG_WAIT(rig.server->connection_count == count);
}

static void ask(size_t client, const char *name, const char *ending)
{
    char request[TEXT_SIZE];
    snprintf(request, sizeof request, "GET /%s-%zu HTTP/1.1\r\nHost: h\r\n%s", name, client,
             ending);
    rig_send(clients[client], text_of(request));
}

static const char *read_up_to_echo(size_t client, const char *name)
{
    char echo[TEXT_SIZE];
    snprintf(echo, sizeof echo, "\r\n\r\nGET /%s-%zu h 127.0.0.1 \n", name, client);
    return rig_read_until(clients[client], echo);
}

static void reset(int client)
{
    struct linger at_once = {.l_onoff = 1};
    setsockopt(client, SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
    close(client);
}

static void begin(size_t client)
{
    enum manner manner = client % MANNER_COUNT;
    if (manner == PIPELINING) {
        ask(client, "early", "\r\n");
    }
    if (manner == HESITANT) {
        ask(client, "last", "");
    } else {
        ask(client, "last", manner == CLOSING ? "Connection: close\r\n\r\n" : "\r\n");
    }
    if (manner == RESETTING) {
        reset(clients[client]);
    }
}

static void conclude(size_t client)
{
    enum manner manner = client % MANNER_COUNT;
    if (manner == RESETTING) {
        return;
    }
    if (manner == HESITANT) {
        rig_send(clients[client], TEXT("\r\n"));
    }
    const char *replies = read_up_to_echo(client, "last");
    ck_assert(text_starts_with(text_of(replies), TEXT("HTTP/1.1 200 ")));
    ck_assert((strstr(replies, "/early-") != NULL) == (manner == PIPELINING));
    if (manner == CLOSING) {
        ck_assert_str_eq(rig_read_until(clients[client], NULL), "");
    }
    close(clients[client]);
}

TEST(clients_that_ask_at_once_each_get_their_own_replies)
{
    for (int io_uring = 0; io_uring < 2; io_uring++) {
        start_with_clients(io_uring, CLIENTS);
        for (size_t i = 0; i < CLIENTS; i++) {
            begin(i);
        }
        for (size_t i = 0; i < CLIENTS; i++) {
            conclude(i);
        }
        RIG_WAIT(rig.server->connection_count == 0);
        ck_assert_uint_eq(rig.finished, rig.handled);
        rig_stop();
    }
}

TEST(a_reply_that_the_socket_does_not_take_holds_up_no_other)
{
    enum { LENGTH = 8 << 20 };
    char head[TEXT_SIZE];
    snprintf(head, sizeof head, "PUT / HTTP/1.1\r\nHost: h\r\nContent-Length: %d\r\n\r\n", LENGTH);
    static char body[LENGTH];
    memset(body, 'x', sizeof body);
    for (int io_uring = 0; io_uring < 2; io_uring++) {
        start_with_clients(io_uring, 2);
        rig_send(clients[0], text_of(head));
        rig_send(clients[0], (struct text){body, LENGTH - 1});
        RIG_WAIT(!list_is_empty(&rig.server->phases[HTTP_PHASE_RECEIVING]));
        struct http_connection *uploading = CONTAINER_OF(
            rig.server->phases[HTTP_PHASE_RECEIVING].next, struct http_connection, link);
        RIG_WAIT((size_t)uploading->wire.received == strlen(head) + LENGTH - 1);

        rig_send(clients[0], TEXT("y"));
        ask(1, "small", "\r\n");
        read_up_to_echo(1, "small");
        ck_assert(rig.handled == 2 && rig.finished == 1);
        const char *reply = rig_read_until(clients[0], "y\n");
        ck_assert_uint_eq(strspn(strchr(reply, 'x'), "x"), LENGTH - 1);
        RIG_WAIT(rig.finished == 2);
        ck_assert_uint_eq(rig.summary.body_bytes, strlen(strstr(reply, "PUT ")));
        rig_stop();
    }
}

static struct http_connection *oldest_connection(void)
{
    return CONTAINER_OF(rig.server->phases[HTTP_PHASE_HEAD].next, struct http_connection, link);
}

TEST(a_connection_may_be_closed_while_it_waits_in_a_batch)
{
    start_with_clients(true, 2);
    ask(1, "stays", "\r\n");
    struct http_connection *leaving = oldest_connection();
    http_batch_join(leaving, true);
    http_connection_close(leaving);
    read_up_to_echo(1, "stays");
    ck_assert_str_eq(rig_read_until(clients[0], NULL), "");
    rig_stop();
}

TEST(a_connection_that_waits_in_a_batch_is_not_evicted_as_idle)
{
    start_with_clients(true, 1);
    oldest_connection()->phase_started_us -= INT64_C(1000) * CLOCK_US_PER_MS;
    ask(0, "late", "\r\n");
    http_batch_join(oldest_connection(), true);
    ck_assert(!http_deadlines_evict(rig.server));
    read_up_to_echo(0, "late");
    rig_stop();
}

TEST(nobody_is_evicted_when_the_batch_makes_room)
{
    start_with_clients(true, 2);
    close(clients[0]);
    http_batch_join(oldest_connection(), true);
    ck_assert(http_deadlines_evict(rig.server));
    ask(1, "stays", "\r\n");
    read_up_to_echo(1, "stays");
    rig_stop();
}
