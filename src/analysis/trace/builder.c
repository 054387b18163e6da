#include "analysis/trace/builder.h"

/* Servers log a request when it ends, with the time when it began. */
enum { CLOCK_SLACK_S = 300 };

/* Escaping makes three bytes of one. */
enum { TARGETS_LIMIT = BUILDER_BATCH * 4 * LINE_LIMIT };

void builder_init(struct builder *builder, struct trace *trace, bool keep_names)
{
    *builder = (struct builder){
        .trace = trace, .keep_names = keep_names, .targets = buffer_with_limit(TARGETS_LIMIT)};
}

void builder_release(struct builder *builder)
{
    numbering_release(&builder->objects);
    numbering_release(&builder->photos);
    buffer_release(&builder->targets);
}

static bool add_object(struct builder *builder, const struct record *record, struct text target,
                       struct error *error)
{
    struct trace *trace = builder->trace;
    struct trace_object object = {.hash = record->object,
                                  .name = trace->names.length,
                                  .photo = TRACE_NONE,
                                  .shape = record->shape};
    numbering_prefetch(&builder->photos, record->photo);
    if (builder->keep_names) {
        buffer_append_text(&trace->names, target);
        buffer_append_char(&trace->names, '\0');
    }
    if (trace->names.overflowed || builder->targets.overflowed) {
        return array_too_large(error);
    }
    return ARRAY_APPEND(trace->objects, error, object);
}

static bool join_photo(struct builder *builder, const struct record *record, uint32_t number,
                       struct error *error)
{
    struct trace *trace = builder->trace;
    struct trace_object *object = &trace->objects.items[number];
    if (!numbering_find(&builder->photos, record->photo, &object->photo, error) ||
        (object->photo == trace->photos.count &&
         !ARRAY_APPEND(trace->photos, error,
                       (struct trace_photo){record->photo, record->owner, TRACE_NONE}))) {
        return false;
    }
    struct trace_photo *photo = &trace->photos.items[object->photo];
    object->sibling = photo->first_object;
    photo->first_object = number;
    return true;
}

static void note_size(struct trace *trace, struct trace_object *object, uint64_t size)
{
    trace->size_changes += object->size != 0 && object->size != size;
    if (size > object->size) {
        trace->unique_bytes += size - object->size;
        object->size = size;
    }
}

bool builder_flush(struct builder *builder, struct error *error)
{
    struct trace *trace = builder->trace;
    struct text targets = buffer_text(&builder->targets);
    size_t first = trace->requests.count;
    for (size_t i = 0; i < builder->batch_count; i++) {
        const struct record *record = &builder->batch[i];
        struct text target = text_cut(&targets, '\0');
        struct trace_request request = {0, record->time_s, record->age_s, record->device};
        if (!numbering_find(&builder->objects, record->object, &request.object, error) ||
            (request.object == trace->objects.count &&
             !add_object(builder, record, target, error)) ||
            !ARRAY_APPEND(trace->requests, error, request)) {
            return false;
        }
        __builtin_prefetch(&trace->objects.items[request.object].size);
    }
    for (size_t i = 0; i < builder->batch_count; i++) {
        uint32_t object = trace->requests.items[first + i].object;
        note_size(trace, &trace->objects.items[object], builder->batch[i].size);
        if (trace->objects.items[object].photo == TRACE_NONE &&
            !join_photo(builder, &builder->batch[i], object, error)) {
            return false;
        }
    }
    builder->batch_count = 0;
    buffer_clear(&builder->targets);
    return true;
}

bool builder_add(struct builder *builder, const struct record *record, struct error *error)
{
    struct trace *trace = builder->trace;
    trace->requests_read++;
    trace->bytes_read += (double)record->size;
    trace->time_reversals += (uint64_t)record->time_s + CLOCK_SLACK_S < builder->last_time_s;
    builder->last_time_s = record->time_s;
    if (!trace_samples(record->photo, trace->sample)) {
        return true;
    }
    trace->bytes_sampled += (double)record->size;
    numbering_prefetch(&builder->objects, record->object);
    if (builder->keep_names) {
        record_write_target(record, &builder->targets);
        buffer_append_char(&builder->targets, '\0');
    }
    builder->batch[builder->batch_count++] = *record;
    return builder->batch_count < BUILDER_BATCH || builder_flush(builder, error);
}
