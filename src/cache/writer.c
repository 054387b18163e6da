/*
 * The write buffer of an open block is a list of pieces of objects, which the memory tier goes on
 * serving. They are copied together only to be written.
 */
#include "cache/writer.h"

#include "base/memory.h"
#include "base/metrics.h"
#include "base/random.h"
#include "cache/journal.h"

#include <stdlib.h>
#include <sys/param.h>

enum { HEAD_LIMIT = 1 << 20 };

struct piece {
    struct list link;
    struct write *write;
    uint64_t from;
    uint64_t length;
};

struct block_buffer {
    struct list link;
    uint32_t block;
    uint64_t written;   /* bytes of the block */
    uint64_t held;      /* memory that writing the pieces would free */
    uint64_t last_free; /* see struct flash */
    bool urgent;        /* a crash would lose a pinned object that was safe before */
    struct list pieces;
};

/* A run of bytes being written to a block through the staging buffer. */
struct output {
    struct flash *flash;
    struct block_buffer *buffer;
    size_t staged;
    bool failed;
};

static struct flash *flash_of(struct engine_medium *medium)
{
    return CONTAINER_OF(medium, struct flash, medium);
}

static struct write *write_of(struct engine_write *write)
{
    return CONTAINER_OF(write, struct write, engine);
}

static struct block_buffer *buffer_of(struct flash *flash, uint32_t block)
{
    for (struct list *link = flash->buffers.next;; link = link->next) {
        INVARIANT(link != &flash->buffers);
        struct block_buffer *buffer = CONTAINER_OF(link, struct block_buffer, link);
        if (buffer->block == block) {
            return buffer;
        }
    }
}

/* Ends a write: the object is on flash now, or will not be. */
static void finish(struct flash *flash, struct write *write)
{
    struct cache *cache = flash->cache;
    uint64_t id = write->engine.id;
    struct table *entries = index_lock(cache->index, id);
    struct tier_item *item = tier_find(&cache->tier, id);
    if (item != NULL && item->write == write) {
        const struct index_entry *entry = index_find_alive(entries, id);
        if (write->failed) {
            state_drop_flash_copy(cache, entries, id);
            if (cache->failing) {
                state_shed(item);
            }
        } else if (entry != NULL) {
            struct fact fact = fact_of_entry(entry);
            fact.entry.rank = 0; /* ranks mean something within a checkpoint only */
            journal_add(flash, &fact);
        }
        tier_set_write(&cache->tier, item, NULL);
        /* What was read only to be written again has no claim to memory. */
        bool passing = write->was_read && item->hits == 0 && item->object == write->object;
        if (!item->favoured && (passing || !state_fits_memory(cache, item->object))) {
            tier_remove(&cache->tier, item);
        }
    }
    index_unlock(cache->index, id);
    state_destroy_write(cache, write);
}

static void write_staged(struct output *output)
{
    struct flash *flash = output->flash;
    struct error error;
    output->failed |= flash->cache->failing;
    if (!output->failed &&
        !stripe_write(&flash->stripe, output->buffer->block, output->buffer->written,
                      flash->staging, output->staged, &error)) {
        journal_fail(flash, &error);
        output->failed = true;
    }
    output->buffer->written += output->staged;
    output->staged = 0;
}

/* Outputs `count` bytes, or as many zeros if `bytes` is NULL. */
static void emit(struct output *output, const char *bytes, uint64_t count)
{
    uint64_t room = output->flash->engine.geometry.write_size;
    for (uint64_t done = 0; done < count;) {
        size_t length = MIN(count - done, room - output->staged);
        char *place = output->flash->staging + output->staged;
        if (bytes != NULL) {
            memcpy(place, bytes + done, length);
        } else {
            memset(place, 0, length);
        }
        done += length;
        output->staged += length;
        if (output->staged == room) {
            write_staged(output);
        }
    }
}

/* Outputs what the piece has of `length` bytes that lie at `start` in the record. */
static void emit_overlap(struct output *output, const struct piece *piece, const char *bytes,
                         uint64_t start, uint64_t length)
{
    uint64_t from = MAX(start, piece->from);
    uint64_t to = MIN(start + length, piece->from + piece->length);
    if (from < to) {
        emit(output, bytes != NULL ? bytes + (from - start) : NULL, to - from);
    }
}

static void emit_piece(struct output *output, const struct piece *piece)
{
    const struct write *write = piece->write;
    const struct blob *body = write->object->body;
    uint64_t end = record_size(write->object);
    uint64_t head_size = end - body->length;
    if (piece->from < head_size) {
        struct buffer *head = &output->flash->head;
        record_encode_head(head, write->object, write->sequence, write->generation);
        emit_overlap(output, piece, head->data, 0, head_size);
    }
    emit_overlap(output, piece, body->data, head_size, body->length);
    emit_overlap(output, piece, NULL, end, index_size_of(write->engine.size_code) - end);
}

static bool is_last(const struct piece *piece)
{
    return piece->from + piece->length == index_size_of(piece->write->engine.size_code);
}

static void write_buffer(struct flash *flash, struct block_buffer *buffer)
{
    struct list *pieces = &buffer->pieces;
    if (list_is_empty(pieces)) {
        return;
    }
    journal_before_overwriting(flash, buffer->last_free);
    struct output output = {.flash = flash, .buffer = buffer};
    LIST_EACH (link, pieces) {
        emit_piece(&output, CONTAINER_OF(link, struct piece, link));
    }
    emit(&output, NULL, geometry_whole_pages(output.staged) - output.staged);
    if (output.staged > 0) {
        write_staged(&output);
    }
    for (struct list *link; (link = list_take_first(pieces));) {
        struct piece *piece = CONTAINER_OF(link, struct piece, link);
        piece->write->failed |= output.failed;
        if (is_last(piece)) {
            finish(flash, piece->write);
        }
        free(piece);
    }
    flash->buffered_bytes -= buffer->held;
    buffer->held = 0;
    buffer->urgent = false;
    flash->overdue = true;
}

/* The engine's callbacks */

static bool is_pinned(struct engine_medium *medium, const struct index_entry *entry)
{
    struct pins *pins = &flash_of(medium)->cache->pins;
    return pins->count > 0 && pins_protect(pins, entry->id, entry->size_code);
}

/* A copy in memory saves the read, and brings its renewed meta to flash. */
static struct engine_write *rescue(struct engine_medium *medium, const struct index_entry *entry)
{
    struct cache *cache = flash_of(medium)->cache;
    uint64_t id = entry->id;
    struct write *write = NULL;
    struct table *entries = index_lock(cache->index, id);
    bool in_memory = tier_find(&cache->tier, id) != NULL;
    struct tier_item *item = cache->failing ? NULL : state_load_item(cache, entries, id);
    if (item != NULL && index_find_alive(entries, id) != NULL) {
        write = state_create_write(cache, id, item->object, item->sequence);
        write->was_read = !in_memory;
        tier_set_write(&cache->tier, item, write);
    }
    index_unlock(cache->index, id);
    state_trim_memory(cache, 0);
    return write != NULL ? &write->engine : NULL;
}

static bool is_wanted(struct cache *cache, const struct write *write)
{
    const struct tier_item *item = tier_find(&cache->tier, write->engine.id);
    return item != NULL && item->write == write;
}

static bool claim(struct engine_medium *medium, struct engine_write *claimed,
                  const struct index_entry *entry)
{
    struct flash *flash = flash_of(medium);
    struct write *write = write_of(claimed);
    if (!is_wanted(flash->cache, write)) {
        return false;
    }
    write->placed = true;
    write->generation = stripe_generation_at(&flash->stripe, index_entry_address(entry));
    if (claimed->former.id == 0) {
        flash->bytes_admitted += write->object->body->length;
        flash->early_hits = write->early_hits;
    }
    return true;
}

static void abandon(struct engine_medium *medium, struct engine_write *write)
{
    write_of(write)->failed = true;
    finish(flash_of(medium), write_of(write));
}

static void append(struct engine_medium *medium, struct engine_write *write, uint32_t block,
                   uint64_t from, uint64_t length)
{
    struct flash *flash = flash_of(medium);
    struct block_buffer *buffer = buffer_of(flash, block);
    struct piece *piece = MEMORY_NEW(struct piece);
    *piece = (struct piece){.write = write_of(write), .from = from, .length = length};
    list_append(&buffer->pieces, &piece->link);
    if (is_last(piece)) {
        uint64_t charge = state_write_charge(piece->write);
        buffer->held += charge;
        buffer->urgent |= write->former.id != 0 && pins_contain(&flash->cache->pins, write->id);
        flash->buffered_bytes += charge;
    }
    flash->unsaved = true;
}

static void open_block(struct engine_medium *medium, uint32_t block, uint32_t previous,
                       double position)
{
    struct flash *flash = flash_of(medium);
    struct stripe_block *blocks = flash->stripe.blocks;
    blocks[block].generation = ++flash->last_generation;
    blocks[block].next = ENGINE_NO_BLOCK;
    if (previous != ENGINE_NO_BLOCK) {
        blocks[previous].next = block;
    }
    struct block_buffer *buffer = MEMORY_NEW(struct block_buffer);
    *buffer = (struct block_buffer){.block = block, .last_free = flash->last_free};
    list_init(&buffer->pieces);
    list_append(&flash->buffers, &buffer->link);
    struct fact fact = {FACT_OPEN, .block = {block, flash->last_generation, previous,
                                             (uint64_t)(position * FACT_POSITION_SCALE)}};
    journal_add(flash, &fact);
}

static void seal_block(struct engine_medium *medium, uint32_t block)
{
    struct flash *flash = flash_of(medium);
    struct block_buffer *buffer = buffer_of(flash, block);
    write_buffer(flash, buffer);
    trail_extend(&flash->trail, &flash->stripe, block);
    list_remove(&buffer->link);
    free(buffer);
}

static void release_block(struct engine_medium *medium, uint32_t block)
{
    journal_add(flash_of(medium), &(struct fact){FACT_FREE, .block.number = block});
}

void writer_init(struct flash *flash)
{
    flash->medium = (struct engine_medium){.is_pinned = is_pinned,
                                           .rescue = rescue,
                                           .claim = claim,
                                           .abandon = abandon,
                                           .append = append,
                                           .open = open_block,
                                           .seal = seal_block,
                                           .release = release_block};
    list_init(&flash->buffers);
    flash->head = buffer_with_limit(HEAD_LIMIT);
    flash->staging = aligned_alloc(GEOMETRY_PAGE, flash->engine.geometry.write_size);
    INVARIANT(flash->staging != NULL);
    trail_init(&flash->trail, &flash->stripe, (uint64_t)flash->cache->config.page_cache_writes);
    /* Random, as a crash may lose all memory of the last; halved, so that it never wraps to 0. */
    flash->last_generation = random_secret() / 2;
}

void writer_release(struct flash *flash)
{
    for (struct list *link; (link = list_take_first(&flash->buffers));) {
        struct block_buffer *buffer = CONTAINER_OF(link, struct block_buffer, link);
        INVARIANT(list_is_empty(&buffer->pieces));
        free(buffer);
    }
    buffer_release(&flash->head);
    free(flash->staging);
    trail_release(&flash->trail);
}

/* The urgent buffer, or else the one that holds the most memory, or NULL if none holds any. */
static struct block_buffer *most_pressing(struct flash *flash)
{
    struct block_buffer *fullest = NULL;
    for (struct list *link = flash->buffers.next; link != &flash->buffers; link = link->next) {
        struct block_buffer *buffer = CONTAINER_OF(link, struct block_buffer, link);
        if (buffer->urgent) {
            return buffer;
        }
        if (buffer->held > (fullest != NULL ? fullest->held : 0)) {
            fullest = buffer;
        }
    }
    return fullest;
}

static void flush_down_to(struct flash *flash, uint64_t bytes)
{
    for (struct block_buffer *buffer;
         (buffer = most_pressing(flash)) && (buffer->urgent || flash->buffered_bytes > bytes);) {
        if (buffer->written == 0) {
            stripe_forget(&flash->stripe, buffer->block);
        }
        write_buffer(flash, buffer);
        engine_pad(&flash->engine, buffer->block);
    }
}

void writer_flush(struct flash *flash)
{
    flush_down_to(flash, 0);
}

void writer_relieve(struct flash *flash)
{
    flush_down_to(flash, MIN(flash->engine.geometry.buffer_memory,
                             (uint64_t)flash->cache->object_memory / 2));
}

void writer_store(struct flash *flash, struct write *write)
{
    struct cache *cache = flash->cache;
    uint64_t id = write->engine.id;
    index_lock(cache->index, id);
    bool wanted = is_wanted(cache, write);
    index_unlock(cache->index, id);
    if (!wanted || cache->failing) {
        abandon(&flash->medium, &write->engine);
        return;
    }
    flash->early_hits = 0;
    engine_insert(&flash->engine, &write->engine);
    for (; flash->early_hits > 0; flash->early_hits--) {
        engine_hit(&flash->engine, id);
    }
    writer_relieve(flash);
}
