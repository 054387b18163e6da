#include "config/value.h"

#include "base/charset.h"
#include "base/file.h"
#include "base/units.h"
#include "config/store.h"
#include "config/words.h"

enum { LIST_LIMIT = 4096, SECRET_FILE_LIMIT = 65536 };

static bool refuse(const struct config_option *option, struct text value, struct error *error)
{
    char storage[256];
    struct buffer allowed = BUFFER_OVER(storage);
    config_value_describe(option, "", &allowed);
    if (value.length == 0) {
        return error_set(error, ERROR_INVALID, "the value is missing: give %s",
                         buffer_string(&allowed));
    }
    return error_set(error, ERROR_INVALID, "\"%.*s\" is not allowed: give %s",
                     (int)(value.length < 100 ? value.length : 100), value.data,
                     buffer_string(&allowed));
}

/* The word of a list separated by spaces that equals `value` in any case, or absent. */
static struct text find_word(const char *words, struct text value)
{
    struct text rest = text_of(words);
    while (rest.data != NULL) {
        struct text word = text_cut(&rest, ' ');
        if (text_equal_any_case(word, value)) {
            return word;
        }
    }
    return TEXT_ABSENT;
}

static bool means_yes(struct text value)
{
    return find_word("yes on true 1 enabled", value).data != NULL;
}

static bool means_no(struct text value)
{
    return find_word("no off false 0 disabled none", value).data != NULL;
}

/* Whether the value asks for a number to be left unset, where the option allows that. */
static bool means_unset(const struct config_option *option, struct text value)
{
    if (option->initial == NULL) {
        return value.length == 0 || find_word("none off", value).data != NULL;
    }
    return strcmp(option->initial, "auto") == 0 && text_is_any_case(value, "auto");
}

static bool read_whole(const struct config_option *option, struct text value, int64_t *number,
                       struct error *error)
{
    if (option->type == CONFIG_SIZE) {
        return units_parse_size(value, number, error);
    }
    if (option->type == CONFIG_DURATION) {
        return units_parse_duration(value, number, error);
    }
    struct text digits = value;
    bool negative = text_skip(&digits, TEXT("-"));
    uint64_t magnitude = 0;
    if (!text_to_unsigned(digits, INT64_MAX, &magnitude)) {
        return refuse(option, value, error);
    }
    *number = negative ? -(int64_t)magnitude : (int64_t)magnitude;
    return true;
}

static int64_t whole_bound(const struct config_option *option, const char *bound, int64_t otherwise)
{
    struct error error;
    int64_t number = otherwise;
    INVARIANT(bound == NULL || read_whole(option, text_of(bound), &number, &error));
    return number;
}

static bool parse_whole(const struct config_option *option, struct text value, int64_t *field,
                        struct error *error)
{
    int64_t number = CONFIG_UNSET;
    if (!means_unset(option, value)) {
        if (value.length == 0) {
            return refuse(option, value, error);
        }
        if (!read_whole(option, value, &number, error)) {
            return false;
        }
        if (number < whole_bound(option, option->minimum, 0) ||
            number > whole_bound(option, option->maximum, INT64_MAX)) {
            return refuse(option, value, error);
        }
    }
    *field = number;
    return true;
}

static double real_bound(const char *bound, double otherwise)
{
    double number = otherwise;
    INVARIANT(bound == NULL || text_to_double(text_of(bound), &number));
    return number;
}

static bool parse_real(const struct config_option *option, struct text value, double *field,
                       struct error *error)
{
    double number = CONFIG_UNSET;
    if (!means_unset(option, value) &&
        (!text_to_double(value, &number) || number < real_bound(option->minimum, 0) ||
         number > real_bound(option->maximum, number))) {
        return refuse(option, value, error);
    }
    *field = number;
    return true;
}

static bool parse_choice(struct config *config, const struct config_option *option,
                         struct text value, const char **field, struct error *error)
{
    struct text word = find_word(option->choices, value);
    if (word.data == NULL && means_no(value)) {
        word = find_word(option->choices, TEXT("off"));
    }
    if (word.data == NULL && means_yes(value)) {
        word = find_word(option->choices, TEXT("on"));
    }
    if (word.data == NULL) {
        return refuse(option, value, error);
    }
    *field = config_keep(config, word);
    return true;
}

static const char *keep_output(struct config *config, const char *folder, struct text value)
{
    if (value.length == 0 || means_no(value)) {
        return "off";
    }
    if (means_yes(value) || find_word("stdout -", value).data != NULL) {
        return "stdout";
    }
    return text_is_any_case(value, "stderr") ? "/dev/stderr"
                                             : config_keep_path(config, folder, value);
}

static bool parse_string(struct config *config, const struct config_option *option,
                         const char *folder, struct text value, const char **field,
                         struct error *error)
{
    if (option->type == CONFIG_OUTPUT) {
        *field = keep_output(config, folder, value);
    } else if (value.length == 0) {
        /* An empty secret is more often an unset variable than a wish for no protection. */
        if (option->type == CONFIG_SECRET || option->initial != NULL) {
            return refuse(option, value, error);
        }
        *field = NULL;
    } else if (option->type == CONFIG_PATH) {
        *field = config_keep_path(config, folder, value);
    } else {
        *field = config_keep(config, value);
    }
    return true;
}

bool config_list_append(struct config *config, struct config_list *list, const char *word,
                        struct error *error)
{
    if (list->count == LIST_LIMIT) {
        return error_set(error, ERROR_INVALID, "a list has at most %d words", LIST_LIMIT);
    }
    bool is_full = (list->count & (list->count - 1)) == 0; /* the room doubles */
    if (is_full) {
        const char **items = config_allocate(config, 2 * list->count + 1, sizeof *items);
        for (size_t i = 0; i < list->count; i++) {
            items[i] = list->items[i];
        }
        list->items = items;
    }
    list->items[list->count++] = word;
    return true;
}

/* Quotes around a whole list mean nothing, unless they hold one path with blanks in its name. */
static bool unquote_list(const struct config_option *option, struct text *value,
                         struct error *error)
{
    struct text rest = *value;
    struct text word;
    if (!config_take_word(&rest, &word, error)) {
        return false;
    }
    if (rest.length > 0 || !config_has_separator(word)) {
        return true;
    }
    if (option->type == CONFIG_SECRETS) {
        return error_set(error, ERROR_INVALID,
                         "this could be one secret or several: quote each one separately, or "
                         "put one on each line of the file that %s_file names",
                         option->key);
    }
    if (option->type == CONFIG_LIST && strchr("/.~", word.data[0]) == NULL) {
        *value = word;
    }
    return true;
}

static bool parse_list(struct config *config, const struct config_option *option,
                       const char *folder, struct text value, struct config_list *field,
                       struct error *error)
{
    if (!unquote_list(option, &value, error)) {
        return false;
    }
    struct config_list list = {0};
    while (value.length > 0) {
        struct text word;
        if (!config_take_word(&value, &word, error)) {
            return false;
        }
        if (word.length == 0) {
            continue;
        }
        const char *kept = option->type == CONFIG_PATHS ? config_keep_path(config, folder, word)
                                                        : config_keep(config, word);
        if (!config_list_append(config, &list, kept, error)) {
            return false;
        }
    }
    if (list.count == 0 && option->type == CONFIG_SECRETS) {
        return refuse(option, TEXT(""), error);
    }
    *field = list;
    return true;
}

bool config_value_parse(struct config *config, const struct config_option *option,
                        const char *folder, struct text value, void *field, struct error *error)
{
    if (config_option_is_list(option)) {
        return parse_list(config, option, folder, value, field, error);
    }
    if (!config_unquote(&value, error)) {
        return false;
    }
    if (config_option_is_plain(option)) {
        value = text_trim(value);
    }
    switch (option->type) {
    case CONFIG_BOOLEAN:
        if (!means_yes(value) && !means_no(value)) {
            return refuse(option, value, error);
        }
        *(bool *)field = means_yes(value);
        return true;
    case CONFIG_INTEGER:
    case CONFIG_SIZE:
    case CONFIG_DURATION:
        return parse_whole(option, value, field, error);
    case CONFIG_NUMBER:
        return parse_real(option, value, field, error);
    case CONFIG_CHOICE:
        return parse_choice(config, option, value, field, error);
    default:
        return parse_string(config, option, folder, value, field, error);
    }
}

void config_value_reset(struct config *config, const struct config_option *option, void *field)
{
    bool is_number = option->type >= CONFIG_INTEGER && option->type <= CONFIG_DURATION;
    if (option->initial == NULL && !is_number && option->type != CONFIG_OUTPUT) {
        return;
    }
    struct error error;
    struct text initial = text_of(option->initial != NULL ? option->initial : "");
    if (!config_value_parse(config, option, NULL, initial, field, &error)) {
        error_prefix(&error, "the default of %s", option->key);
        invariant_fail(error.message, __FILE__, __LINE__);
    }
}

static const char *copy_string(struct config *config, const char *string)
{
    return string != NULL ? config_keep(config, text_of(string)) : NULL;
}

static struct config_list copy_list(struct config *config, const struct config_list *list)
{
    struct config_list copy = {0};
    struct error error;
    for (size_t i = 0; i < list->count; i++) {
        INVARIANT(config_list_append(config, &copy, copy_string(config, list->items[i]), &error));
    }
    return copy;
}

void config_value_copy(struct config *config, const struct config_option *option, const void *from,
                       void *field)
{
    INVARIANT(option->type != CONFIG_PAIRS);
    if (option->type == CONFIG_BOOLEAN) {
        *(bool *)field = *(const bool *)from;
    } else if (option->type == CONFIG_NUMBER) {
        *(double *)field = *(const double *)from;
    } else if (option->type < CONFIG_CHOICE) {
        *(int64_t *)field = *(const int64_t *)from;
    } else if (config_option_is_list(option)) {
        *(struct config_list *)field = copy_list(config, from);
    } else {
        *(const char **)field = copy_string(config, *(const char *const *)from);
    }
}

static bool keep_secrets(struct config *config, const struct config_option *option,
                         struct text contents, void *field, struct error *error)
{
    if (contents.length == 0 || memchr(contents.data, '\0', contents.length) != NULL) {
        return error_set(error, ERROR_INVALID, "the file is empty, or is not text");
    }
    if (option->type == CONFIG_SECRET) {
        if (memchr(contents.data, '\n', contents.length) != NULL) {
            return error_set(error, ERROR_INVALID, "the file has more than one line");
        }
        *(const char **)field = config_keep(config, contents);
        return true;
    }
    struct config_list list = {0};
    while (contents.data != NULL) {
        struct text line = text_trim(text_cut(&contents, '\n'));
        if (line.length > 0 &&
            !config_list_append(config, &list, config_keep(config, line), error)) {
            return false;
        }
    }
    *(struct config_list *)field = list;
    return true;
}

bool config_value_read_secret(struct config *config, const struct config_option *option,
                              const char *path, void *field, struct error *error)
{
    struct buffer bytes = buffer_with_limit(SECRET_FILE_LIMIT);
    struct buffer contents = buffer_with_limit(SECRET_FILE_LIMIT);
    bool done = file_read(path, &bytes, error);
    if (done && !(charset_to_utf8(buffer_text(&bytes), &contents, error) &&
                  keep_secrets(config, option, text_trim(buffer_text(&contents)), field, error))) {
        done = error_prefix(error, "%s", path);
    }
    buffer_release(&contents);
    buffer_release(&bytes);
    return done;
}
