/* GET /explain?url=TARGET: what proxy/steps.c would do with a request, without doing it. */
#include "admin/photo_name.h"
#include "admin/survey.h"
#include "proxy/key.h"
#include "proxy/parents.h"

enum { TARGET_LIMIT = 65536 };

struct forecast {
    const char *outcome; /* NULL if a client's headers decide it, or no cache is asked */
    const char *reason;
    const struct survey_item *source; /* the cached copy that serves, or NULL */
};

static struct forecast forecast_of(enum proxy_outcome outcome, const struct survey_item *source,
                                   const char *reason)
{
    return (struct forecast){proxy_outcome_name(outcome), reason, source};
}

static const struct policy *policy_for(const struct survey *survey)
{
    return &admin_settings(survey->admin)->policies[survey->url.upstream];
}

static bool is_of_family(const struct survey *survey, const struct survey_item *item)
{
    return text_equal(key_family(item->entry.object->key.variant),
                      url_part(&survey->url, URL_PART_VERSION));
}

static const struct survey_item *find_variant(const struct survey *survey, struct text variant)
{
    for (size_t i = 0; i < survey->count; i++) {
        const struct survey_item *item = &survey->items[i];
        if (is_of_family(survey, item) &&
            text_equal(key_variant(item->entry.object->key.variant), variant)) {
            return item;
        }
    }
    return NULL;
}

static const struct survey_item *find_parent(const struct survey *survey)
{
    const struct photo_settings *pictures = &admin_settings(survey->admin)->pictures;
    const struct url_request *url = &survey->url;
    if (photo_variant_is_original(&url->variant)) {
        return NULL;
    }
    struct parents parents =
        parents_choose(survey->admin->parts.cache, url_part(url, URL_PART_KEY),
                       url_part(url, URL_PART_VERSION), &url->variant, pictures);
    for (unsigned rank = 0; !parents.is_witness && rank < parents.count; rank++) {
        for (size_t i = 0; i < survey->count; i++) {
            const struct survey_item *item = &survey->items[i];
            if (item->listed.handle == parents.handles[rank] && is_of_family(survey, item) &&
                parents_would_do(&item->entry, &url->variant, pictures)) {
                return item;
            }
        }
    }
    return NULL;
}

static struct forecast forecast_expired(const struct survey *survey,
                                        const struct survey_item *source, bool is_own)
{
    const struct policy *policy = policy_for(survey);
    const struct freshness *freshness = &source->entry.freshness;
    if (is_own &&
        freshness_is_within(freshness, freshness->while_revalidating, survey->input.now_ms)) {
        return forecast_of(PROXY_STALE, source, "it has expired, but may serve during its renewal");
    }
    if (policy->recheck != CONFIG_UNSET) {
        return forecast_of(is_own ? PROXY_HIT : PROXY_RESIZED, source,
                           "the cached copy serves unless its file has changed");
    }
    bool has_validator = source->entry.source_etag.length > 0 ||
                         entry_header(&source->entry, "Last-Modified").length > 0;
    if (policy->is_tier ? !is_own : !has_validator) {
        return forecast_of(PROXY_MISS, NULL, "the cached copy has expired");
    }
    return forecast_of(PROXY_REVALIDATED, source,
                       "the cached copy has expired, and serves if upstream says it is unchanged");
}

static struct forecast forecast(const struct survey *survey)
{
    if (survey->admin->parts.is_store && photo_variant_is_original(&survey->url.variant)) {
        return (struct forecast){.reason = "a store sends originals straight from its volumes"};
    }
    const struct survey_item *own = find_variant(survey, url_part(&survey->url, URL_PART_VARIANT));
    const struct survey_item *source = own != NULL ? own : find_parent(survey);
    if (source == NULL) {
        return forecast_of(PROXY_MISS, NULL, "nothing that is cached will do");
    }
    if (source->entry.kind == ENTRY_VARY) {
        return (struct forecast){.reason = "upstream's replies vary by the client's headers"};
    }
    if (!freshness_is_fresh(&source->entry.freshness, survey->input.now_ms)) {
        return forecast_expired(survey, source, own != NULL);
    }
    if (own != NULL || source->entry.picture.length == 0) {
        return forecast_of(PROXY_HIT, source, "its reply is cached");
    }
    return forecast_of(PROXY_RESIZED, source, "it would be made from a larger cached copy");
}

/* Without its signature, so that nobody gets URLs signed here. */
static json_t *describe_next_target(const struct survey *survey)
{
    const struct url_rules *rules = admin_settings(survey->admin)->urls;
    struct buffer target = buffer_with_limit(TARGET_LIMIT);
    struct buffer redacted = buffer_with_limit(TARGET_LIMIT);
    url_write_target(rules, &survey->url,
                     policy_for(survey)->is_tier ? URL_HOP_CACHE : URL_HOP_BACKEND, &target);
    url_write_redacted(rules, buffer_text(&target), &redacted);
    json_t *text = admin_json_text(buffer_text(&redacted));
    buffer_release(&target);
    buffer_release(&redacted);
    return text;
}

/* The peer that is asked before the upstream, or null. */
static json_t *describe_owner(const struct survey *survey)
{
    struct upstream_set *upstreams = admin_settings(survey->admin)->upstreams;
    struct text route_key = url_part(&survey->url, URL_PART_ROUTE);
    if (!policy_asks_peer(policy_for(survey), upstreams, route_key)) {
        return json_null();
    }
    struct upstream_snapshot order =
        upstream_group_explain(upstream_set_peers(upstreams), route_key, TEXT(""));
    json_t *name = admin_json_text(text_of(order.count > 0 ? order.servers[0].name : NULL));
    upstream_snapshot_release(&order);
    return name;
}

static json_t *describe_route(const struct survey *survey)
{
    const struct proxy_settings *settings = admin_settings(survey->admin);
    const struct url_request *url = &survey->url;
    struct upstream_snapshot order =
        upstream_group_explain(upstream_set_group(settings->upstreams, url->upstream),
                               url_part(url, URL_PART_ROUTE), url_part(url, URL_PART_SERVER));
    return json_pack("{s:o, s:s, s:o, s:o}", "peer", describe_owner(survey), "upstream",
                     settings->config->upstreams[url->upstream].name, "target",
                     describe_next_target(survey), "servers", admin_describe_servers(order));
}

/* What a client would be told before the cache is asked, or null. */
static json_t *describe_refusal(const struct survey *survey)
{
    struct url_input input = survey->input;
    input.use = URL_USE_PUBLIC;
    struct url_request url;
    struct error error;
    if (url_parse(admin_settings(survey->admin)->urls, &input, &url, &error)) {
        url_request_release(&url);
        return json_null();
    }
    return json_pack("{s:i, s:o}", "status", url.status, "error",
                     admin_json_text(text_of(error.message)));
}

static json_t *report_explanation(const struct survey *survey)
{
    const struct url_request *url = &survey->url;
    struct forecast ahead = forecast(survey);
    json_t *report = json_object();
    json_object_set_new(report, "photo",
                        photo_name_json(url, admin_settings(survey->admin)->config));
    json_object_set_new(report, "variant", admin_json_text(url_part(url, URL_PART_VARIANT)));
    json_object_set_new(report, "version", admin_json_text(url_part(url, URL_PART_VERSION)));
    json_object_set_new(report, "vary", json_string(url->vary));
    json_object_set_new(report, "refusal", describe_refusal(survey));
    json_object_set_new(report, "outcome", admin_json_text(text_of(ahead.outcome)));
    json_object_set_new(report, "reason", json_string(ahead.reason));
    json_object_set_new(report, "source",
                        ahead.source != NULL ? survey_describe(ahead.source, survey->input.now_ms)
                                             : json_null());
    json_object_set_new(report, "route", describe_route(survey));
    return report;
}

void admin_serve_explanation(struct http_exchange *exchange, void *context)
{
    survey_start(admin_of(context), exchange, "url", report_explanation);
}
