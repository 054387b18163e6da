#include "ctl/analysis/commands.h"

#include "analysis/exact/exact.h"
#include "analysis/simulation.h"
#include "cache/policy/policy.h"
#include "ctl/analysis/model_text.h"
#include "ctl/analysis/options.h"
#include "ctl/analysis/plot.h"
#include "ctl/analysis/table.h"

#include <math.h>
#include <stdlib.h>

enum { PLOT_LIMIT = 64 << 20 };

const struct ctl_option ctl_simulate_options[] = {
    {"size", "SIZE,...", "cache sizes, such as 10G, or 5% of the trace's unique bytes"},
    {"policy", "NAME,...",
     "s4lru (default), gdsf, lru, fifo, s1lru to s8lru; baselines: lfu, arc, lirs, clairvoyant, "
     "infinite"},
    {"admission", "NAME,...", "all (default), second-hit or learned"},
    {"engine", "NAME,...", "ripq, sipq, or exact for the textbook policy (default: the daemon's)"},
    {"resize", NULL, "serve a variant from a larger cached one of the same photo"},
    {"tiers", "SIZE[:POLICY],...", "a stack of caches from the edge inwards, instead of --size"},
    {"sample", "SHARE", "play only this share of the photos, in a cache scaled to match"},
    {"warmup", "N", "leave the first N requests, or N% of them, out of the results"},
    {"frequency-cap", "N", "the most requests that gdsf counts (exact's default: no cap)"},
    {"set", "SECTION.KEY=VALUE", "any other setting of [cache] or [admission]"},
    {"plot", "FILE", "draw hit ratio against size as SVG"},
    {"json", NULL, "print JSON"},
    {0},
};

static const struct table_column columns[] = {
    {"tier", "tier", TABLE_TEXT},
    {"policy", "policy", TABLE_TEXT},
    {"engine", "engine", TABLE_TEXT},
    {"admission", "admission", TABLE_TEXT},
    {"size", "size", TABLE_BYTES},
    {"of requests", "request_share", TABLE_SHARE},
    {"of bytes", "byte_share", TABLE_SHARE},
    {"object hit", "object_hit", TABLE_SHARE},
    {"resized", "logical_hit", TABLE_SHARE},
    {"byte hit", "byte_hit", TABLE_SHARE},
    {"written", "bytes_written", TABLE_BYTES},
    {"amplification", "write_amplification", TABLE_NUMBER},
    {0},
};

struct job {
    const struct ctl_arguments *arguments;
    struct config *config;
    struct option_list sizes, policies, admissions, engines; /* `sizes` may hold --tiers */
    bool tiered;
    struct simulation simulation;
    struct trace trace;
    json_t *results;
};

static bool check_policy(const char *policy, struct error *error)
{
    struct exact *probe =
        exact_create(&(struct exact_settings){.policy = policy, .object_count = 1}, error);
    bool known = probe != NULL;
    exact_destroy(&probe);
    return known;
}

/* Checks each value as the daemon checks that key of [cache]. */
static bool check_choices(const struct option_list *list, const char *key, const char *also,
                          struct error *error)
{
    struct config *scratch = config_create();
    bool ok = true;
    for (size_t i = 0; ok && i < list->count; i++) {
        char assignment[128];
        snprintf(assignment, sizeof assignment, "cache.%s=%s", key, list->items[i]);
        ok = text_is(text_of(list->items[i]), also) || config_set(scratch, assignment, error);
    }
    config_destroy(&scratch);
    return ok;
}

/* Reads "SIZE", or for a tier "SIZE:POLICY". */
static bool read_size(const struct job *job, size_t index, double unique_bytes,
                      struct config_cache *cache, struct error *error)
{
    struct text policy = text_of(job->sizes.items[index]);
    struct text size = job->tiered ? text_cut(&policy, ':') : policy;
    cache->policy = job->tiered && policy.data != NULL ? policy.data : job->policies.items[0];
    return option_parse_size(job->tiered ? "tiers" : "size", size, unique_bytes, &cache->size,
                             error) &&
           check_policy(cache->policy, error);
}

/* Finds mistakes before the trace is read, which may take long. */
static bool check_lists(const struct job *job, struct error *error)
{
    if (job->sizes.count == 0) {
        return error_set(error, ERROR_INVALID, "give the cache's size, as in --size 10G");
    }
    if (job->tiered && (ctl_given(job->arguments, "size") || ctl_given(job->arguments, "plot") ||
                        job->policies.count * job->admissions.count * job->engines.count > 1)) {
        return error_set(error, ERROR_INVALID,
                         "--tiers takes one policy, admission and engine, and no --size or --plot");
    }
    for (size_t i = 0; i < job->sizes.count; i++) {
        struct config_cache scratch;
        if (!read_size(job, i, UINT32_MAX, &scratch, error)) {
            return false;
        }
    }
    for (size_t i = 0; i < job->policies.count; i++) {
        if (!check_policy(job->policies.items[i], error)) {
            return false;
        }
    }
    if (!check_choices(&job->engines, "engine", "exact", error)) {
        return error_set(error, ERROR_INVALID, "--engine takes exact, ripq, sipq or auto");
    }
    return check_choices(&job->admissions, "admission", "all", error);
}

static bool read_options(struct job *job, struct error *error)
{
    const struct ctl_arguments *arguments = job->arguments;
    const struct config_cache *cache = &job->config->cache;
    uint64_t cap = 0;
    job->tiered = ctl_given(arguments, "tiers");
    if (!option_list(arguments, job->tiered ? "tiers" : "size", NULL, &job->sizes, error) ||
        !option_list(arguments, "policy", cache->policy, &job->policies, error) ||
        !option_list(arguments, "admission", cache->admission, &job->admissions, error) ||
        !option_list(arguments, "engine", cache->engine, &job->engines, error) ||
        !option_count(arguments, "frequency-cap", 1, POLICY_REQUEST_LIMIT, &cap, error)) {
        return false;
    }
    job->simulation = (struct simulation){
        .config = *job->config,
        .exact_frequency_cap = (unsigned)cap,
        .parent_ratio = ctl_given(arguments, "resize") ? job->config->pictures.parent_ratio : 0,
    };
    if (cap != 0) {
        job->simulation.config.cache.frequency_cap = (int64_t)cap;
    }
    return check_lists(job, error);
}

static void warn_of_timeless_budget(const struct job *job)
{
    const struct trace_request *requests = job->trace.requests.items;
    if (job->config->admission.write_budget != CONFIG_UNSET &&
        requests[0].time_s == requests[job->trace.requests.count - 1].time_s) {
        fputs("note: no time passes in the trace, so the write budget is never renewed\n", stderr);
    }
}

static double unique_bytes(const struct trace *trace)
{
    return (double)trace->unique_bytes / trace->sample;
}

/*
 * A sample that happens to hold too many or too few of the hottest photos is off in its hits, and
 * hardly in its misses. So misses are counted against the traffic that the sample should have had.
 */
static double hit_ratio(double hits, double all, double luck)
{
    return fmax(table_ratio(all - (all - hits) * luck, all), 0);
}

static json_t *describe_result(const struct job *job, const struct simulation_result *result,
                               bool sees_all_requests)
{
    const struct trace *trace = &job->trace;
    const struct config_cache *cache = &job->simulation.config.cache;
    double request_luck = 1;
    double byte_luck = 1;
    if (sees_all_requests && trace->sample < 1 && job->simulation.warmup == 0) {
        request_luck = (double)result->requests / (trace->sample * (double)trace->requests_read);
        byte_luck = trace->bytes_sampled / (trace->sample * trace->bytes_read);
    }
    double admitted = (double)result->bytes_admitted / trace->sample;
    double written = (double)result->bytes_written / trace->sample;
    json_t *row =
        json_pack("{ss ss ss sI sI sf sf sI sI sf so*}", "policy", cache->policy, "engine",
                  result->engine, "admission", cache->admission, "size", (json_int_t)cache->size,
                  "requests", (json_int_t)result->requests, "object_hit",
                  hit_ratio((double)result->hits, (double)result->requests, request_luck),
                  "byte_hit", hit_ratio(result->hit_bytes, result->bytes, byte_luck),
                  "bytes_admitted", llround(admitted), "bytes_written", llround(written),
                  "write_amplification", table_ratio(written, admitted), "model", result->model);
    if (job->simulation.parent_ratio > 0) {
        double share = table_ratio((double)result->resized, (double)result->requests);
        json_object_set_new(row, "logical_hit", json_real(share * request_luck));
    }
    return row;
}

static int compare_sizes(const void *a, const void *b)
{
    return (*(const int64_t *)a > *(const int64_t *)b) -
           (*(const int64_t *)a < *(const int64_t *)b);
}

static bool run_combinations(struct job *job, struct error *error)
{
    struct config_cache *cache = &job->simulation.config.cache;
    int64_t sizes[OPTION_ITEM_LIMIT];
    for (size_t i = 0; i < job->sizes.count; i++) {
        if (!read_size(job, i, unique_bytes(&job->trace), cache, error)) {
            return false;
        }
        sizes[i] = cache->size;
    }
    qsort(sizes, job->sizes.count, sizeof *sizes, compare_sizes);

    size_t lines = job->policies.count * job->engines.count * job->admissions.count;
    for (size_t i = 0; i < lines * job->sizes.count; i++) {
        size_t line = i / job->sizes.count;
        cache->size = sizes[i % job->sizes.count];
        cache->admission = job->admissions.items[line % job->admissions.count];
        cache->engine = job->engines.items[line / job->admissions.count % job->engines.count];
        cache->policy = job->policies.items[line / job->admissions.count / job->engines.count];

        struct stream stream = stream_of_trace(&job->trace);
        struct simulation_result result;
        bool ok = simulation_run(&job->simulation, &job->trace, &stream, &result, error);
        free(stream.positions);
        if (!ok) {
            return false;
        }
        json_array_append_new(job->results, describe_result(job, &result, true));
    }
    return true;
}

static void add_tier(struct job *job, json_t *row, const char *name,
                     const struct simulation_result *served, const struct simulation_result *front)
{
    json_object_update_new(row,
                           json_pack("{ss sf sf}", "tier", name, "request_share",
                                     table_ratio((double)served->hits, (double)front->requests),
                                     "byte_share", table_ratio(served->hit_bytes, front->bytes)));
    json_array_append_new(job->results, row);
}

/* `stack` gets the results of all tiers as one cache. */
static bool run_tiers(struct job *job, struct stream *stream, struct simulation_result *stack,
                      struct error *error)
{
    struct config_cache *cache = &job->simulation.config.cache;
    cache->admission = job->admissions.items[0];
    cache->engine = job->engines.items[0];
    for (size_t i = 0; i < job->sizes.count; i++) {
        struct simulation_result result;
        if (!read_size(job, i, unique_bytes(&job->trace), cache, error) ||
            !simulation_run(&job->simulation, &job->trace, stream, &result, error)) {
            return false;
        }
        if (i == 0) {
            *stack = (struct simulation_result){
                .engine = result.engine, .requests = result.requests, .bytes = result.bytes};
        }
        stack->hits += result.hits;
        stack->resized += result.resized;
        stack->hit_bytes += result.hit_bytes;
        stack->bytes_admitted += result.bytes_admitted;
        stack->bytes_written += result.bytes_written;
        char name[24];
        snprintf(name, sizeof name, "%zu", i + 1);
        add_tier(job, describe_result(job, &result, false), name, &result, stack);
    }
    struct simulation_result backend = {.hits = stack->requests - stack->hits,
                                        .hit_bytes = stack->bytes - stack->hit_bytes};
    add_tier(job, json_pack("{sI}", "requests", (json_int_t)backend.hits), "backend", &backend,
             stack);
    return true;
}

/* Returns what --json prints, apart from the trace's description. */
static json_t *run(struct job *job, struct error *error)
{
    if (!job->tiered) {
        if (!run_combinations(job, error)) {
            return NULL;
        }
        return json_array_size(job->results) == 1 ? json_copy(json_array_get(job->results, 0))
                                                  : json_pack("{sO}", "results", job->results);
    }
    struct stream stream = stream_of_trace(&job->trace);
    struct simulation_result stack = {0};
    bool ok = run_tiers(job, &stream, &stack, error);
    free(stream.positions);
    if (!ok) {
        return NULL;
    }
    json_t *report = describe_result(job, &stack, false);
    json_object_del(report, "policy");
    json_object_del(report, "size");
    json_object_set(report, "tiers", job->results);
    return report;
}

static bool print_report(const struct job *job, json_t *report, struct error *error)
{
    json_t *trace = trace_describe(&job->trace);
    json_object_set_new(report, "trace", trace);
    if (ctl_given(job->arguments, "json")) {
        table_print_json(report);
        return true;
    }
    printf("%s requests for %s objects of %s photos, %s in all",
           table_cell(trace, "requests", TABLE_COUNT).string,
           table_cell(trace, "objects", TABLE_COUNT).string,
           table_cell(trace, "photos", TABLE_COUNT).string,
           table_cell(trace, "unique_bytes", TABLE_BYTES).string);
    if (job->trace.sample < 1) {
        printf(" (a sample of %g%%; the table is scaled to the whole)", 100 * job->trace.sample);
    }
    puts("\n");
    table_print(job->results, columns);
    json_t *model = json_object_get(report, "model");
    if (model != NULL) {
        putchar('\n');
    }
    return model == NULL || model_print(model, error);
}

static bool save_plot(const struct job *job, struct error *error)
{
    const char *path = ctl_value(job->arguments, "plot");
    if (path == NULL) {
        return true;
    }
    struct buffer svg = buffer_with_limit(PLOT_LIMIT);
    plot_draw(&svg, job->results, job->sizes.count);
    bool ok = svg.overflowed ? error_set(error, ERROR_LIMIT, "too many results for one plot")
                             : option_write_file(path, buffer_text(&svg), error);
    buffer_release(&svg);
    return ok;
}

static bool simulate(struct job *job, struct error *error)
{
    struct trace_options options = {.owner_segment = job->config->admission.owner_segment};
    if (!read_options(job, error) || !option_trace(job->arguments, options, &job->trace, error) ||
        !option_requests(job->arguments, "warmup", job->trace.requests_read,
                         &job->simulation.warmup, error)) {
        return false;
    }
    job->simulation.warmup =
        job->simulation.warmup * job->trace.requests.count / job->trace.requests_read;
    if (job->simulation.parent_ratio > 0 && job->trace.photos.count == job->trace.objects.count) {
        fputs("note: no photo has two variants, so --resize changes nothing; CSV needs the columns "
              "photo and width for it\n",
              stderr);
    }
    warn_of_timeless_budget(job);
    json_t *report = run(job, error);
    if (report == NULL) {
        return false;
    }
    bool printed = print_report(job, report, error);
    json_decref(report);
    return printed && save_plot(job, error);
}

bool ctl_simulate(const struct ctl_arguments *arguments, struct error *error)
{
    struct job job = {.arguments = arguments, .config = option_config(arguments, error)};
    if (job.config == NULL) {
        return false;
    }
    job.results = json_array();
    bool ok = simulate(&job, error);
    json_decref(job.results);
    trace_release(&job.trace);
    config_destroy(&job.config);
    return ok;
}
