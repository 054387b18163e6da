#include "upstream/group.h"

#include "base/file.h"
#include "http/endpoint.h"
#include "http/headers.h"
#include "upstream/bucket.h"
#include "upstream/entries.h"
#include "upstream/folder.h"
#include "upstream/format.h"
#include "upstream/message.h"
#include "upstream/remote.h"

#include <stdlib.h>

enum { LATENCY_SMOOTHING = 16 };

static const struct upstream_kind kinds[] = {
    {.name = "backend", .timeout_ms = 20000},
    {.name = "cache", .timeout_ms = 45000, .relays = true, .spreads_hot_photos = true},
    {.name = "store", .timeout_ms = 20000},
};

static const struct upstream_kind *find_kind(const char *name)
{
    size_t i = 0;
    while (strcmp(kinds[i].name, name) != 0) {
        i++;
        INVARIANT(i < ARRAY_LENGTH(kinds));
    }
    return &kinds[i];
}

static void add_word(struct upstream_words *words, const char *word)
{
    words->items = memory_resize(words->items, words->count + 1, sizeof *words->items);
    words->items[words->count++] = memory_copy_string(word);
}

static struct upstream_words copy_words(struct config_list list)
{
    struct upstream_words words = {0};
    for (size_t i = 0; i < list.count; i++) {
        add_word(&words, list.items[i]);
    }
    return words;
}

/* Each as it is written and by its addresses, since a peer may be listed in either way. */
static void add_listeners(struct upstream_words *words, struct config_list listen)
{
    for (size_t i = 0; i < listen.count; i++) {
        add_word(words, listen.items[i]);
        struct http_endpoints endpoints;
        struct error error;
        bool is_resolved = http_endpoints_resolve(listen.items[i], &endpoints, &error);
        for (size_t j = 0; is_resolved && j < endpoints.count; j++) {
            char storage[UPSTREAM_HOST_LIMIT];
            struct buffer address = BUFFER_OVER(storage);
            http_endpoint_append(&address, &endpoints.items[j]);
            add_word(words, buffer_string(&address));
        }
    }
}

static void release_words(struct upstream_words *words)
{
    for (size_t i = 0; i < words->count; i++) {
        free(words->items[i]);
    }
    free(words->items);
}

static void copy_settings(struct upstream_group *group, const struct config_upstream *config)
{
    const struct upstream_kind *kind = find_kind(config->kind);
    group->settings = (struct upstream_settings){
        .kind = kind,
        .ca_file = upstream_copy_optional(config->ca_file),
        .health_path = upstream_copy_optional(config->health_path),
        .http2 = config->http2,
        .direct_http = config->direct_http,
        .connect_timeout_ms = config->connect_timeout,
        .timeout_ms = config->timeout != CONFIG_UNSET ? config->timeout : kind->timeout_ms,
        .transfer_timeout_ms = config->transfer_timeout,
        .retries = config->retries,
        .max_fetches = config->max_fetches,
        .max_waiting = config->max_waiting,
        .wait_timeout_ms = config->wait_timeout,
        .health_interval_ms = config->health_interval,
        .health_timeout_ms = config->health_timeout,
        .dns_interval_ms = config->dns_interval,
    };
    if (config->authorization != NULL) {
        group->settings.authorization = upstream_format("Authorization: %s", config->authorization);
    }
    group->redirect_hosts = copy_words(config->redirect_hosts);
    group->balancer.hot_rate = kind->spreads_hot_photos ? config->hot_rate : 0;
    group->balancer.rules = (struct upstream_health_rules){
        .max_failures = config->max_failures,
        .slow_return_ms = config->slow_return,
        .only_checks_revive = config->health_path != NULL,
    };
}

static bool check_ca_file(const char *path, struct error *error)
{
    enum { CA_FILE_LIMIT = 16 << 20 };
    struct buffer contents = buffer_with_limit(CA_FILE_LIMIT);
    bool usable = file_read(path, &contents, error);
    if (usable && strstr(buffer_string(&contents), "CERTIFICATE-----") == NULL) {
        usable = error_set(error, ERROR_INVALID, "%s holds no certificate in PEM form", path);
    }
    buffer_release(&contents);
    return usable;
}

/* `ca_file` and `dns_server` point into the configuration. */
static bool read_access(struct upstream_group *group, const struct config *config,
                        const char *const *ca_file, const char *const *dns_server,
                        struct error *error)
{
    if (*ca_file != NULL && !check_ca_file(*ca_file, error)) {
        return config_blame(config, ca_file, error);
    }
    return *dns_server == NULL ||
           upstream_dns_parse_server(*dns_server, &group->settings.dns_server, error) ||
           config_blame(config, dns_server, error);
}

static bool check_texts(const struct config *config, const struct config_upstream *upstream,
                        struct error *error)
{
    if (upstream->health_path != NULL && !upstream_is_target(text_of(upstream->health_path))) {
        return config_refuse(config, &upstream->health_path, error,
                             "\"%s\" must start with / and have no spaces", upstream->health_path);
    }
    if (!http_is_field_value(text_of(upstream->authorization))) {
        return config_refuse(config, &upstream->authorization, error,
                             "it must be one line of text");
    }
    for (size_t i = 0; i < upstream->redirect_hosts.count; i++) {
        const char *host = upstream->redirect_hosts.items[i];
        if (strpbrk(host, "/*") != NULL) {
            return config_refuse(config, &upstream->redirect_hosts, error,
                                 "\"%s\" is not HOST or HOST:PORT", host);
        }
    }
    return true;
}

static bool read_source(struct upstream_group *group, const struct config *config,
                        const struct config_upstream *upstream, struct error *error)
{
    const char *first = upstream->servers.items[0];
    bool is_folder = first[0] == '/';
    if (!is_folder && !text_starts_with(text_of(first), TEXT("s3://"))) {
        struct upstream_lists lists = {config, &upstream->servers, &upstream->backup,
                                       &upstream->weights, &upstream->admin_servers};
        return upstream_entries_read(group, &lists, error);
    }
    if (upstream->servers.count + upstream->backup.count > 1) {
        return config_refuse(
            config, &upstream->servers, error,
            "a folder or a bucket must stand alone, with no other server or backup");
    }
    if (is_folder) {
        group->source = &upstream_folder_source;
        group->folder = memory_copy_string(first);
        group->balancer.rules.only_checks_revive = false; /* a folder is never checked */
        return upstream_folder_check(first, error) ||
               config_blame(config, &upstream->servers, error);
    }
    group->entries = MEMORY_NEW(struct upstream_entry);
    group->entry_count = 1;
    group->entries[0].weight = 1;
    group->bucket = upstream_bucket_create(config, upstream, &group->entries[0].endpoint, error);
    return group->bucket != NULL;
}

static struct upstream_group *create(const struct config_upstream *upstream)
{
    struct upstream_group *group = MEMORY_NEW(struct upstream_group);
    group->name = memory_copy_string(upstream->name);
    group->source = &upstream_remote_source;
    pthread_mutex_init(&group->lock, NULL);
    copy_settings(group, upstream);
    return group;
}

struct upstream_group *upstream_group_create(const struct config *config,
                                             const struct config_upstream *upstream,
                                             struct error *error)
{
    struct upstream_group *group = create(upstream);
    if (!check_texts(config, upstream, error) ||
        !read_access(group, config, &upstream->ca_file, &upstream->dns_server, error) ||
        !read_source(group, config, upstream, error)) {
        upstream_group_destroy(&group);
    }
    return group;
}

struct upstream_group *upstream_group_create_peers(const struct config *config, struct error *error)
{
    static const struct config_list no_backup;
    const struct config_peers *peers = &config->peers;
    /* A peer is only a short cut, so nothing waits for one or tries another. */
    struct upstream_group *group = create(&(struct config_upstream){
        .name = "[peers]",
        .kind = "cache",
        .ca_file = peers->ca_file,
        .http2 = peers->http2,
        .direct_http = true,
        .connect_timeout = peers->health_timeout,
        .timeout = peers->timeout,
        .transfer_timeout = peers->transfer_timeout,
        .max_fetches = peers->max_fetches,
        .health_interval = peers->health_interval,
        .health_timeout = peers->health_timeout,
        .max_failures = peers->max_failures,
        .slow_return = peers->slow_return,
        .dns_interval = peers->dns_interval,
    });
    group->is_peers = true;
    group->self = upstream_copy_optional(peers->self);
    add_listeners(&group->listeners, config->server.listen);
    add_listeners(&group->listeners, config->tls.listen);
    struct upstream_lists lists = {config, &peers->servers, &no_backup, &peers->weights,
                                   &peers->admin_servers};
    if (!read_access(group, config, &peers->ca_file, &peers->dns_server, error) ||
        !upstream_entries_read(group, &lists, error)) {
        upstream_group_destroy(&group);
    }
    return group;
}

void upstream_group_destroy(struct upstream_group **group)
{
    struct upstream_group *ending = *group;
    if (ending == NULL) {
        return;
    }
    *group = NULL;
    for (size_t i = 0; i < ending->entry_count; i++) {
        free(ending->entries[i].name);
        upstream_endpoint_release(&ending->entries[i].endpoint);
        upstream_endpoint_release(&ending->entries[i].admin);
        free(ending->entries[i].found.records);
    }
    upstream_balancer_replace(&ending->balancer, NULL, 0);
    upstream_bucket_destroy(&ending->bucket);
    release_words(&ending->redirect_hosts);
    release_words(&ending->listeners);
    pthread_mutex_destroy(&ending->lock);
    free(ending->settings.authorization);
    free(ending->settings.ca_file);
    free(ending->settings.health_path);
    free(ending->entries);
    free(ending->folder);
    free(ending->self);
    free(ending->name);
    free(ending);
}

bool upstream_group_is_folder(const struct upstream_group *group)
{
    return group->folder != NULL;
}

void upstream_group_note_latency(struct upstream_group *group, int64_t microseconds)
{
    metric_observe(METRIC_UPSTREAM_DURATION, microseconds);
    /* Two loops may lose each other's sample, which does a running mean no harm. */
    int64_t mean = upstream_group_latency_us(group);
    mean = mean == 0 ? microseconds : mean + (microseconds - mean) / LATENCY_SMOOTHING;
    atomic_store_explicit(&group->latency_us, mean, memory_order_relaxed);
}

int64_t upstream_group_latency_us(struct upstream_group *group)
{
    return atomic_load_explicit(&group->latency_us, memory_order_relaxed);
}
