#include "url/rules.h"

#include "base/memory.h"
#include "url/dialect/dialect.h"
#include "url/dialect/source.h"
#include "url/presets.h"
#include "url/signature.h"
#include "url/syntax.h"

#include <stdlib.h>

bool url_upstream_lists(const struct url_upstream *upstream, struct text name)
{
    const struct config_list *names = &upstream->config->pass_query;
    for (size_t i = 0; i < names->count; i++) {
        if (text_is(name, names->items[i])) {
            return true;
        }
    }
    return false;
}

/* The next tier could not tell a passed `w` from one of ours. */
static bool check_passed_names(const struct config *config, const struct config_list *names,
                               struct error *error)
{
    for (size_t i = 0; i < names->count; i++) {
        enum url_role role = url_role_of(text_of(names->items[i]));
        bool serves_signing = role == URL_ROLE_SIGNATURE || role == URL_ROLE_EXPIRY;
        if (role == URL_ROLE_PICTURE || (serves_signing && config->signing.keys.count > 0)) {
            return config_refuse(config, names, error,
                                 "\"%s\" is a parameter of ours, and cannot be passed on",
                                 names->items[i]);
        }
    }
    return true;
}

static bool read_upstream(const struct config *config, const struct config_upstream *section,
                          struct url_upstream *upstream, struct error *error)
{
    struct text first_server = text_of(section->servers.items[0]);
    *upstream = (struct url_upstream){
        .config = section,
        .name = text_of(section->name),
        .namespace = text_of(section->namespace),
        .plain = strcmp(section->mode, "proxy") == 0,
        .is_last = text_starts_with(first_server, TEXT("/")) ||
                   text_starts_with(first_server, TEXT("s3://")),
    };
    upstream->passes_all = upstream->plain || url_upstream_lists(upstream, TEXT("*"));
    if (section->signing_key != NULL) {
        upstream->own_key = url_signature_key(section->signing_key, error);
        if (upstream->own_key == NULL) {
            return config_blame(config, &section->signing_key, error);
        }
    }
    return check_passed_names(config, &section->pass_query, error);
}

static bool leads_to_stores(const struct config_upstream *upstream)
{
    return strcmp(upstream->kind, "store") == 0;
}

/* A store adds itself as its last upstream, unless its first already leads to stores. */
static size_t find_store_upstream(const struct config *config)
{
    size_t last = config->upstream_count - 1;
    bool has_added_itself = strcmp(config->server.role, "store") == 0 &&
                            !leads_to_stores(&config->upstreams[0]) &&
                            leads_to_stores(&config->upstreams[last]);
    return has_added_itself ? last : 0;
}

size_t url_store_upstream(const struct url_rules *rules)
{
    return rules->store_upstream;
}

static bool read_rules(struct url_rules *rules, struct error *error)
{
    const struct config *config = rules->config;
    for (size_t i = 0; i < config->upstream_count; i++) {
        if (!read_upstream(config, &config->upstreams[i], &rules->upstreams[i], error)) {
            return false;
        }
    }
    for (size_t i = 0; i < rules->key_count; i++) {
        rules->keys[i] = url_signature_key(config->signing.keys.items[i], error);
        if (rules->keys[i] == NULL) {
            return config_blame(config, &config->signing.keys, error);
        }
    }
    if (!url_check_source_urls(config, error)) {
        return false;
    }
    rules->presets = url_presets_create(config, rules->settings, error);
    if (rules->presets == NULL) {
        return false;
    }
    rules->dialects = url_dialects_create(rules, error);
    return rules->dialects != NULL;
}

struct url_rules *url_rules_create(const struct config *config,
                                   const struct photo_settings *settings, struct error *error)
{
    if (config->upstream_count == 0) {
        error_set(error, ERROR_INVALID,
                  "there is nowhere to get photos from: give --backend URL|DIR, or an "
                  "[upstream NAME] section with servers");
        return NULL;
    }
    struct url_rules *rules = MEMORY_NEW(struct url_rules);
    rules->config = config;
    rules->settings = settings;
    rules->upstreams = memory_allocate(config->upstream_count, sizeof *rules->upstreams);
    rules->store_upstream = find_store_upstream(config);
    rules->key_count = config->signing.keys.count;
    rules->keys = memory_allocate(rules->key_count, sizeof *rules->keys);
    if (!read_rules(rules, error)) {
        url_rules_destroy(&rules);
    }
    return rules;
}

void url_rules_destroy(struct url_rules **rules)
{
    struct url_rules *old = *rules;
    if (old == NULL) {
        return;
    }
    url_dialects_destroy(&old->dialects);
    url_presets_destroy(&old->presets);
    for (size_t i = 0; i < old->key_count; i++) {
        url_mac_destroy(&old->keys[i]);
    }
    for (size_t i = 0; i < old->config->upstream_count; i++) {
        url_mac_destroy(&old->upstreams[i].own_key);
    }
    free(old->keys);
    free(old->upstreams);
    free(old);
    *rules = NULL;
}
