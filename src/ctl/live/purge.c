#include "base/encoding.h"
#include "ctl/live/client.h"
#include "ctl/live/commands.h"

#include <stdio.h>

enum { TARGET_LIMIT = 65536 };

static void print_report(const char *subject, const json_t *nodes)
{
    for (size_t i = 0; i < json_array_size(nodes); i++) {
        const json_t *node = json_array_get(nodes, i);
        const char *name = json_string_value(json_object_get(node, "node"));
        const char *result = json_string_value(json_object_get(node, "result"));
        const char *why = json_string_value(json_object_get(node, "error"));
        printf("%s: %s: %s%s%s\n", subject, name != NULL ? name : "?",
               result != NULL ? result : "?", why != NULL ? ": " : "", why != NULL ? why : "");
    }
}

static bool send_purge(const struct ctl_client *client, const struct ctl_arguments *arguments,
                       const char *method, struct buffer *target, const char *subject,
                       struct error *error)
{
    if (target->overflowed) {
        return error_set(error, ERROR_INVALID, "the name is too long");
    }
    unsigned status = 0;
    json_t *report =
        ctl_client_ask(client, method, buffer_string(target), TEXT_ABSENT, &status, error);
    if (report == NULL) {
        return false;
    }
    const json_t *nodes = json_object_get(report, "nodes");
    if (nodes == NULL) {
        ctl_client_refusal(report, status, error);
    } else if (ctl_given(arguments, "json")) {
        json_dumpf(report, stdout, 0);
        putchar('\n');
    } else {
        print_report(subject, nodes);
    }
    if (nodes != NULL && status != 200) {
        error_set(error, ERROR_UNAVAILABLE, "%s was not purged everywhere", subject);
    }
    bool is_done = nodes != NULL && status == 200;
    json_decref(report);
    return is_done;
}

static bool purge_each(const struct ctl_client *client, const struct ctl_arguments *arguments,
                       struct error *error)
{
    char storage[TARGET_LIMIT];
    struct buffer target = BUFFER_OVER(storage);
    bool is_done = true;
    const char *subject = NULL;
    for (size_t i = 0; is_done && i < arguments->operand_count; i++) {
        if (text_ends_with(text_of(arguments->operands[i]), TEXT("*"))) {
            fprintf(stderr, "note: %s is taken as one photo's name; see --prefix\n",
                    arguments->operands[i]);
        }
        buffer_clear(&target);
        ctl_client_append_target(&target, arguments->operands[i]);
        is_done = send_purge(client, arguments, "PURGE", &target, arguments->operands[i], error);
    }
    for (size_t i = 0; is_done && (subject = ctl_value_at(arguments, "prefix", i)) != NULL; i++) {
        buffer_clear(&target);
        ctl_client_append_target(&target, subject);
        buffer_append_char(&target, '*');
        is_done = send_purge(client, arguments, "PURGE", &target, subject, error);
    }
    for (size_t i = 0; is_done && (subject = ctl_value_at(arguments, "tag", i)) != NULL; i++) {
        buffer_clear(&target);
        buffer_append_string(&target, "/purge?tag=");
        encoding_percent_encode(&target, text_of(subject), "");
        is_done = send_purge(client, arguments, "POST", &target, subject, error);
    }
    if (is_done && ctl_given(arguments, "all")) {
        buffer_clear(&target);
        buffer_append_string(&target, "/purge?all=true");
        is_done = send_purge(client, arguments, "POST", &target, "everything", error);
    }
    return is_done;
}

bool ctl_purge(const struct ctl_arguments *arguments, struct error *error)
{
    if (arguments->operand_count == 0 && !ctl_given(arguments, "prefix") &&
        !ctl_given(arguments, "tag") && !ctl_given(arguments, "all")) {
        return error_set(error, ERROR_INVALID, "name a photo, or give --prefix, --tag or --all");
    }
    const char *prefix = NULL;
    for (size_t i = 0; (prefix = ctl_value_at(arguments, "prefix", i)) != NULL; i++) {
        if (prefix[0] == '\0') {
            return error_set(error, ERROR_INVALID, "--prefix is empty; for every path, give /");
        }
    }
    struct ctl_client *client = ctl_client_create(arguments, error);
    bool is_done = client != NULL && purge_each(client, arguments, error);
    ctl_client_destroy(&client);
    return is_done;
}
