#include "http/cache_control.h"

#include "unit/support/unit.h"

enum { INVALID = -2 };

static struct http_headers field(const char *name, const char *value)
{
    static struct http_header header;
    header = (struct http_header){text_of(name), text_of(value)};
    return (struct http_headers){.items = &header, .count = 1};
}

static struct http_cache_control parse(const char *value)
{
    struct http_cache_control control;
    ck_assert(http_cache_control_parse(field("cache-control", value), &control));
    return control;
}

struct number_case {
    const char *value;
    int64_t seconds;
};

TEST(a_doubtful_max_age_is_stale)
{
    static const struct number_case cases[] = {
        {"Max-Age=0060", 60},
        {"max-age=\"60\"", 60},
        {"max-age=60, max-age=1", 60},
        {"x=\"max-age=60, max-age=60\", max-age=1", 1},
        {"max-age=99999999999999999999999", HTTP_SECONDS_MAX},
        {"max-age='60'", 0},
        {"max-age=-60", 0},
        {"max-age =60", 0},
        {"max-age= 60", 0},
        {"max-age", 0},
        {"s-maxage=60", HTTP_SECONDS_ABSENT},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        ck_assert_msg(parse(cases[i].value).max_age == cases[i].seconds, "%s", cases[i].value);
    }
}

TEST(every_directive_has_its_place)
{
    struct http_cache_control control =
        parse("s-maxage=1, stale-while-revalidate=2, stale-if-error=3, max-stale=4, min-fresh=5");
    ck_assert(control.s_maxage == 1 && control.stale_while_revalidate == 2 &&
              control.stale_if_error == 3 && control.max_stale == 4 && control.min_fresh == 5);
    ck_assert(parse("max-stale").max_stale == HTTP_SECONDS_MAX);
    ck_assert(parse("No-Store").no_store && parse("public").is_public);
    ck_assert(parse("must-revalidate").must_revalidate);
    ck_assert(parse("proxy-revalidate").proxy_revalidate);
    ck_assert(parse("must-understand").must_understand && parse("only-if-cached").only_if_cached);
    ck_assert(!http_cache_control_parse(field("Pragma", "no-cache"), &control) &&
              !control.no_cache);
}

TEST(only_one_sound_list_of_fields_narrows_a_directive)
{
    struct http_cache_control control = parse("no-cache=\"a, b\", private=c");
    ck_assert(!control.no_cache && !control.is_private);
    ASSERT_TEXT(control.no_cache_fields, "a, b");
    ASSERT_TEXT(control.private_fields, "c");
    ck_assert(parse("private").is_private && parse("private=\"\"").is_private);
    ck_assert(parse("private=\"a").is_private && parse("no-cache=a, no-cache=b").no_cache);
}

TEST(cdn_cache_control_is_a_structured_dictionary)
{
    static const struct number_case cases[] = {
        {"max-age=1, max-age=60", 60},
        {"a, b=?0;c=1.5, d=(1 \"x,\\\"\" t/1);e, f=:YQ==:,\tmax-age=60;g", 60},
        {"max-age=99999999999", HTTP_SECONDS_MAX},
        {"max-age=-1", 0},
        {"private", HTTP_SECONDS_ABSENT},
        {"", INVALID},
        {"max-age=60, &&", INVALID},
        {"max-age=60,", INVALID},
        {"max-age=\"60\"", INVALID},
        {"max-age=60.0", INVALID},
        {"max-age =60", INVALID},
        {"Max-Age=60", INVALID},
        {"max-age=1234567890123456", INVALID},
        {"a=\"open", INVALID},
        {"a=(1", INVALID},
    };
    struct http_cache_control control;
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        bool valid =
            http_cdn_cache_control_parse(field("CDN-Cache-Control", cases[i].value), &control);
        ck_assert_msg((valid ? control.max_age : INVALID) == cases[i].seconds, "%s",
                      cases[i].value);
    }
    ck_assert(http_cdn_cache_control_parse(
        field("CDN-Cache-Control", "no-store, no-store=?0, private, no-cache=\"a\""), &control));
    ck_assert(!control.no_store && control.is_private && !control.no_cache);
    ASSERT_TEXT(control.no_cache_fields, "a");
}

TEST(age_is_its_first_member)
{
    static const struct number_case cases[] = {
        {"7200, 0", 7200},           {"7200;a=b", 7200},           {"2147483649", HTTP_SECONDS_MAX},
        {"-1", HTTP_SECONDS_ABSENT}, {"1.0", HTTP_SECONDS_ABSENT}, {"", HTTP_SECONDS_ABSENT},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        ck_assert_int_eq(http_age_parse(field("Age", cases[i].value)), cases[i].seconds);
    }
}
