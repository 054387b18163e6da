/*
 * Bodies in shared memory, which sendfile can lend to a socket without copying. That memory is
 * written once and never reused, so what a socket still holds stays intact after release.
 *
 * The kernel lends a huge page faster than many small ones, so bodies of moderate size share one:
 * a sheet. It is freed only with its last body, and until then the rest of it lies idle.
 *
 * One thread at a time. Any thread may release a body.
 */
#pragma once

#include "base/blob.h"

enum {
    /* From this size on, lending a body is cheaper than copying it. */
    LENDING_SMALLEST_BODY = 32 << 10,
    /* The same where no sheet can be had. */
    LENDING_SMALLEST_LONE_BODY = 64 << 10,
    LENDING_SHEET_SIZE = 2 << 20,
    LENDING_BODIES_PER_SHEET = LENDING_SHEET_SIZE / LENDING_SMALLEST_BODY,
};

struct lending;

/* No sheet is begun that would leave more than `idle_limit` idle. NULL if there is no memfd. */
struct lending *lending_create(int64_t idle_limit);

/* Clears the pointer. Bodies that were handed out stay valid. */
void lending_destroy(struct lending **lending);

/* Whether to copy the body: it is large and not lent yet, or its sheet was given up. Any thread. */
bool lending_wants(const struct blob *body);

/* A copy that has a descriptor, or NULL if there is no room. `id` is the caller's name for it. */
struct blob *lending_copy(struct lending *lending, const struct blob *body, uint64_t id);

/*
 * Looks at a few sheets, and frees the empty ones. If much lies idle, it gives up one that is
 * partly empty and returns the number of its `ids`, whose bodies the caller should copy again.
 */
size_t lending_tidy(struct lending *lending, uint64_t ids[LENDING_BODIES_PER_SHEET]);

/* The memory of sheets that holds no body. */
int64_t lending_idle_bytes(const struct lending *lending);
