/* Looks into a store that no daemon is using, and changes nothing. Blocking; one thread. */
#pragma once

#include "cache/object.h"
#include "cache/store/disk.h"
#include "cache/store/fact.h"

struct inspection;

struct inspection_summary {
    unsigned format;
    unsigned parts;
    uint64_t block_size;
    uint64_t blocks;
    uint64_t free_blocks;
    uint64_t records; /* in the index, so with those that a rule hides */
    uint64_t record_bytes;
    uint64_t catalogue_pages;
    uint64_t damaged_pages; /* of the catalogue, with one good copy left */
    uint64_t damaged_labels;
    uint64_t pending_purges;
    uint64_t pinned_objects;
    uint64_t plan;
};

struct inspection_item {
    struct cache_object *object; /* NULL if it cannot be read */
    const struct error *failure; /* then why */
    uint32_t block;
    uint64_t offset; /* within the block */
    uint64_t size;   /* of the record */
    unsigned requests;
    bool pinned;
};

/* Reads the label and the catalogue. `disk` is borrowed. */
struct inspection *inspection_open(struct disk *disk, struct error *error);
void inspection_close(struct inspection **inspection);

struct inspection_summary inspection_summary(const struct inspection *inspection);

/*
 * Calls `visit` for each object that is not purged, in the order of the disk. Bodies are read and
 * checked if `with_bodies`, and otherwise empty. The item lasts until `visit` returns.
 */
void inspection_visit(struct inspection *inspection, bool with_bodies,
                      void (*visit)(const struct inspection_item *item, void *context),
                      void *context);

/*
 * The same with bodies, but pinned objects first and then from the highest rank down. An object is
 * read only if `is_wanted` agrees to the size of its record.
 */
void inspection_visit_best(struct inspection *inspection,
                           bool (*is_wanted)(uint64_t size, void *context),
                           void (*visit)(const struct inspection_item *item, void *context),
                           void *context);

/* Calls `save` with the facts that rebuild the pins. */
void inspection_save_pins(struct inspection *inspection,
                          void (*save)(const struct fact *fact, void *context), void *context);
