/*
 * Bytes shared by reference count: bodies, pictures and records. The creator fills a blob, and
 * bytes that another holder can see never change. Any thread.
 */
#pragma once

#include "base/text.h"

#include <stdatomic.h>

struct blob {
    char *data;
    size_t length;
    size_t footprint; /* the memory that it holds on to: allocators round up by up to a quarter */
    atomic_uint references;
    /* If not -1, the same bytes lie at `file_offset` of this file and may be lent to sendfile. */
    int descriptor;
    uint64_t file_offset;
    void (*destroy)(struct blob *blob);
};

/* `length` unset bytes with one reference, or NULL if memory ran out. */
struct blob *blob_create(size_t length);

/* A copy of `text`, or NULL if memory ran out. */
struct blob *blob_copy(struct text text);

/* Sets up a blob inside a struct of the caller's; the last release calls `destroy`. */
void blob_embed(struct blob *blob, char *data, size_t length, void (*destroy)(struct blob *blob));

/* Takes another reference and returns the blob. */
static inline struct blob *blob_hold(struct blob *blob)
{
    atomic_fetch_add_explicit(&blob->references, 1, memory_order_relaxed);
    return blob;
}

/* Drops a reference, if there is one, and clears the pointer. */
void blob_release(struct blob **blob);

static inline struct text blob_text(const struct blob *blob)
{
    return (struct text){blob->data, blob->length};
}

/* Room for a blob that its maker embeds, or NULL. It counts as in use until it is freed. */
void *blob_allocate(size_t size);
void blob_free(void *room);

/* The footprint of a blob that lies in such room. */
size_t blob_room_size(void *room);

/* Counts memory for blobs that is not on the heap as in use, or with a negative sign no longer. */
void blob_count_in_use(int64_t bytes);

/* The memory of all live blobs. */
size_t blob_bytes_in_use(void);
