/* Where a redirect leads, and whether it may be followed. Any thread. */
#pragma once

#include "upstream/group.h"

/* Owns its parts. */
struct upstream_redirect {
    struct upstream_endpoint endpoint; /* with no path */
    char *target;
};

bool upstream_is_redirect(unsigned status);

/*
 * Resolves `location` against the URL that gave it. Fails unless it stays with that URL's
 * origin, or leads to a server of one of the set's upstreams or to the group's redirect_hosts.
 */
bool upstream_redirect_resolve(struct upstream_group *group, const struct upstream_endpoint *from,
                               const char *from_target, struct text location,
                               struct upstream_redirect *redirect, struct error *error);

/* Harmless on a zeroed one. */
void upstream_redirect_release(struct upstream_redirect *redirect);
