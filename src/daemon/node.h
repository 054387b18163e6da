/* All the parts of a running daemon, put together and taken apart. The main thread only. */
#pragma once

#include "config/config.h"

struct node;

/* Takes over a configuration from flags_load_config, and serves by it once this returns. */
struct node *node_start(struct config *config, struct error *error);

/* The configuration in force, valid until the next reload. */
const struct config *node_config(const struct node *node);

/* Takes over one from flags_reload_config, and switches to it. On failure nothing changes. */
bool node_reload(struct node *node, struct config *config, struct error *error);

/* Opens the log files again, after they were rotated. */
void node_reopen_logs(struct node *node);

/* The work of about once a second. */
void node_maintain(struct node *node);

/* Takes the loops' pulse. False, with the reason, if they or the resizers make no progress. */
bool node_check_health(struct node *node, struct error *error);

/* Lets requests under way finish, saves the cache, and clears the pointer. */
void node_stop(struct node **node);
