/* The commands that work on a running store. Each gets a client of its admin listener. */
#pragma once

#include "ctl/live/client.h"

typedef bool ctl_store_command(const struct ctl_client *client,
                               const struct ctl_arguments *arguments, struct error *error);

ctl_store_command ctl_store_upload;
ctl_store_command ctl_store_export;
ctl_store_command ctl_store_volumes;
ctl_store_command ctl_store_compact;
ctl_store_command ctl_store_sync;

/* The reply to GET /volumes, which the caller owns. ERROR_NOT_FOUND if that is no store. */
json_t *ctl_store_survey(const struct ctl_client *client, struct error *error);
