/* A request on its way from a loop to a thread that may block, and back. */
#pragma once

#include "haystack/state.h"

struct errand {
    /* Set by the caller. */
    void (*work)(struct errand *errand);  /* on a thread of the pool */
    void (*reply)(struct errand *errand); /* on the loop, if the client is still there */
    struct photo_address photo;           /* or only its volume */
    unsigned action;
    enum volume_unreadable unreadable; /* for a compaction */
    unsigned status;                   /* of success */

    /* Set by errand_create. The texts are copies, since the client may leave. */
    struct haystack *haystack;
    struct http_exchange *exchange; /* for the loop only */
    struct text body;
    struct text wanted; /* a variant, or empty */

    /* Set by the work: one of the two, or else the error. The errand releases them. */
    json_t *json;
    struct blob *bytes;
    struct needle needle; /* if `bytes` is one */
    struct error error;

    /* Private. */
    struct task task;
    enum haystack_pool pool;
    struct loop *loop;
    struct blob *copies;
    bool is_handed_on;
};

/*
 * Copies the body and `wanted`, which may be absent. If the errands of that pool hold too much
 * already, it replies and gives NULL.
 */
struct errand *errand_create(const struct haystack_door *door, struct http_exchange *exchange,
                             enum haystack_pool pool, bool takes_body, struct text wanted);

/* Takes over the errand. From the loop. */
void errand_start(struct errand *errand);

/* From inside the work: once that returns, `work` follows in the relays' pool. */
void errand_relay(struct errand *errand, void (*work)(struct errand *errand));

/* The status that stands for an error. */
unsigned errand_status_of(const struct error *error);

/* The `reply` of the admin listener: JSON, bytes, or {"error": message}. */
void errand_reply_to_admin(struct errand *errand);

/* Sends {"error": message}. */
void errand_refuse(struct http_exchange *exchange, unsigned status, const char *message);
