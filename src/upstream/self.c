#include "upstream/self.h"

#include "upstream/dns.h"

#include <ifaddrs.h>
#include <unistd.h>

static bool is_own_address(struct text host)
{
    struct ifaddrs *interfaces = NULL;
    if (getifaddrs(&interfaces) != 0) {
        return false;
    }
    bool found = false;
    for (struct ifaddrs *each = interfaces; each != NULL && !found; each = each->ifa_next) {
        int family = each->ifa_addr != NULL ? each->ifa_addr->sa_family : AF_UNSPEC;
        if (family == AF_INET || family == AF_INET6) {
            struct upstream_dns_record record;
            upstream_dns_spell(each->ifa_addr, &record);
            found = text_is(host, record.address);
        }
    }
    freeifaddrs(interfaces);
    return found;
}

/* "edge-1" and "edge-1.example.org" both name the machine edge-1. */
static bool is_own_name(struct text host)
{
    char name[UPSTREAM_HOST_LIMIT] = "";
    gethostname(name, sizeof name - 1);
    return text_is_any_case(host, name) || text_is_any_case(text_cut(&host, '.'), name);
}

static bool is_loopback(struct text host)
{
    return text_is(host, "localhost") || text_is(host, "127.0.0.1") || text_is(host, "[::1]");
}

/* Splits "HOST:PORT" at its last colon. A port alone has an empty host. */
static struct text split_port(const char *address, uint64_t *port)
{
    const char *colon = strrchr(address, ':');
    *port = 0;
    text_to_unsigned(text_of(colon != NULL ? colon + 1 : address), UINT16_MAX, port);
    return (struct text){address, colon != NULL ? (size_t)(colon - address) : 0};
}

bool upstream_listens_for(const char *listen, const struct upstream_server *server)
{
    if (server->endpoint.unix_socket != NULL) {
        return strcmp(listen, server->url) == 0;
    }
    uint64_t port = server->endpoint.port;
    struct text host = server->connect_to != NULL
                           ? split_port(server->connect_to + strlen("::"), &port)
                           : text_of(server->endpoint.host);
    uint64_t own_port = 0;
    struct text own_host = split_port(listen, &own_port);
    if (port != own_port) {
        return false;
    }
    if (text_equal_any_case(host, own_host) || (is_loopback(host) && is_loopback(own_host))) {
        return true;
    }
    bool listens_everywhere = own_host.length == 0 || text_is(own_host, "*") ||
                              text_is(own_host, "0.0.0.0") || text_is(own_host, "[::]");
    return listens_everywhere && (is_loopback(host) || is_own_address(host) || is_own_name(host));
}

bool upstream_any_listens_for(struct config_list listen, const struct upstream_server *server)
{
    for (size_t i = 0; i < listen.count; i++) {
        if (upstream_listens_for(listen.items[i], server)) {
            return true;
        }
    }
    return false;
}
