/* The files, folders and sockets that the daemon will create. The main thread only. */
#pragma once

#include "config/config.h"

/*
 * Refuses the paths that no user could create or open. It only looks, and leaves permissions
 * unjudged, since the daemon may run as another user. A missing folder that the service manager
 * may yet create gets a warning.
 */
bool paths_check_config(const struct config *config, struct error *error);
