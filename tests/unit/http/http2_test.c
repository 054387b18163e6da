#include "unit/http/rig.h"

#include "base/memory.h"

#include <errno.h>
#include <nghttp2/nghttp2.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

enum { MAX_FIELDS = 12, SMALL_WINDOW = 65535 };

/* An nghttp2 client that writes down all that happens on any stream. */
static struct client {
    int socket;
    nghttp2_session *session;
    struct buffer transcript;
    struct text upload;
    size_t body_bytes;
    unsigned closed_streams;
    bool disconnected;
} client;

static int on_field(nghttp2_session *session, const nghttp2_frame *frame, const uint8_t *name,
                    size_t name_length, const uint8_t *value, size_t value_length, uint8_t flags,
                    void *argument)
{
    (void)session, (void)frame, (void)name_length, (void)value_length, (void)flags, (void)argument;
    buffer_printf(&client.transcript, "%s=%s;", name, value);
    return 0;
}

static int on_data(nghttp2_session *session, uint8_t flags, int32_t id, const uint8_t *data,
                   size_t length, void *argument)
{
    (void)session, (void)flags, (void)id, (void)argument;
    buffer_append(&client.transcript, data, length);
    client.body_bytes += length;
    return 0;
}

static int on_closed(nghttp2_session *session, int32_t id, uint32_t code, void *argument)
{
    (void)session, (void)id, (void)argument;
    buffer_printf(&client.transcript, "[%s]", nghttp2_http2_strerror(code));
    client.closed_streams++;
    return 0;
}

static int on_frame(nghttp2_session *session, const nghttp2_frame *frame, void *argument)
{
    (void)session, (void)argument;
    if (frame->hd.type == NGHTTP2_GOAWAY) {
        buffer_printf(&client.transcript, "[GOAWAY %s]",
                      nghttp2_http2_strerror(frame->goaway.error_code));
    }
    return 0;
}

static ssize_t read_upload(nghttp2_session *session, int32_t id, uint8_t *room, size_t length,
                           uint32_t *flags, nghttp2_data_source *source, void *argument)
{
    (void)session, (void)id, (void)source, (void)argument;
    if (client.upload.length <= length) {
        length = client.upload.length;
        *flags = NGHTTP2_DATA_FLAG_EOF;
    }
    memcpy(room, client.upload.data, length);
    client.upload = (struct text){client.upload.data + length, client.upload.length - length};
    return (ssize_t)length;
}

/* The client grants no window beyond the first unless a test does. */
static void start(void)
{
    rig_start();
    client = (struct client){.socket = rig_connect(), .transcript = buffer_with_limit(1 << 20)};
    nghttp2_session_callbacks *callbacks = NULL;
    nghttp2_session_callbacks_new(&callbacks);
    nghttp2_session_callbacks_set_on_header_callback(callbacks, on_field);
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_data);
    nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_closed);
    nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, on_frame);
    nghttp2_option *options = NULL;
    nghttp2_option_new(&options);
    nghttp2_option_set_no_auto_window_update(options, 1);
    ck_assert_int_eq(nghttp2_session_client_new2(&client.session, callbacks, NULL, options), 0);
    nghttp2_option_del(options);
    nghttp2_session_callbacks_del(callbacks);
    nghttp2_submit_settings(client.session, NGHTTP2_FLAG_NONE, NULL, 0);
}

static void stop(void)
{
    nghttp2_session_del(client.session);
    buffer_release(&client.transcript);
    rig_stop();
}

static void send_frames(void)
{
    const uint8_t *bytes = NULL;
    for (ssize_t length; (length = nghttp2_session_mem_send(client.session, &bytes)) > 0;) {
        rig_send(client.socket, (struct text){(const char *)bytes, (size_t)length});
    }
}

static void turn(void)
{
    send_frames();
    rig_turn();
    uint8_t bytes[1 << 16];
    ssize_t count = recv(client.socket, bytes, sizeof bytes, MSG_DONTWAIT);
    client.disconnected = count == 0 || (count < 0 && errno != EAGAIN);
    if (count > 0) {
        ck_assert_int_eq(nghttp2_session_mem_recv(client.session, bytes, (size_t)count), count);
    }
}

#define WAIT(condition)                                                                            \
    while (!(condition)) {                                                                         \
        turn();                                                                                    \
    }

/* `more` is further fields, as "name=value;...". */
static int32_t submit(const char *method, const char *path, const char *more)
{
    struct buffer all = buffer_with_limit(1 << 20);
    buffer_printf(&all, ":method=%s;:scheme=http;:authority=h;:path=%s;%s", method, path, more);
    nghttp2_nv fields[MAX_FIELDS];
    size_t count = 0;
    for (struct text rest = buffer_text(&all); rest.length > 0;) {
        struct text name = text_cut(&rest, '=');
        struct text value = text_cut(&rest, ';');
        fields[count++] =
            (nghttp2_nv){(uint8_t *)name.data, (uint8_t *)value.data, name.length, value.length, 0};
    }
    nghttp2_data_provider body = {.read_callback = read_upload};
    int32_t id = nghttp2_submit_request(client.session, NULL, fields, count,
                                        strcmp(method, "PUT") == 0 ? &body : NULL, NULL);
    buffer_release(&all);
    return id;
}

static const char *transcript_after(unsigned closed_streams)
{
    WAIT(client.closed_streams >= closed_streams);
    return buffer_string(&client.transcript);
}

static const char *ask(const char *method, const char *path, const char *more)
{
    buffer_clear(&client.transcript);
    submit(method, path, more);
    return transcript_after(client.closed_streams + 1);
}

static int32_t hold(const char *more)
{
    rig.held = NULL;
    int32_t id = submit("GET", "/hold", more);
    WAIT(rig.held != NULL);
    return id;
}

static bool stream_filling(size_t length)
{
    struct blob *blob = blob_create(length);
    memset(blob->data, 'x', length);
    bool has_room = http_stream_write(rig.held, blob, 0, length);
    blob_release(&blob);
    return has_room;
}

TEST(requests_look_as_they_do_over_http_1)
{
    start();
    hold("cookie=a;accept=x;cookie=b");
    ck_assert_int_eq(rig.held->version, HTTP_VERSION_2);
    ck_assert_uint_eq(rig.held->headers.count, 2);
    ASSERT_CONTAINS(ask("BAN", "/caf\xc3\xa9", ""),
                    "=24;BAN /caf\xc3\xa9 h 127.0.0.1 \n[NO_ERROR]");
    ASSERT_CONTAINS(ask("HEAD", "/", ""), "GMT;content-length=20;[NO_ERROR]");
    client.upload = TEXT("hi");
    ASSERT_CONTAINS(ask("PUT", "/", "expect=100-continue"), ":status=100;:status=200;");
    ASSERT_CONTAINS(buffer_string(&client.transcript), "127.0.0.1 hi\n");
    ASSERT_TEXT(http_headers_find(rig.held->headers, "Cookie"), "a; b");
    stop();
    ck_assert_uint_eq(rig.gone, 1);
}

TEST(a_bad_request_costs_only_its_own_stream)
{
    start();
    rig.settings.max_header_size = 1024;
    rig.settings.max_body_size = 4;
    rig_configure();
    char long_path[2000] = "/";
    memset(long_path + 1, 'a', sizeof long_path - 2);
    ASSERT_CONTAINS(ask("GET", long_path, ""), ":status=431;");
    ASSERT_CONTAINS(ask("GET", "/", "host=other"), ":status=400;");
    ASSERT_CONTAINS(ask("GET", "/", "a=b\r\nc"), "[PROTOCOL_ERROR]");
    ASSERT_CONTAINS(ask("GET", "/", "transfer-encoding=chunked"), "[PROTOCOL_ERROR]");
    client.upload = TEXT("abc");
    ASSERT_CONTAINS(ask("PUT", "/", "content-length=2"), "[PROTOCOL_ERROR]");

    enum { ENDLESS = 4 << 20 };
    char *zeros = memory_allocate(ENDLESS, 1);
    client.upload = (struct text){zeros, ENDLESS};
    ASSERT_CONTAINS(ask("PUT", "/refuse", ""), "entry\n[NO_ERROR]");
    ASSERT_CONTAINS(ask("PUT", "/", ""), "(http.max_body_size)\n[NO_ERROR]");
    ck_assert_uint_gt(client.upload.length, 0);
    free(zeros);
    ck_assert_uint_eq(rig.handled, 0);
    ASSERT_CONTAINS(ask("GET", "/", ""), ":status=200;");
    stop();
}

TEST(a_stream_follows_the_clients_window)
{
    start();
    int32_t id = hold("");
    http_send_interim(rig.held, 103, TEXT("Link: </a>\r\n"));
    struct http_reply reply = {.status = 200, .headers = {TEXT("Date: x\r\n")}, .has_date = true};
    http_stream_begin(rig.held, &reply, HTTP_LENGTH_UNKNOWN);
    ck_assert(!stream_filling(200000));
    WAIT(client.body_bytes == SMALL_WINDOW);
    ck_assert_uint_eq(rig.drained, 0);

    nghttp2_submit_window_update(client.session, NGHTTP2_FLAG_NONE, 0, 200000);
    nghttp2_submit_window_update(client.session, NGHTTP2_FLAG_NONE, id, 200000);
    WAIT(rig.drained == 1);
    ck_assert(stream_filling(1));
    WAIT(client.body_bytes == 200001);
    http_stream_end(rig.held);
    ASSERT_CONTAINS(transcript_after(1), ":status=103;link=</a>;:status=200;date=x;xxx");
    ASSERT_CONTAINS(transcript_after(1), "x[NO_ERROR]");
    ck_assert(rig.summary.body_bytes == 200001);
    stop();
}

TEST(a_long_reply_lets_a_later_short_one_pass)
{
    start();
    hold("");
    struct http_exchange *earlier = rig.held;
    hold("");
    http_send_error(rig.held, 404, TEXT_ABSENT, "short");
    rig.held = earlier;
    http_stream_begin(earlier, &(struct http_reply){.status = 200}, 2 << 20);
    stream_filling(2 << 20);
    WAIT(client.body_bytes == SMALL_WINDOW);
    ASSERT_CONTAINS(buffer_string(&client.transcript), "short\n[NO_ERROR]");
    stop();
}

TEST(large_heads_share_the_bound_on_bodies)
{
    start();
    rig.settings.max_body_size = 0;
    rig.settings.body_memory = 30000;
    rig_configure();
    char large[10000] = "a=";
    memset(large + 2, 'b', sizeof large - 3);
    hold(large);
    ck_assert_str_eq(ask("GET", "/", large), "[REFUSED_STREAM]");
    ASSERT_CONTAINS(ask("GET", "/", ""), ":status=200;");
    http_send(rig.held, &(struct http_reply){.status = 204});
    transcript_after(3);
    ASSERT_CONTAINS(ask("GET", "/", large), ":status=200;");
    stop();
}

TEST(either_side_can_cancel_a_stream)
{
    start();
    hold("");
    http_stream_begin(rig.held, &(struct http_reply){.status = 200}, HTTP_LENGTH_UNKNOWN);
    stream_filling(3);
    http_stream_abort(rig.held);
    ASSERT_CONTAINS(transcript_after(1), ";xxx[INTERNAL_ERROR]");
    hold("");
    http_stream_abort(rig.held);
    ASSERT_CONTAINS(transcript_after(2), "][INTERNAL_ERROR]");
    ck_assert(rig.gone == 0);

    nghttp2_submit_rst_stream(client.session, NGHTTP2_FLAG_NONE, hold(""), NGHTTP2_CANCEL);
    WAIT(rig.gone == 1);
    hold("");
    close(client.socket);
    RIG_WAIT(rig.gone == 2);
    stop();
}

TEST(a_window_that_stays_shut_ends_the_connection)
{
    start();
    rig.settings.transfer_timeout_ms = 20;
    rig_configure();
    hold("");
    http_stream_begin(rig.held, &(struct http_reply){.status = 200}, HTTP_LENGTH_UNKNOWN);
    stream_filling(100000);
    WAIT(rig.gone == 1);
    ck_assert_uint_eq(rig.summary.body_bytes, SMALL_WINDOW);
    stop();
}

TEST(streams_beyond_the_limit_are_refused)
{
    start();
    rig.settings.max_streams = 3;
    rig_configure();
    for (int i = 0; i < 5; i++) {
        submit("GET", "/hold", "");
    }
    ck_assert_str_eq(transcript_after(2), "[REFUSED_STREAM][REFUSED_STREAM]");
    ck_assert_uint_eq(rig.handled, 3);
    stop();
}

TEST(too_many_resets_end_the_connection)
{
    start();
    rig.settings.max_resets = 10;
    rig_configure();
    for (unsigned resets = 0; resets <= 10; resets++) {
        nghttp2_submit_rst_stream(client.session, NGHTTP2_FLAG_NONE, hold(""), NGHTTP2_CANCEL);
        WAIT(rig.gone > resets);
    }
    WAIT(client.disconnected);
    ASSERT_CONTAINS(transcript_after(11), "[GOAWAY ENHANCE_YOUR_CALM]");
    stop();
}

TEST(pings_do_not_keep_an_idle_connection_open)
{
    start();
    rig.settings.idle_timeout_ms = 30;
    rig_configure();
    ask("GET", "/", "");
    while (!client.disconnected) {
        nghttp2_submit_ping(client.session, NGHTTP2_FLAG_NONE, NULL);
        turn();
    }
    ASSERT_CONTAINS(transcript_after(1), "[GOAWAY NO_ERROR]");
    stop();
}

static void note_empty(void *context)
{
    *(bool *)context = true;
}

TEST(draining_waits_for_the_first_request)
{
    start();
    WAIT(nghttp2_session_get_remote_settings(
             client.session, NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS) == rig.settings.max_streams);
    bool is_empty = false;
    http_server_drain(rig.server, note_empty, &is_empty);
    turn();
    turn();
    ASSERT_CONTAINS(ask("GET", "/", ""), ":status=200;");
    WAIT(client.disconnected);
    stop();
}

TEST(draining_says_goodbye_and_finishes_open_streams)
{
    start();
    hold("");
    bool is_empty = false;
    http_server_drain(rig.server, note_empty, &is_empty);
    WAIT(client.transcript.length > 0);
    http_send(rig.held, &(struct http_reply){.status = 204});
    WAIT(client.disconnected);
    ASSERT_CONTAINS(transcript_after(1), "[GOAWAY NO_ERROR]:status=204;");
    close(client.socket);
    RIG_WAIT(is_empty);
    stop();
}
