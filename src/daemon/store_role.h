/* How the store role is joined to the rest of the daemon. */
#pragma once

#include "admin/admin.h"
#include "daemon/listening.h"
#include "haystack/haystack.h"

static inline bool store_role_is_set(const struct config *config)
{
    return strcmp(config->server.role, "store") == 0;
}

/*
 * Before config_check: gives a store itself as its last upstream, so that its proxy makes the
 * variants that URLs ask for; unless its first upstream already leads to stores. The main thread.
 */
bool store_role_complete_config(struct config *config, struct error *error);

/* After config_check, for any role. The main thread. */
bool store_role_check_config(const struct config *config, struct error *error);

/*
 * Before settings are made of a checked configuration, for any role: points that upstream at the
 * listener as it was bound. The main thread.
 */
bool store_role_connect_config(struct config *config, const struct listening *listening,
                               struct error *error);

/* As haystack_open, with the URLs of the listeners. */
struct haystack *store_role_open(const struct config *config, const struct listening *listening,
                                 struct resize_pool *resizers, struct error *error);

/* The routes of a store's admin listener. Borrows the door. */
struct admin_routes store_role_routes(struct haystack_door *door);

/* Whether a request comes from this process's own proxy, by way of that upstream. Any thread. */
bool store_role_is_own_fetch(const struct http_exchange *exchange);
