/*
 * Fetches from HTTP servers and buckets: the choice of a server, its queue, and retries. The
 * client's loop only.
 */
#pragma once

#include "upstream/source.h"

extern const struct upstream_source upstream_remote_source;
