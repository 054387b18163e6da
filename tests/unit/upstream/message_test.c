#include "upstream/message.h"

#include "unit/support/unit.h"

static const struct upstream_message plain = {
    .method = "GET", .url = "http://home:80", .target = "/a"};

static void assert_written(struct upstream_message message, const char *expected)
{
    char storage[256];
    struct buffer written = BUFFER_OVER(storage);
    upstream_message_write(&message, &written);
    ASSERT_TEXT(buffer_text(&written), expected);
}

TEST(there_is_one_host_which_has_no_default_port)
{
    struct upstream_message message = plain;
    assert_written(message, "GET /a HTTP/1.1\r\nHost: home\r\n\r\n");
    message.url = "http://[::1]:8080";
    assert_written(message, "GET /a HTTP/1.1\r\nHost: [::1]:8080\r\n\r\n");
    message.headers = TEXT("A: 1\r\nhost: other\r\n");
    assert_written(message, "GET /a HTTP/1.1\r\nHost: other\r\nA: 1\r\n\r\n");
}

TEST(the_configured_authorization_replaces_the_clients_and_no_body_is_announced)
{
    struct upstream_message message = plain;
    message.headers = TEXT("Authorization: theirs\r\nContent-Length: 5\r\nExpect: more\r\n");
    message.authorization = "Authorization: ours";
    assert_written(message, "GET /a HTTP/1.1\r\nHost: home\r\nAuthorization: ours\r\n\r\n");
}

TEST(anything_but_a_plain_read_is_left_to_libcurl)
{
    ck_assert(upstream_message_is_plain(&plain));
    struct blob *body = blob_copy(TEXT("body"));
    const struct upstream_message others[] = {
        {.method = "POST", .url = plain.url, .target = "/a"},
        {.method = "GET", .url = "https://home:443", .target = "/a"},
        {.method = "GET", .url = "http://h\xc3\xb6me:80", .target = "/a"},
        {.method = "GET", .url = "http://home:80/a"},
        {.method = "GET", .url = plain.url, .target = "/a", .body = body},
        {.method = "GET", .url = plain.url, .target = "/a", .http2 = true},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(others); i++) {
        ck_assert_msg(!upstream_message_is_plain(&others[i]), "message %zu", i);
    }
    blob_release(&body);
}
