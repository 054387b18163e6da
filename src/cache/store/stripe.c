#include "cache/store/stripe.h"

#include "base/memory.h"

#include <stdlib.h>
#include <sys/param.h>

void stripe_init(struct stripe *stripe, struct disk *disk, const struct label *label)
{
    *stripe = (struct stripe){.disk = disk, .label = *label};
    stripe->blocks = memory_allocate(label->block_count, sizeof *stripe->blocks);
    for (uint32_t block = 0; block < label->block_count; block++) {
        atomic_init(&stripe->blocks[block].next, ENGINE_NO_BLOCK);
    }
}

void stripe_release(struct stripe *stripe)
{
    free(stripe->blocks);
    stripe->blocks = NULL;
}

uint64_t stripe_part_size(const struct stripe *stripe)
{
    return (uint64_t)(stripe->label.block_count / stripe->disk->parts + 1) *
           stripe->label.block_size;
}

/* Blocks go round the parts in turn, after the one that holds the label. */
static struct disk_range range_of(const struct stripe *stripe, uint32_t block, uint64_t offset,
                                  size_t length)
{
    unsigned parts = stripe->disk->parts;
    uint64_t block_size = stripe->label.block_size;
    INVARIANT(offset + length <= block_size);
    return (struct disk_range){block % parts, (block / parts + 1) * block_size + offset, length};
}

bool stripe_read(const struct stripe *stripe, uint32_t block, uint64_t offset, void *bytes,
                 size_t length, struct error *error)
{
    return stripe->disk->read(stripe->disk, range_of(stripe, block, offset, length), bytes, true,
                              error);
}

bool stripe_write(struct stripe *stripe, uint32_t block, uint64_t offset, const void *bytes,
                  size_t length, struct error *error)
{
    if (!stripe->disk->write(stripe->disk, range_of(stripe, block, offset, length), bytes, error)) {
        return false;
    }
    stripe->bytes_written += length;
    return true;
}

void stripe_forget(const struct stripe *stripe, uint32_t block)
{
    if (stripe->disk->forget != NULL) {
        stripe->disk->forget(stripe->disk, range_of(stripe, block, 0, stripe->label.block_size));
    }
}

bool stripe_read_run(const struct stripe *stripe, uint64_t address, void *bytes, size_t length,
                     bool may_wait, struct error *error)
{
    struct disk *disk = stripe->disk;
    uint64_t block_size = stripe->label.block_size;
    uint32_t block = (uint32_t)(address / block_size);
    struct disk_range run = range_of(stripe, block, address % block_size, 0);
    char *place = bytes;
    for (uint64_t offset = address % block_size; length > 0; offset = 0) {
        if (block == ENGINE_NO_BLOCK) {
            return error_set(error, ERROR_DAMAGED, "the record runs on into no block");
        }
        struct disk_range piece = range_of(stripe, block, offset, MIN(length, block_size - offset));
        /* Blocks that are neighbours on the disk are read together. */
        if (piece.part != run.part || piece.offset != run.offset + run.length) {
            if (!disk->read(disk, run, place, may_wait, error)) {
                return false;
            }
            place += run.length;
            run = piece;
        } else {
            run.length += piece.length;
        }
        length -= piece.length;
        block = atomic_load_explicit(&stripe->blocks[block].next, memory_order_relaxed);
    }
    return disk->read(disk, run, place, may_wait, error);
}

uint64_t stripe_generation_at(const struct stripe *stripe, uint64_t address)
{
    return atomic_load_explicit(&stripe->blocks[address / stripe->label.block_size].generation,
                                memory_order_relaxed);
}

static bool write_label(struct stripe *stripe, unsigned part, unsigned copy, struct error *error)
{
    if (!label_write(stripe->disk, &stripe->label, part, copy, error)) {
        return false;
    }
    stripe->bytes_written += GEOMETRY_PAGE;
    return true;
}

bool stripe_save_label(struct stripe *stripe, struct error *error)
{
    stripe->label.serial++;
    stripe->is_label_due = true;
    for (unsigned copy = 0; copy < LABEL_COPIES; copy++) {
        for (unsigned part = 0; part < stripe->disk->parts; part++) {
            if (!write_label(stripe, part, copy, error)) {
                return false;
            }
        }
        if (!stripe->disk->sync(stripe->disk, error)) {
            return false;
        }
    }
    stripe->is_label_due = false;
    return true;
}

bool stripe_touch_label(struct stripe *stripe, struct error *error)
{
    stripe->label.serial++;
    return write_label(stripe, 0, LABEL_COPIES - 1, error);
}
