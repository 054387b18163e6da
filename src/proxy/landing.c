#include "proxy/landing.h"

#include "base/clock.h"
#include "base/metrics.h"
#include "proxy/key.h"

/* Dates and ages are whole seconds, so two statements of one lifetime may differ by this much. */
enum { ROUNDING_MS = 2000 };

static void append_family(const struct landing *landing, const struct arrival *arrival,
                          struct buffer *family)
{
    key_append_family(family, landing->version,
                      http_headers_of_lines(buffer_text(&arrival->headers)),
                      http_headers_of_lines(landing->request));
}

void landing_append_key(const struct landing *landing, const struct arrival *arrival,
                        struct buffer *key)
{
    char storage[CACHE_VARIANT_LIMIT];
    struct buffer family = BUFFER_OVER(storage);
    append_family(landing, arrival, &family);
    bool is_stored_size = arrival->variant.length > 0;
    key_append(key, is_stored_size ? buffer_text(&arrival->variant) : landing->variant,
               buffer_text(&family));
    key->overflowed |= family.overflowed;
}

static bool renew(const struct proxy *proxy, struct landing *landing, const struct arrival *arrival,
                  struct entry *renewal, struct error *error)
{
    char storage[CACHE_VARIANT_LIMIT + 2];
    struct buffer key = BUFFER_OVER(storage);
    key_append(&key, KEY_OF_RENEWAL, landing->family);
    if (!arrival_make_renewal(arrival, (struct cache_key){landing->photo, buffer_text(&key)},
                              landing->known.source, renewal, error)) {
        return false;
    }
    if (arrival->storable && !key.overflowed) {
        keep_new(proxy, &landing->terms, renewal);
        metric_add(METRIC_PHOTOS_RENEWED, 1);
    }
    return true;
}

/* Only an expired entry looks for a renewal, so none can take time away from a fresh one. */
static bool cuts_life_short(const struct landing *landing, const struct arrival *arrival)
{
    const struct freshness *known = &landing->known.freshness;
    const struct freshness *latest = &arrival->draft.freshness;
    return freshness_is_fresh(known, latest->checked_at) &&
           latest->fresh_until + ROUNDING_MS < known->fresh_until;
}

/* A variant's bytes, and so its ETag, may survive a change that other variants would show. */
static bool names_other_source(const struct landing *landing, const struct arrival *arrival)
{
    const struct entry *known = &landing->known;
    return arrival->draft.source != 0 && arrival->draft.source != known->source &&
           known->picture.length > 0 && key_variant(known->object->key.variant).length > 0;
}

static bool varies_otherwise(const struct landing *landing, const struct arrival *arrival)
{
    char storage[CACHE_VARIANT_LIMIT];
    struct buffer family = BUFFER_OVER(storage);
    append_family(landing, arrival, &family);
    return !text_equal(buffer_text(&family), landing->family);
}

bool landing_accept_not_modified(const struct proxy *proxy, struct landing *landing,
                                 struct arrival *arrival, struct entry *renewal,
                                 struct error *error)
{
    bool confirms = !names_other_source(landing, arrival) && !varies_otherwise(landing, arrival);
    arrival->storable &= confirms && arrival_has_tags_of(arrival, &landing->known);
    if (!arrival->storable || cuts_life_short(landing, arrival)) {
        keep_retire(proxy, landing->photo);
    }
    return !confirms || renew(proxy, landing, arrival, renewal, error);
}

void landing_accept_unstored(const struct proxy *proxy, struct landing *landing, unsigned status)
{
    if (entry_exists(&landing->known) && status < 500 &&
        !freshness_is_fresh(&landing->known.freshness, clock_wall_ms())) {
        keep_retire(proxy, landing->photo);
        entry_release(&landing->known);
    }
}

/* Leaves a signpost where a request that knows of no Vary will look. */
static void keep_vary(const struct proxy *proxy, struct landing *landing,
                      const struct arrival *arrival)
{
    char storage[CACHE_VARIANT_LIMIT];
    struct buffer key = BUFFER_OVER(storage);
    key_append(&key, landing->variant, landing->version);
    struct entry vary = {0};
    struct error error;
    if (arrival_make_vary(arrival, (struct cache_key){landing->photo, buffer_text(&key)}, &vary,
                          &error)) {
        keep_new(proxy, &landing->terms, &vary);
    }
    entry_release(&vary);
}

enum change { CHANGE_UNKNOWN, CHANGE_NONE, CHANGE_OF_SOURCE };

/* Only pictures have variants. For anything else the new entry simply replaces the old. */
static enum change compare(const struct landing *landing, const struct entry *reply)
{
    const struct entry *known = &landing->known;
    if (!entry_exists(known) || known->picture.length == 0 || reply->status >= 500) {
        return CHANGE_UNKNOWN;
    }
    if (reply->picture.length > 0) {
        /* A variant's tags cannot be renewed, so new tags make it a new photo. */
        bool is_same =
            reply->source == known->source && text_equal(reply->object->tags, known->object->tags);
        return is_same ? CHANGE_NONE : CHANGE_OF_SOURCE;
    }
    bool is_gone = reply->status == 404 || reply->status == 410;
    return is_gone || landing->variant.length == 0 ? CHANGE_OF_SOURCE : CHANGE_UNKNOWN;
}

/* A variant may have been made from another parent, but an original has upstream's own headers. */
static bool stands_for(const struct entry *known, const struct entry *reply)
{
    struct text key = reply->object->key.variant;
    return text_equal(known->object->key.variant, key) &&
           (key_variant(key).length > 0 ||
            (text_equal(entry_header(known, "ETag"), entry_header(reply, "ETag")) &&
             text_equal(entry_header(known, "Content-Type"), entry_header(reply, "Content-Type"))));
}

void landing_accept_reply(const struct proxy *proxy, struct landing *landing,
                          const struct arrival *arrival, const struct entry *reply,
                          struct entry *renewal)
{
    if (!arrival->storable) {
        landing_accept_unstored(proxy, landing, reply->status);
        return;
    }
    struct text family = key_family(reply->object->key.variant);
    bool is_expected_family = text_equal(family, landing->family);
    enum change change = is_expected_family ? compare(landing, reply) : CHANGE_UNKNOWN;

    bool retires =
        change == CHANGE_OF_SOURCE || (change == CHANGE_NONE && cuts_life_short(landing, arrival));
    bool is_already_kept = false;
    if (retires) {
        keep_retire(proxy, landing->photo);
    } else if (change == CHANGE_NONE &&
               (landing->conditional ||
                !freshness_is_fresh(&landing->known.freshness, reply->freshness.checked_at))) {
        struct error error;
        is_already_kept =
            renew(proxy, landing, arrival, renewal, &error) && stands_for(&landing->known, reply);
    }
    if (!is_already_kept) {
        keep_new(proxy, &landing->terms, reply);
    }
    bool varies = !text_equal(family, landing->version);
    if (varies && (!is_expected_family || retires)) {
        keep_vary(proxy, landing, arrival);
    }
}
