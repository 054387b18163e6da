#include "proxy/warm.h"

#include "proxy/request.h"

void proxy_warm(struct proxy_worker *worker, struct proxy_warming *warming)
{
    struct request *request = request_create(worker);
    request->warming = warming;
    request->method = TEXT("GET");
    request->target = warming->target;
    request_run(request);
}

static void report(struct request *request, unsigned status)
{
    struct proxy_warming *warming = request->warming;
    request->warming = NULL;
    warming->status = status;
    warming->outcome = request->outcome;
    warming->done(warming);
}

void warm_refuse(struct request *request, unsigned status, const char *message)
{
    error_set(&request->warming->error, ERROR_UNAVAILABLE, "%s", message);
    /* From the admin listener, these two would mean that it wants a token. */
    report(request, status == 401 || status == 403 ? 502 : status);
}

static unsigned write_to_flash(struct request *request, struct error *error)
{
    struct cache *cache = request->worker->proxy->parts.cache;
    switch (cache_insert(cache, request->found.object, request->ticket, CACHE_KEEP_ON_FLASH)) {
    case CACHE_SHED:
        error_set(error, ERROR_BUSY, "the disk is behind with its writes");
        return 503;
    case CACHE_PURGED:
        error_set(error, ERROR_BUSY, "it was purged while it was on its way");
        return 503;
    case CACHE_TOO_LARGE:
        error_set(error, ERROR_LIMIT,
                  "it is larger than cache.max_object, or than the cache holds");
        return 422;
    default:
        return 200;
    }
}

/* The operator's word stands in for admission. A peer's photo is already on that peer's flash. */
static unsigned secure(struct request *request, struct error *error)
{
    struct cache *cache = request->worker->proxy->parts.cache;
    struct cache_object *object = request->found.object;
    if (request->found.status != 200) {
        error_set(error, ERROR_NOT_FOUND, "upstream answered %u", request->found.status);
        return request->found.status == 404 ? 404 : 502;
    }
    if (request->outcome == PROXY_PASS) {
        error_set(error, ERROR_FORBIDDEN, "upstream forbids caching it");
        return 422;
    }
    uint64_t plan = request->warming->plan;
    if (!cache_is_on_flash(cache, object->key) && (plan != 0 || request_is_owner(request))) {
        unsigned status = write_to_flash(request, error);
        if (status != 200) {
            return status;
        }
    }
    request->warming->pinned =
        plan != 0 && cache_pin(cache, object->key, plan, request->warming->merit, error);
    return 200;
}

void warm_accept(struct request *request)
{
    request->warming->bytes = request->found.object->body->length;
    report(request, secure(request, &request->warming->error));
}
