#include "proxy/proxy.h"

#include "base/clock.h"
#include "base/memory.h"
#include "base/random.h"
#include "cache/admission/admission.h"
#include "proxy/fetch.h"
#include "proxy/quota.h"
#include "proxy/worker.h"
#include "upstream/client.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

const char *proxy_outcome_name(enum proxy_outcome outcome)
{
    static const char *const names[] = {
        [PROXY_HIT] = "HIT",     [PROXY_RESIZED] = "RESIZED",         [PROXY_MISS] = "MISS",
        [PROXY_STALE] = "STALE", [PROXY_REVALIDATED] = "REVALIDATED", [PROXY_PASS] = "PASS",
        [PROXY_ERROR] = "ERROR",
    };
    return names[outcome];
}

enum proxy_outcome proxy_outcome_of(const struct http_exchange *exchange)
{
    return exchange->tag > 0 ? (enum proxy_outcome)(exchange->tag - 1) : PROXY_ERROR;
}

struct proxy *proxy_create(struct proxy_parts parts)
{
    struct proxy *proxy = MEMORY_NEW(struct proxy);
    proxy->parts = parts;
    proxy->is_selective = admission_is_selective(parts.admission);
    proxy->flights = flight_table_create(parts.cache);
    proxy->quota = quota_create();
    snprintf(proxy->loop_name, sizeof proxy->loop_name, PROXY_LOOP_NAME_PREFIX "%016" PRIx64,
             random_secret());
    return proxy;
}

void proxy_destroy(struct proxy **proxy)
{
    if (*proxy == NULL) {
        return;
    }
    quota_destroy(&(*proxy)->quota);
    flight_table_destroy(&(*proxy)->flights);
    free(*proxy);
    *proxy = NULL;
}

struct proxy_worker *proxy_worker_create(struct proxy *proxy, struct loop *loop,
                                         struct proxy_settings *settings, struct error *error)
{
    struct upstream_client *client =
        upstream_client_create(proxy->parts.upstream_service, loop, error);
    if (client == NULL) {
        return NULL;
    }
    struct proxy_worker *worker = MEMORY_NEW(struct proxy_worker);
    worker->proxy = proxy;
    worker->loop = loop;
    worker->settings = proxy_settings_hold(settings);
    worker->upstream_client = client;
    list_init(&worker->fetches);
    backlog_init(&worker->backlog, loop, clock_steady_us);
    return worker;
}

void proxy_worker_configure(struct proxy_worker *worker, struct proxy_settings *settings)
{
    struct proxy_settings *old = worker->settings;
    worker->settings = proxy_settings_hold(settings);
    proxy_settings_release(&old);
}

const struct proxy_settings *proxy_worker_settings(const struct proxy_worker *worker)
{
    return worker->settings;
}

bool proxy_worker_has_room(const struct proxy_worker *worker, uint64_t bytes)
{
    uint64_t budget = cache_object_memory(worker->proxy->parts.cache) +
                      (uint64_t)worker->settings->config->server.transit_memory;
    return blob_bytes_in_use() + bytes <= budget;
}

void proxy_worker_stop(struct proxy_worker *worker)
{
    worker->stopped = true;
    fetch_abort_all(worker);
    upstream_client_destroy(&worker->upstream_client);
}

void proxy_worker_destroy(struct proxy_worker **worker)
{
    if (*worker == NULL) {
        return;
    }
    INVARIANT((*worker)->stopped);
    proxy_settings_release(&(*worker)->settings);
    free((*worker)->spare_request);
    free(*worker);
    *worker = NULL;
}
