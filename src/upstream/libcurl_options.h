/* How libcurl is told of a message. Any thread. */
#pragma once

#include "upstream/message.h"

#include <curl/curl.h>

/* What libcurl borrows for as long as a handle runs. */
struct upstream_libcurl_loans {
    struct curl_slist *headers;
    struct curl_slist *connect_to;
    struct blob *body;
};

/* For a message that has passed its check. The zeroed `loans` are released after the run. */
void upstream_libcurl_set_options(CURL *easy, const struct upstream_message *message,
                                  struct upstream_libcurl_loans *loans);

void upstream_libcurl_loans_release(struct upstream_libcurl_loans *loans);
