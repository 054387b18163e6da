/* One HTTP request as it goes on the wire. Any thread. */
#pragma once

#include "base/blob.h"
#include "base/error.h"
#include "http/headers.h"

enum { UPSTREAM_FIELD_LIMIT = 64 << 10 };

struct upstream_credentials;

/* Borrows everything. */
struct upstream_message {
    const char *method;
    const char *url;
    const char *target; /* if not NULL, it is sent as it is, and `url` is an endpoint's `origin` */
    struct text headers;
    const char *authorization; /* a whole line that replaces any such in `headers`, or NULL */
    struct blob *body;
    const struct upstream_credentials *credentials; /* to sign it for S3 with, or NULL */
    const char *region;

    const char *connect_to;
    const char *unix_socket;
    const char *ca_file;
    bool http2;
    bool direct; /* if it is plain, libcurl only makes the connection */
    bool connect_only;
    int64_t connect_timeout_ms;
};

/* Fails with ERROR_INVALID if its method or headers would break the request. */
bool upstream_message_check(const struct upstream_message *message, struct error *error);

/* As http_headers_next over its headers, without those that the carrier states itself. */
bool upstream_message_next_field(const struct upstream_message *message, struct http_headers *rest,
                                 struct http_header *field);

bool upstream_message_is_secure(const struct upstream_message *message);

/* Whether it is a GET or HEAD of a target in HTTP/1.1, without TLS, a body or a signature. */
bool upstream_message_is_plain(const struct upstream_message *message);

/* Appends the bytes of a plain message that has passed its check. */
void upstream_message_write(const struct upstream_message *message, struct buffer *out);

/* Whether the text starts with a slash, and is fit for a request line. */
bool upstream_is_target(struct text target);

/* Whether a request with this method changes nothing, and so may be sent again. */
bool upstream_is_safe_method(struct text method);
