/* What stands behind fetch.h for one sort of group. The client's loop only. */
#pragma once

#include "base/task.h"
#include "upstream/fetch.h"

/* None of these is called from inside a callback of the source's own, but for `resume`. */
struct upstream_source {
    void (*start)(struct upstream_fetch *fetch);
    void (*resume)(struct upstream_fetch *fetch); /* must not deliver before it returns */
    void (*stop)(struct upstream_fetch *fetch);   /* frees `state`, finished or not */
};

struct upstream_fetch {
    /* For the source. The request's texts are the fetch's own copies, and are terminated. */
    struct upstream_client *client;
    struct upstream_request request;
    void *state;

    const struct upstream_callbacks *callbacks; /* NULL once cancelled */
    void *context;
    struct upstream_set *set;
    struct task advance;
    struct task abandon;
    bool started;
    bool paused;
    bool finished;
    struct error error;
    char texts[];
};

/* These three call nobody back after a cancel, and none frees the fetch or its state. */
void upstream_fetch_deliver_head(struct upstream_fetch *fetch, const struct upstream_head *head);

/* False means that no more may be delivered until `resume`. */
bool upstream_fetch_deliver_data(struct upstream_fetch *fetch, struct text bytes);

/* Once only. `error` is NULL if the reply was complete. */
void upstream_fetch_finish(struct upstream_fetch *fetch, const struct error *error);
