#include "upstream/libcurl_options.h"

#include "upstream/credentials.h"
#include "upstream/format.h"

#include <stdlib.h>

enum { CA_CACHE_SECONDS = 60 };

static void add_line(struct curl_slist **lines, const char *line)
{
    *lines = curl_slist_append(*lines, line);
    INVARIANT(*lines != NULL);
}

static void add_field(struct curl_slist **lines, struct http_header field)
{
    char storage[512];
    struct buffer line = buffer_starting_in(storage, sizeof storage, UPSTREAM_FIELD_LIMIT);
    buffer_append_text(&line, field.name);
    buffer_append_string(&line, field.value.length > 0 ? ": " : ";"); /* libcurl's empty value */
    buffer_append_text(&line, field.value);
    INVARIANT(!line.overflowed);
    add_line(lines, buffer_string(&line));
    buffer_release(&line);
}

static void add_fields(const struct upstream_message *message, struct curl_slist **lines)
{
    struct http_header field;
    for (struct http_headers rest = http_headers_of_lines(message->headers);
         upstream_message_next_field(message, &rest, &field);) {
        add_field(lines, field);
    }
    if (message->authorization != NULL) {
        add_line(lines, message->authorization);
    }
}

static void set_signature(const struct upstream_message *message, CURL *easy,
                          struct curl_slist **lines)
{
    const struct upstream_credentials *credentials = message->credentials;
    /* S3 wants the hash of the empty body, which libcurl signs but does not add. */
    add_line(lines, "x-amz-content-sha256: "
                    "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855");
    if (credentials->session_token != NULL) {
        char *token = upstream_format("x-amz-security-token: %s", credentials->session_token);
        add_line(lines, token);
        free(token);
    }
    char *scope = upstream_format("aws:amz:%s:s3", message->region);
    curl_easy_setopt(easy, CURLOPT_AWS_SIGV4, scope);
    curl_easy_setopt(easy, CURLOPT_USERNAME, credentials->key_id);
    curl_easy_setopt(easy, CURLOPT_PASSWORD, credentials->secret);
    free(scope);
}

static void set_method(const struct upstream_message *message, CURL *easy,
                       struct upstream_libcurl_loans *loans)
{
    struct text method = text_of(message->method);
    if (text_is(method, "HEAD")) {
        curl_easy_setopt(easy, CURLOPT_NOBODY, 1L);
        return;
    }
    if (message->body != NULL || text_is(method, "POST") || text_is(method, "PUT") ||
        text_is(method, "PATCH")) {
        loans->body = message->body != NULL ? blob_hold(message->body) : NULL;
        struct text body = loans->body != NULL ? blob_text(loans->body) : TEXT("");
        curl_easy_setopt(easy, CURLOPT_POSTFIELDSIZE_LARGE, (curl_off_t)body.length);
        curl_easy_setopt(easy, CURLOPT_POSTFIELDS, body.length > 0 ? body.data : "");
        add_line(&loans->headers, "Content-Type:");
        add_line(&loans->headers, "Expect:");
    } else if (text_is(method, "GET")) {
        return;
    }
    curl_easy_setopt(easy, CURLOPT_CUSTOMREQUEST, message->method);

    /* If a pooled connection dies, libcurl sends the request again, whatever its method. */
    if (!upstream_is_safe_method(method) && !text_is(method, "PUT") && !text_is(method, "DELETE") &&
        !text_is(method, "PURGE")) {
        curl_easy_setopt(easy, CURLOPT_FRESH_CONNECT, 1L);
        curl_easy_setopt(easy, CURLOPT_FORBID_REUSE, 1L);
    }
}

static void set_trust(const struct upstream_message *message, CURL *easy)
{
    char *system_file = NULL;
    curl_easy_getinfo(easy, CURLINFO_CAINFO, &system_file);
    if (message->ca_file != NULL) {
        curl_easy_setopt(easy, CURLOPT_CAINFO, message->ca_file);
    }
    /* With a folder of certificates as well, libcurl would parse the file for each connection. */
    if (message->ca_file != NULL || system_file != NULL) {
        curl_easy_setopt(easy, CURLOPT_CAPATH, NULL);
    }
#if CURL_AT_LEAST_VERSION(7, 87, 0)
    curl_easy_setopt(easy, CURLOPT_CA_CACHE_TIMEOUT, (long)CA_CACHE_SECONDS);
#endif
    curl_easy_setopt(easy, CURLOPT_SSLVERSION, (long)CURL_SSLVERSION_TLSv1_2);
}

static void set_connection(const struct upstream_message *message, CURL *easy,
                           struct upstream_libcurl_loans *loans)
{
    if (upstream_message_is_secure(message)) {
        set_trust(message, easy);
    }
    long version = CURL_HTTP_VERSION_1_1;
    if (message->http2) {
        version = CURL_HTTP_VERSION_2TLS;
        curl_easy_setopt(easy, CURLOPT_PIPEWAIT, 1L);
    }
    curl_easy_setopt(easy, CURLOPT_HTTP_VERSION, version);
    curl_easy_setopt(easy, CURLOPT_CONNECTTIMEOUT_MS, (long)message->connect_timeout_ms);
    if (message->connect_to != NULL) {
        add_line(&loans->connect_to, message->connect_to);
        curl_easy_setopt(easy, CURLOPT_CONNECT_TO, loans->connect_to);
    }
    if (message->unix_socket != NULL) {
        curl_easy_setopt(easy, CURLOPT_UNIX_SOCKET_PATH, message->unix_socket);
    }
    if (message->connect_only) {
        /* The connection then lasts exactly as long as the run, and is never pooled. */
        curl_easy_setopt(easy, CURLOPT_CONNECT_ONLY, 1L);
    }
}

void upstream_libcurl_set_options(CURL *easy, const struct upstream_message *message,
                                  struct upstream_libcurl_loans *loans)
{
    add_fields(message, &loans->headers);
    curl_easy_setopt(easy, CURLOPT_URL, message->url);
    if (message->target != NULL) {
        curl_easy_setopt(easy, CURLOPT_REQUEST_TARGET, message->target);
    }
    set_method(message, easy, loans);
    set_connection(message, easy, loans);
    if (message->credentials != NULL) {
        set_signature(message, easy, &loans->headers);
    } else {
        /* Stops libcurl's own. Some of its releases would sign this line, and then not send it. */
        add_line(&loans->headers, "Accept:");
    }
    curl_easy_setopt(easy, CURLOPT_HTTPHEADER, loans->headers);
}

void upstream_libcurl_loans_release(struct upstream_libcurl_loans *loans)
{
    curl_slist_free_all(loans->headers);
    curl_slist_free_all(loans->connect_to);
    blob_release(&loans->body);
    *loans = (struct upstream_libcurl_loans){0};
}
