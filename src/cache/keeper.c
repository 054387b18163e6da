#include "cache/keeper.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "cache/favourites.h"
#include "cache/gauges.h"
#include "cache/journal.h"
#include "cache/sweep.h"
#include "cache/writer.h"

#include <stdlib.h>
#include <sys/param.h>

enum {
    ROUND_MS = 100,
    SWEEP_PAUSE_MS = 20,
    RETRY_MS = 5000,
    /* A disk must behave for this long before new trouble is news. */
    RECOVERED_MS = 10 * 60 * 1000,
    /* Saving ranks never writes more than this on average, however large the index. */
    RANK_BYTES_PER_MS = 128,
    IDLE_LENDING_DIVISOR = 16,
    SHEETS_PER_ROUND = 8,
};

/* A moment from which something is timed. */
struct timer {
    bool running;
    int64_t since_ms;
};

struct keeper {
    struct cache *cache;
    struct flash *flash; /* or NULL */
    struct lending *lending;
    struct sweep sweep;
    struct favourites favourites;
    struct gauges gauges;
    pthread_t thread;
    bool has_thread;

    struct timer unsaved;
    struct timer unsaved_ranks;
    struct timer failing;
    struct timer well;
    struct timer favoured;
    int64_t next_sweep_ms;
    unsigned disk_errors;
};

/* Whether the condition has held for that long. If so, the timer starts afresh. */
static bool has_lasted(struct timer *timer, bool condition, int64_t duration_ms, int64_t now_ms)
{
    if (!timer->running) {
        timer->since_ms = now_ms;
    }
    bool lasted = condition && now_ms - timer->since_ms >= duration_ms;
    timer->running = condition && !lasted;
    return lasted;
}

static void apply_hits(struct keeper *keeper)
{
    struct cache *cache = keeper->cache;
    uint64_t shards = atomic_exchange(&cache->shards_with_hits, 0);
    for (; shards != 0; shards &= shards - 1) {
        unsigned shard = (unsigned)__builtin_ctzll(shards);
        struct hit_log *log = &cache->hits[shard];
        uint64_t ids[STATE_HITS_PER_SHARD];
        index_lock(cache->index, id_of_shard(shard));
        unsigned count = log->count;
        memcpy(ids, log->ids, count * sizeof *ids);
        log->count = 0;
        log->round++;
        index_unlock(cache->index, id_of_shard(shard));
        for (unsigned i = 0; i < count; i++) {
            keeper->flash->ranks_changed |= engine_hit(&keeper->flash->engine, ids[i]);
        }
    }
}

static void lend(struct keeper *keeper, uint64_t id)
{
    struct cache *cache = keeper->cache;
    index_lock(cache->index, id);
    struct tier_item *item = tier_find(&cache->tier, id);
    struct cache_object *object = item != NULL ? cache_object_hold(item->object) : NULL;
    index_unlock(cache->index, id);

    bool wanted = keeper->lending != NULL && object != NULL && lending_wants(object->body);
    struct blob *body = wanted ? lending_copy(keeper->lending, object->body, id) : NULL;
    struct error error;
    struct cache_object *lent =
        body != NULL ? cache_object_alter(object, object->meta, body, &error) : NULL;
    if (lent != NULL) {
        index_lock(cache->index, id);
        item = tier_find(&cache->tier, id);
        if (item != NULL && item->object == object) {
            tier_put(&cache->tier, id, lent, item->sequence);
        }
        index_unlock(cache->index, id);
    }
    cache_object_release(&lent);
    blob_release(&body);
    cache_object_release(&object);
}

static void tidy_lending(struct keeper *keeper)
{
    if (keeper->lending == NULL) {
        return;
    }
    size_t count = 1;
    for (unsigned sheets = 0; sheets < SHEETS_PER_ROUND && count > 0; sheets++) {
        uint64_t ids[LENDING_BODIES_PER_SHEET];
        count = lending_tidy(keeper->lending, ids);
        for (size_t i = 0; i < count; i++) {
            lend(keeper, ids[i]);
        }
    }
    keeper->cache->idle_lent_bytes = lending_idle_bytes(keeper->lending);
}

static void apply_fact(struct keeper *keeper, const struct fact *fact)
{
    struct flash *flash = keeper->flash;
    if (fact->kind == FACT_SWEPT) {
        purges_apply(&keeper->cache->purges, fact);
    }
    if (flash == NULL) {
        return;
    }
    if (fact->kind == FACT_REMOVE) {
        engine_remove(&flash->engine, fact->value, false);
    } else if (fact->kind == FACT_REMOVE_PHOTO) {
        engine_remove_photo(&flash->engine, fact->value, false);
        flash->overdue = true; /* or a kill could bring back what the source has replaced */
    } else if (fact->kind == FACT_PLAN) {
        pins_commit(&keeper->cache->pins, fact->value);
        favourites_choose(&keeper->favourites, keeper->cache);
    }
    journal_add(flash, fact);
}

static void read_message(struct keeper *keeper, const struct message *message)
{
    struct flash *flash = keeper->flash;
    switch (message->kind) {
    case MESSAGE_WRITE:
        INVARIANT(flash != NULL);
        apply_hits(keeper);
        flash->engine.pinned_bytes = keeper->cache->pins.bytes;
        writer_store(flash, message->write);
        keeper->cache->queued_writes--;
        break;
    case MESSAGE_FACT:
        apply_fact(keeper, &message->fact);
        break;
    case MESSAGE_CLEAR:
        if (flash != NULL) {
            engine_clear(&flash->engine);
        }
        break;
    case MESSAGE_LEND:
        lend(keeper, message->fact.value);
        break;
    }
}

static void read_mail(struct keeper *keeper)
{
    struct flash *flash = keeper->flash;
    struct mail mail;
    mailbox_take(&keeper->cache->mailbox, &mail);
    if (flash != NULL && mail.overflowed) {
        flash->needs_checkpoint = true;
        engine_remove_all(&flash->engine, false);
    }
    for (size_t i = 0; i < mail.count; i++) {
        read_message(keeper, &mail.messages[i]);
    }
    free(mail.messages);

    struct error error;
    bool durable = flash == NULL || list_is_empty(&mail.commits) || journal_commit(flash, &error);
    for (struct list *link; (link = list_take_first(&mail.commits));) {
        struct cache_commit *commit = CONTAINER_OF(link, struct cache_commit, link);
        commit->done(commit, durable ? NULL : &error);
    }
}

/* Returns the milliseconds until the next step. */
static int64_t sweep(struct keeper *keeper, int64_t now_ms)
{
    struct purges *purges = &keeper->cache->purges;
    if (purges->latest_rule == 0) {
        return ROUND_MS;
    }
    bool urgent = purges->rule_count > PURGES_RULE_LIMIT / 4;
    if (urgent || now_ms >= keeper->next_sweep_ms) {
        struct fact swept;
        enum sweep_progress progress = sweep_step(&keeper->sweep, keeper->cache, &swept);
        if (progress == SWEEP_ENDED) {
            read_mail(keeper);
            apply_fact(keeper, &swept);
        }
        /* What cannot be read must be dropped, so hurrying through an outage empties the cache. */
        int64_t pause_ms = progress == SWEEP_STALLED ? RETRY_MS : SWEEP_PAUSE_MS;
        keeper->next_sweep_ms = now_ms + pause_ms;
    }
    return urgent ? 0 : MIN(keeper->next_sweep_ms - now_ms, ROUND_MS);
}

static void save_what_is_due(struct keeper *keeper, int64_t now_ms)
{
    struct flash *flash = keeper->flash;
    const struct config_cache *config = &keeper->cache->config;
    int64_t checkpoint_bytes = (int64_t)flash->checkpoint_pages * 2 * GEOMETRY_PAGE;
    int64_t ranks_ms = MAX(config->checkpoint_interval, checkpoint_bytes / RANK_BYTES_PER_MS);
    bool failing = keeper->cache->failing;
    bool retry = has_lasted(&keeper->failing, failing, RETRY_MS, now_ms);
    bool ranks =
        has_lasted(&keeper->unsaved_ranks, flash->ranks_changed && !failing, ranks_ms, now_ms);
    bool flush = has_lasted(&keeper->unsaved, flash->unsaved && !failing,
                            config->flush_interval - 2 * ROUND_MS, now_ms);
    struct error error;
    if (retry || ranks) {
        journal_checkpoint(flash, &error);
    } else if (flush) {
        writer_flush(flash);
        journal_commit(flash, &error);
    } else if (failing) {
        writer_flush(flash); /* which only lets go of the objects */
    }
    journal_tend(flash);
}

static void watch_health(struct keeper *keeper, int64_t now_ms)
{
    struct cache *cache = keeper->cache;
    unsigned disk_errors = cache->disk_errors;
    bool mending = cache->complained && disk_errors == keeper->disk_errors;
    keeper->disk_errors = disk_errors;
    if (has_lasted(&keeper->well, mending, RECOVERED_MS, now_ms)) {
        cache->complained = false;
        log_info("the flash store works again");
    }
}

int64_t keeper_work(struct keeper *keeper, int64_t now_ms)
{
    struct cache *cache = keeper->cache;
    if (keeper->flash != NULL && keeper->flash->needs_checkpoint) {
        journal_tend(keeper->flash);
    }
    read_mail(keeper);
    int64_t pause_ms = sweep(keeper, now_ms);
    if (keeper->flash != NULL) {
        apply_hits(keeper);
        save_what_is_due(keeper, now_ms);
        watch_health(keeper, now_ms);
        /* Favourites that were purged and fetched again return in this way. */
        if (has_lasted(&keeper->favoured, cache->pins.count > 0, cache->config.checkpoint_interval,
                       now_ms)) {
            favourites_choose(&keeper->favourites, cache);
        }
        if (favourites_step(&keeper->favourites, cache)) {
            pause_ms = 0;
        }
    }
    tidy_lending(keeper);
    gauges_update(&keeper->gauges, cache);
    state_trim_memory(cache, 0);
    return pause_ms;
}

static void *run(void *argument)
{
    struct keeper *keeper = argument;
    while (mailbox_wait(&keeper->cache->mailbox, keeper_work(keeper, clock_steady_ms()))) {
    }
    return NULL;
}

struct keeper *keeper_create(struct cache *cache)
{
    struct keeper *keeper = MEMORY_NEW(struct keeper);
    keeper->cache = cache;
    keeper->flash = cache->flash;
    keeper->lending = lending_create(cache->config.memory / IDLE_LENDING_DIVISOR);
    gauges_update(&keeper->gauges, cache);
    favourites_choose(&keeper->favourites, cache);
    return keeper;
}

bool keeper_start(struct keeper *keeper, struct error *error)
{
    keeper->has_thread = workers_start_thread(&keeper->thread, "cache-keeper", run, keeper, error);
    return keeper->has_thread;
}

static void finish(struct keeper *keeper)
{
    if (keeper->has_thread) {
        mailbox_close(&keeper->cache->mailbox);
        pthread_join(keeper->thread, NULL);
    }
    read_mail(keeper);
    if (keeper->flash != NULL) {
        struct error error;
        apply_hits(keeper);
        if (!journal_checkpoint(keeper->flash, &error)) {
            log_warning("the cache could not be saved: %s", error.message);
        }
    }
    gauges_update(&keeper->gauges, keeper->cache);
}

void keeper_destroy(struct keeper **keeper)
{
    if (*keeper == NULL) {
        return;
    }
    finish(*keeper);
    favourites_release(&(*keeper)->favourites);
    sweep_release(&(*keeper)->sweep);
    lending_destroy(&(*keeper)->lending);
    free(*keeper);
    *keeper = NULL;
}
