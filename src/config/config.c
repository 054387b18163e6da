/* A configuration as a whole: making, comparing and printing it. */
#include "base/memory.h"
#include "config/store.h"
#include "config/value.h"

#include <sched.h>
#include <stdlib.h>

enum { VALUE_TEXT_LIMIT = 4 << 20 };

struct config *config_create(void)
{
    struct config *config = MEMORY_NEW(struct config);
    config->storage = config_store_create();
    for (struct config_place place = {0}; config_next_place(config, &place);) {
        for (const struct config_option *option = place.section->options(); option->key != NULL;
             option++) {
            config_value_reset(config, option, config_field(config, place, option));
        }
    }
    return config;
}

void config_destroy(struct config **config)
{
    if (*config != NULL) {
        config_store_destroy(&(*config)->storage);
        free(*config);
        *config = NULL;
    }
}

/* Moves `place` to the section of the same kind and name in `config`, if it has one. */
static bool find_same_place(const struct config *config, const char *name,
                            struct config_place *place)
{
    for (place->index = 0; place->index < config_place_count(config, place->section);
         place->index++) {
        if (name == NULL || strcmp(name, config_place_name(config, *place)) == 0) {
            return true;
        }
    }
    return false;
}

static bool same_value(const struct config_option *option, const void *a, const void *b)
{
    struct buffer first = buffer_with_limit(VALUE_TEXT_LIMIT);
    struct buffer second = buffer_with_limit(VALUE_TEXT_LIMIT);
    config_value_print(option, a, &first);
    config_value_print(option, b, &second);
    bool same = text_equal(buffer_text(&first), buffer_text(&second));
    buffer_release(&second);
    buffer_release(&first);
    return same;
}

size_t config_keep_running_values(struct config *config, const struct config *running,
                                  struct buffer *names)
{
    size_t count = 0;
    for (struct config_place place = {0}; config_next_place(config, &place);) {
        const char *name = config_place_name(config, place);
        struct config_place old_place = place;
        if (!find_same_place(running, name, &old_place)) {
            continue;
        }
        for (const struct config_option *option = place.section->options(); option->key != NULL;
             option++) {
            const void *old_field = config_field(running, old_place, option);
            void *field = config_field(config, place, option);
            if (option->change == CONFIG_RESTART && !same_value(option, old_field, field)) {
                config_value_copy(config, option, old_field, field);
                buffer_printf(names, "%s%s.%s%s%s", count++ > 0 ? ", " : "", place.section->name,
                              name != NULL ? name : "", name != NULL ? "." : "", option->key);
            }
        }
    }
    return count;
}

static void print_pairs(const struct config_pairs *pairs, struct buffer *out)
{
    for (size_t i = 0; i < pairs->count; i++) {
        buffer_printf(out, "%s = ", pairs->items[i].key);
        config_text_print(pairs->items[i].value, out);
        buffer_append_char(out, '\n');
    }
}

/* Appends the text without the "user:password" of any URL in it. */
static void append_without_passwords(struct text text, struct buffer *out)
{
    while (text.data != NULL) {
        struct text word = text_cut(&text, ' ');
        const char *scheme_end = memmem(word.data, word.length, "://", strlen("://"));
        const char *at = memrchr(word.data, '@', word.length);
        if (scheme_end != NULL && at != NULL && at > scheme_end) {
            buffer_printf(out, "%.*s://HIDDEN", (int)(scheme_end - word.data), word.data);
            word = (struct text){at, word.length - (size_t)(at - word.data)};
        }
        buffer_append_text(out, word);
        buffer_append_string(out, text.data != NULL ? " " : "");
    }
}

static void print_setting(const struct config_option *option, const void *field, struct buffer *out)
{
    struct buffer value = buffer_with_limit(VALUE_TEXT_LIMIT);
    config_value_print(option, field, &value);
    if (value.length == 0 && option->initial == NULL) {
        buffer_printf(out, "; %s is not set\n", option->key);
    } else if (config_option_is_secret(option)) {
        buffer_printf(out, "; %s is set, and hidden\n", option->key);
    } else {
        buffer_printf(out, "%s = ", option->key);
        append_without_passwords(buffer_text(&value), out);
        buffer_append_char(out, '\n');
    }
    buffer_release(&value);
}

void config_print(const struct config *config, struct buffer *out)
{
    const char *gap = "";
    for (struct config_place place = {0}; config_next_place(config, &place); gap = "\n") {
        buffer_printf(out, "%s%s\n", gap, config_place_label(config, place).string);
        for (const struct config_option *option = place.section->options(); option->key != NULL;
             option++) {
            if (option->type == CONFIG_PAIRS) {
                print_pairs(config_field(config, place, option), out);
            } else {
                print_setting(option, config_field(config, place, option), out);
            }
        }
    }
}

size_t config_count_or_cores(int64_t setting)
{
    if (setting != CONFIG_UNSET) {
        return (size_t)setting;
    }
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof cores, &cores) == 0 ? (size_t)CPU_COUNT(&cores) : 1;
}
