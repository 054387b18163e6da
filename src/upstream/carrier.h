/*
 * What takes one request to a server and brings the reply's bytes back, for a transfer to judge.
 * The client's loop only. Inside `line` and `body`, no function of the carrier may be called.
 */
#pragma once

#include "upstream/head.h"
#include "upstream/transfer.h"

/* A message that only connects needs only `ended`. */
struct upstream_carrier_callbacks {
    /* A line of a head, with its ending. True, with `framing` set, if it ends the last head. */
    bool (*line)(void *context, struct text line, struct upstream_framing *framing);
    void (*body)(void *context, struct text bytes);
    /* From a deferred task, in which the carrier may be destroyed. */
    void (*ended)(void *context);
};

struct upstream_carrier {
    const struct upstream_carrier_kind *kind;
    const struct upstream_carrier_callbacks *callbacks;
    void *context;
    struct upstream_outcome outcome; /* its ending and error, once it has ended */
};

/* Only `create` may be called while libcurl is making a callback. */
struct upstream_carrier_kind {
    /* Copies the message, which has passed upstream_message_check. */
    struct upstream_carrier *(*create)(struct upstream_client *client,
                                       const struct upstream_message *message,
                                       const struct upstream_carrier_callbacks *callbacks,
                                       void *context);
    void (*start)(struct upstream_carrier *carrier);
    void (*set_paused)(struct upstream_carrier *carrier, bool paused);
    bool (*has_connected)(struct upstream_carrier *carrier); /* it needed a new connection */
    void (*destroy)(struct upstream_carrier *carrier);
};

/* Carries any message. */
extern const struct upstream_carrier_kind upstream_libcurl_carrier;

/*
 * Once libcurl has carried a message that only connects: a descriptor of that connection, which
 * the caller closes, or -1.
 */
int upstream_libcurl_take_socket(struct upstream_carrier *carrier, struct error *error);

/* Carries the messages of which upstream_message_is_plain approves, at far less cost. */
extern const struct upstream_carrier_kind upstream_direct_carrier;
