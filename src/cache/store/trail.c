#include "cache/store/trail.h"

#include "base/memory.h"

#include <stdlib.h>
#include <sys/param.h>

struct trail_step {
    uint32_t block;
    uint32_t generation; /* its low bits */
};

void trail_init(struct trail *trail, const struct stripe *stripe, uint64_t bytes)
{
    uint64_t length = MAX(bytes / stripe->label.block_size, 1);
    *trail = (struct trail){0};
    if (length < stripe->label.block_count) {
        trail->length = length;
        trail->steps = memory_allocate(length, sizeof *trail->steps);
    }
}

void trail_release(struct trail *trail)
{
    free(trail->steps);
    *trail = (struct trail){0};
}

static struct trail_step step_on(const struct stripe *stripe, uint32_t block)
{
    return (struct trail_step){block, (uint32_t)stripe->blocks[block].generation};
}

void trail_extend(struct trail *trail, const struct stripe *stripe, uint32_t block)
{
    if (trail->length == 0) {
        return;
    }
    struct trail_step *oldest = &trail->steps[trail->taken % trail->length];
    /* A block that was evicted and written again since has a newer step. */
    if (trail->taken >= trail->length &&
        oldest->generation == step_on(stripe, oldest->block).generation) {
        stripe_forget(stripe, oldest->block);
    }
    *oldest = step_on(stripe, block);
    trail->taken++;
}
