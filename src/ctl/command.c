#include "ctl/command.h"

#include <getopt.h>
#include <string.h>

enum { OPTION_LIMIT = 48, FIRST_OPTION = 256 };

static void list_long_options(const struct ctl_command *command, struct option *long_options)
{
    int count = 0;
    for (const struct ctl_option *option = command->options; option != NULL && option->name != NULL;
         option++) {
        INVARIANT(count < OPTION_LIMIT);
        int takes = option->value != NULL ? required_argument : no_argument;
        long_options[count] = (struct option){option->name, takes, NULL, FIRST_OPTION + count};
        count++;
    }
    long_options[count] = (struct option){"help", no_argument, NULL, 'h'};
    long_options[count + 1] = (struct option){0};
}

static bool check_operands(const struct ctl_arguments *arguments, struct error *error)
{
    const struct ctl_command *command = arguments->command;
    if (arguments->operand_count < command->fewest_operands) {
        return error_set(error, ERROR_INVALID, "expected %s; see --help", command->operands);
    }
    if (arguments->operand_count > command->most_operands) {
        return error_set(error, ERROR_INVALID, "unexpected \"%s\"; see --help",
                         arguments->operands[command->most_operands]);
    }
    return true;
}

bool ctl_parse(const struct ctl_command *command, int count, char **words,
               struct ctl_arguments *arguments, struct error *error)
{
    struct option long_options[OPTION_LIMIT + 2];
    list_long_options(command, long_options);
    *arguments = (struct ctl_arguments){.command = command};

    int found = 0;
    while ((found = getopt_long(count, words, ":h", long_options, NULL)) != -1) {
        if (found == 'h') {
            arguments->wants_help = true;
            return true;
        }
        if (found == ':') {
            return error_set(error, ERROR_INVALID, "%s needs a value", words[optind - 1]);
        }
        if (found < FIRST_OPTION && optopt > 0 && optopt < FIRST_OPTION) {
            return error_set(error, ERROR_INVALID, "unknown option -%c; see --help", optopt);
        }
        if (found < FIRST_OPTION) {
            return error_set(error, ERROR_INVALID, "unknown option %s; see --help",
                             words[optind - 1]);
        }
        if (arguments->given_count == CTL_GIVEN_LIMIT) {
            return error_set(error, ERROR_INVALID, "more than %d options", CTL_GIVEN_LIMIT);
        }
        arguments->given[arguments->given_count].name = command->options[found - FIRST_OPTION].name;
        arguments->given[arguments->given_count].value = optarg != NULL ? optarg : "";
        arguments->given_count++;
    }
    arguments->operands = words + optind;
    arguments->operand_count = (size_t)(count - optind);
    return check_operands(arguments, error);
}

const char *ctl_value_at(const struct ctl_arguments *arguments, const char *name, size_t index)
{
    for (size_t i = 0; i < arguments->given_count; i++) {
        if (strcmp(arguments->given[i].name, name) == 0 && index-- == 0) {
            return arguments->given[i].value;
        }
    }
    return NULL;
}

const char *ctl_value(const struct ctl_arguments *arguments, const char *name)
{
    for (size_t i = arguments->given_count; i > 0; i--) {
        if (strcmp(arguments->given[i - 1].name, name) == 0) {
            return arguments->given[i - 1].value;
        }
    }
    return NULL;
}
