/*
 * Where and when a request's look-up is done. Reads of a cold disk are dear and come in bursts, so
 * while one is under way, the loop serves hits from memory first and reads flash in its backlog.
 * For the request's loop only.
 */
#pragma once

#include "proxy/request.h"

/*
 * Goes on with `next` when the answer is in `request->lookup`. If too many reads wait for the disk,
 * the entry counts as absent.
 */
enum request_next lookup_start(struct request *request, struct cache_lookup lookup,
                               request_step *next);
