#include "proxy/lookup.h"

#include "base/metrics.h"

static struct request *request_of(struct task *task)
{
    return CONTAINER_OF(task, struct request, lookup_task.task);
}

static void resume(struct request *request)
{
    request->is_reading = false;
    request_run(request);
}

static void on_read_posted(struct task *task)
{
    struct request *request = request_of(task);
    request->worker->disk_reads--;
    resume(request);
}

/* On an I/O thread. */
static void on_read(struct cache_lookup *lookup)
{
    struct request *request = CONTAINER_OF(lookup, struct request, lookup);
    request->lookup_task.task.run = on_read_posted;
    loop_post(request->worker->loop, &request->lookup_task.task);
}

/* Returns whether the answer is in. If not, an I/O thread has taken over. */
static bool find(struct request *request)
{
    struct cache *cache = request->worker->proxy->parts.cache;
    struct error error;
    if (cache_find(cache, &request->lookup) != CACHE_MUST_WAIT ||
        !cache_find_later(cache, &request->lookup, &error)) {
        return true;
    }
    request->worker->disk_reads++;
    return false;
}

static void find_in_turn(struct task *task)
{
    struct request *request = request_of(task);
    if (!request_is_wanted(request) || find(request)) {
        resume(request);
    }
}

/* Returns whether the answer is in. If not, the request waits in the backlog. */
static bool find_in_memory(struct request *request)
{
    struct cache *cache = request->worker->proxy->parts.cache;
    if (cache_find_in_memory(cache, &request->lookup) != CACHE_MUST_WAIT) {
        return true;
    }
    metric_add(METRIC_CACHE_DEFERRED_READS, 1);
    request->lookup_task.task.run = find_in_turn;
    backlog_add(&request->worker->backlog, &request->lookup_task);
    return false;
}

enum request_next lookup_start(struct request *request, struct cache_lookup lookup,
                               request_step *next)
{
    request->lookup = lookup;
    request->lookup.done = on_read;
    request->step = next;
    bool is_answered = request->worker->disk_reads > 0 ? find_in_memory(request) : find(request);
    request->is_reading = !is_answered;
    return is_answered ? REQUEST_CONTINUE : REQUEST_SUSPEND;
}
