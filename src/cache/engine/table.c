#include "cache/engine/table.h"

#include "base/memory.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

enum {
    ROWS_PER_BUCKET = 128, /* on average: enough to dwarf a bucket's own cost */
    GROWTH_ROWS = 4,
    GUESS_MARGIN = 12,
};

static char *row_at(const struct table *table, const struct table_bucket *bucket, size_t place)
{
    return bucket->rows + place * table->row_size;
}

static uint64_t id_at(const struct table *table, const struct table_bucket *bucket, size_t place)
{
    uint64_t id;
    memcpy(&id, row_at(table, bucket, place), sizeof id);
    return id;
}

static struct table_bucket *bucket_of(const struct table *table, uint64_t id)
{
    size_t number = id_within_shard(id) & (2 * table->round - 1);
    return &table->buckets[number < table->bucket_count ? number : number - table->round];
}

/* The place of the first row whose id is at least `id`. Ids are hashes, so a guess comes close. */
static size_t place_of(const struct table *table, const struct table_bucket *bucket, uint64_t id)
{
    size_t guess = (size_t)(((id >> 32) * bucket->count) >> 32);
    size_t low = 0;
    size_t high = bucket->count;
    if (guess >= GUESS_MARGIN && id_at(table, bucket, guess - GUESS_MARGIN) < id) {
        low = guess - GUESS_MARGIN;
    }
    if (guess + GUESS_MARGIN < high && id_at(table, bucket, guess + GUESS_MARGIN) >= id) {
        high = guess + GUESS_MARGIN;
    }
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (id_at(table, bucket, middle) < id) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

static bool holds(const struct table *table, const struct table_bucket *bucket, size_t place,
                  uint64_t id)
{
    return place < bucket->count && id_at(table, bucket, place) == id;
}

/* Leaves room for at least one more row, and for few more than that. */
static void fit(const struct table *table, struct table_bucket *bucket)
{
    /* One photo's variants can swell a bucket, and copying it every few rows would be quadratic. */
    uint32_t step = MAX(GROWTH_ROWS, bucket->count / ROWS_PER_BUCKET);
    if (bucket->count < bucket->capacity && bucket->capacity - bucket->count <= 2 * step) {
        return;
    }
    bucket->capacity = bucket->count - bucket->count % GROWTH_ROWS + step;
    /* Resizing in place would leave slivers in the heap that no bucket can use. */
    char *rows = memory_resize(NULL, bucket->capacity, table->row_size);
    if (bucket->count > 0) {
        memcpy(rows, bucket->rows, bucket->count * table->row_size);
    }
    free(bucket->rows);
    bucket->rows = rows;
}

static void add_bucket(struct table *table)
{
    if (table->bucket_count == table->round) {
        table->buckets = memory_resize(table->buckets, 2 * table->round, sizeof *table->buckets);
    }
    struct table_bucket *old = &table->buckets[table->bucket_count - table->round];
    struct table_bucket *new = &table->buckets[table->bucket_count++];
    *new = (struct table_bucket){0};

    size_t count = old->count;
    old->count = 0;
    for (size_t place = 0; place < count; place++) {
        struct table_bucket *home = bucket_of(table, id_at(table, old, place));
        if (home == new) {
            fit(table, new);
        }
        memmove(row_at(table, home, home->count++), row_at(table, old, place), table->row_size);
    }
    fit(table, old);
    if (table->bucket_count == 2 * table->round) {
        table->round *= 2;
    }
}

void table_init(struct table *table, size_t row_size)
{
    *table = (struct table){.bucket_count = 1, .round = 1, .row_size = row_size};
    table->buckets = MEMORY_NEW(struct table_bucket);
}

void table_release(struct table *table)
{
    for (size_t i = 0; i < table->bucket_count; i++) {
        free(table->buckets[i].rows);
    }
    free(table->buckets);
    *table = (struct table){0};
}

void *table_find(const struct table *table, uint64_t id)
{
    const struct table_bucket *bucket = bucket_of(table, id);
    size_t place = place_of(table, bucket, id);
    return holds(table, bucket, place, id) ? row_at(table, bucket, place) : NULL;
}

void *table_put(struct table *table, uint64_t id)
{
    if (table->count >= table->bucket_count * ROWS_PER_BUCKET) {
        add_bucket(table);
    }
    struct table_bucket *bucket = bucket_of(table, id);
    size_t place = place_of(table, bucket, id);
    if (holds(table, bucket, place, id)) {
        return row_at(table, bucket, place);
    }
    fit(table, bucket);
    char *row = row_at(table, bucket, place);
    memmove(row + table->row_size, row, (bucket->count - place) * table->row_size);
    memset(row, 0, table->row_size);
    memcpy(row, &id, sizeof id);
    bucket->count++;
    table->count++;
    return row;
}

bool table_remove(struct table *table, uint64_t id)
{
    struct table_bucket *bucket = bucket_of(table, id);
    size_t place = place_of(table, bucket, id);
    if (!holds(table, bucket, place, id)) {
        return false;
    }
    bucket->count--;
    table->count--;
    char *row = row_at(table, bucket, place);
    memmove(row, row + table->row_size, (bucket->count - place) * table->row_size);
    fit(table, bucket);
    return true;
}

void *table_find_photo(const struct table *table, uint64_t id, size_t *count)
{
    const struct table_bucket *bucket = bucket_of(table, id);
    uint64_t last = id | ID_VARIANT_MASK;
    size_t first = place_of(table, bucket, id_photo(id));
    size_t end = place_of(table, bucket, last);
    *count = end + holds(table, bucket, end, last) - first;
    return *count > 0 ? row_at(table, bucket, first) : NULL;
}

void table_filter(struct table *table, bool (*keep)(void *row, void *context), void *context)
{
    for (size_t i = 0; i < table->bucket_count; i++) {
        struct table_bucket *bucket = &table->buckets[i];
        uint32_t kept = 0;
        for (size_t place = 0; place < bucket->count; place++) {
            char *row = row_at(table, bucket, place);
            if (keep(row, context)) {
                memmove(row_at(table, bucket, kept++), row, table->row_size);
            }
        }
        table->count -= bucket->count - kept;
        bucket->count = kept;
        fit(table, bucket);
    }
}
