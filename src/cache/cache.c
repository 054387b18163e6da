/* Opening and closing. The rest of cache.h is in lookup.c and change.c. */
#include "cache/cache.h"

#include "cache/flash.h"
#include "cache/keeper.h"
#include "cache/opening.h"

#include <sys/param.h>

enum { READ_QUEUE_LIMIT = 16384 };

static bool start_threads(struct cache *cache, struct error *error)
{
    if (cache->flash != NULL) {
        cache->readers =
            workers_create("cache-read", (size_t)cache->config.io_threads, READ_QUEUE_LIMIT, error);
        if (cache->readers == NULL) {
            return false;
        }
    }
    return keeper_start(cache->keeper, error);
}

bool cache_names_a_store(const struct config_cache *config)
{
    return config->dir != NULL || config->devices.count > 0;
}

bool cache_check(const struct config_cache *config, struct error *error)
{
    struct geometry geometry;
    unsigned parts = config->devices.count > 0 ? (unsigned)config->devices.count : 1;
    return !cache_names_a_store(config) || geometry_derive(&geometry, config, parts, 0, error);
}

struct cache *cache_open(const struct config_cache *config,
                         const struct cache_environment *environment, struct error *error)
{
    struct cache_environment chosen =
        environment != NULL ? *environment : (struct cache_environment){0};
    struct cache *cache = state_create(config);
    bool has_store = chosen.disk != NULL || cache_names_a_store(config);
    bool opened = !has_store || opening_run(cache, config, chosen.disk, error);
    if (opened) {
        cache->keeper = keeper_create(cache);
        opened = chosen.manual || start_threads(cache, error);
    }
    if (!opened) {
        cache_close(&cache);
    }
    return cache;
}

void cache_close(struct cache **cache)
{
    if (*cache == NULL) {
        return;
    }
    workers_destroy(&(*cache)->readers);
    keeper_destroy(&(*cache)->keeper);
    flash_close(&(*cache)->flash);
    state_destroy(cache);
}

void cache_work(struct cache *cache, int64_t now_ms)
{
    keeper_work(cache->keeper, now_ms);
}

bool cache_is_healthy(const struct cache *cache)
{
    return !cache->failing;
}

uint64_t cache_object_memory(const struct cache *cache)
{
    return (uint64_t)MAX(cache->object_memory, 0);
}
