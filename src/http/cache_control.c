#include "http/cache_control.h"

#include "http/dictionary.h"
#include "http/number.h"

static const struct http_cache_control no_directives = {
    .max_age = HTTP_SECONDS_ABSENT,
    .s_maxage = HTTP_SECONDS_ABSENT,
    .stale_while_revalidate = HTTP_SECONDS_ABSENT,
    .stale_if_error = HTTP_SECONDS_ABSENT,
    .max_stale = HTTP_SECONDS_ABSENT,
    .min_fresh = HTTP_SECONDS_ABSENT,
};

/* Where a directive goes: it is a number of seconds, a flag, or a flag that may list fields. */
struct directive {
    const char *name;
    int64_t *seconds;
    bool *flag;
    struct text *fields;
};

static struct directive find_directive(struct http_cache_control *control, struct text name)
{
    const struct directive directives[] = {
        {"max-age", .seconds = &control->max_age},
        {"s-maxage", .seconds = &control->s_maxage},
        {"stale-while-revalidate", .seconds = &control->stale_while_revalidate},
        {"stale-if-error", .seconds = &control->stale_if_error},
        {"max-stale", .seconds = &control->max_stale},
        {"min-fresh", .seconds = &control->min_fresh},
        {"no-cache", .flag = &control->no_cache, .fields = &control->no_cache_fields},
        {"private", .flag = &control->is_private, .fields = &control->private_fields},
        {"no-store", .flag = &control->no_store},
        {"public", .flag = &control->is_public},
        {"must-revalidate", .flag = &control->must_revalidate},
        {"proxy-revalidate", .flag = &control->proxy_revalidate},
        {"must-understand", .flag = &control->must_understand},
        {"only-if-cached", .flag = &control->only_if_cached},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(directives); i++) {
        if (text_is_any_case(name, directives[i].name)) {
            return directives[i];
        }
    }
    return (struct directive){0};
}

static struct text without_quotes(struct text text)
{
    if (text.length >= 2 && text.data[0] == '"' && text.data[text.length - 1] == '"') {
        return (struct text){text.data + 1, text.length - 2};
    }
    return text;
}

static int64_t seconds_or(struct text text, int64_t otherwise)
{
    uint64_t seconds = 0;
    return http_number_parse(text, HTTP_SECONDS_MAX, &seconds) ? (int64_t)seconds : otherwise;
}

static bool is_list_of_names(struct text text)
{
    struct http_list list = http_list_of_value(text);
    struct text name;
    bool any = false;
    while (http_list_next(&list, &name)) {
        if (!http_is_token(name)) {
            return false;
        }
        any = true;
    }
    return any;
}

/* A second or malformed list of fields errs on the safe side: it covers the whole message. */
static void set_flag(struct directive directive, struct text value)
{
    if (directive.fields != NULL && directive.fields->data == NULL && is_list_of_names(value)) {
        *directive.fields = value;
    } else {
        *directive.flag = true;
    }
}

static void apply_directive(struct http_cache_control *control, struct text member)
{
    struct text name = text_cut(&member, '=');
    struct text value = without_quotes(member);
    struct directive directive = find_directive(control, text_trim(name));
    if (directive.flag != NULL) {
        set_flag(directive, value);
    } else if (directive.seconds == &control->max_stale && value.data == NULL) {
        control->max_stale = HTTP_SECONDS_MAX;
    } else if (directive.seconds != NULL && *directive.seconds == HTTP_SECONDS_ABSENT) {
        *directive.seconds = http_is_token(name) ? seconds_or(value, 0) : 0;
    }
}

bool http_cache_control_parse(struct http_headers headers, struct http_cache_control *control)
{
    *control = no_directives;
    struct http_list list = http_list_of_field(headers, "Cache-Control");
    struct text member;
    bool any = false;
    while (http_list_next(&list, &member)) {
        apply_directive(control, member);
        any = true;
    }
    return any;
}

/* False if a known directive has a value of the wrong type. */
static bool apply_member(struct http_cache_control *control,
                         const struct http_dictionary_member *member)
{
    struct directive directive = find_directive(control, member->key);
    if (directive.seconds != NULL) {
        *directive.seconds = seconds_or(member->value, 0);
        return member->type == HTTP_ITEM_INTEGER;
    }
    if (directive.flag == NULL) {
        return true;
    }
    *directive.flag = false;
    if (directive.fields != NULL) {
        *directive.fields = TEXT_ABSENT;
    }
    if (member->type != HTTP_ITEM_FALSE) {
        set_flag(directive, without_quotes(member->value));
    }
    return true;
}

bool http_cdn_cache_control_parse(struct http_headers headers, struct http_cache_control *control)
{
    *control = no_directives;
    bool any = false;
    struct text rest;
    while ((rest = http_headers_take(&headers, TEXT("CDN-Cache-Control"))).data != NULL) {
        while (rest.length > 0) {
            struct http_dictionary_member member;
            if (!http_dictionary_take(&rest, &member) || !apply_member(control, &member)) {
                *control = no_directives;
                return false;
            }
            any = true;
        }
    }
    return any;
}

int64_t http_age_parse(struct http_headers headers)
{
    struct http_list list = http_list_of_field(headers, "Age");
    struct text first;
    if (!http_list_next(&list, &first)) {
        return HTTP_SECONDS_ABSENT;
    }
    return seconds_or(text_cut(&first, ';'), HTTP_SECONDS_ABSENT);
}
