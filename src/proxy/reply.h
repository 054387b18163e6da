/*
 * Answering a request: conditions, ranges, and the headers that differ from reply to reply. A
 * request that takes one of these steps never returns to steps.c. For this folder, and for the
 * request's loop only.
 */
#pragma once

#include "proxy/request.h"

/* With `found`. */
enum request_next reply_entry(struct request *request);

/* With the flight's result exactly as upstream gave it. */
enum request_next reply_verbatim(struct request *request);

/* With the flight's head, and then its body as that arrives. */
enum request_next reply_begin_stream(struct request *request);

/* Whether the request's Range or conditions cannot be answered from the flight's head alone. */
bool reply_needs_whole(const struct request *request);

/* With one line that no cache may store. */
enum request_next reply_error(struct request *request, unsigned status, const char *message);
enum request_next reply_failure(struct request *request, const struct flight_failure *failure);

/* To OPTIONS, which is also a browser's CORS preflight and a lower tier's health check. */
enum request_next reply_options(struct request *request);
