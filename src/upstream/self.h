/* Recognises this node among its peers. Asks the kernel, but never DNS. Any thread. */
#pragma once

#include "config/config.h"
#include "upstream/server.h"

/* Whether a listener at `listen` ("HOST:PORT" or "unix:PATH") answers for the server. */
bool upstream_listens_for(const char *listen, const struct upstream_server *server);

/* Whether any of these listeners does. */
bool upstream_any_listens_for(struct config_list listen, const struct upstream_server *server);
