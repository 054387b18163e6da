/* The inside of struct url_rules, for this folder only. */
#pragma once

#include "url/mac.h"
#include "url/url.h"

struct url_upstream {
    const struct config_upstream *config;
    struct text name;
    struct text namespace;
    bool plain;      /* mode = proxy */
    bool passes_all; /* that, or pass_query = * */
    bool is_last;    /* a folder or a bucket, after which there can be no hop */
    struct url_mac *own_key;
};

struct url_rules {
    const struct config *config;
    const struct photo_settings *settings;
    struct url_upstream *upstreams;
    size_t store_upstream; /* see url_store_upstream */
    struct url_mac **keys;
    size_t key_count;
    struct url_presets *presets;
    struct url_dialects *dialects;
};

/* Whether `pass_query` names the parameter itself, and not only through `*`. */
bool url_upstream_lists(const struct url_upstream *upstream, struct text name);

/* Whether a parameter that is not ours goes to this upstream. */
static inline bool url_upstream_passes(const struct url_upstream *upstream, struct text name)
{
    return upstream->passes_all || url_upstream_lists(upstream, name);
}
