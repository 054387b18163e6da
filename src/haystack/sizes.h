/* The common sizes that are stored with each photo. The calls block. Any thread but a loop's. */
#pragma once

#include "config/config.h"
#include "haystack/volume.h"
#include "photo/address.h"
#include "photo/settings.h"

struct resize_pool;
struct sizes;

bool sizes_check_config(const struct config *config, struct error *error);

/* Borrows the pool. Destroy the sizes after it. */
struct sizes *sizes_create(const struct config *config, struct resize_pool *resizers,
                           struct error *error);
void sizes_destroy(struct sizes **sizes);

/*
 * Appends the needles of an original and its sizes, with key and revision as in `original`. A size
 * that cannot be made is left out, unless that is because the picture is damaged.
 */
bool sizes_write_photo(struct sizes *sizes, const struct needle *original, struct buffer *out,
                       struct error *error);

/*
 * As volume_read_needle: the smallest needle that is the `wanted` variant or can be its parent.
 * That is the original if `wanted`, a canonical text, is empty or not understood.
 */
struct blob *sizes_read(const struct sizes *sizes, const struct photo_settings *pictures,
                        struct volume *volume, struct photo_address photo, struct text wanted,
                        struct needle *needle, struct error *error);

/*
 * Makes the `wanted` variant from the needle that sizes_read gave for it, and stores nothing.
 * `needle` then describes the result, and borrows from it. The errors are those of a resize_job.
 */
struct blob *sizes_make(struct sizes *sizes, const struct photo_settings *pictures,
                        struct text wanted, struct needle *needle, struct error *error);
