#include "cache/store/catalogue.h"

#include "base/bytes.h"
#include "base/hash.h"
#include "base/memory.h"
#include "base/random.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/param.h>

enum {
    AT_CHECKSUM = 0,
    AT_NEXT_BLOCK = 8,
    AT_LENGTH = 12,
    AT_FACTS = 14,
    PAGE_ROOM = GEOMETRY_PAGE - AT_FACTS,
    COPIES = 2,
    PAGES_PER_READ = 64,
};

static uint64_t pages_per_block(const struct stripe *stripe)
{
    return stripe->label.block_size / COPIES / GEOMETRY_PAGE;
}

static uint64_t offset_of(const struct stripe *stripe, uint64_t page, unsigned copy)
{
    uint64_t per_block = pages_per_block(stripe);
    return (copy * per_block + page % per_block) * GEOMETRY_PAGE;
}

/* It binds the page to its chain and its place there. */
static uint64_t checksum_of(const char *page, uint64_t seed, uint64_t number)
{
    return hash_bytes(page + AT_NEXT_BLOCK, GEOMETRY_PAGE - AT_NEXT_BLOCK, seed + number);
}

void catalogue_release(struct catalogue *catalogue)
{
    free(catalogue->blocks);
    free(catalogue->pending);
}

void catalogue_add_block(struct catalogue *catalogue, uint32_t block)
{
    catalogue->blocks = memory_resize(catalogue->blocks, catalogue->block_count + 1, sizeof block);
    catalogue->blocks[catalogue->block_count++] = block;
}

uint64_t catalogue_pages_for(uint64_t facts)
{
    return facts / (PAGE_ROOM / FACT_SIZE_LIMIT) + 1;
}

/* A block's last page names the next block, so that one is needed as soon as this one is full. */
size_t catalogue_blocks_for(const struct catalogue *catalogue, uint64_t pages)
{
    return pages / pages_per_block(catalogue->stripe) + 1;
}

size_t catalogue_blocks_needed(const struct catalogue *catalogue)
{
    return catalogue->first +
           catalogue_blocks_for(catalogue, catalogue->pages_written + catalogue->pending_count);
}

static char *pending_page(const struct catalogue *catalogue, size_t place)
{
    return catalogue->pending + place * GEOMETRY_PAGE;
}

static void add_page(struct catalogue *catalogue)
{
    if (catalogue->pending_count == catalogue->pending_capacity) {
        catalogue->pending_capacity = 2 * catalogue->pending_capacity + 1;
        catalogue->pending =
            memory_resize(catalogue->pending, catalogue->pending_capacity, GEOMETRY_PAGE);
    }
    memset(pending_page(catalogue, catalogue->pending_count++), 0, GEOMETRY_PAGE);
}

bool catalogue_page_has_room(const struct catalogue *catalogue)
{
    if (catalogue->pending_count == 0) {
        return false;
    }
    const char *page = pending_page(catalogue, catalogue->pending_count - 1);
    return bytes_get_16(page + AT_LENGTH) + FACT_SIZE_LIMIT <= PAGE_ROOM;
}

void catalogue_add(struct catalogue *catalogue, const struct fact *fact)
{
    if (!catalogue_page_has_room(catalogue)) {
        add_page(catalogue);
    }
    char *page = pending_page(catalogue, catalogue->pending_count - 1);
    size_t length = bytes_get_16(page + AT_LENGTH);
    length += fact_encode(fact, page + AT_FACTS + length);
    bytes_put_16(page + AT_LENGTH, (uint16_t)length);
}

/* Writes pages that all belong in one block. */
static bool write_pages(struct catalogue *catalogue, char *pages, size_t count, struct error *error)
{
    struct stripe *stripe = catalogue->stripe;
    uint64_t first = catalogue->pages_written;
    const uint32_t *block = &catalogue->blocks[catalogue->first + first / pages_per_block(stripe)];
    for (size_t i = 0; i < count; i++) {
        char *page = pages + i * GEOMETRY_PAGE;
        bool is_last = (first + i + 1) % pages_per_block(stripe) == 0;
        bytes_put_32(page + AT_NEXT_BLOCK, is_last ? block[1] : ENGINE_NO_BLOCK);
        bytes_put_64(page + AT_CHECKSUM, checksum_of(page, catalogue->seed, first + i));
    }
    for (unsigned copy = 0; copy < COPIES; copy++) {
        if (!stripe_write(stripe, *block, offset_of(stripe, first, copy), pages,
                          count * GEOMETRY_PAGE, error)) {
            return false;
        }
    }
    catalogue->pages_written += count;
    return true;
}

bool catalogue_write(struct catalogue *catalogue, struct error *error)
{
    if (catalogue_blocks_needed(catalogue) > catalogue->block_count) {
        return error_set(error, ERROR_LIMIT, "cache.size leaves no room for the catalogue");
    }
    uint64_t per_block = pages_per_block(catalogue->stripe);
    size_t total = catalogue->pending_count;
    catalogue->pending_count = 0;
    for (size_t done = 0; done < total;) {
        size_t count = MIN(total - done, per_block - catalogue->pages_written % per_block);
        if (!write_pages(catalogue, pending_page(catalogue, done), count, error)) {
            return false;
        }
        done += count;
    }
    return true;
}

void catalogue_restart(struct catalogue *catalogue)
{
    if (catalogue->labelled) {
        catalogue->first += catalogue_blocks_for(catalogue, catalogue->pages_written);
    }
    catalogue->labelled = false;
    catalogue->seed = random_secret();
    catalogue->pages_written = 0;
    catalogue->pending_count = 0;
}

bool catalogue_commit(struct catalogue *catalogue, struct error *error)
{
    struct stripe *stripe = catalogue->stripe;
    if (!stripe->disk->sync(stripe->disk, error)) {
        return false;
    }
    stripe->label.durable_pages = catalogue->pages_written;
    if (catalogue->labelled) {
        return stripe_touch_label(stripe, error);
    }
    stripe->label.catalogue_block = catalogue->blocks[catalogue->first];
    stripe->label.catalogue_seed = catalogue->seed;
    catalogue->labelled = true;
    return stripe_save_label(stripe, error);
}

uint32_t catalogue_take_old_block(struct catalogue *catalogue)
{
    if (catalogue->first == 0) {
        return ENGINE_NO_BLOCK;
    }
    uint32_t *place = &catalogue->blocks[--catalogue->first];
    uint32_t block = *place;
    memmove(place, place + 1, (--catalogue->block_count - catalogue->first) * sizeof block);
    return block;
}

/* Reading */

struct reading {
    const struct stripe *stripe;
    const struct label *label;
    struct catalogue_reader *reader;
    uint32_t block;
    char *batch; /* first copies from `batch_start` on, read ahead */
    uint64_t batch_start;
    uint64_t batch_end;
    char single[COPIES][GEOMETRY_PAGE];
};

static bool is_intact(const struct reading *reading, const char *page, uint64_t number)
{
    return bytes_get_64(page + AT_CHECKSUM) ==
               checksum_of(page, reading->label->catalogue_seed, number) &&
           bytes_get_16(page + AT_LENGTH) <= PAGE_ROOM;
}

static const char *read_single(struct reading *reading, uint64_t number, unsigned copy)
{
    struct error ignored;
    char *page = reading->single[copy];
    bool read =
        stripe_read(reading->stripe, reading->block, offset_of(reading->stripe, number, copy), page,
                    GEOMETRY_PAGE, &ignored);
    return read && is_intact(reading, page, number) ? page : NULL;
}

static const char *read_first_copy(struct reading *reading, uint64_t number)
{
    if (number >= reading->batch_end) {
        uint64_t per_block = pages_per_block(reading->stripe);
        uint64_t count = MIN(PAGES_PER_READ, per_block - number % per_block);
        struct error ignored;
        if (!stripe_read(reading->stripe, reading->block, offset_of(reading->stripe, number, 0),
                         reading->batch, count * GEOMETRY_PAGE, &ignored)) {
            return read_single(reading, number, 0);
        }
        reading->batch_start = number;
        reading->batch_end = number + count;
    }
    const char *page = reading->batch + (number - reading->batch_start) * GEOMETRY_PAGE;
    return is_intact(reading, page, number) ? page : NULL;
}

/* Either copy that is intact, or NULL. */
static const char *read_page(struct reading *reading, uint64_t number)
{
    const char *first = read_first_copy(reading, number);
    if (first != NULL && !reading->reader->checks_both_copies) {
        return first;
    }
    const char *second = read_single(reading, number, 1);
    if ((first == NULL) != (second == NULL) && number < reading->label->durable_pages) {
        reading->reader->damaged_copies++;
    }
    return first != NULL ? first : second;
}

static bool replay_page(struct catalogue_reader *reader, const char *page)
{
    struct text rest = {page + AT_FACTS, bytes_get_16(page + AT_LENGTH)};
    while (rest.length > 0) {
        struct fact fact;
        if (!fact_decode(&rest, &fact) || !reader->fact(reader, &fact)) {
            return false;
        }
    }
    return true;
}

/* False if a page makes no sense; the chain ends at the first that is missing. */
static bool replay_chain(struct reading *reading)
{
    struct catalogue_reader *reader = reading->reader;
    uint64_t per_block = pages_per_block(reading->stripe);
    for (reader->pages = 0; reading->block < reading->label->block_count;) {
        if (reader->pages % per_block == 0 && reader->block != NULL) {
            reader->block(reader, reading->block);
        }
        const char *page = read_page(reading, reader->pages);
        if (page == NULL) {
            return true;
        }
        if (!replay_page(reader, page)) {
            return false;
        }
        if (++reader->pages % per_block == 0) {
            reading->block = bytes_get_32(page + AT_NEXT_BLOCK);
        }
    }
    return false;
}

bool catalogue_read(const struct stripe *stripe, const struct label *label,
                    struct catalogue_reader *reader, struct error *error)
{
    struct reading reading = {
        .stripe = stripe,
        .label = label,
        .reader = reader,
        .block = label->catalogue_block,
        .batch = memory_allocate(MIN(PAGES_PER_READ, pages_per_block(stripe)), GEOMETRY_PAGE)};
    reader->damaged_copies = 0;
    bool sensible = replay_chain(&reading);
    free(reading.batch);
    return (sensible && reader->pages >= label->durable_pages) ||
           error_set(error, ERROR_DAMAGED, "page %" PRIu64 " of the catalogue in %s is lost",
                     reader->pages, stripe->disk->name(stripe->disk, 0));
}
