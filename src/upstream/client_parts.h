/* What the rest of this folder uses of a client. Its loop's thread only. */
#pragma once

#include "base/task.h"
#include "upstream/client.h"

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
