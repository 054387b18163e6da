#include "analysis/events/layer.h"

#include "base/hash.h"
#include "base/memory.h"

#include <math.h>
#include <stdlib.h>

const struct events_age_group events_age_groups[EVENTS_AGE_GROUP_COUNT] = {
    {"under an hour", 3600},
    {"under a day", 86400},
    {"under a week", 7 * 86400},
    {"under 30 days", 2592e3},
    {"under a year", 31536e3},
    {"older", INFINITY},
    {"unknown", 0},
};

struct event {
    const char *node, *layer, *photo, *variant, *outcome;
    double bytes, upstream_bytes, age, sample;
};

struct events *events_create(void)
{
    return MEMORY_NEW(struct events);
}

void events_destroy(struct events **events)
{
    for (size_t i = 0; i < (*events)->layer_count; i++) {
        struct layer *layer = &(*events)->layers[i];
        free(layer->name);
        free(layer->objects.items);
        numbering_release(&layer->nodes);
        numbering_release(&layer->photos);
        numbering_release(&layer->object_numbers);
    }
    free(*events);
    *events = NULL;
}

static struct layer *find_layer(struct events *events, const char *name, struct error *error)
{
    /* The report has a row of that name for what lies behind all layers. */
    if (strcmp(name, "backend") == 0) {
        name = "backend layer";
    }
    for (size_t i = 0; i < events->layer_count; i++) {
        if (strcmp(events->layers[i].name, name) == 0) {
            return &events->layers[i];
        }
    }
    if (events->layer_count == EVENTS_LAYER_LIMIT) {
        error_set(error, ERROR_LIMIT, "more than %d layers", EVENTS_LAYER_LIMIT);
        return NULL;
    }
    struct layer *layer = &events->layers[events->layer_count++];
    layer->name = memory_copy_string(name);
    return layer;
}

bool events_name_layer(struct events *events, const char *name, struct error *error)
{
    struct layer *layer = find_layer(events, name, error);
    if (layer != NULL) {
        layer->named_by_user = true;
    }
    return layer != NULL;
}

static size_t age_group(double age)
{
    size_t group = 0;
    while (group + 1 < EVENTS_AGE_GROUP_COUNT &&
           (age < 0 || age >= events_age_groups[group].below_s)) {
        group++;
    }
    return group;
}

/* Counts the event's node, photo and object if they are new, and adds to the object's flow. */
static bool add_identities(struct layer *layer, const struct event *event, struct flow flow,
                           struct error *error)
{
    uint64_t photo = hash_text(text_of(event->photo), 0);
    uint64_t object = hash_text(text_of(event->variant), photo);
    size_t known_photos = layer->photos.count;
    uint32_t number = 0;
    if (!numbering_find(&layer->nodes, hash_text(text_of(event->node), 0), &number, error) ||
        !numbering_find(&layer->photos, photo, &number, error) ||
        !numbering_find(&layer->object_numbers, object, &number, error)) {
        return false;
    }
    layer->photo_count += layer->photos.count > known_photos ? flow.requests : 0;
    if (number < layer->objects.count) {
        flow_add(&layer->objects.items[number].flow, flow);
        return true;
    }
    layer->object_count += flow.requests;
    return ARRAY_APPEND(layer->objects, error, (struct object_flow){object, flow});
}

static bool add_event(struct events *events, const struct event *event, struct error *error)
{
    struct layer *layer = find_layer(events, event->layer, error);
    if (layer == NULL) {
        return false;
    }
    struct text outcome = text_of(event->outcome);
    bool failed = text_is_any_case(outcome, "error");
    bool passed = text_is_any_case(outcome, "miss") || text_is_any_case(outcome, "pass");
    double weight = 1 / event->sample;
    struct flow flow = {weight, failed || passed ? 0 : weight, passed ? weight : 0};
    flow_add(&layer->flow, flow);
    flow_add(&layer->by_age[age_group(event->age)], flow);
    layer->events++;
    layer->resized += text_is_any_case(outcome, "resized") ? weight : 0;
    layer->errors += failed ? weight : 0;
    layer->bytes += flow.requests * event->bytes;
    layer->hit_bytes += flow.hits * event->bytes;
    layer->passed_bytes += flow.passed_on * event->bytes;
    layer->upstream_bytes += flow.requests * event->upstream_bytes;
    return add_identities(layer, event, flow, error);
}

static bool is_byte_count(double number)
{
    return number >= 0 && number < 0x1p48;
}

static bool read_line(void *context, const struct line *line, struct error *error)
{
    struct events *events = context;
    struct event event = {.node = "", .variant = "", .age = -1, .sample = 1};
    json_t *json = json_loadb(line->text.data, line->text.length, 0, NULL);
    bool ok = true;
    if (json == NULL) {
        skips_add(events->skips, line, "not JSON");
    } else if (json_unpack(json, "{ss ss ss sF s?s s?s s?F s?F s?F}", "layer", &event.layer,
                           "photo", &event.photo, "outcome", &event.outcome, "bytes", &event.bytes,
                           "node", &event.node, "variant", &event.variant, "upstream_bytes",
                           &event.upstream_bytes, "age", &event.age, "sample",
                           &event.sample) != 0) {
        skips_add(events->skips, line, "not an event with layer, photo, outcome and bytes");
    } else if (event.sample < 1e-9 || event.sample > 1 || !is_byte_count(event.bytes) ||
               !is_byte_count(event.upstream_bytes)) {
        skips_add(events->skips, line, "the sample or the bytes are out of range");
    } else {
        ok = add_event(events, &event, error);
    }
    json_decref(json);
    return ok;
}

bool events_read(struct events *events, const char *path, struct skips *skips, struct error *error)
{
    events->skips = skips;
    return lines_read(path, read_line, events, skips, error);
}

bool events_is_empty(const struct events *events)
{
    uint64_t count = 0;
    for (size_t i = 0; i < events->layer_count; i++) {
        count += events->layers[i].events;
    }
    return count == 0;
}
