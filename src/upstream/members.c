#include "upstream/members.h"

#include "base/log.h"
#include "upstream/format.h"
#include "upstream/self.h"

#include <stdlib.h>

/* The members being made, and where their servers may come from. */
struct roster {
    const struct upstream_group *group;
    const struct upstream_balancer *before;
    struct upstream_member *members;
    size_t count;
};

static bool is_self(const struct upstream_group *group, const struct upstream_member *member)
{
    if (group->self != NULL) {
        struct upstream_endpoint named;
        struct error not_a_url;
        bool same_url = upstream_endpoint_parse(&named, group->self, &not_a_url) &&
                        strcmp(named.url, member->server->url) == 0;
        upstream_endpoint_release(&named);
        return same_url || text_is_any_case(text_of(group->self), member->name);
    }
    struct config_list listeners = {group->listeners.count, (const char **)group->listeners.items};
    return upstream_any_listens_for(listeners, member->server);
}

/* Takes the member over. If its server was there before, the old one stays, with its health. */
static void enrol(struct roster *roster, struct upstream_member member)
{
    for (size_t i = 0; i < roster->before->count; i++) {
        const struct upstream_member *old = &roster->before->members[i];
        const struct upstream_server *server = member.server;
        if (old->server->id == server->id &&
            text_equal(text_of(old->server->connect_to), text_of(server->connect_to)) &&
            text_equal(text_of(old->server->endpoint.host), text_of(server->endpoint.host))) {
            upstream_server_release(&member.server);
            member.server = upstream_server_hold(old->server);
            member.load = old->load;
            break;
        }
    }
    member.self = is_self(roster->group, &member);
    roster->members = memory_resize(roster->members, roster->count + 1, sizeof member);
    roster->members[roster->count++] = member;
}

/* "host:port/path", which is as unique as the URL is. */
static char *default_name(const char *url)
{
    const char *slashes = strstr(url, "://");
    return memory_copy_string(slashes != NULL ? slashes + strlen("://") : url);
}

static bool is_enrolled(const struct roster *roster, const char *url)
{
    for (size_t i = 0; i < roster->count; i++) {
        if (strcmp(roster->members[i].server->url, url) == 0) {
            return true;
        }
    }
    return false;
}

static void enrol_fixed(struct roster *roster, const struct upstream_entry *entry)
{
    const struct upstream_endpoint *endpoint = &entry->endpoint;
    /* DNS has found it too. With a name of its own, a URL or `self` may still mean this entry. */
    if (entry->name == NULL && is_enrolled(roster, endpoint->url)) {
        return;
    }
    struct upstream_endpoint copy =
        upstream_endpoint_moved(endpoint, endpoint->host, endpoint->port);
    struct upstream_member member = {
        .server = upstream_server_create(copy, NULL, endpoint->url),
        .name = entry->name != NULL ? memory_copy_string(entry->name) : default_name(endpoint->url),
        .admin_url = upstream_copy_optional(entry->admin.url),
        .weight = entry->weight,
        .backup = entry->backup,
    };
    enrol(roster, member);
}

static char *url_at(const struct upstream_endpoint *model, const char *host, unsigned port)
{
    struct upstream_endpoint moved = upstream_endpoint_moved(model, host, port);
    char *url = memory_copy_string(moved.url);
    upstream_endpoint_release(&moved);
    return url;
}

static void enrol_found(struct roster *roster, const struct upstream_entry *entry,
                        const struct upstream_dns_record *record)
{
    const struct upstream_endpoint *name = &entry->endpoint;
    char *url = url_at(name, record->host, record->port);
    if (!is_enrolled(roster, url)) {
        /* The Host header and the certificate go by name, not by address. */
        const char *host = name->lookup == UPSTREAM_LOOKUP_SERVICES ? record->host : name->host;
        struct upstream_endpoint endpoint = upstream_endpoint_moved(name, host, record->port);
        struct upstream_member member = {
            .server = upstream_server_create(endpoint, record->address, url),
            .name = default_name(url),
            .weight = entry->weight * record->weight,
            .backup = entry->backup || record->priority > entry->found.records[0].priority,
        };
        if (entry->admin.url != NULL) {
            member.admin_url = url_at(&entry->admin, record->address, entry->admin.port);
        }
        enrol(roster, member);
    }
    free(url);
}

/* A folder counts as a server, so that it has a state and metrics as the others do. */
static void enrol_folder(struct roster *roster, const char *path)
{
    struct upstream_member member = {
        .server = upstream_server_create((struct upstream_endpoint){0}, NULL, path),
        .name = memory_copy_string("folder"),
        .weight = 1,
    };
    enrol(roster, member);
}

/* With the locks of both held, or before the group is shared. */
static void rebuild(struct upstream_group *group, const struct upstream_balancer *before)
{
    struct roster roster = {.group = group, .before = before};
    if (group->folder != NULL) {
        enrol_folder(&roster, group->folder);
    }
    for (size_t i = 0; i < group->entry_count; i++) {
        const struct upstream_entry *entry = &group->entries[i];
        if (entry->endpoint.lookup == UPSTREAM_LOOKUP_NONE) {
            enrol_fixed(&roster, entry);
        }
        for (size_t j = 0; j < entry->found.count; j++) {
            enrol_found(&roster, entry, &entry->found.records[j]);
        }
    }
    upstream_balancer_replace(&group->balancer, roster.members, roster.count);
}

static void inherit_answer(struct upstream_entry *entry, const struct upstream_group *previous)
{
    for (size_t i = 0; i < previous->entry_count; i++) {
        const struct upstream_entry *old = &previous->entries[i];
        if (old->found.count > 0 && old->endpoint.lookup == entry->endpoint.lookup &&
            strcmp(old->endpoint.url, entry->endpoint.url) == 0) {
            size_t size = sizeof *old->found.records;
            entry->found.count = old->found.count;
            entry->found.records = memory_allocate(old->found.count, size);
            memcpy(entry->found.records, old->found.records, old->found.count * size);
            return;
        }
    }
}

/* A node may be listed once more by its TLS port, or by another spelling. */
bool upstream_members_check_self(const struct upstream_group *group, const struct config *config,
                                 struct error *error)
{
    size_t matches = 0;
    size_t plain_matches = 0;
    for (size_t i = 0; i < group->balancer.count; i++) {
        const struct upstream_member *member = &group->balancer.members[i];
        matches += member->self;
        plain_matches += group->self != NULL
                             ? member->self
                             : upstream_any_listens_for(config->server.listen, member->server);
    }
    /* DNS may list this node later, as Kubernetes does once it is ready. */
    if (plain_matches <= 1 && (matches > 0 || upstream_members_can_change(group))) {
        return true;
    }
    if (group->self != NULL) {
        return config_refuse(config, &config->peers.self, error,
                             "\"%s\" is no name or URL in `servers`", group->self);
    }
    return config_refuse(config, &config->peers.servers, error,
                         "%zu of them match server.listen or tls.listen; list this node once, or "
                         "name it with `self`",
                         matches);
}

void upstream_members_create(struct upstream_group *group, struct upstream_group *previous)
{
    if (previous == NULL) {
        rebuild(group, &group->balancer);
    } else {
        pthread_mutex_lock(&previous->lock);
        for (size_t i = 0; i < group->entry_count; i++) {
            inherit_answer(&group->entries[i], previous);
        }
        rebuild(group, &previous->balancer);
        pthread_mutex_unlock(&previous->lock);
        group->latency_us = upstream_group_latency_us(previous);
    }
}

bool upstream_members_can_change(const struct upstream_group *group)
{
    for (size_t i = 0; i < group->entry_count; i++) {
        if (group->entries[i].endpoint.lookup != UPSTREAM_LOOKUP_NONE) {
            return true;
        }
    }
    return false;
}

static bool same_answer(struct upstream_dns_answer a, struct upstream_dns_answer b)
{
    bool same = a.count == b.count;
    for (size_t i = 0; same && i < a.count; i++) {
        const struct upstream_dns_record *x = &a.records[i];
        const struct upstream_dns_record *y = &b.records[i];
        same = strcmp(x->host, y->host) == 0 && strcmp(x->address, y->address) == 0 &&
               x->port == y->port && x->weight == y->weight && x->priority == y->priority;
    }
    return same;
}

static void resolve_entry(struct upstream_group *group, struct upstream_entry *entry)
{
    struct upstream_dns_answer answer;
    struct error error;
    if (!upstream_dns_resolve(&entry->endpoint, &group->settings.dns_server, &answer, &error)) {
        metric_add(METRIC_UPSTREAM_DNS_FAILURES, 1);
        log_warning("upstream %s: %s", group->name, error.message);
        return;
    }
    pthread_mutex_lock(&group->lock);
    struct upstream_dns_answer before = entry->found;
    entry->found = answer;
    bool changed = !same_answer(before, answer);
    if (changed) {
        rebuild(group, &group->balancer);
    }
    pthread_mutex_unlock(&group->lock);
    free(before.records);
    if (changed) {
        log_info("upstream %s: DNS has changed the servers of %s: %zu now", group->name,
                 entry->endpoint.host, answer.count);
    }
}

void upstream_members_resolve(struct upstream_group *group, bool only_unknown)
{
    for (size_t i = 0; i < group->entry_count; i++) {
        struct upstream_entry *entry = &group->entries[i];
        if (entry->endpoint.lookup != UPSTREAM_LOOKUP_NONE &&
            (!only_unknown || entry->found.count == 0)) {
            resolve_entry(group, entry);
        }
    }
}
