/* The parts of a disk as one row of blocks. Any thread may read; one at a time does the rest. */
#pragma once

#include "cache/engine/engine.h"
#include "cache/store/label.h"

struct stripe_block {
    /* New for each use of the block and part of its records' checksums, so old ones never pass. */
    _Atomic uint64_t generation;
    _Atomic uint32_t next; /* the block that its last record runs on into, or ENGINE_NO_BLOCK */
};

struct stripe {
    struct disk *disk; /* borrowed */
    struct label label;
    bool is_label_due; /* the store is new, or a save has failed and may have been half done */
    struct stripe_block *blocks; /* `label.block_count` of them */
    uint64_t bytes_written;
};

void stripe_init(struct stripe *stripe, struct disk *disk, const struct label *label);
void stripe_release(struct stripe *stripe);

/* The bytes that each part must have. */
uint64_t stripe_part_size(const struct stripe *stripe);

/* Reads or writes within one block. */
bool stripe_read(const struct stripe *stripe, uint32_t block, uint64_t offset, void *bytes,
                 size_t length, struct error *error);
bool stripe_write(struct stripe *stripe, uint32_t block, uint64_t offset, const void *bytes,
                  size_t length, struct error *error);

/* Drops a block from the page cache. See `forget` in disk.h. */
void stripe_forget(const struct stripe *stripe, uint32_t block);

/* Reads from an address on, following `next` at the end of a block. See `read` in disk.h. */
bool stripe_read_run(const struct stripe *stripe, uint64_t address, void *bytes, size_t length,
                     bool may_wait, struct error *error);

/* The generation of the block in which the address lies. */
uint64_t stripe_generation_at(const struct stripe *stripe, uint64_t address);

/* Writes and syncs the label, one copy after the other so that a crash leaves one whole. */
bool stripe_save_label(struct stripe *stripe, struct error *error);

/* Writes the second copy alone, without syncing: for news that the store can do without. */
bool stripe_touch_label(struct stripe *stripe, struct error *error);
