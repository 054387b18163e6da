/*
 * A fetch's dealings with one server: one transfer, and those that its redirects lead to. For a
 * bucket, also S3's way of asking and of failing. The client's loop only.
 */
#pragma once

#include "upstream/redirect.h"
#include "upstream/transfer.h"

/* Lies inside its owner. Set the first five fields, and zero the rest. */
struct upstream_visit {
    struct upstream_client *client;
    const struct upstream_request *request;
    struct upstream_server *server;
    const struct upstream_transfer_callbacks *callbacks; /* they may end the visit */
    void *context;

    struct upstream_transfer *transfer; /* or NULL */
    char *target;
    struct upstream_redirect redirect; /* the latest, or zeroed */
    unsigned redirect_count;
    unsigned s3_status; /* of a refusal whose body is being gathered, or 0 */
    struct buffer s3_refusal;
};

/* May call back before it returns, if the request cannot be made. */
void upstream_visit_start(struct upstream_visit *visit);

/* Whether a redirect has led it to another scheme, host or port than its server's. */
bool upstream_visit_is_elsewhere(const struct upstream_visit *visit);

/* Stops it, with no more callbacks, and zeroes it. Harmless on a zeroed one. */
void upstream_visit_end(struct upstream_visit *visit);

/* A message with all that it takes to reach the server, but no method or target. */
struct upstream_message upstream_message_to(const struct upstream_server *server,
                                            const struct upstream_settings *settings);
