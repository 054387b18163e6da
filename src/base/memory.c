#include "base/memory.h"

#include "base/invariant.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

void *memory_allocate(size_t count, size_t size)
{
    void *items = calloc(count > 0 ? count : 1, size);
    INVARIANT(items != NULL);
    return items;
}

void *memory_resize(void *items, size_t count, size_t size)
{
    void *resized = reallocarray(items, count > 0 ? count : 1, size);
    INVARIANT(resized != NULL);
    return resized;
}

char *memory_copy_string(const char *string)
{
    char *copy = strdup(string);
    INVARIANT(copy != NULL);
    return copy;
}

/* NULL in a program that is not linked with jemalloc. */
__attribute__((weak)) int mallctl(const char *name, void *old_value, size_t *old_size,
                                  void *new_value, size_t new_size);

void memory_forgo_thread_cache(void)
{
    bool enabled = false;
    if (mallctl != NULL) {
        mallctl("thread.tcache.enabled", NULL, NULL, &enabled, sizeof enabled);
    }
}
