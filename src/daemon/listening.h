/* The daemon's listening sockets, bound anew or taken from the service manager. Main thread. */
#pragma once

#include "http/listeners.h"

struct listening {
    struct http_listeners *public;
    struct http_listeners *admin; /* NULL if none is configured */
};

/* Whether the addresses are well formed, and can all be bound side by side. Binds nothing. */
bool listening_check_config(const struct config *config, struct error *error);

/* Close it, also after a failure. */
bool listening_open(struct listening *listening, const struct config *config, struct error *error);
void listening_close(struct listening *listening);

/* Whether only this machine can reach the admin listener. */
bool listening_is_admin_local(const struct listening *listening);

/* Logs that the daemon is ready, and where. */
void listening_announce(const struct listening *listening, const struct config *config);
