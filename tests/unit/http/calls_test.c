#include "http/calls.h"

#include "unit/support/unit.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

enum { PLAIN, EMPTY_OR_FULL, CLOSED, SOCKET_COUNT };

static struct http_call call_on(int descriptor, bool is_send, char *bytes, size_t length)
{
    struct http_call call = {.descriptor = descriptor, .is_send = is_send, .flags = MSG_NOSIGNAL};
    call.vectors[0].iov_base = bytes;
    call.vectors[0].iov_len = length;
    return call;
}

static void check_calls(struct http_ring *ring)
{
    int pairs[SOCKET_COUNT][2];
    for (size_t i = 0; i < SOCKET_COUNT; i++) {
        ck_assert_int_eq(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, pairs[i]), 0);
    }
    static char bytes[SOCKET_COUNT][4096];
    ck_assert_int_eq(write(pairs[PLAIN][1], "abc", 3), 3);
    while (write(pairs[EMPTY_OR_FULL][0], bytes, sizeof bytes) > 0) {
    }
    close(pairs[CLOSED][1]);

    struct http_call reads[SOCKET_COUNT];
    struct http_call sends[SOCKET_COUNT];
    for (size_t i = 0; i < SOCKET_COUNT; i++) {
        reads[i] = call_on(pairs[i][0], false, bytes[i], sizeof bytes[i]);
        sends[i] = call_on(pairs[i][0], true, bytes[i], 2);
        sends[i].message = (struct msghdr){.msg_iov = sends[i].vectors, .msg_iovlen = 1};
    }
    bool had_ring = ring != NULL;
    http_calls_make(&ring, reads, SOCKET_COUNT);
    http_calls_make(&ring, sends, SOCKET_COUNT);
    ck_assert((ring != NULL) == had_ring);
    ck_assert(reads[PLAIN].result == 3 && sends[PLAIN].result == 2);
    ck_assert(reads[EMPTY_OR_FULL].result == -EAGAIN && sends[EMPTY_OR_FULL].result == -EAGAIN);
    ck_assert(reads[CLOSED].result == 0 && sends[CLOSED].result == -EPIPE);

    char echo[8] = "";
    ck_assert_int_eq(read(pairs[PLAIN][1], echo, sizeof echo), 2);
    ck_assert_str_eq(echo, "ab");
    http_ring_destroy(&ring);
}

TEST(calls_one_by_one_never_wait)
{
    check_calls(NULL);
}

TEST(calls_through_a_ring_have_the_same_results)
{
    struct http_ring *ring = http_ring_create();
    if (ring == NULL) {
        fputs("calls: there is no io_uring here, so it is not tested\n", stderr);
    }
    check_calls(ring);
}
