#include "base/loop.h"
#include "base/memory.h"
#include "upstream/multi.h"
#include "upstream/pool.h"
#include "upstream/sockets.h"

#include <event2/event.h>
#include <pthread.h>
#include <stdlib.h>

enum {
    CLIENT_TAG = 0x75636c69,
    SPARE_HANDLE_LIMIT = 256,
    READ_SIZE = 64 << 10,
};

struct upstream_client {
    unsigned tag;
    struct upstream_service *service;
    struct loop *loop;
    CURLM *multi;
    struct upstream_sockets *sockets;
    struct upstream_pool *pool;
    struct event *timer; /* libcurl's */
    struct task due;     /* the same, when it is to go off at once */
    struct event *wake;
    struct list deferred;
    struct list on_destroy;
    CURL *spare[SPARE_HANDLE_LIMIT];
    size_t spare_count;
};

static struct upstream_client *client_of(void *pointer)
{
    struct upstream_client *client = pointer;
    INVARIANT(client->tag == CLIENT_TAG);
    return client;
}

static void run_tasks(struct list *tasks)
{
    for (struct list *link = list_take_first(tasks); link != NULL; link = list_take_first(tasks)) {
        struct task *task = CONTAINER_OF(link, struct task, link);
        task->run(task);
    }
}

static void on_wake(evutil_socket_t none, short what, void *argument)
{
    (void)none;
    (void)what;
    run_tasks(&client_of(argument)->deferred);
}

void upstream_client_defer(struct upstream_client *client, struct task *task)
{
    if (list_is_empty(&task->link)) {
        list_append(&client->deferred, &task->link);
        event_active(client->wake, 0, 0);
    }
}

void upstream_client_on_destroy(struct upstream_client *client, struct task *task)
{
    list_append(&client->on_destroy, &task->link);
}

static curl_socket_t refuse_to_connect(void *argument, curlsocktype purpose,
                                       struct curl_sockaddr *address)
{
    (void)purpose;
    (void)address;
    struct upstream_run *run = argument;
    run->lacks_connection = true;
    return CURL_SOCKET_BAD;
}

/*
 * libcurl 7.88 ruins a pooled connection if a second request claims prior knowledge on it. There, a
 * run first claims none and may only use the pool. If that fails, `connect_anew` takes over.
 */
void upstream_client_assume_http2(struct upstream_run *run)
{
    enum { RELEASE_7_88 = 0x0758 };
    if (curl_version_info(CURLVERSION_NOW)->version_num >> 8 != RELEASE_7_88) {
        curl_easy_setopt(run->easy, CURLOPT_HTTP_VERSION,
                         (long)CURL_HTTP_VERSION_2_PRIOR_KNOWLEDGE);
        return;
    }
    curl_easy_setopt(run->easy, CURLOPT_OPENSOCKETFUNCTION, refuse_to_connect);
    curl_easy_setopt(run->easy, CURLOPT_OPENSOCKETDATA, run);
}

static void connect_anew(struct upstream_client *client, struct upstream_run *run)
{
    run->lacks_connection = false;
    curl_multi_remove_handle(client->multi, run->easy);
    upstream_sockets_attach(client->sockets, run->easy);
    curl_easy_setopt(run->easy, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_2_PRIOR_KNOWLEDGE);
    curl_easy_setopt(run->easy, CURLOPT_FRESH_CONNECT, 1L);
    upstream_client_start(client, run);
}

static void drive(void *argument, curl_socket_t socket, int events)
{
    struct upstream_client *client = client_of(argument);
    int count = 0;
    curl_multi_socket_action(client->multi, socket, events, &count);
    for (CURLMsg *message = curl_multi_info_read(client->multi, &count); message != NULL;
         message = curl_multi_info_read(client->multi, &count)) {
        char *owner = NULL;
        curl_easy_getinfo(message->easy_handle, CURLINFO_PRIVATE, &owner);
        struct upstream_run *run = (struct upstream_run *)(void *)owner;
        INVARIANT(run != NULL && run->easy == message->easy_handle);
        run->result = message->data.result;
        if (run->lacks_connection) {
            connect_anew(client, run);
        } else {
            upstream_client_defer(client, &run->ended);
        }
    }
}

static void on_timer(evutil_socket_t none, short what, void *argument)
{
    (void)none;
    (void)what;
    drive(argument, CURL_SOCKET_TIMEOUT, 0);
}

static void on_due(struct task *task)
{
    drive(CONTAINER_OF(task, struct upstream_client, due), CURL_SOCKET_TIMEOUT, 0);
}

static int set_timer(CURLM *multi, long milliseconds, void *argument)
{
    (void)multi;
    struct upstream_client *client = client_of(argument);
    if (milliseconds == 0) {
        upstream_client_defer(client, &client->due);
    } else if (milliseconds > 0) {
        /* libevent's clock is coarse. Woken early, libcurl would do nothing and not ask again. */
        enum { CLOCK_GRAIN_MS = 10 };
        struct timeval delay = loop_timeval(milliseconds + CLOCK_GRAIN_MS);
        evtimer_add(client->timer, &delay);
    } else {
        evtimer_del(client->timer);
    }
    return 0;
}

static void start_libcurl(void)
{
    curl_global_init(CURL_GLOBAL_DEFAULT);
}

struct upstream_client *upstream_client_create(struct upstream_service *service, struct loop *loop,
                                               struct error *error)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start_libcurl);
    CURLM *multi = curl_multi_init();
    if (multi == NULL) {
        error_set(error, ERROR_SYSTEM, "cannot start libcurl");
        return NULL;
    }
    struct upstream_client *client = MEMORY_NEW(struct upstream_client);
    client->tag = CLIENT_TAG;
    client->service = service;
    client->loop = loop;
    client->multi = multi;
    client->sockets = upstream_sockets_create(loop_events(loop), multi, drive, client);
    client->pool = upstream_pool_create(loop_events(loop));
    client->timer = evtimer_new(loop_events(loop), on_timer, client);
    client->wake = event_new(loop_events(loop), -1, 0, on_wake, client);
    INVARIANT(client->timer != NULL && client->wake != NULL);
    client->due.run = on_due;
    list_init(&client->due.link);
    list_init(&client->deferred);
    list_init(&client->on_destroy);
    curl_multi_setopt(multi, CURLMOPT_TIMERFUNCTION, set_timer);
    curl_multi_setopt(multi, CURLMOPT_TIMERDATA, client);
    curl_multi_setopt(multi, CURLMOPT_MAXCONNECTS, (long)UPSTREAM_IDLE_LIMIT);
    return client;
}

void upstream_client_destroy(struct upstream_client **client)
{
    struct upstream_client *ending = *client;
    if (ending == NULL) {
        return;
    }
    *client = NULL;
    run_tasks(&ending->on_destroy);
    run_tasks(&ending->deferred);
    for (size_t i = 0; i < ending->spare_count; i++) {
        curl_easy_cleanup(ending->spare[i]);
    }
    curl_multi_cleanup(ending->multi);
    upstream_sockets_destroy(&ending->sockets);
    upstream_pool_destroy(&ending->pool);
    event_free(ending->timer);
    event_free(ending->wake);
    free(ending);
}

struct loop *upstream_client_loop(struct upstream_client *client)
{
    return client->loop;
}

struct upstream_service *upstream_client_service(struct upstream_client *client)
{
    return client->service;
}

struct upstream_pool *upstream_client_pool(struct upstream_client *client)
{
    return client->pool;
}

void upstream_client_prepare(struct upstream_client *client, struct upstream_run *run)
{
    CURL *easy = client->spare_count > 0 ? client->spare[--client->spare_count] : curl_easy_init();
    INVARIANT(easy != NULL);
    run->easy = easy;
    upstream_sockets_attach(client->sockets, easy);
    curl_easy_setopt(easy, CURLOPT_PRIVATE, run);
    curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(easy, CURLOPT_PROXY, "");
    curl_easy_setopt(easy, CURLOPT_NOPROXY, "*");
    curl_easy_setopt(easy, CURLOPT_PROTOCOLS_STR, "http,https");
    curl_easy_setopt(easy, CURLOPT_PATH_AS_IS, 1L);
    curl_easy_setopt(easy, CURLOPT_HTTP_CONTENT_DECODING, 0L);
    curl_easy_setopt(easy, CURLOPT_TCP_KEEPALIVE, 1L);
    curl_easy_setopt(easy, CURLOPT_BUFFERSIZE, (long)READ_SIZE);
#if CURL_AT_LEAST_VERSION(7, 87, 0)
    /* Lets go of a resolver's thread that is still busy, rather than block the loop on it. */
    curl_easy_setopt(easy, CURLOPT_QUICK_EXIT, 1L);
#endif
}

void upstream_client_start(struct upstream_client *client, struct upstream_run *run)
{
    if (curl_multi_add_handle(client->multi, run->easy) != CURLM_OK) {
        run->result = CURLE_OUT_OF_MEMORY;
        upstream_client_defer(client, &run->ended);
    }
}

void upstream_client_finish(struct upstream_client *client, struct upstream_run *run)
{
    list_remove(&run->ended.link);
    curl_multi_remove_handle(client->multi, run->easy);
    if (client->spare_count < SPARE_HANDLE_LIMIT) {
        curl_easy_reset(run->easy);
        client->spare[client->spare_count++] = run->easy;
    } else {
        curl_easy_cleanup(run->easy);
    }
    run->easy = NULL;
}
