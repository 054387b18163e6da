#include "ctl/store/commands.h"

#include <stdint.h>

static bool with_client(ctl_store_command *command, const struct ctl_arguments *arguments,
                        struct error *error)
{
    struct ctl_client *client = ctl_client_create(arguments, error);
    bool is_done = client != NULL && command(client, arguments, error);
    ctl_client_destroy(&client);
    return is_done;
}

static bool run_upload(const struct ctl_arguments *arguments, struct error *error)
{
    return with_client(ctl_store_upload, arguments, error);
}

static bool run_export(const struct ctl_arguments *arguments, struct error *error)
{
    return with_client(ctl_store_export, arguments, error);
}

static bool run_volumes(const struct ctl_arguments *arguments, struct error *error)
{
    return with_client(ctl_store_volumes, arguments, error);
}

static bool run_compact(const struct ctl_arguments *arguments, struct error *error)
{
    return with_client(ctl_store_compact, arguments, error);
}

static bool run_sync(const struct ctl_arguments *arguments, struct error *error)
{
    return with_client(ctl_store_sync, arguments, error);
}

static const struct ctl_option plain_options[] = {CTL_CLIENT_OPTIONS, {0}};

static const struct ctl_option compact_options[] = {
    CTL_CLIENT_OPTIONS,
    {"force", NULL, "give up the photos in parts of the disk that cannot be read"},
    {0},
};

static const struct ctl_option printing_options[] = {
    CTL_CLIENT_OPTIONS,
    {"json", NULL, "print JSON"},
    {0},
};

const struct ctl_command ctl_store_commands[] = {
    {.name = "upload",
     .operands = "FILE|DIR...",
     .fewest_operands = 1,
     .most_operands = SIZE_MAX,
     .summary = "put pictures into a store",
     .description = "Uploads files, and the pictures in folders at any depth, in batches. Prints "
                    "each photo's path, a tab and its file once it is durable. Keep that list: a "
                    "photo is known by its path alone.",
     .options = printing_options,
     .run = run_upload},
    {.name = "export",
     .operands = "DIR",
     .fewest_operands = 1,
     .most_operands = 1,
     .summary = "write every photo of a store out as a file",
     .description = "Writes the originals of all machines into DIR, each under its path with the "
                    "extension of its format. Exits with 1 if any could not be read.",
     .options = plain_options,
     .run = run_export},
    {.name = "volumes",
     .operands = "",
     .summary = "list a store's machines and volumes",
     .options = printing_options,
     .run = run_volumes},
    {.name = "compact",
     .operands = "[VOLUME...]",
     .most_operands = SIZE_MAX,
     .summary = "free the room of deleted and replaced photos",
     .description = "Rewrites these volumes, or all, on the machine that is asked. It goes on "
                    "serving meanwhile.",
     .options = compact_options,
     .run = run_compact},
    {.name = "sync",
     .operands = "[VOLUME...]",
     .most_operands = SIZE_MAX,
     .summary = "bring a machine up to date from its replicas",
     .description = "Has the machine that is asked fetch what it lacks of these volumes, or of "
                    "all, and waits until it has. That includes volumes that it has lost.",
     .options = plain_options,
     .run = run_sync},
    {0},
};
