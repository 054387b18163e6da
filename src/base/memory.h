/*
 * Allocation for bookkeeping, whose size and count are bounded by our own limits; failure there
 * means the bounds are wrong, and aborts. Whatever input can make large goes in a blob or a
 * buffer, which report failure. Release with free(). Any thread.
 */
#pragma once

#include <stddef.h>

#define MEMORY_NEW(type) ((type *)memory_allocate(1, sizeof(type)))

/* Zeroed room for `count` items. */
__attribute__((malloc, returns_nonnull)) void *memory_allocate(size_t count, size_t size);

/* Resizes `items` (or NULL) to `count` items. New room is not zeroed. */
__attribute__((returns_nonnull)) void *memory_resize(void *items, size_t count, size_t size);

/* A copy of a C string. */
__attribute__((malloc, returns_nonnull)) char *memory_copy_string(const char *string);

/* Has the calling thread keep no freed blocks for itself, if the allocator is jemalloc. */
void memory_forgo_thread_cache(void);
