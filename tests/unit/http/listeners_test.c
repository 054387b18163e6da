#include "http/listeners.h"

#include "unit/support/unit.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static struct error error;

static struct http_listeners *open_one(const char *address)
{
    return http_listeners_open(&(struct http_listen_plan){.plain = {1, &address}}, &error);
}

TEST(addresses_are_checked_without_binding)
{
    static const char *const local[] = {"8080", "127.0.0.2:80", "[::1]:80", "localhost:80",
                                        "unix:s"};
    static const char *const open[] = {":8080", "*:8080", "0.0.0.0:80", "[::]:80", "192.0.2.1:80"};
    static const char *const wrong[] = {
        "", "127.0.0.1", "::1:80", "[::1]", "127.0.0.1:65536", "http://127.0.0.1:80", "unix:"};
    const char *found = NULL;
    for (size_t i = 0; i < ARRAY_LENGTH(local); i++) {
        const char *addresses[] = {local[i], open[i], local[i]};
        ck_assert(http_listen_addresses_check(&(struct config_list){1, addresses}, &found, &error));
        ck_assert_ptr_null(found);
        ck_assert(http_listen_addresses_check(&(struct config_list){3, addresses}, &found, &error));
        ck_assert_ptr_eq(found, open[i]);
    }
    for (size_t i = 0; i < ARRAY_LENGTH(wrong); i++) {
        const char *addresses[] = {local[0], wrong[i]};
        ck_assert(
            !http_listen_addresses_check(&(struct config_list){2, addresses}, &found, &error));
        ASSERT_ERROR(error, ERROR_INVALID, wrong[i]);
    }
}

TEST(port_0_is_reported_and_a_port_is_never_shared)
{
    struct http_listeners *listeners = open_one("0");
    const struct http_listener *listener = http_listeners_get(listeners, 0);
    char expected[32];
    snprintf(expected, sizeof expected, "127.0.0.1:%u", listener->port);
    ck_assert(listener->port != 0 && listener->is_local && !listener->is_tls);
    ck_assert_str_eq(listener->name, expected);
    ck_assert_ptr_null(open_one(expected));
    ASSERT_ERROR(error, ERROR_SYSTEM, "Address already in use");
    http_listeners_close(&listeners);
}

TEST(an_inherited_socket_is_adopted_and_left_listening)
{
    struct http_listeners *manager = open_one("0");
    const struct http_listener *original = http_listeners_get(manager, 0);
    int inherited[] = {STDERR_FILENO, dup(original->descriptor)};
    struct http_listen_plan plan = {
        .tls = {1, (const char *[]){original->name}}, .inherited = inherited, .inherited_count = 2};
    struct http_listeners *listeners = http_listeners_open(&plan, &error);
    ASSERT_OK(listeners != NULL, error);
    ck_assert(inherited[0] == STDERR_FILENO && inherited[1] == -1);
    ck_assert(http_listeners_get(listeners, 0)->is_tls);
    http_listeners_close(&listeners);
    ck_assert_ptr_null(open_one(original->name));
    http_listeners_close(&manager);
}

TEST(only_a_dead_socket_file_is_replaced)
{
    struct sockaddr_un path = {.sun_family = AF_UNIX};
    snprintf(path.sun_path, sizeof path.sun_path, "%s", unit_scratch_path("socket"));
    char address[120];
    snprintf(address, sizeof address, "unix:%s", path.sun_path);
    int crashed = socket(AF_UNIX, SOCK_STREAM, 0);
    ck_assert_int_eq(bind(crashed, (struct sockaddr *)&path, sizeof path), 0);
    close(crashed);

    struct http_listeners *listeners = open_one(address);
    ASSERT_OK(listeners != NULL, error);
    ck_assert_str_eq(http_listeners_get(listeners, 0)->name, address);
    ck_assert_ptr_null(open_one(address));
    http_listeners_close(&listeners);
    ck_assert_int_ne(access(path.sun_path, F_OK), 0);

    close(creat(path.sun_path, 0600));
    ck_assert_ptr_null(open_one(address));
    ck_assert_int_eq(access(path.sun_path, F_OK), 0);
}
