/* volumes, compact and sync. */
#include "base/units.h"
#include "ctl/store/commands.h"
#include "haystack/sql.h"
#include "photo/address.h"

#include <stdio.h>
#include <unistd.h>

enum { STATUS_UNDER_WAY = 409, RETRY_US = 200000 };

json_t *ctl_store_survey(const struct ctl_client *client, struct error *error)
{
    json_t *survey = ctl_client_call(client, "GET", "/volumes", TEXT_ABSENT, error);
    if (survey == NULL && error->code == ERROR_NOT_FOUND) {
        error_set(error, ERROR_NOT_FOUND, "that daemon is not a store (see --admin)");
    }
    return survey;
}

static const char *yes_or_no(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key)) ? "yes" : "no";
}

static void print_volume(const json_t *volume)
{
    const char *state = sql_string(volume, "state");
    printf("%-8s  %-10s  %-4s", sql_string(volume, "id"), *state != '\0' ? state : "elsewhere",
           yes_or_no(volume, "full"));
    if (json_object_get(volume, "photos") != NULL) {
        printf("  %9lld  %10s  %10s ", (long long)sql_integer(volume, "photos"),
               units_rounded_size_text(sql_integer(volume, "bytes")).string,
               units_rounded_size_text(sql_integer(volume, "garbage_bytes")).string);
    } else {
        printf("  %9s  %10s  %10s ", "-", "-", "-");
    }
    const json_t *name = NULL;
    SQL_EACH (name, json_object_get(volume, "machines")) {
        printf(" %s", json_is_string(name) ? json_string_value(name) : "?");
    }
    putchar('\n');
}

static void print_survey(const json_t *survey)
{
    const json_t *row = NULL;
    printf("%-24s  %-5s  %-8s  %s\n", "MACHINE", "ALIVE", "WRITABLE", "URL");
    SQL_EACH (row, json_object_get(survey, "machines")) {
        printf("%-24s  %-5s  %-8s  %s\n", sql_string(row, "name"), yes_or_no(row, "alive"),
               yes_or_no(row, "writable"), sql_string(row, "url"));
    }
    printf("\n%-8s  %-10s  %-4s  %9s  %10s  %10s  %s\n", "VOLUME", "HERE", "FULL", "PHOTOS", "SIZE",
           "GARBAGE", "MACHINES");
    SQL_EACH (row, json_object_get(survey, "volumes")) {
        print_volume(row);
    }
    if (!json_is_true(json_object_get(survey, "directory_up"))) {
        puts("\nThe directory is not available, so this is what the machine last knew.");
    }
}

bool ctl_store_volumes(const struct ctl_client *client, const struct ctl_arguments *arguments,
                       struct error *error)
{
    json_t *survey = ctl_store_survey(client, error);
    if (survey == NULL) {
        return false;
    }
    if (ctl_given(arguments, "json")) {
        json_dumpf(survey, stdout, 0);
        putchar('\n');
    } else {
        print_survey(survey);
    }
    json_decref(survey);
    return true;
}

/* The work goes on when a request times out, and asking again waits for its end. */
static bool act_on(const struct ctl_client *client, const char *volume, const char *action,
                   struct error *error)
{
    char target[64];
    snprintf(target, sizeof target, "/volumes/%s/%s", volume, action);
    unsigned status = STATUS_UNDER_WAY;
    json_t *answer = ctl_client_ask(client, "POST", target, TEXT_ABSENT, &status, error);
    while (answer != NULL ? status == STATUS_UNDER_WAY : error->code == ERROR_TIMEOUT) {
        json_decref(answer);
        usleep(RETRY_US);
        answer = ctl_client_ask(client, "POST", target, TEXT_ABSENT, &status, error);
    }
    bool is_done = answer != NULL && (status == 200 || ctl_client_refusal(answer, status, error));
    if (is_done) {
        printf("%s: %lld photos in %s\n", volume, (long long)sql_integer(answer, "photos"),
               units_rounded_size_text(sql_integer(answer, "bytes")).string);
        fflush(stdout);
    }
    json_decref(answer);
    return is_done;
}

/* The operands, or else the volumes that the machine should hold. */
static json_t *choose_volumes(const struct ctl_client *client,
                              const struct ctl_arguments *arguments, struct error *error)
{
    for (size_t i = 0; i < arguments->operand_count; i++) {
        uint32_t id = 0;
        if (!photo_address_parse_volume(text_of(arguments->operands[i]), &id)) {
            error_set(error, ERROR_INVALID, "\"%s\" is not a volume: see `photocachectl volumes`",
                      arguments->operands[i]);
            return NULL;
        }
    }
    json_t *survey = ctl_store_survey(client, error);
    json_t *names = survey != NULL ? json_array() : NULL;
    for (size_t i = 0; names != NULL && i < arguments->operand_count; i++) {
        json_array_append_new(names, json_string(arguments->operands[i]));
    }
    const json_t *volume = NULL;
    SQL_EACH (volume, json_object_get(survey, "volumes")) {
        if (arguments->operand_count == 0 && json_object_get(volume, "state") != NULL) {
            json_array_append_new(names, json_string(sql_string(volume, "id")));
        }
    }
    json_decref(survey);
    return names;
}

static bool act_on_each(const struct ctl_client *client, const struct ctl_arguments *arguments,
                        const char *action, struct error *error)
{
    json_t *names = choose_volumes(client, arguments, error);
    if (names == NULL) {
        return false;
    }
    size_t failures = 0;
    const json_t *name = NULL;
    SQL_EACH (name, names) {
        if (!act_on(client, json_string_value(name), action, error)) {
            fprintf(stderr, "%s: %s\n", json_string_value(name), error->message);
            failures++;
        }
    }
    size_t count = json_array_size(names);
    json_decref(names);
    return failures == 0 ||
           error_set(error, ERROR_UNAVAILABLE, "%zu of %zu volumes failed", failures, count);
}

bool ctl_store_compact(const struct ctl_client *client, const struct ctl_arguments *arguments,
                       struct error *error)
{
    return act_on_each(client, arguments,
                       ctl_given(arguments, "force") ? "compact?force=true" : "compact", error);
}

bool ctl_store_sync(const struct ctl_client *client, const struct ctl_arguments *arguments,
                    struct error *error)
{
    return act_on_each(client, arguments, "sync", error);
}
