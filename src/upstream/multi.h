/* A client's runs of libcurl, through the multi interface. Its loop's thread only. */
#pragma once

#include "upstream/client_parts.h"

#include <curl/curl.h>

/* An easy handle's run. `ended` is deferred once `result` is known. */
struct upstream_run {
    CURL *easy;
    CURLcode result;
    struct task ended;
    bool lacks_connection; /* see upstream_client_assume_http2 */
};

/* Gives `run` an easy handle that has only the options that all need. */
void upstream_client_prepare(struct upstream_client *client, struct upstream_run *run);

/* Has a prepared run speak HTTP/2 without TLS, with prior knowledge. */
void upstream_client_assume_http2(struct upstream_run *run);

/* Starts a prepared run. Neither this nor the next may be called inside libcurl's callbacks. */
void upstream_client_start(struct upstream_client *client, struct upstream_run *run);

/* Stops the run if it has started, and takes its handle back. */
void upstream_client_finish(struct upstream_client *client, struct upstream_run *run);
