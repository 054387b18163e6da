#include "haystack/state.h"

#include "base/clock.h"
#include "base/memory.h"
#include "base/workers.h"
#include "haystack/sizes.h"
#include "haystack/upkeep.h"
#include "http/headers.h"

#include <stdlib.h>

/* With one machine the name is fixed, so that its volumes follow it to any host and port. */
#define ONLY_MACHINE "local"

enum { SIZES_ALLOWANCE = 16 << 20 };

static const struct {
    const char *name;
    size_t threads;
    size_t queue_limit;
} pool_plans[HAYSTACK_POOL_COUNT] = {
    [HAYSTACK_POOL_CHORES] = {"store-chore", 4, 64},
    [HAYSTACK_POOL_WRITES] = {"store-write", 16, 1024},
    [HAYSTACK_POOL_DELETES] = {"store-delete", 16, 1024},
    [HAYSTACK_POOL_PUSHES] = {"store-push", 2, 65536},
    [HAYSTACK_POOL_RELAYS] = {"store-relay", 16, 1024},
    [HAYSTACK_POOL_PEERS] = {"store-peer", 16, 1024},
    [HAYSTACK_POOL_READS] = {"store-read", 32, 16384},
};

static bool check_url(const struct config *config, const void *field, const char *url,
                      struct error *error)
{
    struct text text = text_of(url);
    return url == NULL || text_starts_with(text, TEXT("http://")) ||
           text_starts_with(text, TEXT("https://")) ||
           config_refuse(config, field, error, "\"%s\" must start with http:// or https://", url);
}

static bool check_urls(const struct config *config, const struct config_list *urls,
                       struct error *error)
{
    for (size_t i = 0; i < urls->count; i++) {
        if (!check_url(config, urls, urls->items[i], error)) {
            return false;
        }
    }
    return true;
}

static bool check_sharing(const struct config *config, struct error *error)
{
    const struct config_store *store = &config->store;
    if (store->database == NULL) {
        return store->replicas <= 1 ||
               config_refuse(config, &store->replicas, error,
                             "several machines need store.database, to share a directory");
    }
    if (!sql_check_postgres(store->database, error)) {
        return config_blame(config, &store->database, error);
    }
    if (config->admin.listen.count == 0) {
        return config_refuse(config, &config->admin.listen, error,
                             "stores that share a database reach each other there");
    }
    const char *address = config->admin.listen.items[0];
    bool is_address = strchr(address, ':') != NULL && address[0] != ':' && address[0] != '*' &&
                      strncmp(address, "0.0.0.0:", 8) != 0 && strncmp(address, "[::]:", 5) != 0 &&
                      strncmp(address, "unix:", 5) != 0;
    return is_address || store->peer_url != NULL ||
           config_refuse(config, &store->peer_url, error,
                         "give the URL at which other machines reach %s", address);
}

bool haystack_check_config(const struct config *config, struct error *error)
{
    const struct config_store *store = &config->store;
    if (store->dir == NULL) {
        return config_refuse(config, &store->dir, error, "a store needs a folder for its volumes");
    }
    if (!http_is_field_value(text_of(store->cache_token))) {
        return config_refuse(config, &store->cache_token, error, "it has a control character");
    }
    return check_sharing(config, error) && sizes_check_config(config, error) &&
           check_url(config, &store->peer_url, store->peer_url, error) &&
           check_url(config, &store->edge_url, store->edge_url, error) &&
           check_url(config, &store->origin_url, store->origin_url, error) &&
           check_urls(config, &store->caches, error) && check_urls(config, &store->push_to, error);
}

size_t haystack_body_limit(const struct config *config)
{
    return 2 * (size_t)config->store.max_upload_size + SIZES_ALLOWANCE;
}

static char *copy_without_last_slash(struct text url)
{
    url.length -= text_ends_with(url, TEXT("/"));
    return text_copy(url);
}

void haystack_configure(struct haystack *haystack, const struct config *config)
{
    struct error error;
    haystack->is_read_only = config->store.read_only;
    pthread_mutex_lock(&haystack->lock);
    free(haystack->token);
    haystack->token = config->admin.token != NULL ? memory_copy_string(config->admin.token) : NULL;
    INVARIANT(photo_settings_read(&haystack->pictures, &config->pictures, &error));
    pthread_mutex_unlock(&haystack->lock);
}

struct photo_settings haystack_pictures(struct haystack *haystack)
{
    pthread_mutex_lock(&haystack->lock);
    struct photo_settings pictures = haystack->pictures;
    pthread_mutex_unlock(&haystack->lock);
    return pictures;
}

bool haystack_may_serve(const struct haystack *haystack, const struct holding *holding)
{
    return !holding->is_rebuilding &&
           (!haystack->is_shared ||
            (holding->has_asked_peers && clock_steady_ms() < holding->lease_end_ms));
}

static bool open_parts(struct haystack *haystack, const struct config *config,
                       struct resize_pool *resizers, struct error *error)
{
    haystack->shelf = shelf_open(config->store.dir, error);
    haystack->sizes = haystack->shelf != NULL ? sizes_create(config, resizers, error) : NULL;
    if (haystack->sizes == NULL) {
        return false;
    }
    haystack->directory = directory_create(&config->store);
    haystack->map = machine_map_create(config->store.dir, haystack->name);
    for (size_t i = 0; i < HAYSTACK_POOL_COUNT; i++) {
        haystack->pools[i] = workers_create(pool_plans[i].name, pool_plans[i].threads,
                                            pool_plans[i].queue_limit, error);
        if (haystack->pools[i] == NULL) {
            return false;
        }
    }
    haystack->upkeep = upkeep_start(haystack, error);
    return haystack->upkeep != NULL;
}

struct haystack *haystack_open(const struct config *config, struct haystack_urls urls,
                               struct resize_pool *resizers, struct error *error)
{
    const struct config_store *settings = &config->store;
    struct haystack *haystack = MEMORY_NEW(struct haystack);
    haystack->settings = settings;
    haystack->is_shared = settings->database != NULL;
    size_t usual_count = haystack->is_shared ? 2 : 1;
    haystack->replica_count =
        settings->replicas != CONFIG_UNSET ? (size_t)settings->replicas : usual_count;
    haystack->body_limit = haystack_body_limit(config);
    haystack->name = haystack->is_shared ? config->server.name : ONLY_MACHINE;
    haystack->peer_url = copy_without_last_slash(
        settings->peer_url != NULL ? text_of(settings->peer_url) : urls.admin);
    haystack->public_url = text_copy(urls.public);
    pthread_mutex_init(&haystack->creating, NULL);
    pthread_mutex_init(&haystack->lock, NULL);
    haystack_configure(haystack, config);
    if (!open_parts(haystack, config, resizers, error)) {
        haystack_stop(haystack);
        haystack_close(&haystack);
    }
    return haystack;
}

void haystack_stop(struct haystack *haystack)
{
    haystack->is_stopping = true;
    upkeep_stop(&haystack->upkeep);
    for (size_t i = 0; i < HAYSTACK_POOL_COUNT; i++) {
        workers_destroy(&haystack->pools[i]);
    }
}

void haystack_close(struct haystack **haystack)
{
    struct haystack *closing = *haystack;
    if (closing == NULL) {
        return;
    }
    sizes_destroy(&closing->sizes);
    machine_map_destroy(&closing->map);
    directory_destroy(&closing->directory);
    shelf_close(&closing->shelf);
    free(closing->peer_url);
    free(closing->public_url);
    free(closing->token);
    free(closing);
    *haystack = NULL;
}
