#include "base/workers.h"

#include "base/memory.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>

struct workers {
    char *name;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct list queue;
    size_t queued;
    size_t queue_limit;
    bool stopping;
    size_t thread_count;
    pthread_t *threads;
};

bool workers_start_thread(pthread_t *thread, const char *name, void *(*run)(void *), void *argument,
                          struct error *error)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int failure = pthread_create(thread, NULL, run, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (failure != 0) {
        errno = failure;
        return error_set_errno(error, "cannot start the thread %s", name);
    }
    pthread_setname_np(*thread, name);
    return true;
}

/* Waits for a task. NULL means that the queue is empty for good. */
static struct task *take_task(struct workers *workers)
{
    pthread_mutex_lock(&workers->lock);
    while (workers->queued == 0 && !workers->stopping) {
        pthread_cond_wait(&workers->changed, &workers->lock);
    }
    struct task *task = NULL;
    if (workers->queued > 0) {
        task = CONTAINER_OF(list_take_first(&workers->queue), struct task, link);
        workers->queued--;
    }
    pthread_mutex_unlock(&workers->lock);
    return task;
}

static void *work(void *argument)
{
    /* Being woken then does not interrupt the loop that woke it, so tasks are done in batches. */
    pthread_setschedparam(pthread_self(), SCHED_BATCH, &(struct sched_param){0});
    /* Workers are many and mostly idle, and each would slowly gather megabytes. */
    memory_forgo_thread_cache();
    for (struct task *task = take_task(argument); task != NULL; task = take_task(argument)) {
        task->run(task);
    }
    return NULL;
}

struct workers *workers_create(const char *name, size_t threads, size_t queue_limit,
                               struct error *error)
{
    INVARIANT(threads > 0 && queue_limit > 0);
    struct workers *workers = MEMORY_NEW(struct workers);
    workers->name = memory_copy_string(name);
    pthread_mutex_init(&workers->lock, NULL);
    pthread_cond_init(&workers->changed, NULL);
    list_init(&workers->queue);
    workers->queue_limit = queue_limit;
    workers->threads = memory_allocate(threads, sizeof(pthread_t));

    for (size_t i = 0; i < threads; i++) {
        if (!workers_start_thread(&workers->threads[i], name, work, workers, error)) {
            workers_destroy(&workers);
            return NULL;
        }
        workers->thread_count++;
    }
    return workers;
}

void workers_destroy(struct workers **workers)
{
    struct workers *pool = *workers;
    if (pool == NULL) {
        return;
    }
    pthread_mutex_lock(&pool->lock);
    pool->stopping = true;
    pthread_cond_broadcast(&pool->changed);
    pthread_mutex_unlock(&pool->lock);
    for (size_t i = 0; i < pool->thread_count; i++) {
        pthread_join(pool->threads[i], NULL);
    }
    *workers = NULL;
    pthread_cond_destroy(&pool->changed);
    pthread_mutex_destroy(&pool->lock);
    free(pool->threads);
    free(pool->name);
    free(pool);
}

bool workers_submit(struct workers *workers, struct task *task, struct error *error)
{
    pthread_mutex_lock(&workers->lock);
    bool has_room = workers->queued < workers->queue_limit;
    if (has_room) {
        list_append(&workers->queue, &task->link);
        workers->queued++;
    }
    pthread_mutex_unlock(&workers->lock);
    pthread_cond_signal(&workers->changed);
    return has_room || error_set(error, ERROR_BUSY, "the %s queue is full", workers->name);
}
