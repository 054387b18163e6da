/* The command line of photocached, and the configuration that it names. The main thread only. */
#pragma once

#include "config/config.h"

#include <stdio.h>

enum flags_action { FLAGS_RUN, FLAGS_TEST, FLAGS_PRINT_CONFIG, FLAGS_HELP, FLAGS_VERSION };

enum { FLAGS_SETTING_LIMIT = 256 };

/* It borrows from the words of the command line. */
struct flags {
    enum flags_action action;
    const char *config_path; /* or NULL */
    struct {
        const char *flag;
        const char *value;
    } settings[FLAGS_SETTING_LIMIT];
    size_t setting_count;
};

struct flag {
    const char *name;
    char letter;       /* or 0 */
    const char *value; /* such as "FILE", or NULL for a switch */
    const char *help;
};

/* Ends with a NULL name. */
extern const struct flag flags_table[];

bool flags_parse(struct flags *flags, int count, char **words, struct error *error);

void flags_print_help(FILE *out);

/* Reads the file, applies the flags, and checks the result. */
struct config *flags_load_config(const struct flags *flags, struct error *error);

/*
 * The same for a reload: the RESTART settings, and all that follows from them, are as in `running`.
 * Appends the names of those that a restart would change to `postponed`.
 */
struct config *flags_reload_config(const struct flags *flags, const struct config *running,
                                   struct buffer *postponed, struct error *error);
