/* Passing a purge on to one node's admin listener, and reading its answer. The client's loop only.
 */
#pragma once

#include "cache/cache.h"
#include "upstream/call.h"

#include <jansson.h>

struct purge_message {
    const char *url;   /* of the admin listener */
    const char *token; /* or NULL */
    const char *ca_file;
    enum cache_purge_kind kind;
    struct text subject; /* escaped */
    struct text via;     /* the value of CDN-Loop: the nodes so far, this one last */
    bool is_repeat;
    bool to_peer; /* which purges only itself */
};

/* From best to worst. The first three come with a report. */
enum purge_answer {
    PURGE_ANSWER_COMPLETE,
    PURGE_ANSWER_REFUSED_BEHIND, /* it is clean, but a node behind it will never be */
    PURGE_ANSWER_INCOMPLETE,     /* it has had the purge, but it or a node behind it is not done */
    PURGE_ANSWER_UNREACHABLE,    /* or failing: worth trying again */
    PURGE_ANSWER_DENIED,         /* the token is wrong: worth trying again after a reload */
    PURGE_ANSWER_REFUSED,        /* it will never take this purge */
};

struct upstream_call *purge_call_start(struct upstream_client *client,
                                       const struct purge_message *message,
                                       upstream_call_done *done, void *context);

/*
 * Reads what `done` was given. If the node answered with a report, appends its entries to `nodes`;
 * otherwise sets `why`.
 */
enum purge_answer purge_call_read(const struct upstream_call_reply *reply,
                                  const struct error *failure, json_t *nodes, struct error *why);
