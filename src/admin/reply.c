#include "admin/reply.h"

#include "base/encoding.h"
#include "url/syntax.h"

#include <stdlib.h>

static const char protections[] =
    "Cache-Control: no-store\r\n"
    "X-Content-Type-Options: nosniff\r\n"
    "Cross-Origin-Resource-Policy: same-origin\r\n"
    "Content-Security-Policy: default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'\r\n";

/* Takes the fields of `query` up to the next of that name, and returns its value. */
static struct text take_parameter(struct text *query, const char *name)
{
    for (struct url_field field; url_next_field(query, &field);) {
        if (text_is(field.name, name)) {
            return field.value;
        }
    }
    return TEXT_ABSENT;
}

struct text admin_parameter(const struct http_exchange *exchange, const char *name)
{
    struct text query = exchange->target;
    text_cut(&query, '?');
    return take_parameter(&query, name);
}

bool admin_repeats_parameter(const struct http_exchange *exchange, const char *name)
{
    struct text query = exchange->target;
    text_cut(&query, '?');
    take_parameter(&query, name);
    return take_parameter(&query, name).data != NULL;
}

json_t *admin_json_text(struct text text)
{
    json_t *string = text.data != NULL ? json_stringn(text.data, text.length) : json_null();
    if (string == NULL) {
        struct buffer encoded = buffer_with_limit(3 * text.length);
        encoding_percent_encode(&encoded, text, " !$%&'()*+,/:;=?@");
        string = json_string(buffer_string(&encoded));
        buffer_release(&encoded);
    }
    return string;
}

static void send_with_lines(struct http_exchange *exchange, unsigned status, const char *type,
                            struct text body, struct text more_lines)
{
    struct blob *blob = blob_copy(body);
    if (blob == NULL) {
        http_send_error(exchange, 503, TEXT_ABSENT, "out of memory");
        return;
    }
    char storage[512];
    struct buffer lines = BUFFER_OVER(storage);
    buffer_printf(&lines, "Content-Type: %s\r\n", type);
    buffer_append_string(&lines, protections);
    if (status == 401) {
        buffer_append_string(&lines, "WWW-Authenticate: Bearer\r\n");
    }
    http_send(exchange, &(struct http_reply){.status = status,
                                             .headers = {buffer_text(&lines), more_lines},
                                             .body = blob,
                                             .length = blob->length});
    blob_release(&blob);
}

void admin_send(struct http_exchange *exchange, unsigned status, const char *type, struct text body)
{
    send_with_lines(exchange, status, type, body, TEXT_ABSENT);
}

void admin_send_wrong_method(struct http_exchange *exchange, struct text allowed)
{
    char storage[ADMIN_METHODS_LIMIT + sizeof "Allow: \r\n"];
    struct buffer line = BUFFER_OVER(storage);
    buffer_printf(&line, "Allow: %.*s\r\n", TEXT_PRINT(allowed));
    send_with_lines(exchange, 405, "application/json",
                    TEXT("{\"error\": \"this route takes another method\"}\n"), buffer_text(&line));
}

void admin_send_json(struct http_exchange *exchange, unsigned status, json_t *value)
{
    char *json = json_dumps(value, JSON_REAL_PRECISION(10));
    json_decref(value);
    if (json == NULL) {
        http_send_error(exchange, 500, TEXT_ABSENT, "cannot write the reply as JSON");
        return;
    }
    /* The terminator's place takes a line end, for the sake of curl's users. */
    size_t length = strlen(json);
    json[length] = '\n';
    admin_send(exchange, status, "application/json", (struct text){json, length + 1});
    free(json);
}

void admin_send_failure(struct http_exchange *exchange, unsigned status, const char *message)
{
    admin_send_json(exchange, status,
                    json_pack("{s:o}", "error", admin_json_text(text_of(message))));
}

static unsigned status_of(enum error_code code)
{
    switch (code) {
    case ERROR_INVALID:
    case ERROR_LIMIT:
    case ERROR_UNSUPPORTED:
        return 400;
    case ERROR_FORBIDDEN:
        return 403;
    case ERROR_NOT_FOUND:
        return 404;
    case ERROR_BUSY:
        return 503;
    default:
        return 500;
    }
}

void admin_send_error(struct http_exchange *exchange, const struct error *error)
{
    admin_send_failure(exchange, status_of(error->code), error->message);
}

static void forget_exchange(void *context)
{
    *(struct http_exchange **)context = NULL;
}

void admin_watch(struct http_exchange **exchange)
{
    http_exchange_watch(*exchange, (struct http_watcher){forget_exchange, NULL, exchange});
}
