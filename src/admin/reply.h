/* Reading and answering requests on the admin listener. Its loop only. */
#pragma once

#include "http/exchange.h"

#include <jansson.h>

enum { ADMIN_METHODS_LIMIT = 64 };

/* The value of a query parameter as it was sent, or an absent text. */
struct text admin_parameter(const struct http_exchange *exchange, const char *name);

/* Whether the query has it more than once. */
bool admin_repeats_parameter(const struct http_exchange *exchange, const char *name);

/* A JSON string of any bytes, percent-encoded if they are not UTF-8. An absent text is null. */
json_t *admin_json_text(struct text text);

/* Sends text of this media type, which no cache may store and no other site may use. */
void admin_send(struct http_exchange *exchange, unsigned status, const char *type,
                struct text body);

/* Sends a 405. `allowed` is a list such as "GET, HEAD", within ADMIN_METHODS_LIMIT. */
void admin_send_wrong_method(struct http_exchange *exchange, struct text allowed);

/* Takes over the reference to `value`. */
void admin_send_json(struct http_exchange *exchange, unsigned status, json_t *value);

/* Sends {"error": message}. */
void admin_send_failure(struct http_exchange *exchange, unsigned status, const char *message);

/* The same, with the status that suits the error's code. */
void admin_send_error(struct http_exchange *exchange, const struct error *error);

/* Clears `*exchange` if its client leaves before the reply. */
void admin_watch(struct http_exchange **exchange);
