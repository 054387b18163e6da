#include "analysis/url_list.h"

#include "analysis/numbering.h"
#include "analysis/trace/record.h"

#include <stdlib.h>

struct reader {
    struct url_list *list;
    struct numbering photos;
    struct numbering objects;
};

/* Absent if the text is neither a path nor a full URL. */
static struct text target_of(struct text line)
{
    struct text url = text_trim(text_cut(&line, '\t'));
    if (url.length >= 2 && url.data[0] == '"' && url.data[url.length - 1] == '"') {
        url = text_trim((struct text){url.data + 1, url.length - 2});
    }
    if (text_skip(&url, TEXT("http://")) || text_skip(&url, TEXT("https://"))) {
        text_cut(&url, '/');
        return url.data != NULL ? (struct text){url.data - 1, url.length + 1} : TEXT_ABSENT;
    }
    return text_starts_with(url, TEXT("/")) ? url : TEXT_ABSENT;
}

static bool read_line(void *context, const struct line *line, struct error *error)
{
    struct reader *reader = context;
    struct url_list *list = reader->list;
    struct text text = text_trim(line->text);
    struct record record = {.name = target_of(text)};
    if (record.name.data == NULL) {
        if (text.data[0] != '#') {
            skips_add(&list->skips, line, "neither a URL nor a path that starts with /");
        }
        return true;
    }
    record_read_target(&record, record.name, 0);
    struct url_list_item item = {list->targets.length,
                                 .size_rank = trace_parent_rank(record.shape)};
    if (!numbering_find(&reader->objects, record.object, &item.rank, error) ||
        !numbering_find(&reader->photos, record.photo, &item.photo_rank, error)) {
        return false;
    }
    if (item.rank < list->items.count) {
        skips_add(&list->skips, line, "listed before");
        return true;
    }
    record_write_url(record.name, &list->targets);
    buffer_append_char(&list->targets, '\0');
    return list->targets.overflowed ? array_too_large(error)
                                    : ARRAY_APPEND(list->items, error, item);
}

static int compare_items(const void *a, const void *b)
{
    const struct url_list_item *first = a;
    const struct url_list_item *second = b;
    if (first->photo_rank != second->photo_rank) {
        return first->photo_rank < second->photo_rank ? -1 : 1;
    }
    if (first->size_rank != second->size_rank) {
        return first->size_rank > second->size_rank ? -1 : 1;
    }
    return (first->rank > second->rank) - (first->rank < second->rank);
}

bool url_list_read(struct url_list *list, const char *path, struct error *error)
{
    *list = (struct url_list){.targets = buffer_with_limit(SIZE_MAX / 4)};
    struct reader reader = {.list = list};
    bool ok = lines_read(path, read_line, &reader, &list->skips, error);
    numbering_release(&reader.photos);
    numbering_release(&reader.objects);
    if (!ok || list->items.count == 0) {
        return ok && skips_refuse_empty(&list->skips, "URLs", error);
    }
    qsort(list->items.items, list->items.count, sizeof *list->items.items, compare_items);
    return true;
}

void url_list_release(struct url_list *list)
{
    free(list->items.items);
    buffer_release(&list->targets);
    *list = (struct url_list){0};
}
