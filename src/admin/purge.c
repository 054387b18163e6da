/* PURGE /photo, PURGE /prefix*, POST /purge?tag=TAG and POST /purge?all=true. */
#include "proxy/purge/purge.h"
#include "admin/route.h"
#include "base/memory.h"

#include <stdlib.h>

struct pending_purge {
    struct purge_outcome outcome;
    struct http_exchange *exchange;
};

static void on_purged(struct purge_outcome *outcome, unsigned status, json_t *report)
{
    struct pending_purge *pending = CONTAINER_OF(outcome, struct pending_purge, outcome);
    if (pending->exchange != NULL) {
        admin_send_json(pending->exchange, status, json_incref(report));
    }
    free(pending);
}

static void purge(struct admin *admin, struct http_exchange *exchange, enum cache_purge_kind kind,
                  struct text subject)
{
    struct pending_purge *pending = MEMORY_NEW(struct pending_purge);
    *pending = (struct pending_purge){{on_purged}, exchange};
    admin_watch(&pending->exchange);
    struct purge_order order = {kind, subject, exchange->headers};
    struct error error;
    if (!purger_start(admin->parts.purger, &order, &pending->outcome, &error)) {
        admin_send_error(exchange, &error);
        free(pending);
    }
}

void admin_purge_path(struct http_exchange *exchange, void *context)
{
    struct admin *admin = admin_of(context);
    struct text target = exchange->target;
    bool is_prefix = text_ends_with(target, TEXT("*"));
    target.length -= is_prefix ? 1 : 0;
    purge(admin, exchange, is_prefix ? CACHE_PURGE_PREFIX : CACHE_PURGE_PHOTO, target);
}

void admin_purge_query(struct http_exchange *exchange, void *context)
{
    struct admin *admin = admin_of(context);
    struct text tag = admin_parameter(exchange, "tag");
    struct text all = admin_parameter(exchange, "all");
    if (admin_repeats_parameter(exchange, "tag")) {
        admin_send_failure(exchange, 400, "give one tag in each request");
    } else if (tag.length > 0 && all.data == NULL) {
        purge(admin, exchange, CACHE_PURGE_TAG, tag);
    } else if (tag.data == NULL && text_is(all, "true")) {
        purge(admin, exchange, CACHE_PURGE_ALL, TEXT(""));
    } else {
        admin_send_failure(exchange, 400, "give either tag=TAG or all=true");
    }
}
