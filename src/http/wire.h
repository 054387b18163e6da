/* A client's socket, and the TLS on it if there is any. For this folder only; one thread. */
#pragma once

#include "http/calls.h"
#include "http/queue.h"
#include "http/tls_session.h"

enum {
    HTTP_READ_SIZE = 48 << 10,
    /* Plain text that is encrypted for one write. Most photos fit, and it stays in the CPU's cache.
     */
    HTTP_SEAL_SIZE = 144 << 10,
};

/* Room that all wires of a thread take turns to use. */
struct http_scratch {
    char opened[HTTP_READ_SIZE + 2 * HTTP_TLS_RECORD_SIZE];
    char record[HTTP_TLS_RECORD_SIZE];
    char sealed[HTTP_SEAL_SIZE + 2 * HTTP_TLS_RECORD_SIZE];
};

struct http_wire {
    int descriptor;
    bool input_ended;
    bool congested; /* a write of encrypted bytes has been short */
    struct http_scratch *scratch;
    struct http_tls_session *tls;
    struct buffer backlog; /* encrypted bytes that the socket has not taken yet */
    int64_t received;
    int64_t sent;
};

enum http_flush {
    HTTP_FLUSH_DONE,
    HTTP_FLUSH_WAIT, /* call again when the socket is writable */
    HTTP_FLUSH_FAILED,
};

/* Takes over the descriptor and the session, which may be NULL. */
void http_wire_init(struct http_wire *wire, int descriptor, struct http_tls_session *tls,
                    struct http_scratch *scratch);

/* Sets up a call that reads once. */
void http_wire_plan_receive(const struct http_wire *wire, char room[HTTP_READ_SIZE],
                            struct http_call *call);

/* What that call has read, which may be nothing. False if the connection broke. */
bool http_wire_take_received(struct http_wire *wire, const struct http_call *call,
                             struct text *bytes);

/* Replaces received bytes with the plain text in them, and answers a handshake. */
bool http_wire_decrypt(struct http_wire *wire, struct text *bytes);

/* Sends from the queue, which may be NULL, and drops what was sent. */
enum http_flush http_wire_flush(struct http_wire *wire, struct http_queue *queue);

/* Whether there is something in the queue, which may be NULL, that a plain call can send. */
bool http_wire_can_plan_send(const struct http_wire *wire, const struct http_queue *queue);

/* Sets up a call that sends the front of such a queue. Neither may change until it is made. */
void http_wire_plan_send(const struct http_wire *wire, const struct http_queue *queue,
                         struct http_call *call);

/* Drops what that call has sent. The rest, and any error, is left to the next flush. */
void http_wire_take_sent(struct http_wire *wire, struct http_queue *queue,
                         const struct http_call *call);

/* Tells the client that nothing more will come. */
void http_wire_end_output(struct http_wire *wire);

/* How many bytes the client has taken. */
int64_t http_wire_delivered(const struct http_wire *wire);

/* Whether the client has sent bytes that have not been read. */
bool http_wire_has_input(const struct http_wire *wire);

/* Whether the client is known to be gone, and has not merely stopped sending. */
bool http_wire_is_broken(const struct http_wire *wire);

/* With `reset`, unsent bytes are dropped and the client sees an error in place of an end. */
void http_wire_close(struct http_wire *wire, bool reset);
