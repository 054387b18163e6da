#include "unit/http/rig.h"

#include "base/metrics.h"

#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#define HOLD "GET /hold HTTP/1.1\r\nHost: h\r\nConnection: close\r\n\r\n"
#define HOLD_OLD "GET /hold HTTP/1.0\r\n\r\n"

/* More than the kernel's buffers take. */
enum { LARGE = 12 << 20 };

static const struct http_reply dated = {
    .status = 200, .headers = {{"Date: x\r\n", 9}}, .has_date = true};

static int hold(const char *request)
{
    rig.held = NULL;
    int client = rig_request(request);
    RIG_WAIT(rig.held != NULL);
    return client;
}

static void write_text(const char *string)
{
    struct blob *blob = blob_copy(text_of(string));
    ck_assert(http_stream_write(rig.held, blob, 0, blob->length));
    blob_release(&blob);
}

static struct blob *create_large_blob(void)
{
    struct blob *blob = blob_create(LARGE);
    for (size_t i = 0; i < LARGE; i += sizeof i) {
        memcpy(blob->data + i, &i, sizeof i);
    }
    return blob;
}

TEST(a_stream_of_unknown_length_is_chunked_after_its_hints)
{
    rig_start();
    int client = hold(HOLD);
    http_send_interim(rig.held, 103, TEXT("Link: </a>\r\n"));
    http_stream_begin(rig.held, &dated, HTTP_LENGTH_UNKNOWN);
    write_text("0123456789");
    write_text("");
    http_stream_end(rig.held);
    ck_assert_str_eq(rig_read_until(client, NULL),
                     "HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n"
                     "HTTP/1.1 200 OK\r\nDate: x\r\nTransfer-Encoding: chunked\r\n"
                     "Connection: close\r\n\r\na\r\n0123456789\r\n0\r\n\r\n");

    client = hold(HOLD_OLD);
    http_send_interim(rig.held, 103, TEXT("Link: </a>\r\n"));
    http_stream_begin(rig.held, &dated, HTTP_LENGTH_UNKNOWN);
    write_text("abc");
    http_stream_end(rig.held);
    ck_assert_str_eq(rig_read_until(client, NULL),
                     "HTTP/1.1 200 OK\r\nDate: x\r\nConnection: close\r\n\r\nabc");
    rig_stop();
}

TEST(a_304_has_no_body_and_no_length)
{
    rig_start();
    int client = hold(HOLD);
    struct http_reply reply = dated;
    reply.status = 304;
    reply.body = blob_copy(TEXT("abc"));
    reply.length = 3;
    http_send(rig.held, &reply);
    blob_release(&reply.body);
    ck_assert_str_eq(rig_read_until(client, NULL),
                     "HTTP/1.1 304 Not Modified\r\nDate: x\r\nConnection: close\r\n\r\n");
    rig_stop();
}

TEST(an_aborted_stream_cannot_pass_for_a_whole_one)
{
    static const char *const cases[][2] = {{HOLD, "3\r\nabc\r\n"}, {HOLD_OLD, "[reset]"}};
    rig_start();
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        int client = hold(cases[i][0]);
        http_stream_begin(rig.held, &dated, HTTP_LENGTH_UNKNOWN);
        write_text("abc");
        http_stream_abort(rig.held);
        ck_assert(text_ends_with(text_of(rig_read_until(client, NULL)), text_of(cases[i][1])));
    }
    ck_assert_uint_eq(rig.gone, 0);
    rig_stop();
}

TEST(a_stream_of_the_wrong_length_closes_the_connection)
{
    rig_start();
    for (int64_t announced = 5; announced <= 7; announced += 2) {
        int client = hold("GET /hold HTTP/1.1\r\nHost: h\r\n\r\n");
        http_stream_begin(rig.held, &dated, announced);
        write_text("abc");
        write_text("def");
        http_stream_end(rig.held);
        rig_read_until(client, NULL);
        ck_assert(rig.summary.body_bytes < (uint64_t)announced);
    }
    rig_stop();
}

TEST(a_stream_waits_for_its_reader)
{
    rig_start();
    int client = hold(HOLD);
    struct blob *blob = create_large_blob();
    struct text ending = TEXT("the end");
    memcpy(blob->data + LARGE - ending.length, ending.data, ending.length);
    http_stream_begin(rig.held, &dated, LARGE + 1);
    ck_assert(!http_stream_write(rig.held, blob, 0, LARGE));
    ASSERT_CONTAINS(rig_ask("GET /other HTTP/1.0\r\n\r\n"), "GET /other");
    ck_assert_uint_eq(rig.drained, 0);
    rig_read_until(client, ending.data);
    RIG_WAIT(rig.drained == 1);
    blob_release(&blob);
    rig_stop();
    ck_assert_uint_eq(rig.gone, 1);
}

TEST(a_range_of_a_file_survives_short_writes)
{
    rig_start();
    struct blob *expected = create_large_blob();
    /* The blob's memory is left blank, so the right bytes can only come from the file. */
    struct blob *blob = blob_create(LARGE - 7);
    memset(blob->data, 0, blob->length);
    blob->descriptor = memfd_create("body", 0);
    blob->file_offset = 7;
    ck_assert_int_eq(write(blob->descriptor, expected->data, LARGE), LARGE);

    int client = hold(HOLD);
    http_send(rig.held,
              &(struct http_reply){.status = 200, .body = blob, .offset = 3, .length = LARGE - 11});
    blob_release(&blob);
    rig_read_until(client, NULL);
    ck_assert(
        text_ends_with(buffer_text(&rig.received), (struct text){expected->data + 10, LARGE - 11}));
    blob_release(&expected);
    rig_stop();
}

TEST(a_client_that_leaves_is_noticed_and_one_that_half_closes_is_served)
{
    rig_start();
    close(hold(HOLD));
    RIG_WAIT(rig.gone == 1);
    ck_assert_uint_eq(rig.summary.status, 499);

    int client = hold(HOLD);
    shutdown(client, SHUT_WR);
    ck_assert_str_eq(rig_read_until(client, " "), "HTTP/1.1 ");
    http_send(rig.held, &dated);
    ck_assert_str_eq(rig_read_until(client, NULL),
                     "200 OK\r\nDate: x\r\nContent-Length: 0\r\nConnection: close\r\n\r\n");
    ck_assert_uint_eq(rig.gone, 1);
    rig_stop();
}

TEST(a_reader_that_stalls_is_cut_off_and_its_reply_freed)
{
    rig_start();
    rig.settings.transfer_timeout_ms = 20;
    rig_configure();
    int64_t dropped = metric_read(METRIC_HTTP_DROPPED);
    hold(HOLD);
    struct blob *blob = create_large_blob();
    http_send(rig.held, &(struct http_reply){.status = 200, .body = blob, .length = LARGE});
    blob_release(&blob);
    RIG_WAIT(rig.finished == 1);
    ck_assert(rig.summary.body_bytes < LARGE);
    ck_assert_uint_eq(blob_bytes_in_use(), 0);
    ck_assert_int_eq(metric_read(METRIC_HTTP_DROPPED), dropped + 1);
    rig_stop();
}
