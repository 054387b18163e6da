/*
 * A client's connection, which carries bytes between the wire and one of the two protocols.
 * For this folder only, on the server's thread.
 *
 * A handler's calls only queue output and wake the connection. All writing, closing and calling
 * back happens when the connection runs, in a batch or when its time is up.
 */
#pragma once

#include "http/server_state.h"

struct http_request;

/* A connection that has just been accepted. */
struct http_arrival {
    int descriptor;
    bool is_tls;
    struct http_address peer;
};

/* What is to become of a connection. Each outranks those before it. */
enum http_fate {
    HTTP_FATE_OPEN,
    HTTP_FATE_FINISH, /* close once the output is sent */
    HTTP_FATE_LINGER, /* the same, but the client may be sending: closing at once would reset it */
    HTTP_FATE_CLOSE,  /* close now */
    HTTP_FATE_RESET,  /* close now, and so that the client sees an error */
};

struct http_protocol {
    /* Does all that can be done now, taking what it uses off `input`. */
    void (*advance)(struct http_connection *connection, struct text *input);
    /* The client's time is up: queues a last word. */
    void (*expire)(struct http_connection *connection);
    /* Ends the requests that are left, and frees the protocol's state. */
    void (*destroy)(struct http_connection *connection);

    /* These queue a part of a reply, and call nothing back. */
    void (*send_interim)(struct http_request *request, unsigned status, struct text headers);
    void (*send_head)(struct http_request *request, const struct http_reply *reply);
    /* Returns how many bytes now wait. */
    size_t (*send_body)(struct http_request *request, struct blob *blob, size_t offset,
                        size_t length);
    void (*send_end)(struct http_request *request);
};

struct http_connection {
    unsigned tag;
    enum http_fate fate;
    struct http_server *server;
    struct http_wire wire;
    struct event *read_event;
    struct event *write_event;
    struct buffer input;       /* what the protocol could not use yet */
    struct http_queue *output; /* NULL while nothing waits */
    struct http_seat *seat;    /* its place in the batch, or NULL */
    bool awaits_proxy_header;
    bool is_running;
    bool is_woken;
    bool is_blocked; /* waits for the socket to be writable */

    struct list link; /* in the list of its phase */
    struct list unread_link;
    enum http_phase phase;
    int64_t phase_started_us;
    int64_t phase_progress;

    const struct http_protocol *protocol; /* NULL until the first bytes tell */
    union {
        struct {
            struct http_request *request;
            size_t scanned; /* of a head that is not whole yet */
        } http1;
        struct http2_session *http2;
    };

    struct http_address client;
    char client_text[HTTP_ADDRESS_TEXT_SIZE];
};

void http_connection_open(struct http_server *server, const struct http_arrival *arrival);

/* The queue to add output to. */
struct http_queue *http_connection_output(struct http_connection *connection);

/* Sends what it can. True if all is sent; if not, the connection will run again or be closed. */
bool http_connection_flush(struct http_connection *connection);

/* Runs the connection on what a call has read for it. It may be gone afterwards. */
void http_connection_take_input(struct http_connection *connection, const struct http_call *call);

/* The same with nothing new to read. */
void http_connection_resume(struct http_connection *connection);

/* Has the connection run soon, but not inside this call. */
void http_connection_wake(struct http_connection *connection);

/* The same, and it first reads what has arrived. */
void http_connection_look_again(struct http_connection *connection);

static inline void http_connection_end(struct http_connection *connection, enum http_fate fate)
{
    if (fate > connection->fate) {
        connection->fate = fate;
    }
}

/* Takes the connection out of its phase, whose time is up. Not while it runs. */
void http_connection_expire(struct http_connection *connection);

/* Closes and frees it. Not while it runs. */
void http_connection_close(struct http_connection *connection);

void http_connection_free_spares(struct http_server *server);
