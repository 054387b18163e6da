/* One fetch from one server: what is sent, and what counts as a whole reply. */
#include "base/random.h"
#include "unit/upstream/rig.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <zlib.h>

#define PLAIN ((struct upstream_request){0})
#define PHOTOS ((struct upstream_request){.photos = true})

static struct rig *one_server(const char *settings)
{
    struct rig *rig = rig_create();
    rig_configure(rig, "servers = %s\n%s", rig->mocks[0].url, settings);
    return rig;
}

static void assert_heard(struct mock *mock, const char *first_line, const char *rest)
{
    char storage[512];
    struct buffer expected = BUFFER_OVER(storage);
    buffer_printf(&expected, "%s HTTP/1.1\r\nHost: 127.0.0.1:%u\r\n%s", first_line, mock->port,
                  rest);
    ASSERT_TEXT(buffer_text(&mock->heard), buffer_string(&expected));
}

/* Letters from a small alphabet, so that they compress. */
static struct buffer make_body(size_t length)
{
    struct random random = {length};
    struct buffer body = buffer_with_limit(length);
    while (body.length < length) {
        buffer_append_char(&body, (char)('a' + random_below(&random, 4)));
    }
    return body;
}

static void append_gzip(struct buffer *out, struct text plain)
{
    enum { GZIP_WRAPPER = 16, MEMORY_LEVEL = 8 };
    z_stream stream = {.next_in = (Bytef *)plain.data, .avail_in = plain.length};
    deflateInit2(&stream, 1, Z_DEFLATED, MAX_WBITS + GZIP_WRAPPER, MEMORY_LEVEL,
                 Z_DEFAULT_STRATEGY);
    stream.avail_out = deflateBound(&stream, plain.length);
    stream.next_out = (Bytef *)buffer_reserve(out, stream.avail_out);
    ck_assert_int_eq(deflate(&stream, Z_FINISH), Z_STREAM_END);
    out->length += stream.total_out;
    deflateEnd(&stream);
}

TEST_BOTH_CARRIERS(the_target_and_headers_go_out_as_given_with_nothing_added)
{
    struct rig *rig = rig_create();
    setenv("http_proxy", rig->mocks[1].url, 1);
    rig_configure(rig, "servers = %s/base/", rig->mocks[0].url);
    struct result *result =
        rig_fetch(rig, (struct upstream_request){.target = TEXT("/a%20b+//../%2e\xc3\xa9?x=%23&y"),
                                                 .headers = TEXT("A: 1\r\nEmpty: \r\nA: 2\r\n")});
    assert_heard(&rig->mocks[0], "GET /base/a%20b+//../%2e\xc3\xa9?x=%23&y",
                 "A: 1\r\nEmpty:\r\nA: 2\r\n\r\n");
    ck_assert_uint_eq(result->status, 200);
    ck_assert_int_eq(result->length, 2);
    ASSERT_TEXT(buffer_text(&result->body), "ok");
    ck_assert_int_eq(result->error.code, ERROR_NONE);
    ck_assert_int_gt(upstream_group_latency_us(upstream_set_group(rig->set, 0)), 0);
    rig_destroy(&rig);
}

TEST(any_method_and_body_are_sent_and_leave_no_trace_in_the_next_fetch)
{
    struct rig *rig = one_server("");
    struct blob *body = blob_copy(TEXT("hello"));
    rig_fetch(rig, (struct upstream_request){.method = TEXT("M-SEARCH"),
                                             .headers = TEXT("Content-Length: 99\r\n"),
                                             .body = body});
    assert_heard(&rig->mocks[0], "M-SEARCH /photo", "Content-Length: 5\r\n\r\nhello");
    rig_fetch(rig, (struct upstream_request){.method = TEXT("POST")});
    assert_heard(&rig->mocks[0], "POST /photo", "Content-Length: 0\r\n\r\n");
    rig_fetch(rig, PLAIN);
    assert_heard(&rig->mocks[0], "GET /photo", "\r\n");

    rig->mocks[0].reply = TEXT("HTTP/1.1 200 OK\r\nContent-Length: 70\r\n\r\n");
    struct result *result = rig_fetch(rig, (struct upstream_request){.method = TEXT("HEAD")});
    ck_assert_int_eq(result->length, 70);
    ck_assert_int_eq(result->error.code, ERROR_NONE);
    blob_release(&body);
    rig_destroy(&rig);
}

TEST_BOTH_CARRIERS(text_that_would_break_the_request_is_never_sent)
{
    struct rig *rig = one_server("");
    const struct upstream_request requests[] = {
        {.target = TEXT("/a HTTP/1.1\r\nX: y")},
        {.target = TEXT("@elsewhere/")},
        {.target = TEXT("/a\0b")},
        {.method = TEXT("GET /other")},
        {.headers = TEXT("A: b\rX: y\r\n")},
        {.headers = TEXT("A B: c\r\n")},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(requests); i++) {
        ck_assert_int_eq(rig_fetch(rig, requests[i])->error.code, ERROR_INVALID);
    }
    ck_assert_uint_eq(rig->mocks[0].accepted, 0);
    rig_destroy(&rig);
}

TEST_BOTH_CARRIERS(connections_are_pooled_and_one_that_the_server_closed_is_replaced)
{
    struct rig *rig = one_server("");
    for (int i = 0; i < 5; i++) {
        rig_fetch(rig, PLAIN);
    }
    ck_assert_uint_eq(rig->mocks[0].accepted, 1);
    mock_stop(&rig->mocks[0]);
    mock_listen(rig, &rig->mocks[0]);
    ck_assert_uint_eq(rig_fetch(rig, PLAIN)->status, 200);
    ck_assert_int_eq(rig_metric(rig, 0, SERVER_METRIC_CONNECTIONS), 2);
    ck_assert_int_eq(rig_metric(rig, 0, SERVER_METRIC_BYTES), 12);
    mock_stop(&rig->mocks[0]);
    assert_failed(rig_fetch(rig, PLAIN), ERROR_UNAVAILABLE, "connect");
    rig_destroy(&rig);
}

TEST_BOTH_CARRIERS(a_get_is_sent_once_more_when_its_pooled_connection_breaks)
{
    struct rig *rig = one_server("retries = 0");
    struct mock *mock = &rig->mocks[0];
    rig_fetch(rig, PLAIN);
    mock->reply = TEXT("");
    mock->later = TEXT(REPLY_OK);
    mock->closes = true;
    ck_assert_uint_eq(rig_fetch(rig, PLAIN)->status, 200);
    ck_assert_uint_eq(mock->requests, 3);

    mock->later = mock->reply = TEXT("");
    ck_assert_int_eq(rig_fetch(rig, PLAIN)->error.code, ERROR_UNAVAILABLE);
    ck_assert_uint_eq(mock->requests, 4);
    rig_destroy(&rig);
}

TEST_BOTH_CARRIERS(a_get_that_cannot_be_written_to_its_pooled_connection_takes_a_new_one)
{
    struct rig *rig = one_server("retries = 0");
    struct mock *mock = &rig->mocks[0];
    rig_fetch(rig, PLAIN);
    ck_assert_int_eq(shutdown(mock_client_socket(mock), SHUT_WR), 0);
    ck_assert_uint_eq(rig_fetch(rig, PLAIN)->status, 200);
    ck_assert_uint_eq(mock->requests, 2);
    ck_assert_uint_eq(mock->accepted, 2);
    rig_destroy(&rig);
}

/* How many connections two fetches take, each of which must bring `body`. */
static unsigned connections_for(const char *reply, const char *body)
{
    struct rig *rig = one_server("");
    rig->mocks[0].reply = text_of(reply);
    for (int i = 0; i < 2; i++) {
        struct result *result = rig_fetch(rig, PLAIN);
        ck_assert_msg(result->error.code == ERROR_NONE, "%s: %s", reply, result->error.message);
        ASSERT_TEXT(buffer_text(&result->body), body);
    }
    unsigned connections = rig->mocks[0].accepted;
    rig_destroy(&rig);
    return connections;
}

TEST_BOTH_CARRIERS(a_connection_is_kept_if_the_reply_allows_it)
{
    const struct {
        const char *reply;
        const char *body;
        unsigned connections;
    } cases[] = {
        {"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n", "", 1},
        {"HTTP/1.1 200\nContent-Length: 2\n\nok", "ok", 1},
        {"HTTP/1.1 200 OK\r\nBad Name: 1\r\nContent-Length: 2\r\n\r\nok", "ok", 1},
        {"HTTP/1.1 304 Same\r\nContent-Length: 2\r\n\r\n", "", 1},
        {"HTTP/1.1 204 Nothing\r\n\r\n", "", 1},
        {"HTTP/1.1 100 Continue\r\n\r\n" REPLY_OK, "ok", 1},
        {"HTTP/1.1 200 OK\r\nTransfer-Encoding: Chunked\r\n\r\n"
         "1;a=b\r\no\r\n01 \r\nk\r\n0\r\nTrailer: 1\r\n\r\n",
         "ok", 1},
        {"HTTP/1.1 200 OK\nTransfer-Encoding: chunked\n\n2\nok\n0\n\n", "ok", 1},
        {"HTTP/1.0 200 OK\r\nConnection: Keep-Alive\r\nContent-Length: 2\r\n\r\nok", "ok", 1},
        {"HTTP/1.0 200 OK\r\nContent-Length: 2\r\n\r\nok", "ok", 2},
        {"HTTP/1.1 200 OK\r\nConnection: x, close\r\nContent-Length: 2\r\n\r\nok", "ok", 2},
        {REPLY_OK REPLY_WITH(404), "ok", 2},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        ck_assert_msg(connections_for(cases[i].reply, cases[i].body) == cases[i].connections, "%s",
                      cases[i].reply);
    }
}

TEST(a_connection_is_closed_after_a_reply_with_two_framings)
{
    const char *reply =
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\nContent-Length: 99\r\n\r\n"
        "2\r\nok\r\n0\r\n\r\n";
    ck_assert_uint_eq(connections_for(reply, "ok"), 2);
}

static unsigned count_descriptors(void)
{
    unsigned count = 0;
    for (int descriptor = 0; descriptor < FD_SETSIZE; descriptor++) {
        count += fcntl(descriptor, F_GETFD) >= 0;
    }
    return count;
}

TEST_BOTH_CARRIERS(no_descriptor_outlasts_its_connection)
{
    struct rig *rig = one_server("health_interval = 1h");
    struct mock *mock = &rig->mocks[0];
    mock->reply = TEXT("HTTP/1.0 200 OK\r\nContent-Length: 2\r\n\r\nok");
    rig_fetch(rig, PLAIN);
    RIG_UNTIL(rig, list_is_empty(&mock->connections));
    unsigned before = count_descriptors();
    for (int turns = 0; turns < 8; turns++) {
        struct result result = {0};
        rig_start(rig, PLAIN, &result);
        for (int turn = 0; turn < turns; turn++) {
            rig_turn(rig);
        }
        upstream_fetch_cancel(&result.fetch);
        result_release(&result);
    }
    RIG_UNTIL(rig, count_descriptors() <= before);
    rig_destroy(&rig);
}

TEST(a_request_larger_than_the_socket_takes_at_once_goes_out_whole)
{
    struct rig *rig = one_server("");
    rig_fetch(rig, PLAIN);
    int small = 4096;
    ck_assert_int_eq(
        setsockopt(mock_client_socket(&rig->mocks[0]), SOL_SOCKET, SO_SNDBUF, &small, sizeof small),
        0);
    struct buffer value = make_body(50000);
    struct buffer headers = buffer_with_limit(1 << 20);
    for (int i = 0; i < 10; i++) {
        buffer_printf(&headers, "A: %s\r\n", buffer_string(&value));
    }
    struct upstream_request request = {.headers = buffer_text(&headers)};
    ck_assert_uint_eq(rig_fetch(rig, request)->status, 200);
    buffer_append_string(&headers, "\r\n");
    ck_assert(text_ends_with(buffer_text(&rig->mocks[0].heard), buffer_text(&headers)));
    ck_assert_uint_eq(rig->mocks[0].accepted, 1);
    buffer_release(&value);
    buffer_release(&headers);
    rig_destroy(&rig);
}

TEST(a_post_is_not_sent_twice_when_its_connection_breaks)
{
    struct rig *rig = one_server("");
    rig_fetch(rig, PLAIN);
    rig->mocks[0].reply = TEXT("");
    rig->mocks[0].closes = true;
    struct result *result = rig_fetch(rig, (struct upstream_request){.method = TEXT("POST")});
    ck_assert_int_eq(result->error.code, ERROR_UNAVAILABLE);
    ck_assert_uint_eq(rig->mocks[0].requests, 2);
    rig_destroy(&rig);
}

TEST_BOTH_CARRIERS(the_head_is_made_safe_to_pass_on)
{
    struct rig *rig = one_server("");
    rig->mocks[0].reply = TEXT("HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n"
                               "HTTP/1.1 200 OK\nA:1\r\nConnection: x-hop\r\nX-Hop: 1\r\n"
                               "Folded: one\r\n\t two\r\nKeep-Alive: 5\r\nBad: a\001b\r\nA: 2\r\n"
                               "Transfer-Encoding: chunked\r\nContent-Length: 9\r\n\r\n"
                               "2\r\nok\r\n0\r\nTrailer: 1\r\n\r\n");
    struct result *result = rig_fetch(rig, PLAIN);
    ASSERT_TEXT(buffer_text(&result->headers), "A: 1\r\nFolded: one two\r\nA: 2\r\n");
    ck_assert_uint_eq(result->interim_status, 103);
    ck_assert_int_eq(result->length, UPSTREAM_LENGTH_UNKNOWN);
    ASSERT_TEXT(buffer_text(&result->body), "ok");
    ck_assert_int_eq(result->error.code, ERROR_NONE);
    rig_destroy(&rig);
}

TEST_BOTH_CARRIERS(a_reply_cut_at_any_byte_is_never_complete)
{
    struct rig *rig = one_server("");
    struct buffer gzipped = buffer_with_limit(1024);
    buffer_append_string(&gzipped, "HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\n\r\n");
    append_gzip(&gzipped, TEXT("ok"));
    const struct text replies[] = {
        TEXT(REPLY_OK),
        TEXT("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n"),
        buffer_text(&gzipped),
        TEXT("HTTP/1.0 200 OK\r\n\r\n\xff\xd8\xff\xe1\0\4\xff\xd9\xff\xda\0\2scan\xff\0\xff\xd9"),
    };
    rig->mocks[0].closes = true;
    for (size_t i = 0; i < ARRAY_LENGTH(replies); i++) {
        for (size_t length = 0; length <= replies[i].length; length++) {
            rig->mocks[0].reply = (struct text){replies[i].data, length};
            if (text_ends_with(rig->mocks[0].reply, TEXT("0\r\n\r"))) {
                continue; /* the last chunk has come, so either verdict is right */
            }
            enum error_code expected = length < replies[i].length ? ERROR_UNAVAILABLE : ERROR_NONE;
            ck_assert_msg(rig_fetch(rig, PHOTOS)->error.code == expected, "reply %zu cut at %zu", i,
                          length);
        }
    }
    buffer_release(&gzipped);
    rig_destroy(&rig);
}

TEST_BOTH_CARRIERS(malformed_replies_fail)
{
    struct rig *rig = one_server("");
    const char *const replies[] = {
        "not HTTP at all\r\n\r\n",
        "SIP/2.0 200 OK\r\nContent-Length: 2\r\n\r\nok",
        "HTTP/1.1 OK\r\nHTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok",
        "HTTP/9.9 200 OK\r\nContent-Length: 2\r\n\r\nok",
        "HTTP/1.1 200 OK\r\nContent-Length: 1000\1\r\n\r\nok",
        "HTTP/1.1 200 OK\r\nContent-Length:\r\n\r\nok",
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: \1chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n",
        "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\rA: 1\r\nB: 2\r\n\r\nok",
        "HTTP/1.1 2000 OK\r\nContent-Length: 2\r\n\r\nok",
        "HTTP/1.1 200 OK\r\nno colon\r\nContent-Length: 2\r\n\r\nok",
        "HTTP/1.1 200 OK\r\nContent-Length: -2\r\n\r\nok",
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\nok\r\n0\r\n\r\n",
        "HTTP/1.1 200 OK\r\nContent-Length: 2\r\nContent-Length: 1\r\n\r\nok",
        "HTTP/1.1 200 OK\r\nContent-Length: 2x\r\n\r\nok",
        "HTTP/1.1 200 OK\r\nContent-Encoding: br\r\nContent-Length: 2\r\n\r\nok",
        "HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nContent-Length: 2\r\n\r\nok",
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip, chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n",
    };
    rig->mocks[0].closes = true;
    for (size_t i = 0; i < ARRAY_LENGTH(replies); i++) {
        rig->mocks[0].reply = text_of(replies[i]);
        struct result *result = rig_fetch(rig, PHOTOS);
        ck_assert_msg(result->error.code == ERROR_UNAVAILABLE, "%s", replies[i]);
        ck_assert_uint_eq(result->body.length, 0);
    }
    rig_destroy(&rig);
}

TEST_BOTH_CARRIERS(malformed_chunks_fail)
{
    struct rig *rig = one_server("");
    const char *const chunks[] = {"-2\r\nok", "\r\nok", "1\r\nok", "8000000000000000\r\nok",
                                  "10000000000000002\r\nok"};
    for (size_t i = 0; i < ARRAY_LENGTH(chunks); i++) {
        char storage[128];
        struct buffer reply = BUFFER_OVER(storage);
        buffer_printf(&reply,
                      "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n%s\r\n0\r\n\r\n",
                      chunks[i]);
        rig->mocks[0].reply = buffer_text(&reply);
        ck_assert_msg(rig_fetch(rig, PLAIN)->error.code == ERROR_UNAVAILABLE, "%s", chunks[i]);
    }
    rig_destroy(&rig);
}

TEST(endless_heads_and_trailers_fail)
{
    struct rig *rig = one_server("");
    const char *const cases[][2] = {
        {"HTTP/1.1 200 OK\r\nA: ", "a"},
        {"", "HTTP/1.1 100 Continue\r\n\r\n"},
        {"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n", "A: 1\r\n"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct buffer reply = buffer_with_limit(300000);
        for (buffer_append_string(&reply, cases[i][0]); !reply.overflowed;) {
            buffer_append_string(&reply, cases[i][1]);
        }
        rig->mocks[0].reply = buffer_text(&reply);
        assert_failed(rig_fetch(rig, PLAIN), ERROR_UNAVAILABLE, "bytes of headers or framing");
        buffer_release(&reply);
    }
    rig_destroy(&rig);
}

TEST_BOTH_CARRIERS(a_body_survives_a_pause_after_every_piece_in_each_framing)
{
    struct rig *rig = one_server("");
    struct buffer body = make_body(700000);
    struct buffer reply = buffer_with_limit(2 * body.length);
    enum { SIZED, CHUNKED, UNTIL_CLOSE, GZIPPED, FRAMINGS };
    rig->mocks[0].closes = true;
    for (int framing = 0; framing < FRAMINGS; framing++) {
        buffer_clear(&reply);
        buffer_append_string(&reply, "HTTP/1.1 200 OK\r\n");
        if (framing == SIZED) {
            buffer_printf(&reply, "Content-Length: %zu\r\n\r\n%s", body.length,
                          buffer_string(&body));
        } else if (framing == CHUNKED) {
            buffer_printf(&reply, "Transfer-Encoding: chunked\r\n\r\n%zx\r\n%s\r\n0\r\n\r\n",
                          body.length, buffer_string(&body));
        } else if (framing == UNTIL_CLOSE) {
            buffer_printf(&reply, "\r\n%s", buffer_string(&body));
        } else {
            buffer_append_string(&reply, "Content-Encoding: gzip\r\n\r\n");
            append_gzip(&reply, (struct text){body.data, 1000});
            append_gzip(&reply, (struct text){body.data + 1000, body.length - 1000});
        }
        rig->mocks[0].reply = buffer_text(&reply);
        struct result result = {.pauses = true};
        rig_start(rig, PHOTOS, &result);
        rig_finish(rig, &result);
        ck_assert_msg(result.error.code == ERROR_NONE, "%d: %s", framing, result.error.message);
        ck_assert(text_equal(buffer_text(&result.body), buffer_text(&body)));
        result_release(&result);
    }
    buffer_release(&body);
    buffer_release(&reply);
    rig_destroy(&rig);
}

TEST_BOTH_CARRIERS(gzip_is_decoded_in_photos_mode_only)
{
    struct rig *rig = one_server("");
    struct buffer coded = buffer_with_limit(1024);
    struct buffer reply = buffer_with_limit(1024);
    append_gzip(&coded, TEXT("picture"));
    buffer_printf(&reply,
                  "HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nContent-Length: %zu\r\n\r\n",
                  coded.length);
    buffer_append_text(&reply, buffer_text(&coded));
    rig->mocks[0].reply = buffer_text(&reply);

    struct result *result = rig_fetch(rig, PHOTOS);
    ASSERT_TEXT(buffer_text(&result->body), "picture");
    ASSERT_TEXT(buffer_text(&result->headers), "");
    ck_assert_int_eq(result->length, UPSTREAM_LENGTH_UNKNOWN);
    result = rig_fetch(rig, PLAIN);
    ck_assert(text_equal(buffer_text(&result->body), buffer_text(&coded)));
    ASSERT_TEXT(buffer_text(&result->headers), "Content-Encoding: gzip\r\n");
    buffer_release(&coded);
    buffer_release(&reply);
    rig_destroy(&rig);
}

TEST_BOTH_CARRIERS(silence_times_out_but_a_pause_does_not)
{
    struct rig *rig = one_server("");
    rig->mocks[0].reply = TEXT("HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\nok");
    rig_configure(rig, "servers = %s\ntimeout = 300ms", rig->mocks[0].url);
    struct result paused = {.pauses = true};
    rig_start(rig, PLAIN, &paused);
    RIG_UNTIL(rig, paused.paused);
    assert_failed(rig_fetch(rig, PLAIN), ERROR_TIMEOUT, "sent nothing for 0.3 s");
    ck_assert_int_eq(rig_metric(rig, 0, SERVER_METRIC_FAILURES), 1);
    rig_finish(rig, &paused);
    ck_assert_int_eq(paused.error.code, ERROR_TIMEOUT);
    result_release(&paused);

    rig_configure(rig, "servers = %s\ntransfer_timeout = 20ms", rig->mocks[0].url);
    assert_failed(rig_fetch(rig, PLAIN), ERROR_TIMEOUT, "took more than 0.02 s");
    rig_destroy(&rig);
}

TEST_BOTH_CARRIERS(a_cancel_at_any_moment_ends_the_callbacks_and_frees_the_slot)
{
    struct rig *rig = one_server("max_fetches = 1");
    for (int cancel = CANCEL_AT_HEAD; cancel <= CANCEL_AT_DATA; cancel++) {
        struct result result = {.cancel = cancel};
        rig_start(rig, PLAIN, &result);
        rig_finish(rig, &result);
        ck_assert(!result.done);
        result_release(&result);
    }
    for (int turns = 0; turns < 6; turns++) {
        struct result results[3] = {{0}};
        for (size_t i = 0; i < ARRAY_LENGTH(results); i++) {
            rig_start(rig, PLAIN, &results[i]);
        }
        for (int turn = 0; turn < turns; turn++) {
            rig_turn(rig);
        }
        for (size_t i = 0; i < ARRAY_LENGTH(results); i++) {
            upstream_fetch_cancel(&results[i].fetch);
            result_release(&results[i]);
        }
        ck_assert_uint_eq(rig_fetch(rig, PLAIN)->status, 200);
    }
    ck_assert_int_eq(rig_metric(rig, 0, SERVER_METRIC_ACTIVE), 0);
    rig_destroy(&rig);
}

TEST_BOTH_CARRIERS(redirects_lead_to_configured_hosts_only)
{
    struct rig *rig = rig_create();
    struct mock *home = &rig->mocks[0];
    struct mock *other = &rig->mocks[1];
    char storage[256];
    struct buffer away = BUFFER_OVER(storage);
    buffer_printf(&away, "HTTP/1.1 302 Found\r\nLocation: %s/b\r\nContent-Length: 0\r\n\r\n",
                  other->url);
    home->reply = buffer_text(&away);

    rig_configure(rig, "servers = %s", home->url);
    assert_failed(rig_fetch(rig, PHOTOS), ERROR_UNAVAILABLE, "redirect_hosts");
    ck_assert_uint_eq(rig_fetch(rig, PLAIN)->status, 302);
    ck_assert_uint_eq(other->accepted, 0);

    rig_configure(rig, "servers = %s\nauthorization = Bearer abc\nredirect_hosts = 127.0.0.1:%u",
                  home->url, other->port);
    ck_assert_uint_eq(rig_fetch(rig, PHOTOS)->status, 200);
    assert_heard(home, "GET /photo", "Authorization: Bearer abc\r\n\r\n");
    assert_heard(other, "GET /b", "\r\n");

    rig_configure(rig, "servers = %s\n[upstream second]\nservers = %s", home->url, other->url);
    ck_assert_uint_eq(rig_fetch(rig, PHOTOS)->status, 200);
    rig_destroy(&rig);
}

TEST_BOTH_CARRIERS(relative_redirects_are_followed_a_few_times)
{
    struct rig *rig = one_server("");
    struct mock *mock = &rig->mocks[0];
    mock->reply = TEXT("HTTP/1.1 301 Moved\r\nLocation: new%2B a.jpg?v=1#top\r\n"
                       "Content-Length: 5\r\n\r\nmoved");
    assert_failed(rig_fetch(rig, PHOTOS), ERROR_UNAVAILABLE, "more than 5 times");
    ck_assert_uint_eq(mock->requests, 6);

    mock->later = TEXT(REPLY_OK);
    struct result *result =
        rig_fetch(rig, (struct upstream_request){.target = TEXT("/a/b"), .photos = true});
    ASSERT_TEXT(buffer_text(&result->body), "ok");
    assert_heard(mock, "GET /a/new%2B%20a.jpg?v=1", "\r\n");

    mock->reply = TEXT("HTTP/1.1 301 Moved\r\nLocation: file:///a\r\nContent-Length: 0\r\n\r\n");
    assert_failed(rig_fetch(rig, PHOTOS), ERROR_UNAVAILABLE, "no plain HTTP URL");
    rig_destroy(&rig);
}
