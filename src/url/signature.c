#include "url/signature.h"

#include "base/encoding.h"
#include "url/rules.h"
#include "url/syntax.h"

enum { SIGNATURE_SIZE = 32, SORTED_LIMIT = 64 };

struct url_mac *url_signature_key(const char *secret, struct error *error)
{
    return url_mac_create(URL_MAC_HMAC_SHA256, text_of(secret), TEXT(""), error);
}

void url_signature_append(const struct url_mac *key, struct buffer *out, size_t start)
{
    struct text target = {buffer_text(out).data + start, out->length - start};
    struct url_digest digest = url_mac_compute(key, target);
    buffer_append_string(out, memchr(target.data, '?', target.length) != NULL ? "&s=" : "?s=");
    encoding_base64url_encode(out, url_digest_text(&digest), false);
}

static bool sorts_before(struct text a, struct text b)
{
    int order = memcmp(a.data, b.data, a.length < b.length ? a.length : b.length);
    return order < 0 || (order == 0 && a.length < b.length);
}

/* Appends our parameters by name. Returns the separator for the next one. */
static char write_ours(struct text query, struct buffer *out)
{
    struct url_field sorted[SORTED_LIMIT];
    size_t count = 0;
    for (struct url_field field; url_next_field(&query, &field);) {
        enum url_role role = url_role_of(field.name);
        if (role == URL_ROLE_FOREIGN || role == URL_ROLE_SIGNATURE) {
            continue;
        }
        if (count == SORTED_LIMIT) {
            out->overflowed = true;
            break;
        }
        size_t place = count++;
        for (; place > 0 && sorts_before(field.name, sorted[place - 1].name); place--) {
            sorted[place] = sorted[place - 1];
        }
        sorted[place] = field;
    }
    for (size_t i = 0; i < count; i++) {
        buffer_append_char(out, i == 0 ? '?' : '&');
        buffer_append_text(out, sorted[i].name);
        buffer_append_char(out, '=');
        url_append_respelled(out, sorted[i].value, "");
    }
    return count == 0 ? '?' : '&';
}

void url_write_normal_target(struct text target, const struct url_upstream *upstream,
                             struct buffer *out)
{
    struct text query = target;
    struct text path = text_cut(&query, '?');
    while (text_skip(&path, TEXT("/@"))) {
        buffer_append_string(out, "/@");
        bool is_unnamed = text_starts_with(path, TEXT("/"));
        url_append_respelled(out, is_unnamed ? TEXT("") : url_take_segment(&path), ":");
    }
    url_append_respelled(out, path, "/");

    char separator = write_ours(query, out);
    for (struct url_field field; url_next_field(&query, &field);) {
        if (field.whole.length > 0 && url_role_of(field.name) == URL_ROLE_FOREIGN &&
            (upstream == NULL || url_upstream_passes(upstream, field.name))) {
            buffer_append_char(out, separator);
            url_append_spelling(out, field.whole);
            separator = '&';
        }
    }
}

static bool any_key_signs(struct url_mac *const *keys, size_t key_count, struct text message,
                          struct text signature)
{
    for (size_t i = 0; i < key_count; i++) {
        if (url_mac_verify(keys[i], message, signature, SIGNATURE_SIZE)) {
            return true;
        }
    }
    return false;
}

bool url_signature_check(struct url_mac *const *keys, size_t key_count, struct text target,
                         const struct url_upstream *upstream, struct error *error)
{
    struct text query = target;
    text_cut(&query, '?');
    struct url_field signature = {0};
    bool covers_all = false; /* nothing that matters follows the signature */
    for (struct url_field field; url_next_field(&query, &field);) {
        enum url_role role = url_role_of(field.name);
        if (role == URL_ROLE_SIGNATURE) {
            signature = field;
            covers_all = true;
        } else if (role != URL_ROLE_FOREIGN || url_upstream_passes(upstream, field.name)) {
            covers_all = false;
        }
    }
    if (signature.whole.data == NULL) {
        return error_set(error, ERROR_FORBIDDEN, "s: this URL needs a signature");
    }
    struct text as_sent = {target.data, (size_t)(signature.whole.data - 1 - target.data)};
    bool valid = covers_all && any_key_signs(keys, key_count, as_sent, signature.value);

    /* To a site in proxy mode, another spelling may be another resource. */
    if (!valid && !upstream->plain) {
        char storage[512];
        struct buffer normal = URL_SCRATCH(storage);
        url_write_normal_target(target, upstream, &normal);
        valid = !normal.overflowed &&
                any_key_signs(keys, key_count, buffer_text(&normal), signature.value);
        buffer_release(&normal);
    }
    return valid || error_set(error, ERROR_FORBIDDEN, "s: the signature is wrong");
}

/* A URL's signature covers a text that starts with a slash, so it never fits this one. */
static void append_origin_message(struct buffer *out, struct text target)
{
    buffer_append_string(out, "origin ");
    buffer_append_text(out, target);
}

void url_write_origin_signature(const struct url_rules *rules, const struct url_request *request,
                                struct text target, struct buffer *out)
{
    const struct url_mac *key = rules->upstreams[request->upstream].own_key;
    if (key == NULL && rules->key_count == 0) {
        return;
    }
    char storage[512];
    struct buffer message = URL_SCRATCH(storage);
    append_origin_message(&message, target);
    struct url_digest digest =
        url_mac_compute(key != NULL ? key : rules->keys[0], buffer_text(&message));
    if (!message.overflowed) {
        encoding_base64url_encode(out, url_digest_text(&digest), false);
    }
    buffer_release(&message);
}

bool url_is_origin_signature(const struct url_rules *rules, struct text target,
                             struct text signature)
{
    char storage[512];
    struct buffer message = URL_SCRATCH(storage);
    append_origin_message(&message, target);
    bool is_valid = signature.length > 0 && !message.overflowed &&
                    any_key_signs(rules->keys, rules->key_count, buffer_text(&message), signature);
    buffer_release(&message);
    return is_valid;
}
