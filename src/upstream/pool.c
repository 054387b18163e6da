#include "upstream/pool.h"

#include "base/invariant.h"
#include "base/memory.h"
#include "base/text.h"

#include <errno.h>
#include <event2/event.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

/* As in libcurl: middleboxes forget older connections without a word. */
enum { IDLE_MS = 118 * 1000 };

struct upstream_pool {
    struct event_base *events;
    struct list idle; /* the longest idle first */
    size_t idle_count;
};

static size_t size_of(const char *string)
{
    return string != NULL ? strlen(string) + 1 : 0;
}

static const char *copy_to(char **place, const char *string)
{
    if (string == NULL) {
        return NULL;
    }
    const char *copy = *place;
    *place = stpcpy(*place, string) + 1;
    return copy;
}

struct upstream_destination *upstream_destination_copy(struct upstream_destination destination)
{
    size_t strings = size_of(destination.url) + size_of(destination.connect_to) +
                     size_of(destination.unix_socket);
    struct upstream_destination *copy = memory_allocate(1, sizeof *copy + strings);
    char *place = (char *)(copy + 1);
    copy->url = copy_to(&place, destination.url);
    copy->connect_to = copy_to(&place, destination.connect_to);
    copy->unix_socket = copy_to(&place, destination.unix_socket);
    return copy;
}

static bool is_same(const struct upstream_destination *a, const struct upstream_destination *b)
{
    return strcmp(a->url, b->url) == 0 &&
           text_equal(text_of(a->connect_to), text_of(b->connect_to)) &&
           text_equal(text_of(a->unix_socket), text_of(b->unix_socket));
}

static struct upstream_connection *connection_of(struct list *link)
{
    return CONTAINER_OF(link, struct upstream_connection, link);
}

static void leave_idle(struct upstream_connection *connection)
{
    list_remove(&connection->link);
    connection->pool->idle_count--;
}

/* Also what becomes of an idle connection that is readable: it has ended, or is out of step. */
static void close_idle(void *context)
{
    struct upstream_connection *connection = context;
    leave_idle(connection);
    upstream_connection_close(&connection);
}

static void close_the_old(struct upstream_pool *pool, int64_t now_ms)
{
    LIST_EACH (link, &pool->idle) {
        struct upstream_connection *oldest = connection_of(link);
        if (pool->idle_count <= UPSTREAM_IDLE_LIMIT && now_ms - oldest->idle_since_ms < IDLE_MS) {
            return;
        }
        close_idle(oldest);
    }
}

struct upstream_pool *upstream_pool_create(struct event_base *events)
{
    struct upstream_pool *pool = MEMORY_NEW(struct upstream_pool);
    pool->events = events;
    list_init(&pool->idle);
    return pool;
}

void upstream_pool_destroy(struct upstream_pool **pool)
{
    LIST_EACH (link, &(*pool)->idle) {
        close_idle(connection_of(link));
    }
    free(*pool);
    *pool = NULL;
}

static void on_readable(evutil_socket_t socket, short what, void *argument)
{
    (void)what;
    struct upstream_connection *connection = argument;
    INVARIANT(connection->socket == socket);
    connection->readable(connection->context);
}

struct upstream_connection *upstream_pool_open(struct upstream_pool *pool, int socket,
                                               const struct upstream_destination *destination)
{
    struct upstream_connection *connection = MEMORY_NEW(struct upstream_connection);
    connection->socket = socket;
    connection->pool = pool;
    connection->destination = upstream_destination_copy(*destination);
    connection->event =
        event_new(pool->events, socket, EV_READ | EV_PERSIST, on_readable, connection);
    INVARIANT(connection->event != NULL);
    upstream_connection_set_paused(connection, false);
    return connection;
}

/* What has come since the loop last looked would be taken for the next reply. */
static bool is_quiet(const struct upstream_connection *connection)
{
    char byte;
    return recv(connection->socket, &byte, 1, MSG_PEEK) < 0 && errno == EAGAIN;
}

struct upstream_connection *upstream_pool_take(struct upstream_pool *pool,
                                               const struct upstream_destination *destination,
                                               int64_t now_ms)
{
    close_the_old(pool, now_ms);
    for (struct list *link = pool->idle.previous; link != &pool->idle;) {
        struct upstream_connection *connection = connection_of(link);
        link = link->previous;
        if (!is_same(connection->destination, destination)) {
            continue;
        }
        if (is_quiet(connection)) {
            leave_idle(connection);
            return connection;
        }
        close_idle(connection);
    }
    return NULL;
}

void upstream_connection_set_paused(struct upstream_connection *connection, bool paused)
{
    if (paused) {
        event_del(connection->event);
    } else {
        event_add(connection->event, NULL); /* if this fails, the transfer times out */
    }
}

void upstream_connection_put_back(struct upstream_connection **connection, int64_t now_ms)
{
    struct upstream_connection *idle = *connection;
    *connection = NULL;
    idle->readable = close_idle;
    idle->context = idle;
    idle->idle_since_ms = now_ms;
    list_append(&idle->pool->idle, &idle->link);
    idle->pool->idle_count++;
    close_the_old(idle->pool, now_ms);
}

void upstream_connection_close(struct upstream_connection **connection)
{
    struct upstream_connection *ending = *connection;
    *connection = NULL;
    if (ending != NULL) {
        event_free(ending->event);
        close(ending->socket);
        free(ending->destination);
        free(ending);
    }
}
