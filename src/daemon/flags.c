#include "daemon/flags.h"

#include "daemon/checks.h"
#include "daemon/paths.h"
#include "daemon/store_role.h"

#include <getopt.h>

const struct flag flags_table[] = {
    {"config", 'c', "FILE", "read settings from this ini file"},
    {"test", 't', NULL, "check the configuration, and exit with 0 or 1"},
    {"listen", 0, "ADDR", "serve photos here (default 127.0.0.1:8080)"},
    {"admin", 0, "ADDR", "serve health checks, metrics, the dashboard and purges here"},
    {"backend", 0, "URL|DIR", "where photos come from: a server, a folder or s3://BUCKET"},
    {"cache-dir", 0, "DIR", "keep the flash store here (default: cache in memory only)"},
    {"cache-size", 0, "SIZE", "the size of the flash store, such as 10G"},
    {"set", 0, "SECTION.KEY=VALUE", "set anything that the ini file can"},
    {"print-config", 0, NULL, "print the settings that would be used, without secrets"},
    {"help", 'h', NULL, "print this help"},
    {"version", 'V', NULL, "print the version"},
    {0},
};

enum { FLAG_COUNT = ARRAY_LENGTH(flags_table) - 1, FIRST_LONG_FLAG = 256 };

void flags_print_help(FILE *out)
{
    fputs("usage: photocached [OPTION]...\n\n"
          "Caches photos on flash, and makes any size of them. It stays in the foreground.\n"
          "SIGHUP reloads the configuration, SIGUSR1 reopens the logs, and SIGTERM drains and "
          "saves.\n\n",
          out);
    for (const struct flag *flag = flags_table; flag->name != NULL; flag++) {
        char usage[64];
        snprintf(usage, sizeof usage, "--%s %s", flag->name,
                 flag->value != NULL ? flag->value : "");
        if (flag->letter != 0) {
            fprintf(out, "  -%c, %-24s %s\n", flag->letter, usage, flag->help);
        } else {
            fprintf(out, "      %-24s %s\n", usage, flag->help);
        }
    }
    fputs("\nexample: photocached --backend ~/Pictures --cache-dir /var/tmp/photocached\n"
          "         curl -I 'http://127.0.0.1:8080/cat.jpg?w=500'\n",
          out);
}

static bool take(struct flags *flags, int found, struct error *error)
{
    switch (found) {
    case 'c':
        flags->config_path = optarg;
        return true;
    case 't':
        flags->action = FLAGS_TEST;
        return true;
    case 'h':
        flags->action = FLAGS_HELP;
        return true;
    case 'V':
        flags->action = FLAGS_VERSION;
        return true;
    default:
        break;
    }
    const struct flag *flag = &flags_table[found - FIRST_LONG_FLAG];
    if (flag->value == NULL) {
        flags->action = FLAGS_PRINT_CONFIG;
        return true;
    }
    if (flags->setting_count == FLAGS_SETTING_LIMIT) {
        return error_set(error, ERROR_INVALID, "more than %d flags", FLAGS_SETTING_LIMIT);
    }
    flags->settings[flags->setting_count].flag = flag->name;
    flags->settings[flags->setting_count++].value = optarg;
    return true;
}

bool flags_parse(struct flags *flags, int count, char **words, struct error *error)
{
    struct option options[FLAG_COUNT + 1] = {0};
    for (int i = 0; i < FLAG_COUNT; i++) {
        const struct flag *flag = &flags_table[i];
        options[i] = (struct option){flag->name, flag->value != NULL, NULL,
                                     flag->letter != 0 ? flag->letter : FIRST_LONG_FLAG + i};
    }
    *flags = (struct flags){.action = FLAGS_RUN};
    int found = 0;
    while ((found = getopt_long(count, words, ":c:thV", options, NULL)) != -1) {
        if (found == ':' || found == '?') {
            return error_set(error, ERROR_INVALID, "%s %s; see --help", words[optind - 1],
                             found == ':' ? "needs a value" : "is not an option");
        }
        if (!take(flags, found, error)) {
            return false;
        }
    }
    return optind == count ||
           error_set(error, ERROR_INVALID,
                     "unexpected \"%s\": an ini file goes after -c, and a folder after --backend",
                     words[optind]);
}

static bool read_config(struct config *config, const struct flags *flags, struct error *error)
{
    bool is_good =
        flags->config_path == NULL || config_read_file(config, flags->config_path, error);
    for (size_t i = 0; is_good && i < flags->setting_count; i++) {
        is_good =
            config_apply_flag(config, flags->settings[i].flag, flags->settings[i].value, error);
    }
    return is_good;
}

/* Fills in all that follows from other settings. */
static bool complete_config(struct config *config, struct error *error)
{
    return store_role_complete_config(config, error) && config_check(config, error);
}

struct config *flags_load_config(const struct flags *flags, struct error *error)
{
    struct config *config = config_create();
    /* What is only printed may be meant for another machine. */
    bool needs_paths = flags->action != FLAGS_PRINT_CONFIG;
    if (!read_config(config, flags, error) || !complete_config(config, error) ||
        !checks_pass(config, error) || (needs_paths && !paths_check_config(config, error))) {
        config_destroy(&config);
    }
    return config;
}

struct config *flags_reload_config(const struct flags *flags, const struct config *running,
                                   struct buffer *postponed, struct error *error)
{
    /* A mistake that only the next start would meet is better found now. */
    struct config *config = flags_load_config(flags, error);
    if (config == NULL) {
        return NULL;
    }
    config_destroy(&config);

    /* That one's defaults followed from the new values, so this starts afresh. */
    config = config_create();
    bool is_read = read_config(config, flags, error);
    if (is_read) {
        config_keep_running_values(config, running, postponed);
    }
    if (!is_read || !complete_config(config, error)) {
        config_destroy(&config);
    }
    return config;
}
