#include "ctl/analysis/commands.h"

#include "base/file.h"
#include "base/hash.h"
#include "base/log.h"
#include "ctl/analysis/options.h"
#include "ctl/analysis/table.h"
#include "ctl/analysis/warming.h"

#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

enum { DEFAULT_RATE = 100, DEFAULT_JOBS = 4, PLAN_NUMBER_BITS = 52, STATE_LIMIT = 128 };

const struct ctl_option ctl_warm_options[] = {
    CTL_CLIENT_OPTIONS,
    {"pin", NULL, "keep them in the cache's pinned share, in place of the plan pinned before"},
    {"rate", "N", "requests a second (default: 100)"},
    {"jobs", "N", "photos loaded at once (default: 4)"},
    {"state", "FILE", "where an unfinished run notes how far it came (default: LIST.progress)"},
    {"restart", NULL, "start from the top, whatever an earlier run noted"},
    {"allow-failures", NULL, "finish, and put the plan in force, even if some URLs fail"},
    {"json", NULL, "print JSON"},
    {0},
};

/* What lets a run resume: a file with one line, its heading and the number of finished items. */
struct state {
    char path[PATH_MAX]; /* or empty */
    char heading[48];    /* differs with the list, the daemon and --pin */
    bool is_resumed;
};

static void name_state(struct state *state, const struct ctl_arguments *arguments,
                       uint64_t list_hash)
{
    const char *given = ctl_value(arguments, "state");
    const char *list = arguments->operands[0];
    if (given != NULL) {
        snprintf(state->path, sizeof state->path, "%s", given);
    } else if (strcmp(list, "-") != 0 && strncmp(list, "/dev/", strlen("/dev/")) != 0) {
        snprintf(state->path, sizeof state->path, "%s.progress", list);
    }
    const char *choices[] = {ctl_value(arguments, "admin"), ctl_value(arguments, "config"),
                             getenv("PHOTOCACHED_ADMIN")};
    uint64_t hash = list_hash + ctl_given(arguments, "pin");
    for (size_t i = 0; i < ARRAY_LENGTH(choices); i++) {
        hash = hash_text(text_of(choices[i]), hash);
    }
    snprintf(state->heading, sizeof state->heading, "photocachectl warm %016" PRIx64 " ", hash);
}

/* Refuses a file that is something else, since it would be overwritten. */
static bool load_state(const struct state *state, struct warming *warming, struct error *error)
{
    char storage[STATE_LIMIT];
    struct buffer contents = BUFFER_OVER(storage);
    if (state->path[0] == '\0' ||
        (!file_read(state->path, &contents, error) && error->code != ERROR_LIMIT)) {
        return true;
    }
    struct text line = text_trim(buffer_text(&contents));
    if (contents.overflowed ||
        (line.length > 0 && !text_starts_with(line, TEXT("photocachectl warm ")))) {
        return error_set(error, ERROR_INVALID, "%s holds something else; name another with --state",
                         state->path);
    }
    uint64_t finished = 0;
    if (text_skip(&line, text_of(state->heading)) &&
        text_to_unsigned(line, warming->list->items.count, &finished)) {
        warming->finished = (size_t)finished;
    }
    return true;
}

static void save_state(const struct warming *warming)
{
    const struct state *state = warming->context;
    char line[STATE_LIMIT];
    snprintf(line, sizeof line, "%s%zu\n", state->heading, warming->finished);
    struct error error;
    /* A resumed run counts on its forerunner having loaded something. */
    bool has_loaded = warming->loaded > 0 || state->is_resumed;
    if (state->path[0] != '\0' && has_loaded && warming->finished < warming->list->items.count &&
        !file_replace(state->path, text_of(line), &error)) {
        log_warning("this run cannot be resumed without --state: %s", error.message);
    }
}

static bool commit_plan(const struct warming *warming, struct error *error)
{
    char route[64];
    snprintf(route, sizeof route, "/plan?plan=%" PRIu64, warming->plan);
    json_t *reply = ctl_client_call(warming->client, "POST", route, TEXT(""), error);
    json_decref(reply);
    return reply != NULL;
}

static void print_summary(const struct ctl_arguments *arguments, const struct warming *warming,
                          size_t resumed_at, bool complete)
{
    json_t *summary = json_pack(
        "{sI sI sI sI sI sI sI sI sb}", "urls", (json_int_t)warming->list->items.count,
        "resumed_at", (json_int_t)resumed_at, "loaded", (json_int_t)warming->loaded, "were_cached",
        (json_int_t)warming->were_cached, "unpinned", (json_int_t)warming->unpinned, "missing",
        (json_int_t)warming->missing, "failed", (json_int_t)warming->failed, "bytes",
        (json_int_t)warming->bytes, "complete", complete);
    if (ctl_given(arguments, "json")) {
        table_print_json(summary);
    } else {
        printf("Loaded %" PRIu64 " of %zu URLs (%s), of which %" PRIu64 " were cached; %" PRIu64
               " missing, %" PRIu64 " failed\n",
               warming->loaded, warming->list->items.count - resumed_at,
               table_cell(summary, "bytes", TABLE_BYTES).string, warming->were_cached,
               warming->missing, warming->failed);
        if (complete && warming->plan != 0) {
            puts("The plan is in force");
        }
    }
    if (warming->unpinned > 0) {
        fprintf(stderr,
                "%" PRIu64 " were not pinned: they cannot be cached, or do not fit in "
                "cache.pinned_share\n",
                warming->unpinned);
    }
    json_decref(summary);
}

static bool check_outcome(const struct ctl_arguments *arguments, const struct warming *warming,
                          struct error *error)
{
    size_t count = warming->list->items.count;
    if (warming->missing == count) {
        return error_set(error, ERROR_NOT_FOUND, "none of the URLs was found");
    }
    if (warming->plan != 0 && warming->missing + warming->failed == count) {
        return error_set(error, ERROR_UNAVAILABLE,
                         "none of the URLs was loaded, so the old plan stays in force");
    }
    return warming->failed == 0 || ctl_given(arguments, "allow-failures") ||
           error_set(error, ERROR_UNAVAILABLE,
                     "%" PRIu64 " of the URLs failed; run it again to resume, or give "
                     "--allow-failures",
                     warming->failed);
}

static bool warm(const struct ctl_arguments *arguments, struct warming warming, struct error *error)
{
    skips_print(&warming.list->skips);
    uint64_t list_hash = hash_text(buffer_text(&warming.list->targets), 0);
    struct state state = {0};
    name_state(&state, arguments, list_hash);
    if (!load_state(&state, &warming, error)) {
        return false;
    }
    size_t resumed_at = ctl_given(arguments, "restart") ? 0 : warming.finished;
    if (resumed_at > 0) {
        fprintf(stderr, "resuming after %zu URLs, as %s notes\n", resumed_at, state.path);
    }
    warming.finished = resumed_at;
    state.is_resumed = resumed_at > 0;
    warming.plan = ctl_given(arguments, "pin") ? (list_hash >> (64 - PLAN_NUMBER_BITS)) + 1 : 0;
    warming.on_progress = save_state;
    warming.context = &state;
    bool complete = warming_run(&warming, error) && check_outcome(arguments, &warming, error) &&
                    (warming.plan == 0 || commit_plan(&warming, error));
    if (complete && state.path[0] != '\0') {
        unlink(state.path);
    }
    if (warming.loaded + warming.missing + warming.failed > 0) {
        print_summary(arguments, &warming, resumed_at, complete);
    }
    return complete;
}

bool ctl_warm(const struct ctl_arguments *arguments, struct error *error)
{
    double rate = DEFAULT_RATE;
    uint64_t jobs = DEFAULT_JOBS;
    if (!option_number(arguments, "rate", 0.01, 1e6, &rate, error) ||
        !option_count(arguments, "jobs", 1, WARMING_JOB_LIMIT, &jobs, error)) {
        return false;
    }
    struct ctl_client *client = ctl_client_create(arguments, error);
    if (client == NULL) {
        return false;
    }
    struct url_list list;
    bool ok =
        url_list_read(&list, arguments->operands[0], error) &&
        warm(arguments,
             (struct warming){.client = client, .list = &list, .rate = rate, .jobs = jobs}, error);
    url_list_release(&list);
    ctl_client_destroy(&client);
    return ok;
}
