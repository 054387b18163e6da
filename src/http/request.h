/*
 * The server's side of an exchange: what both protocols do with a request, from its head to the
 * summary. For this folder only, on the server's thread.
 */
#pragma once

#include "http/connection.h"

#include <llhttp.h>

enum http_request_stage {
    HTTP_REQUEST_RECEIVING, /* the handler does not have it yet */
    HTTP_REQUEST_HANDLING,  /* the handler has it, and has not finished its reply */
    HTTP_REQUEST_REPLIED,   /* the whole reply is queued */
    HTTP_REQUEST_ABORTED,   /* the reply is to be cut short */
};

struct http1_request {
    llhttp_t parser;
    size_t framing_size;   /* of chunk heads and trailers */
    const char *unchecked; /* where the framing starts in the input that is being parsed */
    bool after_return;
    bool has_head;
    bool was_dispatched; /* if not, the reply is a refusal, and input may be left unread */
    bool is_whole;
    bool keep_alive;
    bool is_chunked_reply;
    bool sent_probe;
};

struct http2_stream {
    int32_t id;
    bool has_head;
    bool is_whole;
    bool is_deferred; /* nghttp2 waits to be told of more data */
    bool is_reset;
    bool is_closed;
};

struct http_request {
    struct http_exchange exchange;
    unsigned tag;
    enum http_request_stage stage;
    struct http_connection *connection;
    struct list link; /* among a session's streams, or the spares */
    struct http_watcher watcher;
    size_t body_charged; /* to the group's body_bytes */
    size_t head_charged;
    char client_text[HTTP_ADDRESS_TEXT_SIZE];

    unsigned status;      /* 0 until the reply's head is queued */
    int64_t reply_length; /* or HTTP_LENGTH_UNKNOWN */
    uint64_t written;     /* of the reply's body */
    bool drops_body;
    bool overran; /* the handler wrote more than it announced */
    bool wants_room;

    union {
        struct http1_request http1;
        struct http2_stream http2;
    };

    /* What follows keeps its room from one use to the next. */
    struct buffer head;   /* the bytes that the exchange's texts point into */
    struct buffer fields; /* an array of struct http_header */
    struct buffer body;
    struct http_queue pending; /* HTTP/2: the reply's body, until flow control lets it go */
};

struct http_request *http_request_create(struct http_connection *connection,
                                         enum http_version version);

/* Checks the tag of a request that comes back from a library or the handler. */
struct http_request *http_request_of(void *pointer);

/* Adds a field whose texts lie in `head`. Returns it, or NULL if there are too many. */
struct http_header *http_request_add_field(struct http_request *request, struct http_header field);

/*
 * Counts an unusually large head against http.body_memory. If there is no room, it drops the head
 * and returns false.
 */
bool http_request_charge_head(struct http_request *request);

/* Answers with an error of the server's own. Returns false, for `return http_request_refuse()`. */
PRINTF_LIKE(3)
bool http_request_refuse(struct http_request *request, unsigned status, const char *format, ...);

bool http_request_refuse_large_head(struct http_request *request, unsigned status);

/*
 * The method, target, host and fields are set. Checks them and, if a body is to come, lets the
 * handler screen the request. False if it has been answered.
 */
bool http_request_accept_head(struct http_request *request, bool has_body);

/* False if the body has grown too large, and the request has been answered. */
bool http_request_add_body(struct http_request *request, struct text part);

/* Gives the whole request to the handler. */
void http_request_dispatch(struct http_request *request);

/* Tells a handler that waits for room to write that there is some. */
void http_request_offer_room(struct http_request *request);

/* Tells a handler that still has it that the client is gone, reports it, and frees it. */
void http_request_finish(struct http_request *request, size_t unsent);

void http_request_free_spares(struct http_server *server);
