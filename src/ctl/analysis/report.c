#include "ctl/analysis/commands.h"

#include "analysis/events/events.h"
#include "ctl/analysis/options.h"
#include "ctl/analysis/table.h"

const struct ctl_option ctl_report_options[] = {
    {"layers", "NAME,...", "the layers' order from the clients inwards (default: busiest first)"},
    {"json", NULL, "print JSON"},
    {0},
};

static const struct table_column layer_columns[] = {
    {"layer", "layer", TABLE_TEXT},          {"nodes", "nodes", TABLE_COUNT},
    {"requests", "requests", TABLE_COUNT},   {"hits", "hits", TABLE_COUNT},
    {"hit ratio", "hit_ratio", TABLE_SHARE}, {"of requests", "request_share", TABLE_SHARE},
    {"object bytes", "bytes", TABLE_BYTES},  {"of bytes", "byte_share", TABLE_SHARE},
    {"photos", "photos", TABLE_COUNT},       {"variants", "objects", TABLE_COUNT},
    {"Zipf", "zipf", TABLE_NUMBER},          {0},
};

/* The share that each layer served becomes a column. */
static void print_groups(json_t *report, const char *field, const char *title)
{
    enum { FIXED = 3 };
    struct table_column columns[FIXED + EVENTS_LAYER_LIMIT + 2] = {
        {title, "group", TABLE_TEXT},
        {"requests", "requests", TABLE_COUNT},
        {"of all", "request_share", TABLE_SHARE},
    };
    char keys[EVENTS_LAYER_LIMIT + 1][sizeof "layer 4294967295"];
    json_t *layers = json_object_get(report, "layers");
    json_t *rows = json_object_get(report, field);
    for (unsigned i = 0; i < json_array_size(layers); i++) {
        const char *name = json_string_value(json_object_get(json_array_get(layers, i), "layer"));
        /* A layer's name may be that of a fixed column. */
        snprintf(keys[i], sizeof keys[i], "layer %u", i);
        columns[FIXED + i] = (struct table_column){name, keys[i], TABLE_SHARE};
        for (size_t j = 0; j < json_array_size(rows); j++) {
            json_t *row = json_array_get(rows, j);
            json_object_set(row, keys[i], json_object_get(json_object_get(row, "served_by"), name));
        }
    }
    putchar('\n');
    table_print(rows, columns);
}

static json_t *make_report(const struct ctl_arguments *arguments, struct events *events,
                           struct error *error)
{
    struct option_list layers;
    struct skips skips = {0};
    bool ok = option_list(arguments, "layers", NULL, &layers, error);
    for (size_t i = 0; ok && i < layers.count; i++) {
        ok = events_name_layer(events, layers.items[i], error);
    }
    for (size_t i = 0; ok && i < arguments->operand_count; i++) {
        ok = events_read(events, arguments->operands[i], &skips, error);
    }
    if (!ok || (events_is_empty(events) && !skips_refuse_empty(&skips, "events", error))) {
        return NULL;
    }
    skips_print(&skips);
    json_t *report = events_report(events, error);
    json_object_set_new(report, "skipped", json_integer((json_int_t)skips.total));
    return report;
}

bool ctl_report(const struct ctl_arguments *arguments, struct error *error)
{
    struct events *events = events_create();
    json_t *report = make_report(arguments, events, error);
    events_destroy(&events);
    if (report == NULL) {
        return false;
    }
    if (ctl_given(arguments, "json")) {
        table_print_json(report);
    } else {
        table_print(json_object_get(report, "layers"), layer_columns);
        print_groups(report, "popularity", "popularity rank");
        print_groups(report, "age", "photo age");
    }
    json_decref(report);
    return true;
}
