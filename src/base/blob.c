#include "base/blob.h"

#include "base/invariant.h"
#include "base/memory.h"

#include <malloc.h>
#include <stdlib.h>

struct heap_blob {
    struct blob blob;
    char bytes[];
};

static atomic_size_t bytes_in_use;

void blob_embed(struct blob *blob, char *data, size_t length, void (*destroy)(struct blob *blob))
{
    blob->data = data;
    blob->length = length;
    blob->footprint = length;
    blob->descriptor = -1;
    blob->file_offset = 0;
    atomic_init(&blob->references, 1);
    blob->destroy = destroy;
}

void blob_count_in_use(int64_t bytes)
{
    atomic_fetch_add_explicit(&bytes_in_use, (size_t)bytes, memory_order_relaxed);
}

size_t blob_room_size(void *room)
{
    return malloc_usable_size(room);
}

void *blob_allocate(size_t size)
{
    void *room = malloc(size);
    blob_count_in_use((int64_t)blob_room_size(room));
    return room;
}

void blob_free(void *room)
{
    blob_count_in_use(-(int64_t)blob_room_size(room));
    free(room);
}

static void destroy_heap_blob(struct blob *blob)
{
    blob_free(CONTAINER_OF(blob, struct heap_blob, blob));
}

struct blob *blob_create(size_t length)
{
    struct heap_blob *heap =
        length <= PTRDIFF_MAX / 2 ? blob_allocate(sizeof *heap + length) : NULL;
    if (heap == NULL) {
        return NULL;
    }
    blob_embed(&heap->blob, heap->bytes, length, destroy_heap_blob);
    heap->blob.footprint = blob_room_size(heap);
    return &heap->blob;
}

struct blob *blob_copy(struct text text)
{
    struct blob *blob = blob_create(text.length);
    if (blob != NULL && text.length > 0) {
        memcpy(blob->data, text.data, text.length);
    }
    return blob;
}

void blob_release(struct blob **blob)
{
    struct blob *held = *blob;
    *blob = NULL;
    if (held == NULL) {
        return;
    }
    unsigned before = atomic_fetch_sub_explicit(&held->references, 1, memory_order_acq_rel);
    INVARIANT(before > 0);
    if (before == 1) {
        held->destroy(held);
    }
}

size_t blob_bytes_in_use(void)
{
    return atomic_load_explicit(&bytes_in_use, memory_order_relaxed);
}
