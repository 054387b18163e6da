#include "proxy/arrival.h"

#include "base/bytes.h"
#include "base/encoding.h"
#include "base/hash.h"
#include "cache/admission/traits.h"
#include "http/date.h"
#include "proxy/fields.h"
#include "proxy/key.h"

#include <inttypes.h>

enum {
    ETAG_LIMIT = 4096,
    /* A renewal that is shorter than this is not worth a write to flash. */
    LASTING_RENEWAL_MS = 10000,
};

void arrival_release(struct arrival *arrival)
{
    buffer_release(&arrival->headers);
    buffer_release(&arrival->source_etag);
    buffer_release(&arrival->picture);
    buffer_release(&arrival->variant);
    buffer_release(&arrival->tags);
}

/* Cache-Tag separates by commas, and Surrogate-Key by spaces. */
static void read_tags(struct arrival *arrival, struct text value, char separator)
{
    while (value.data != NULL) {
        struct text tag = text_trim(text_cut(&value, separator));
        if (tag.length > 0) {
            buffer_append_text(&arrival->tags, tag);
            buffer_append_char(&arrival->tags, ',');
        }
    }
}

static uint64_t read_hash(struct text hex)
{
    char storage[sizeof(uint64_t) + 1];
    struct buffer bytes = BUFFER_OVER(storage);
    if (!encoding_hex_decode(&bytes, hex) || bytes.overflowed || bytes.length != sizeof(uint64_t)) {
        return 0;
    }
    return __builtin_bswap64(bytes_get_64(storage));
}

static void read_own_field(struct arrival *arrival, bool from_tier, struct http_header field,
                           struct buffer *trail)
{
    if (text_is_any_case(field.name, "Cache-Status") && field.value.length > 0) {
        buffer_printf(trail, "%.*s, ", TEXT_PRINT(field.value));
    } else if (text_is_any_case(field.name, FIELD_TAGS)) {
        read_tags(arrival, field.value, ',');
    } else if (text_is_any_case(field.name, "Surrogate-Key")) {
        read_tags(arrival, field.value, ' ');
    } else if (from_tier && text_is_any_case(field.name, FIELD_SOURCE)) {
        arrival->draft.source = read_hash(field.value);
    } else if (from_tier && text_is_any_case(field.name, FIELD_OWNER)) {
        arrival->draft.owner = read_hash(field.value);
    } else if (from_tier && text_is_any_case(field.name, FIELD_PICTURE)) {
        buffer_clear(&arrival->picture);
        buffer_append_text(&arrival->picture, field.value);
    } else if (from_tier && text_is_any_case(field.name, FIELD_VARIANT)) {
        buffer_clear(&arrival->variant);
        buffer_append_text(&arrival->variant, key_variant(field.value));
    } else if (from_tier && text_is_any_case(field.name, FIELD_WRITABLE)) {
        arrival->is_from_full_store = text_is(field.value, "?0");
    }
}

static bool is_personal(struct text name, const struct policy *policy,
                        const struct http_cache_control *control)
{
    return (text_is_any_case(name, "Set-Cookie") && policy->cookies != POLICY_COOKIES_KEEP) ||
           http_list_contains(http_list_of_value(control->private_fields), name) ||
           http_list_contains(http_list_of_value(control->no_cache_fields), name);
}

static void sort_fields(struct arrival *arrival, const struct arrival_context *context,
                        struct http_headers fields, struct buffer *personal, struct buffer *trail)
{
    struct http_cache_control control = {0};
    if (!arrival->photos) {
        freshness_directives(fields, &control);
    }
    bool is_missing_photo = arrival->photos && arrival->draft.status == 404;
    for (struct http_header field; http_headers_next(&fields, &field);) {
        unsigned classes = fields_classify(field.name);
        if (context->owner_header != NULL && text_is_any_case(field.name, context->owner_header)) {
            arrival->draft.owner = admission_owner_of_name(field.value);
        }
        if (classes & FIELDS_OWN_IN_REPLY) {
            read_own_field(arrival, context->from_tier, field, trail);
        } else if (arrival->photos && (is_missing_photo || !(classes & FIELDS_OF_PHOTO))) {
            continue;
        } else if (is_personal(field.name, context->policy, &control)) {
            arrival->has_cookie |= text_is_any_case(field.name, "Set-Cookie");
            http_header_append(personal, field.name, field.value);
        } else {
            http_header_append(&arrival->headers, field.name, field.value);
        }
    }
}

static void append_date(struct buffer *headers, int64_t now_ms)
{
    buffer_append_string(headers, "Date: ");
    http_date_append(headers, now_ms / 1000);
    buffer_append_string(headers, "\r\n");
}

static struct text find_header(const struct arrival *arrival, const char *name)
{
    return http_headers_find(http_headers_of_lines(buffer_text(&arrival->headers)), name);
}

/* RFC 9111, section 3.2: what a 304 does not mention stays as it was. */
static void inherit(struct arrival *arrival, const struct entry *validated)
{
    char storage[CACHE_META_LIMIT];
    struct buffer older = BUFFER_OVER(storage);
    fields_reject(&older, validated->headers, validated->own_lifetime ? FIELDS_OF_LIFETIME : 0);

    struct buffer merged = buffer_with_limit(ENTRY_HEADERS_LIMIT);
    fields_not_in(&merged, buffer_text(&older), buffer_text(&arrival->headers));
    buffer_append_text(&merged, buffer_text(&arrival->headers));
    merged.overflowed |= arrival->headers.overflowed;
    buffer_release(&arrival->headers);
    arrival->headers = merged;

    arrival->draft.status = validated->status;
    if (arrival->source_etag.length == 0) {
        buffer_append_text(&arrival->source_etag, validated->source_etag);
    }
}

/* The lifetime counts from the entry's birth, so the Date must be that moment too. */
static void state_own_lifetime(struct arrival *arrival, int64_t seconds)
{
    char storage[ENTRY_HEADERS_LIMIT + 1];
    struct buffer rest = BUFFER_OVER(storage);
    fields_reject(&rest, buffer_text(&arrival->headers), FIELDS_OF_LIFETIME);
    buffer_clear(&arrival->headers);
    fields_not_in(&arrival->headers, buffer_text(&rest), TEXT("Date: \r\n"));
    append_date(&arrival->headers, arrival->draft.freshness.born_at);
    buffer_printf(&arrival->headers, "Cache-Control: public, max-age=%" PRId64 "\r\n", seconds);
    arrival->draft.own_lifetime = true;
}

static void judge(struct arrival *arrival, const struct arrival_context *context, int64_t age)
{
    struct freshness_evidence evidence = {
        .status = arrival->draft.status,
        .headers = http_headers_of_lines(buffer_text(&arrival->headers)),
        .age = age,
        .requested_at = context->requested_at,
        .received_at = context->received_at,
        .authorized = context->authorized,
    };
    struct freshness_verdict verdict = freshness_judge(context->policy, &evidence);
    bool passes = (arrival->has_cookie && context->policy->cookies == POLICY_COOKIES_PASS) ||
                  (arrival->is_from_full_store && context->policy->only_writable);
    arrival->storable = verdict.storable && !passes;
    arrival->draft.freshness = verdict.freshness;
    arrival->draft.modified =
        http_date_parse(find_header(arrival, "Last-Modified"), context->received_at / 1000);
    if (verdict.own_lifetime != HTTP_SECONDS_ABSENT) {
        state_own_lifetime(arrival, verdict.own_lifetime);
    }
}

bool arrival_read(struct arrival *arrival, const struct arrival_context *context,
                  const struct upstream_head *head, struct buffer *personal, struct buffer *trail,
                  struct error *error)
{
    *arrival = (struct arrival){
        .photos = context->policy->photos,
        .draft.status = head->status,
        .headers = buffer_with_limit(ENTRY_HEADERS_LIMIT),
        .source_etag = buffer_with_limit(ETAG_LIMIT),
        .picture = buffer_with_limit(PHOTO_DESCRIPTION_TEXT_SIZE * 4),
        .variant = buffer_with_limit(CACHE_VARIANT_LIMIT),
        .tags = buffer_with_limit(CACHE_TAGS_LIMIT),
    };
    struct http_headers fields = http_headers_of_lines(head->headers);
    sort_fields(arrival, context, fields, personal, trail);
    buffer_append_text(&arrival->source_etag, http_headers_find(fields, "ETag"));
    if (find_header(arrival, "Date").data == NULL) {
        append_date(&arrival->headers, context->received_at);
    }
    if (head->status == 304 && context->validated != NULL) {
        inherit(arrival, context->validated);
    } else if (arrival->photos) {
        buffer_append_string(&arrival->headers, "X-Content-Type-Options: nosniff\r\n");
        if (head->status == 200) {
            buffer_append_string(&arrival->headers, "Accept-Ranges: bytes\r\n");
        }
    }
    if (arrival->headers.overflowed || arrival->tags.overflowed || personal->overflowed) {
        return error_set(error, ERROR_LIMIT, "upstream's headers are larger than %d bytes",
                         ENTRY_HEADERS_LIMIT);
    }
    judge(arrival, context, http_age_parse(fields));
    return true;
}

/* A tier that is still fetching the body knows neither its source nor, perhaps, its ETag. */
static bool may_have_same_body(const struct arrival *first, const struct arrival *second)
{
    struct text first_etag = buffer_text(&first->source_etag);
    struct text second_etag = buffer_text(&second->source_etag);
    bool has_etags = first_etag.length > 0 && second_etag.length > 0;
    bool has_sources = first->draft.source != 0 && second->draft.source != 0;
    return (!has_etags || text_equal(first_etag, second_etag)) &&
           (!has_sources || first->draft.source == second->draft.source);
}

bool arrival_agrees_with(const struct arrival *arrival, const struct arrival_context *context,
                         const struct upstream_head *head)
{
    struct arrival second;
    struct buffer unused = buffer_with_limit((size_t)2 * ENTRY_HEADERS_LIMIT);
    struct error error;
    bool agrees = arrival_read(&second, context, head, &unused, &unused, &error) &&
                  second.draft.status == arrival->draft.status &&
                  (second.storable || !arrival->storable) && may_have_same_body(arrival, &second) &&
                  text_equal(find_header(&second, "Vary"), find_header(arrival, "Vary"));
    arrival_release(&second);
    buffer_release(&unused);
    return agrees;
}

bool arrival_has_tags_of(const struct arrival *arrival, const struct entry *entry)
{
    struct text named = buffer_text(&arrival->tags);
    struct text kept = entry->object->tags;
    for (struct text tag; named.length > 0;) {
        if (!cache_tags_next(&kept, &tag) || !text_equal(tag, text_cut(&named, ','))) {
            return false;
        }
    }
    return arrival->tags.length == 0 || kept.length == 0;
}

static bool create(const struct arrival *arrival, const struct entry *draft,
                   struct cache_object_parts parts, struct entry *entry, struct error *error)
{
    struct text tags[ENTRY_TAG_LIMIT];
    struct text rest = buffer_text(&arrival->tags);
    parts.tags = tags;
    while (rest.length > 0) {
        if (parts.tag_count == ENTRY_TAG_LIMIT) {
            return error_set(error, ERROR_LIMIT, "upstream sent over %d tags", ENTRY_TAG_LIMIT);
        }
        tags[parts.tag_count++] = text_cut(&rest, ',');
    }
    return entry_create(entry, draft, parts, error);
}

/* An original describes itself. A variant's description is the tier's word, if it gave one. */
static unsigned describe(const struct arrival *arrival, bool is_original, enum photo_format format,
                         struct buffer *text)
{
    struct photo_description description = photo_description_of_original(format);
    struct error error;
    bool is_known = format != PHOTO_FORMAT_NONE && arrival->draft.status == 200;
    if (is_known && !is_original) {
        is_known = arrival->draft.source != 0 &&
                   photo_description_parse(&description, buffer_text(&arrival->picture), &error);
    }
    /* The tier found no picture at the bare path, so this one is the site's for the whole query. */
    bool is_of_other_url = is_known && !is_original && description.generation == 0;
    if (!is_known || (is_of_other_url && !arrival->photos)) {
        return is_original ? PHOTO_HINT_ORIGINAL : PHOTO_HINT_NEVER;
    }
    photo_description_write(&description, text);
    return is_of_other_url ? PHOTO_HINT_NEVER : photo_parent_hint(&description);
}

bool arrival_make_reply(const struct arrival *arrival, struct cache_key key, struct text start,
                        struct blob *body, struct entry *entry, struct error *error)
{
    bool is_original = key_variant(key.variant).length == 0;
    bool is_encoded = find_header(arrival, "Content-Encoding").data != NULL;
    enum photo_format format = is_encoded ? PHOTO_FORMAT_NONE : photo_format_sniff(start);
    char picture_storage[PHOTO_DESCRIPTION_TEXT_SIZE];
    struct buffer picture = BUFFER_OVER(picture_storage);
    unsigned hint = describe(arrival, is_original, format, &picture);

    struct entry draft = arrival->draft;
    uint64_t hash = body != NULL ? hash_text(blob_text(body), 0) : 0;
    if (is_original || picture.length == 0) {
        draft.source = hash;
    }
    char header_storage[CACHE_META_LIMIT];
    struct buffer headers = BUFFER_OVER(header_storage);
    buffer_append_text(&headers, buffer_text(&arrival->headers));
    if (arrival->photos && draft.status == 200) {
        buffer_printf(&headers, "Content-Type: %s\r\n", photo_format_media_type(format));
        if (body != NULL && find_header(arrival, "ETag").data == NULL) {
            entry_append_etag(&headers, hash);
        }
    } else if (arrival->photos) {
        buffer_append_string(&headers, "Content-Type: text/plain; charset=utf-8\r\n");
        draft.memory_only = true;
    }
    draft.picture = buffer_text(&picture);
    draft.source_etag = buffer_text(&arrival->source_etag);
    draft.headers = buffer_text(&headers);
    struct cache_object_parts parts = {
        .key = key, .body = body, .hint = key_hint(key.variant, hint)};
    return create(arrival, &draft, parts, entry, error);
}

bool arrival_make_renewal(const struct arrival *arrival, struct cache_key key, uint64_t source,
                          struct entry *entry, struct error *error)
{
    char storage[ENTRY_HEADERS_LIMIT + 1];
    struct buffer headers = BUFFER_OVER(storage);
    fields_reject(&headers, buffer_text(&arrival->headers), FIELDS_OF_BODY);

    struct entry draft = arrival->draft;
    draft.kind = ENTRY_RENEWAL;
    draft.memory_only =
        !freshness_is_fresh(&draft.freshness, draft.freshness.checked_at + LASTING_RENEWAL_MS);
    draft.source = source;
    draft.source_etag = buffer_text(&arrival->source_etag);
    draft.headers = buffer_text(&headers);
    return create(arrival, &draft, (struct cache_object_parts){.key = key}, entry, error);
}

bool arrival_make_vary(const struct arrival *arrival, struct cache_key key, struct entry *entry,
                       struct error *error)
{
    struct entry draft = {.kind = ENTRY_VARY, .headers = buffer_text(&arrival->headers)};
    bool is_original = key_variant(key.variant).length == 0;
    uint16_t hint = key_hint(key.variant, is_original ? PHOTO_HINT_ORIGINAL : PHOTO_HINT_NEVER);
    return entry_create(entry, &draft, (struct cache_object_parts){.key = key, .hint = hint},
                        error);
}
