#include "unit/http/rig.h"

#include <sys/socket.h>
#include <unistd.h>

#define CLOSING "Host: h\r\nConnection: close\r\n\r\n"
#define POST "POST / HTTP/1.1\r\nHost: h\r\n"
#define CHUNKED POST "Transfer-Encoding: chunked\r\n\r\n"

TEST(a_connection_serves_one_request_after_another)
{
    rig_start();
    int client = rig_request("GET /a?b=c HTTP/1.1\r\nHost: h:80\r\n\r\n");
    const char *reply = rig_read_until(client, "GET /a?b=c h:80 127.0.0.1 \n");
    ASSERT_CONTAINS(reply, "HTTP/1.1 200 OK\r\nDate: ");
    ASSERT_CONTAINS(reply, " GMT\r\nContent-Length: 27\r\n\r\nGET");
    ck_assert(rig.summary.status == 200 && rig.summary.body_bytes == 27);
    rig_send(client, TEXT("\r\nGET /second HTTP/1.1\r\n" CLOSING));
    ASSERT_CONTAINS(rig_read_until(client, NULL), "Connection: close\r\n\r\nGET /second");
    rig_stop();
}

TEST(unusual_requests_reach_the_handler)
{
    static const char *const cases[][2] = {
        {"BAN /x HTTP/1.1\r\n" CLOSING, "BAN /x h "},
        {"GET /caf\xc3\xa9/\xe7\x8c\xab HTTP/1.1\r\n" CLOSING, "GET /caf\xc3\xa9/\xe7\x8c\xab h "},
        {"GET //a//b HTTP/1.1\r\n" CLOSING, "GET //a//b h "},
        {"GET HTTP://other:1/p?q HTTP/1.1\r\n" CLOSING, "GET /p?q other:1 "},
        {"GET https://other?q HTTP/1.1\r\n" CLOSING, "GET /?q other "},
        {"GET http://other HTTP/1.1\r\n" CLOSING, "GET / other "},
        {"OPTIONS * HTTP/1.1\r\n" CLOSING, "OPTIONS * h "},
        {"GET /old HTTP/1.0\r\n\r\n", "GET /old  127"},
        {"GET / HTTP/1.1\r\nEmpty:\r\nhOsT: \t h \t\r\nConnection: close\r\n\r\n", "GET / h 127"},
        {"GET / HTTP/1.1\r\nConnection: Upgrade\r\nUpgrade: h2c\r\n" CLOSING, "GET / h "},
        {"PUT / HTTP/1.1\r\nContent-Length: 2\r\n" CLOSING "hi", "127.0.0.1 hi\n"},
        {"PUT / HTTP/1.1\r\nTransfer-Encoding: Chunked\r\n" CLOSING
         "1;a=b\r\nh\r\n1\r\ni\r\n0\r\nHost: trailer\r\n\r\n",
         "PUT / h 127.0.0.1 hi\n"},
    };
    rig_start();
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        ASSERT_CONTAINS(rig_ask(cases[i][0]), cases[i][1]);
    }
    rig_stop();
}

TEST(ambiguous_requests_get_400_and_a_closed_connection)
{
    static const char *const requests[] = {
        POST "Content-Length: 1\r\nContent-Length: 2\r\n\r\nab",
        POST "Content-Length: 1\r\nContent-Length: 1\r\n\r\na",
        POST "Content-Length: 1, 1\r\n\r\na",
        POST "Content-Length: 1 1\r\n\r\na",
        POST "Content-Length: +1\r\n\r\na",
        POST "Content-Length: -1\r\n\r\n",
        POST "Content-Length: 0x1\r\n\r\na",
        POST "Content-Length:\r\n\r\n",
        POST "Content-Length: 99999999999999999999\r\n\r\n",
        POST "Content-Length : 1\r\n\r\na",
        POST "Content-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
        POST "Transfer-Encoding: chunked\r\nContent-Length: 5\r\n\r\n0\r\n\r\n",
        POST "Transfer-Encoding:\r\n\r\n",
        POST "Transfer-Encoding: identity\r\n\r\n",
        POST "Transfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n",
        POST "Transfer-Encoding: chunked, gzip\r\n\r\n0\r\n\r\n",
        POST "Transfer-Encoding : chunked\r\n\r\n0\r\n\r\n",
        POST "Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
        "POST / HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
        CHUNKED "1\nh\r\n0\r\n\r\n",
        CHUNKED "1\r\nh\n0\r\n\r\n",
        CHUNKED "1\r\nhXX0\r\n\r\n",
        CHUNKED "1;a\nb\r\nh\r\n0\r\n\r\n",
        CHUNKED "1;a=\"\n\"\r\nh\r\n0\r\n\r\n",
        CHUNKED "g\r\n",
        CHUNKED "fffffffffffffffff\r\n",
        CHUNKED "0\r\n\n",
        CHUNKED "0\r\nA: b\n\r\n",
        CHUNKED "0\r\nA: b\r\n\n",
        POST "A: b\r\n folded\r\n\r\n",
        POST "A: b\rC: d\r\n\r\n",
        POST "A: \rC: d\r\n\r\n",
        POST "A: b\nC: d\r\n\r\n",
        POST "A: b\x01\r\n\r\n",
        POST "A b: c\r\n\r\n",
        POST ": nameless\r\n\r\n",
        POST "no colon\r\n\r\n",
        POST "Host: second\r\n\r\n",
        "GET / HTTP/1.1\r\n\r\n",
        "GET / HTTP/1.1\r\nHost: a/b\r\n\r\n",
        "GET / HTTP/1.1\nHost: h\n\n",
        "GET / HTTP/1.1\rHost: h\r\n\r\n",
        "GET /a b HTTP/1.1\r\nHost: h\r\n\r\n",
        "GET /a\tb HTTP/1.1\r\nHost: h\r\n\r\n",
        "GET  / HTTP/1.1\r\nHost: h\r\n\r\n",
        "GET a HTTP/1.1\r\nHost: h\r\n\r\n",
        "GET http://user@h/ HTTP/1.1\r\nHost: h\r\n\r\n",
        "CONNECT h:443 HTTP/1.1\r\nHost: h\r\n\r\n",
        "GET /\r\n\r\n",
        "GET /\r\n",
        "\x16\x03\x01",
    };
    rig_start();
    for (size_t i = 0; i < ARRAY_LENGTH(requests); i++) {
        int client = rig_request(requests[i]);
        RIG_WAIT(rig.finished == i + 1);
        ck_assert_msg(rig.summary.status == 400, "%u for %s", rig.summary.status, requests[i]);
        ASSERT_CONTAINS(rig_read_until(client, NULL), "Connection: close\r\n");
        close(client);
    }
    ASSERT_CONTAINS(rig_ask("GET / HTTP/1.2\r\nHost: h\r\n\r\n"), "HTTP/1.1 505 ");
    ck_assert_uint_eq(rig.handled, 0);
    rig_stop();
}

TEST(requests_may_arrive_a_byte_at_a_time)
{
    rig_start();
    int client = rig_connect();
    struct text requests =
        TEXT(CHUNKED "2\r\nab\r\n0\r\n\r\nPUT /next HTTP/1.1\r\nContent-Length: 1\r\n" CLOSING "c");
    for (size_t i = 0; i < requests.length; i++) {
        rig_send(client, (struct text){requests.data + i, 1});
        rig_turn();
    }
    const char *replies = rig_read_until(client, NULL);
    ASSERT_CONTAINS(replies, "POST / h 127.0.0.1 ab\nHTTP/1.1 200");
    ASSERT_CONTAINS(replies, "PUT /next h 127.0.0.1 c\n");
    rig_stop();
}

TEST(pipelined_requests_wait_their_turn_and_keep_their_texts)
{
    rig_start();
    int client = rig_request("GET /hold HTTP/1.1\r\nHost: first\r\n\r\n");
    RIG_WAIT(rig.held != NULL);
    for (int i = 0; i < 3000; i++) {
        rig_send(client, TEXT("GET /queued HTTP/1.1\r\nHost: h\r\n\r\n"));
    }
    rig_send(client, TEXT("GET /last HTTP/1.1\r\n" CLOSING));
    ASSERT_CONTAINS(rig_ask("GET /other HTTP/1.1\r\n" CLOSING), "GET /other");
    ck_assert_uint_eq(rig.handled, 2);
    ASSERT_TEXT(rig.held->host, "first");

    http_send(rig.held, &(struct http_reply){.status = 204});
    ck_assert_uint_eq(rig.handled + rig.finished, 3);
    const char *replies = rig_read_until(client, NULL);
    ck_assert(text_starts_with(text_of(replies), TEXT("HTTP/1.1 204 No Content\r\n")));
    ck_assert(text_ends_with(text_of(replies), TEXT("GET /last h 127.0.0.1 \n")));
    ck_assert_uint_eq(rig.handled, 3003);
    rig_stop();
}

TEST(head_gets_the_length_but_no_body_and_its_own_body_is_no_request)
{
    rig_start();
    const char *replies = rig_ask("HEAD / HTTP/1.1\r\nHost: h\r\nContent-Length: 3\r\n\r\nGET"
                                  "GET /b HTTP/1.1\r\n" CLOSING);
    ASSERT_CONTAINS(replies, "Content-Length: 23\r\n\r\nHTTP/1.1 200");
    ASSERT_CONTAINS(replies, "\r\n\r\nGET /b ");
    rig_stop();
}

TEST(http_1_0_stays_open_only_on_request)
{
    rig_start();
    int client = rig_request("GET /a HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\n");
    ASSERT_CONTAINS(rig_read_until(client, "1 \n"), "Connection: keep-alive\r\n");
    rig_send(client, TEXT("GET /b HTTP/1.0\r\n\r\n"));
    ASSERT_CONTAINS(rig_read_until(client, NULL), "GET /b");
    rig_stop();
}

TEST(a_body_is_asked_for_only_if_it_is_wanted)
{
    rig_start();
    int client = rig_request(POST "Expect: 100-Continue\r\nContent-Length: 2\r\n\r\n");
    ck_assert_str_eq(rig_read_until(client, "\r\n\r\n"), "HTTP/1.1 100 Continue\r\n\r\n");
    rig_send(client, TEXT("hi"));
    rig_read_until(client, " hi\n");

    const char *reply = rig_ask(
        "POST /refuse HTTP/1.1\r\nHost: h\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\n");
    ck_assert(text_starts_with(text_of(reply), TEXT("HTTP/1.1 401 ")));
    ASSERT_CONTAINS(reply, "WWW-Authenticate: Bearer\r\n");
    ASSERT_CONTAINS(reply, "\r\n\r\nno??entry\n");
    ASSERT_CONTAINS(rig_ask(POST "Expect: more\r\nContent-Length: 2\r\n\r\n"), "HTTP/1.1 417 ");
    ck_assert_uint_eq(rig.handled, 1);
    rig_stop();
}

static const char *ask_with_filling(const char *start, const char *filling, int count)
{
    struct buffer request = buffer_with_limit(1 << 20);
    buffer_append_string(&request, start);
    for (int i = 0; i < count; i++) {
        buffer_append_string(&request, filling);
    }
    buffer_append_string(&request, "\r\n");
    const char *reply = rig_ask(buffer_string(&request));
    buffer_release(&request);
    return reply;
}

TEST(limits_are_named_when_they_are_hit)
{
    rig_start();
    rig.settings.max_body_size = 4;
    rig_configure();
    ASSERT_CONTAINS(ask_with_filling("GET /", "a", 200000), "HTTP/1.1 414 ");
    ASSERT_CONTAINS(ask_with_filling(POST "A: ", "a", 40000), "(http.max_header_size)");
    ASSERT_CONTAINS(ask_with_filling(POST, "A: b\r\n", 300), "HTTP/1.1 431 ");
    ASSERT_CONTAINS(ask_with_filling(CHUNKED "0\r\n", "A: b\r\n", 9000), "trailers are too long");
    ASSERT_CONTAINS(rig_ask(POST "Content-Length: 5\r\n\r\n"), "4 bytes (http.max_body_size)");
    ASSERT_CONTAINS(rig_ask(CHUNKED "3\r\nabc\r\n3\r\ndef\r\n"), "HTTP/1.1 413 ");
    ck_assert_uint_eq(rig.handled, 0);
    rig_stop();
}

TEST(bodies_share_one_bound)
{
    rig_start();
    rig.settings.max_body_size = 4;
    rig.settings.body_memory = 6;
    rig_configure();
    rig_request("PUT /hold HTTP/1.1\r\nContent-Length: 4\r\n" CLOSING "abcd");
    RIG_WAIT(rig.held != NULL);
    const char *second = "PUT / HTTP/1.1\r\nContent-Length: 4\r\n" CLOSING "efgh";
    ASSERT_CONTAINS(rig_ask(second), "Retry-After: 1\r\n");
    ASSERT_TEXT(rig.held->body, "abcd");
    http_send(rig.held, &(struct http_reply){.status = 204});
    ASSERT_CONTAINS(rig_ask(second), " efgh\n");
    rig_stop();
}

TEST(a_body_that_is_cut_short_is_never_handled)
{
    rig_start();
    int client = rig_request(POST "Content-Length: 5\r\n\r\nab");
    shutdown(client, SHUT_WR);
    ASSERT_CONTAINS(rig_read_until(client, NULL), "cut short");
    ck_assert_uint_eq(rig.handled, 0);
    rig_stop();
}
