/* The inside of a client: libcurl's multi interface on a loop. That loop's thread only. */
#pragma once

#include "base/task.h"
#include "upstream/client.h"

#include <curl/curl.h>

/* An easy handle's run. `ended` is deferred once `result` is known. */
struct upstream_run {
    CURL *easy;
    CURLcode result;
    struct task ended;
    bool lacks_connection; /* see upstream_client_assume_http2 */
};

struct loop *upstream_client_loop(struct upstream_client *client);
struct upstream_service *upstream_client_service(struct upstream_client *client);
struct upstream_pool *upstream_client_pool(struct upstream_client *client);

/*
 * Runs the task soon, outside libcurl and outside the caller. Its link must have been initialised.
 * Harmless if it waits already; list_remove withdraws it.
 */
void upstream_client_defer(struct upstream_client *client, struct task *task);

/* Runs the task if the client is destroyed first; list_remove withdraws it. */
void upstream_client_on_destroy(struct upstream_client *client, struct task *task);

/* Gives `run` an easy handle that has only the options that all need. */
void upstream_client_prepare(struct upstream_client *client, struct upstream_run *run);

/* Has a prepared run speak HTTP/2 without TLS, with prior knowledge. */
void upstream_client_assume_http2(struct upstream_run *run);

/* Starts a prepared run. Neither this nor the next may be called inside libcurl's callbacks. */
void upstream_client_start(struct upstream_client *client, struct upstream_run *run);

/* Stops the run if it has started, and takes its handle back. */
void upstream_client_finish(struct upstream_client *client, struct upstream_run *run);
