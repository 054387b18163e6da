#include "unit/url/support.h"

#include "base/log.h"

#include <stdio.h>

struct url_rules *rules;
struct url_request request;
struct error error;
struct url_input input = {.now_ms = 1700000000000};
const char *headers[8];

static struct config *config;
static struct photo_settings settings;

bool try_configure(const char *ini)
{
    log_set_level(LOG_LEVEL_ERROR);
    url_rules_destroy(&rules);
    config_destroy(&config);
    char storage[4096];
    struct buffer file = BUFFER_OVER(storage);
    buffer_printf(&file, "[upstream origin]\nservers = http://photos.example/base\n%s", ini);
    config = config_create();
    ASSERT_OK(config_read_bytes(config, "test.ini", buffer_text(&file), &error), error);
    ASSERT_OK(config_check(config, &error), error);
    ASSERT_OK(photo_settings_read(&settings, &config->pictures, &error), error);
    rules = url_rules_create(config, &settings, &error);
    return rules != NULL;
}

void configure(const char *ini)
{
    ASSERT_OK(try_configure(ini), error);
}

static struct text find_header(void *context, const char *name)
{
    (void)context;
    for (size_t i = 0; i < ARRAY_LENGTH(headers) && headers[i] != NULL; i += 2) {
        if (strcmp(headers[i], name) == 0) {
            return text_of(headers[i + 1]);
        }
    }
    return TEXT_ABSENT;
}

bool try_parse(const char *target)
{
    url_request_release(&request);
    input.target = text_of(target);
    input.header = find_header;
    return url_parse(rules, &input, &request, &error);
}

void parse(const char *target)
{
    ASSERT_QUIETLY(try_parse(target), "%s: %d %s", target, request.status, error.message);
}

static struct buffer fresh_buffer(void)
{
    static char storage[8][8192];
    static size_t turn;
    turn = (turn + 1) % ARRAY_LENGTH(storage);
    return BUFFER_OVER(storage[turn]);
}

const char *part(enum url_part which)
{
    struct buffer out = fresh_buffer();
    buffer_append_text(&out, url_part(&request, which));
    return buffer_string(&out);
}

const char *next_target(enum url_hop hop)
{
    struct buffer out = fresh_buffer();
    url_write_target(rules, &request, hop, &out);
    return buffer_string(&out);
}

void assert_refused(const char *target, int status, const char *words)
{
    ASSERT_QUIETLY(!try_parse(target), "%s was accepted", target);
    ASSERT_QUIETLY(request.status == status && strstr(error.message, words) != NULL,
                   "%s: expected %d with \"%s\", got %d %s", target, status, words, request.status,
                   error.message);
}

static const char *identity_of(const char *target)
{
    parse(target);
    struct buffer out = fresh_buffer();
    buffer_printf(&out, "%.*s | %.*s | %.*s", TEXT_PRINT(url_part(&request, URL_PART_KEY)),
                  TEXT_PRINT(url_part(&request, URL_PART_VERSION)),
                  TEXT_PRINT(url_part(&request, URL_PART_VARIANT)));
    return buffer_string(&out);
}

void assert_same(const char *target, const char *other)
{
    const char *expected = identity_of(other);
    const char *actual = identity_of(target);
    ASSERT_QUIETLY(strcmp(actual, expected) == 0, "%s gives \"%s\", but %s gives \"%s\"", target,
                   actual, other, expected);
}

void assert_all_same(const char *before, const char *after, const char *const pairs[][2],
                     size_t count)
{
    for (size_t i = 0; i < count; i++) {
        char target[512];
        char native[512];
        snprintf(target, sizeof target, "%s%s%s", before, pairs[i][0], after);
        snprintf(native, sizeof native, "/@origin/a.jpg?%s", pairs[i][1]);
        assert_same(target, native);
    }
}
