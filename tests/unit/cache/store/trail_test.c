#include "cache/store/trail.h"

#include "unit/support/unit.h"

enum { BLOCK_SIZE = 1 << 20, BLOCK_COUNT = 10, NONE = -1 };

static struct stripe stripe;
static struct trail trail;
static int forgotten;

static void forget(struct disk *disk, struct disk_range range)
{
    (void)disk;
    ck_assert(forgotten == NONE && range.length == BLOCK_SIZE);
    forgotten = (int)(range.offset / BLOCK_SIZE) - 1;
}

static void start(uint64_t bytes)
{
    static struct disk disk = {.parts = 1, .forget = forget};
    stripe_init(&stripe, &disk,
                &(struct label){.block_size = BLOCK_SIZE, .block_count = BLOCK_COUNT});
    trail_init(&trail, &stripe, bytes);
}

static void stop(void)
{
    trail_release(&trail);
    stripe_release(&stripe);
}

/* Returns the block that left the page cache for it. */
static int write_block(uint32_t block)
{
    forgotten = NONE;
    stripe.blocks[block].generation++;
    trail_extend(&trail, &stripe, block);
    return forgotten;
}

TEST(blocks_leave_the_page_cache_in_the_order_of_their_last_writes)
{
    static const struct {
        uint32_t written;
        int forgotten;
    } steps[] = {{4, NONE}, {0, NONE}, {7, NONE}, {2, 4}, {7, 0}, {9, NONE}, {1, 2}, {3, 7}};
    start(UINT64_C(3) * BLOCK_SIZE);
    for (size_t i = 0; i < ARRAY_LENGTH(steps); i++) {
        ck_assert_int_eq(write_block(steps[i].written), steps[i].forgotten);
    }
    stop();
}

TEST(the_newest_block_always_stays)
{
    start(1);
    ck_assert_int_eq(write_block(5), NONE);
    ck_assert_int_eq(write_block(6), 5);
    stop();
}

TEST(a_store_that_fits_the_trail_stays_whole)
{
    start((uint64_t)BLOCK_COUNT * BLOCK_SIZE);
    for (uint32_t i = 0; i < 3 * BLOCK_COUNT; i++) {
        ck_assert_int_eq(write_block(i * i % BLOCK_COUNT), NONE);
    }
    stop();
}
