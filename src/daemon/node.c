#include "daemon/node.h"

#include "admin/admin.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/metrics.h"
#include "cache/admission/admission.h"
#include "daemon/lane.h"
#include "daemon/listening.h"
#include "daemon/privileges.h"
#include "daemon/records.h"
#include "daemon/store_public.h"
#include "daemon/store_role.h"
#include "proxy/purge/purge.h"
#include "resize/pool.h"
#include "upstream/service.h"

#include <stdlib.h>
#include <sys/param.h>

enum { STALLED_LOOP_MS = 5000 };

struct node {
    struct config *boot_config;            /* until `first_settings` takes it over */
    struct proxy_settings *first_settings; /* kept, since parts borrow from their configuration */
    struct proxy_settings *settings;
    struct http_tls *tls;
    struct listening listening;
    struct records *records;

    struct cache *cache;
    struct admission *admission;
    struct resize_pool *resizers;
    struct upstream_service *upstream_service;
    struct haystack *haystack; /* NULL unless it is a store */
    struct proxy *proxy;
    struct purger *purger;
    struct admin *admin;

    struct lane *lanes; /* the public ones, and last the admin's */
    size_t lane_count;
    atomic_bool is_draining;
};

static struct lane *admin_lane(const struct node *node)
{
    return &node->lanes[node->lane_count - 1];
}

static bool is_healthy(void *context, struct error *error)
{
    const struct node *node = context;
    int64_t now_ms = clock_steady_ms();
    for (size_t i = 0; i < node->lane_count; i++) {
        int64_t silence_ms = lane_silence_ms(&node->lanes[i], now_ms);
        if (silence_ms > STALLED_LOOP_MS) {
            return error_set(error, ERROR_TIMEOUT, "an event loop has been stuck for %lld s",
                             (long long)(silence_ms / 1000));
        }
    }
    return resize_pool_is_healthy(node->resizers, error);
}

static bool is_draining(void *context)
{
    const struct node *node = context;
    return node->is_draining;
}

bool node_check_health(struct node *node, struct error *error)
{
    for (size_t i = 0; i < node->lane_count; i++) {
        lane_take_pulse(&node->lanes[i], clock_steady_ms());
    }
    return is_healthy(node, error);
}

void node_maintain(struct node *node)
{
    admission_maintain(node->admission, clock_wall_ms(),
                       (uint64_t)metric_read(METRIC_CACHE_WRITTEN));
    admin_maintain(node->admin);
}

/* Starting */

static bool read_lane_settings(const struct node *node, struct proxy_settings *settings,
                               bool is_admin, struct lane_settings *lane, struct error *error)
{
    lane->proxy = settings;
    lane->tls = is_admin ? NULL : node->tls;
    if (!http_settings_read(&lane->http, settings->config, error)) {
        return false;
    }
    if (is_admin) {
        lane->http.proxy_protocol_from.count = 0;
    }
    if (is_admin && node->haystack != NULL) {
        lane->http.max_body_size = haystack_body_limit(node->first_settings->config);
        lane->http.max_body_setting = "store.max_upload_size";
        lane->http.body_memory = MAX(lane->http.body_memory, 2 * lane->http.max_body_size);
    }
    return true;
}

/* What may need root: ports, keys and log files. */
static bool open_privileged(struct node *node, const struct config *config, struct error *error)
{
    if (config->tls.listen.count > 0) {
        node->tls = http_tls_create(&config->tls, NULL, error);
        if (node->tls == NULL) {
            return false;
        }
    }
    if (!listening_open(&node->listening, config, error)) {
        return false;
    }
    node->records = records_create(config, error);
    return node->records != NULL;
}

static void observe(const struct proxy_event *event, void *context)
{
    const struct node *node = context;
    records_log_event(node->records, event);
    admin_observe(node->admin, event);
}

static bool open_parts(struct node *node, const struct config *config, struct error *error)
{
    node->cache = cache_open(&config->cache, NULL, error);
    node->resizers = node->cache != NULL ? resize_pool_create(config, error) : NULL;
    node->upstream_service = node->resizers != NULL ? upstream_service_create(error) : NULL;
    if (node->upstream_service == NULL) {
        return false;
    }
    node->admission = admission_create(config);
    node->first_settings =
        proxy_settings_create(node->boot_config, resize_pool_outputs(node->resizers), NULL, error);
    node->boot_config = NULL;
    if (node->first_settings == NULL) {
        return false;
    }
    node->settings = proxy_settings_hold(node->first_settings);
    upstream_service_watch(node->upstream_service, node->settings->upstreams);
    node->proxy = proxy_create((struct proxy_parts){
        .cache = node->cache,
        .admission = node->admission,
        .resizers = node->resizers,
        .upstream_service = node->upstream_service,
        .observe = observe,
        .context = node,
    });
    if (store_role_is_set(config)) {
        node->haystack = store_role_open(config, &node->listening, node->resizers, error);
        return node->haystack != NULL;
    }
    return true;
}

static void handle_public(struct http_exchange *exchange, void *context)
{
    struct lane *lane = context;
    if (lane->door.haystack == NULL ||
        !store_public_serve(exchange, &lane->door, proxy_worker_settings(lane->worker))) {
        proxy_handle(lane->worker, exchange);
    }
}

static void log_public(const struct http_exchange *exchange, const struct http_summary *summary,
                       void *context)
{
    const struct lane *lane = context;
    const struct node *node = lane->owner;
    records_log_access(node->records, proxy_worker_settings(lane->worker), exchange, summary);
}

static bool open_admin(struct node *node, struct lane *lane, struct error *error)
{
    node->purger = purger_create(lane->worker, node->settings->config->cache.dir, error);
    if (node->purger == NULL) {
        return false;
    }
    node->admin = admin_create((struct admin_parts){
        .host = {is_healthy, is_draining, node},
        .routes =
            node->haystack != NULL ? store_role_routes(&lane->door) : (struct admin_routes){0},
        .is_store = node->haystack != NULL,
        .loop = lane->loop,
        .worker = lane->worker,
        .purger = node->purger,
        .cache = node->cache,
        .admission = node->admission,
        .resizers = node->resizers,
    });
    return true;
}

static bool open_lane(struct node *node, struct lane *lane, struct error *error)
{
    bool is_admin = lane == admin_lane(node);
    struct lane_settings settings;
    lane->owner = node;
    if (!read_lane_settings(node, node->settings, is_admin, &settings, error) ||
        !lane_open(lane, node->proxy, node->settings, error) ||
        (is_admin && !open_admin(node, lane, error))) {
        return false;
    }
    lane->door = (struct haystack_door){node->haystack, lane->loop};
    struct http_listeners *listeners = is_admin ? node->listening.admin : node->listening.public;
    if (listeners == NULL) {
        return true;
    }
    struct http_handler handler = {
        .handle = handle_public, .finished = log_public, .context = lane};
    lane->server = http_server_create(lane->loop, listeners, &settings.http, settings.tls,
                                      is_admin ? admin_handler(node->admin) : handler, error);
    return lane->server != NULL;
}

static bool start_lanes(struct node *node, struct error *error)
{
    node->lane_count = config_count_or_cores(node->settings->config->server.threads) + 1;
    node->lanes = memory_allocate(node->lane_count, sizeof(struct lane));
    for (size_t i = 0; i < node->lane_count; i++) {
        if (!open_lane(node, &node->lanes[i], error)) {
            return false;
        }
    }
    for (struct lane *lane = node->lanes; lane <= admin_lane(node); lane++) {
        if (!lane_start(lane, lane == admin_lane(node) ? "admin" : "loop", error)) {
            return false;
        }
    }
    return true;
}

static void set_log_level(const struct config *config)
{
    static const char *const names[] = {[LOG_LEVEL_ERROR] = "error",
                                        [LOG_LEVEL_WARNING] = "warning",
                                        [LOG_LEVEL_INFO] = "info",
                                        [LOG_LEVEL_DEBUG] = "debug"};
    for (size_t level = 0; level < ARRAY_LENGTH(names); level++) {
        if (strcmp(config->log.level, names[level]) == 0) {
            log_set_level((enum log_level)level);
        }
    }
}

static void destroy(struct node *node);

struct node *node_start(struct config *config, struct error *error)
{
    struct node *node = MEMORY_NEW(struct node);
    node->boot_config = config;
    set_log_level(config);
    if (!open_privileged(node, config, error) || !privileges_drop(config, error) ||
        !store_role_connect_config(config, &node->listening, error) ||
        !open_parts(node, config, error) || !start_lanes(node, error)) {
        destroy(node);
        return NULL;
    }
    metric_set(METRIC_START_TIME, clock_wall_ms() * CLOCK_US_PER_MS);
    metric_set(METRIC_CONFIGURATION_ACCEPTED, 1);
    listening_announce(&node->listening, config);
    return node;
}

/* Reloading */

const struct config *node_config(const struct node *node)
{
    return node->settings->config;
}

void node_reopen_logs(struct node *node)
{
    struct error error;
    if (!records_configure(node->records, node->settings->config, &error)) {
        log_error("%s", error.message);
    }
}

/* The listeners stay as they are until a restart, so the new settings must suit those. */
static bool check_against_listeners(const struct node *node, const struct config *config,
                                    struct error *error)
{
    if (config->admin.token == NULL && !listening_is_admin_local(&node->listening)) {
        return error_set(error, ERROR_INVALID,
                         "other machines can reach the admin listener, so admin.token must be set");
    }
    return true;
}

static void switch_to(struct node *node, struct proxy_settings *settings, struct http_tls *tls)
{
    proxy_settings_release(&node->settings);
    node->settings = settings;
    if (tls != NULL) {
        http_tls_release(&node->tls);
        node->tls = tls;
    }
    set_log_level(settings->config);
    if (node->haystack != NULL) {
        haystack_configure(node->haystack, settings->config);
    }
    upstream_service_watch(node->upstream_service, settings->upstreams);
    for (struct lane *lane = node->lanes; lane <= admin_lane(node); lane++) {
        struct lane_settings lane_settings;
        struct error error;
        if (read_lane_settings(node, settings, lane == admin_lane(node), &lane_settings, &error)) {
            lane_configure(lane, &lane_settings);
        }
    }
    node_reopen_logs(node);
}

bool node_reload(struct node *node, struct config *config, struct error *error)
{
    if (!store_role_connect_config(config, &node->listening, error)) {
        config_destroy(&config);
        return false;
    }
    struct proxy_settings *settings =
        proxy_settings_create(config, resize_pool_outputs(node->resizers), node->settings, error);
    struct http_tls *tls = NULL;
    bool is_good = settings != NULL && check_against_listeners(node, config, error) &&
                   records_check_config(config, error);
    if (is_good && node->tls != NULL && config->tls.certificates.count > 0) {
        tls = http_tls_create(&config->tls, node->tls, error);
        is_good = tls != NULL;
    }
    /* This is last, since it is the one step that takes effect by itself. */
    if (!is_good || !resize_pool_configure(node->resizers, config, error)) {
        http_tls_release(&tls);
        proxy_settings_release(&settings);
        return false;
    }
    switch_to(node, settings, tls);
    return true;
}

/* Stopping */

static void flush_loops(struct node *node)
{
    for (bool has_run = true; has_run;) {
        has_run = false;
        for (size_t i = 0; i < node->lane_count; i++) {
            has_run |= node->lanes[i].loop != NULL && loop_flush(node->lanes[i].loop);
        }
    }
}

/* Whatever can post to a loop ends first, and the loops are flushed before what they use goes. */
static void destroy(struct node *node)
{
    for (size_t i = 0; i < node->lane_count; i++) {
        lane_halt(&node->lanes[i]);
    }
    flush_loops(node);
    for (size_t i = 0; i < node->lane_count; i++) {
        http_server_destroy(&node->lanes[i].server);
    }
    if (node->haystack != NULL) {
        haystack_stop(node->haystack);
    }
    if (node->purger != NULL) {
        purger_stop(node->purger);
    }
    for (size_t i = 0; i < node->lane_count && node->lanes[i].worker != NULL; i++) {
        proxy_worker_stop(node->lanes[i].worker);
    }
    upstream_service_destroy(&node->upstream_service);
    resize_pool_destroy(&node->resizers);
    cache_close(&node->cache);
    flush_loops(node);

    haystack_close(&node->haystack);
    admin_destroy(&node->admin);
    purger_destroy(&node->purger);
    for (size_t i = 0; i < node->lane_count; i++) {
        lane_close(&node->lanes[i]);
    }
    proxy_destroy(&node->proxy);
    admission_destroy(&node->admission);
    records_destroy(&node->records);
    listening_close(&node->listening);
    http_tls_release(&node->tls);
    proxy_settings_release(&node->settings);
    proxy_settings_release(&node->first_settings);
    config_destroy(&node->boot_config);
    free(node->lanes);
    free(node);
}

static bool drain(struct lane *first, struct lane *last, int64_t deadline_ms)
{
    bool is_drained = true;
    for (struct lane *lane = first; lane <= last; lane++) {
        lane_drain(lane);
    }
    for (struct lane *lane = first; lane <= last; lane++) {
        is_drained &= lane_await_drained(lane, deadline_ms);
    }
    return is_drained;
}

void node_stop(struct node **node)
{
    struct node *ending = *node;
    *node = NULL;
    ending->is_draining = true;
    /* The admin listener goes last, so that /readyz can say what is happening. */
    int64_t deadline_ms = clock_steady_ms() + ending->settings->config->server.drain_timeout;
    struct lane *admin = admin_lane(ending);
    if (!drain(ending->lanes, admin - 1, deadline_ms) || !drain(admin, admin, deadline_ms)) {
        log_warning("dropping the requests that server.drain_timeout left unfinished");
    }
    destroy(ending);
}
