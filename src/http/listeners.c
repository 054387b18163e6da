#include "http/listeners.h"

#include "base/memory.h"
#include "http/endpoint.h"
#include "http/group.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

/* The kernel lowers this to net.core.somaxconn. */
enum { BACKLOG = 65535 };

struct listening_socket {
    struct http_listener listener;
    struct http_endpoint endpoint;
    bool is_ours; /* bound here, and not yet retired */
};

struct http_listeners {
    struct listening_socket *sockets;
    size_t count;
    struct http_group group;
};

static void turn_on(int descriptor, int level, int option)
{
    int yes = 1;
    setsockopt(descriptor, level, option, &yes, sizeof yes);
}

/* systemd binds "ListenStream=8080" to [::], which serves IPv4 too. */
static bool is_bound_to(int descriptor, const struct http_endpoint *wanted)
{
    struct http_endpoint bound;
    int listening = 0;
    socklen_t size = sizeof listening;
    if (getsockopt(descriptor, SOL_SOCKET, SO_ACCEPTCONN, &listening, &size) != 0 || !listening ||
        !http_endpoint_of_socket(descriptor, &bound)) {
        return false;
    }
    return http_endpoint_equal(&bound, wanted) ||
           (http_endpoint_is_wildcard(&bound) && http_endpoint_is_wildcard(wanted) &&
            http_endpoint_port(&bound) == http_endpoint_port(wanted));
}

static int adopt_socket(const struct http_listen_plan *plan, const struct http_endpoint *endpoint)
{
    for (size_t i = 0; i < plan->inherited_count; i++) {
        int descriptor = plan->inherited[i];
        if (descriptor >= 0 && is_bound_to(descriptor, endpoint)) {
            plan->inherited[i] = -1;
            fcntl(descriptor, F_SETFL, fcntl(descriptor, F_GETFL) | O_NONBLOCK);
            fcntl(descriptor, F_SETFD, FD_CLOEXEC);
            return descriptor;
        }
    }
    return -1;
}

static int create_socket(const struct http_endpoint *endpoint)
{
    return socket(endpoint->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

/* Removes a socket file that a crash left behind, but no live one and no other kind of file. */
static void remove_dead_socket_file(const struct http_endpoint *endpoint)
{
    struct stat status;
    if (lstat(endpoint->local.sun_path, &status) != 0 || !S_ISSOCK(status.st_mode)) {
        return;
    }
    int probe = create_socket(endpoint);
    if (probe < 0) {
        return;
    }
    if (connect(probe, &endpoint->any, endpoint->length) != 0 && errno == ECONNREFUSED) {
        unlink(endpoint->local.sun_path);
    }
    close(probe);
}

/* Returns -1 with errno set on failure. */
static int bind_socket(const struct http_endpoint *endpoint)
{
    int descriptor = create_socket(endpoint);
    if (descriptor < 0) {
        return -1;
    }
    if (endpoint->any.sa_family == AF_UNIX) {
        remove_dead_socket_file(endpoint);
    } else {
        turn_on(descriptor, SOL_SOCKET, SO_REUSEADDR);
    }
    if (endpoint->any.sa_family == AF_INET6) {
        turn_on(descriptor, IPPROTO_IPV6, IPV6_V6ONLY);
    }
    if (bind(descriptor, &endpoint->any, endpoint->length) != 0 ||
        listen(descriptor, BACKLOG) != 0) {
        int cause = errno;
        close(descriptor);
        errno = cause;
        return -1;
    }
    return descriptor;
}

static void add_socket(struct http_listeners *listeners, int descriptor, bool is_tls, bool is_ours)
{
    listeners->sockets =
        memory_resize(listeners->sockets, listeners->count + 1, sizeof *listeners->sockets);
    struct listening_socket *added = &listeners->sockets[listeners->count++];
    added->is_ours = is_ours;
    INVARIANT(http_endpoint_of_socket(descriptor, &added->endpoint));
    added->listener = (struct http_listener){
        .descriptor = descriptor,
        .is_tls = is_tls,
        .is_local = http_endpoint_is_local(&added->endpoint),
        .port = http_endpoint_port(&added->endpoint),
    };
    struct buffer name = BUFFER_OVER(added->listener.name);
    http_endpoint_append(&name, &added->endpoint);
    buffer_string(&name);
    /* Accepted sockets inherit this. */
    turn_on(descriptor, IPPROTO_TCP, TCP_NODELAY);
}

static bool adopt_endpoints(struct http_listeners *listeners, const struct http_listen_plan *plan,
                            const struct http_endpoints *endpoints, bool is_tls)
{
    size_t before = listeners->count;
    for (size_t i = 0; i < endpoints->count; i++) {
        int descriptor = adopt_socket(plan, &endpoints->items[i]);
        if (descriptor >= 0) {
            add_socket(listeners, descriptor, is_tls, false);
        }
    }
    return listeners->count > before;
}

/* Of a name's addresses, those that this machine lacks (IPv6, often) are passed over. */
static bool bind_endpoints(struct http_listeners *listeners, const struct http_endpoints *endpoints,
                           bool is_tls)
{
    size_t before = listeners->count;
    for (size_t i = 0; i < endpoints->count; i++) {
        int descriptor = bind_socket(&endpoints->items[i]);
        if (descriptor >= 0) {
            add_socket(listeners, descriptor, is_tls, true);
            if (http_endpoint_port(&endpoints->items[i]) == 0) {
                break;
            }
        } else if (errno != EAFNOSUPPORT && errno != EADDRNOTAVAIL) {
            return false;
        }
    }
    return listeners->count > before;
}

static bool open_addresses(struct http_listeners *listeners, const struct http_listen_plan *plan,
                           bool is_tls, struct error *error)
{
    struct config_list addresses = is_tls ? plan->tls : plan->plain;
    for (size_t i = 0; i < addresses.count; i++) {
        struct http_endpoints endpoints;
        if (!http_endpoints_resolve(addresses.items[i], &endpoints, error)) {
            return error_prefix(error, "cannot listen on %s", addresses.items[i]);
        }
        if (!adopt_endpoints(listeners, plan, &endpoints, is_tls) &&
            !bind_endpoints(listeners, &endpoints, is_tls)) {
            return error_set_errno(error, "cannot listen on %s", addresses.items[i]);
        }
    }
    return true;
}

struct http_listeners *http_listeners_open(const struct http_listen_plan *plan, struct error *error)
{
    struct http_listeners *listeners = MEMORY_NEW(struct http_listeners);
    pthread_mutex_init(&listeners->group.lock, NULL);
    list_init(&listeners->group.acceptors);
    if (!open_addresses(listeners, plan, false, error) ||
        !open_addresses(listeners, plan, true, error)) {
        http_listeners_close(&listeners);
    }
    return listeners;
}

void http_listeners_retire(struct http_listeners *listeners)
{
    for (size_t i = 0; i < listeners->count; i++) {
        struct listening_socket *retiring = &listeners->sockets[i];
        if (!retiring->is_ours) {
            continue;
        }
        retiring->is_ours = false;
        if (retiring->endpoint.any.sa_family == AF_UNIX) {
            unlink(retiring->endpoint.local.sun_path);
        }
        shutdown(retiring->listener.descriptor, SHUT_RD);
    }
}

void http_listeners_close(struct http_listeners **listeners)
{
    struct http_listeners *closing = *listeners;
    *listeners = NULL;
    if (closing == NULL) {
        return;
    }
    INVARIANT(list_is_empty(&closing->group.acceptors));
    http_listeners_retire(closing);
    for (size_t i = 0; i < closing->count; i++) {
        close(closing->sockets[i].listener.descriptor);
    }
    pthread_mutex_destroy(&closing->group.lock);
    free(closing->sockets);
    free(closing);
}

size_t http_listeners_count(const struct http_listeners *listeners)
{
    return listeners->count;
}

const struct http_listener *http_listeners_get(const struct http_listeners *listeners, size_t index)
{
    INVARIANT(index < listeners->count);
    return &listeners->sockets[index].listener;
}

struct http_group *http_listeners_group(struct http_listeners *listeners)
{
    return &listeners->group;
}

bool http_listen_addresses_check(const struct config_list *addresses, const char **open,
                                 struct error *error)
{
    *open = NULL;
    for (size_t i = 0; i < addresses->count; i++) {
        const char *address = addresses->items[i];
        struct http_endpoints endpoints;
        if (!http_endpoints_resolve(address, &endpoints, error)) {
            return error_prefix(error, "cannot listen on %s", address);
        }
        for (size_t j = 0; j < endpoints.count && *open == NULL; j++) {
            *open = http_endpoint_is_local(&endpoints.items[j]) ? NULL : address;
        }
    }
    return true;
}
