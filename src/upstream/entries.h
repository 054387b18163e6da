/* Reads the lists of servers that both an upstream and [peers] have. Any thread. */
#pragma once

#include "upstream/group.h"

/* These point into `config`, so that an error can name its file and line. */
struct upstream_lists {
    const struct config *config;
    const struct config_list *servers;
    const struct config_list *backup;
    const struct config_list *weights;
    const struct config_list *admin_servers;
};

/* Gives a new group its entries. They are the group's to release, also after a failure. */
bool upstream_entries_read(struct upstream_group *group, const struct upstream_lists *lists,
                           struct error *error);
