/* Purges that nodes have yet to hear of, in a file that survives a crash. One loop only. */
#pragma once

#include "base/loop.h"
#include "cache/cache.h"

struct outbox;

/* Beyond this many for one node, they are replaced by one purge of everything. */
enum { OUTBOX_LIMIT_PER_NODE = 10000 };

struct outbox_item {
    const char *upstream; /* its name, or "" for a peer */
    const char *url;      /* of the admin listener */
    enum cache_purge_kind kind;
    const char *subject; /* ASCII */
    bool is_repeat;      /* the node has had it, but a node behind it had not */
};

/* It lies in the caller's struct. */
struct outbox_waiter {
    void (*done)(struct outbox_waiter *waiter, const struct error *failure);
    struct list link;
};

/* `folder` may be NULL, and then nothing is saved. Blocks. */
struct outbox *outbox_open(struct loop *loop, const char *folder, struct error *error);

/* Finishes the write under way and starts no other. Flush the loop before outbox_close. */
void outbox_stop(struct outbox *outbox);
void outbox_close(struct outbox **outbox);

/* Copies the item, in place of one for the same purge. ERROR_LIMIT if too many nodes are awaited.
 */
bool outbox_add(struct outbox *outbox, const struct outbox_item *item, int64_t now_ms,
                struct error *error);

/*
 * Offers one item of each node that is due and has no delivery under way, repeats last. For each,
 * the caller must call outbox_settle, then or later.
 */
void outbox_each_due(struct outbox *outbox, int64_t now_ms,
                     void (*deliver)(const struct outbox_item *item, void *context), void *context);

enum outbox_fate { OUTBOX_DONE, OUTBOX_FAILED, OUTBOX_TO_REPEAT };

/* Ends a node's delivery, and tries its next item at `next_ms`. */
void outbox_settle(struct outbox *outbox, const char *url, enum outbox_fate fate, int64_t next_ms);

size_t outbox_count(const struct outbox *outbox);

/* Writes the present items off the loop. `waiter`, which may be NULL, hears when they are durable.
 */
void outbox_save(struct outbox *outbox, struct outbox_waiter *waiter);
