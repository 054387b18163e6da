/* AWS credentials, from the environment or a file, and from nothing else. Any thread. */
#pragma once

#include "base/error.h"

/* Owns its strings. With no `key_id` there are none. */
struct upstream_credentials {
    char *key_id;
    char *secret;
    char *session_token; /* or NULL */
};

/* The variable's value, or NULL if it is unset or empty. */
const char *upstream_environment(const char *name);

/* Leaves `credentials` empty if the variables are not set. */
bool upstream_credentials_from_environment(struct upstream_credentials *credentials,
                                           struct error *error);

/* ERROR_NOT_FOUND if the file, or the profile in it, is missing. Blocks. */
bool upstream_credentials_from_file(struct upstream_credentials *credentials, const char *path,
                                    const char *profile, struct error *error);

struct upstream_credentials
upstream_credentials_copy(const struct upstream_credentials *credentials);
void upstream_credentials_release(struct upstream_credentials *credentials);
