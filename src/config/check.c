/* Defaults that depend on other settings, and checks across settings. */
#include "config/store.h"

#include <ctype.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

enum { NODE_NAME_LIMIT = 128, NAMESPACE_LIMIT = 128 };

/* What a header, a log line and a cache key all take as it is. */
static bool is_name_character(char letter)
{
    return isalnum((unsigned char)letter) || (letter != '\0' && strchr("-_.:/", letter) != NULL);
}

static bool check_name(const struct config *config, const char *const *field, size_t limit,
                       struct error *error)
{
    size_t length = 0;
    while (is_name_character((*field)[length])) {
        length++;
    }
    if ((*field)[length] != '\0' || length > limit) {
        return config_refuse(config, field, error,
                             "\"%s\" is not allowed: give up to %zu letters, digits and \"-_.:/\"",
                             *field, limit);
    }
    return true;
}

static const char *default_node_name(struct config *config)
{
    char host[HOST_NAME_MAX + 1] = "localhost";
    gethostname(host, sizeof host - 1);
    const char *address = config->server.listen.items[0];
    const char *colon = strrchr(address, ':');

    char name[NODE_NAME_LIMIT + 1];
    snprintf(name, sizeof name, "%s:%s", host, colon != NULL ? colon + 1 : address);
    for (char *letter = name; *letter != '\0'; letter++) {
        *letter = is_name_character(*letter) ? *letter : '-';
    }
    return config_keep(config, text_of(name));
}

static bool check_server(struct config *config, struct error *error)
{
    struct config_server *server = &config->server;
    if (server->listen.count == 0) {
        return config_refuse(config, &server->listen, error,
                             "give at least one address, such as 127.0.0.1:8080");
    }
    if (server->name == NULL) {
        server->name = default_node_name(config);
    }
    return check_name(config, &server->name, NODE_NAME_LIMIT, error);
}

static bool is_folder(const char *server)
{
    return strstr(server, "://") == NULL && !text_starts_with(text_of(server), TEXT("unix:"));
}

static bool is_host_and_port(const char *server)
{
    const char *colon = strrchr(server, ':');
    uint64_t port;
    return strchr(server, '/') == NULL && colon != NULL &&
           text_to_unsigned(text_of(colon + 1), UINT16_MAX, &port);
}

/* Makes a folder's path absolute, which is how other modules tell it from a URL. */
static bool anchor_folder(struct config *config, struct config_list *servers, struct error *error)
{
    const char *first = servers->items[0];
    if (is_host_and_port(first)) {
        return config_refuse(config, servers, error, "write http://%s or https://%s", first, first);
    }
    if (servers->count > 1) {
        return config_refuse(config, servers, error,
                             "give URLs that start with http:// or https://, or one folder; write "
                             "a folder with blanks in its name as \"./my photos\"");
    }
    const struct config_source *source = config_source_of_field(config, servers);
    servers->items[0] =
        config_keep_path(config, source != NULL ? source->folder : NULL, text_of(first));
    return true;
}

static bool check_upstream(struct config *config, struct config_upstream *upstream,
                           struct error *error)
{
    if (upstream->servers.count == 0) {
        return config_refuse(config, &upstream->servers, error,
                             "the value is missing: give base URLs or a folder");
    }
    const char *first = upstream->servers.items[0];
    if (is_folder(first) && !anchor_folder(config, &upstream->servers, error)) {
        return false;
    }
    bool has_only_originals = is_folder(first) || text_starts_with(text_of(first), TEXT("s3://"));
    if (upstream->kind == NULL) {
        bool is_edge = strcmp(config->server.role, "edge") == 0;
        upstream->kind = is_edge && !has_only_originals ? "cache" : "backend";
    }
    if (has_only_originals && strcmp(upstream->kind, "backend") != 0) {
        return config_refuse(config, &upstream->kind, error,
                             "a folder or a bucket cannot be a %s: give backend", upstream->kind);
    }
    if (upstream->namespace == NULL) {
        upstream->namespace = upstream->name;
    }
    return check_name(config, &upstream->namespace, NAMESPACE_LIMIT, error);
}

bool config_check(struct config *config, struct error *error)
{
    if (!check_server(config, error)) {
        return false;
    }
    for (size_t i = 0; i < config->upstream_count; i++) {
        if (!check_upstream(config, &config->upstreams[i], error)) {
            return false;
        }
    }
    return true;
}
