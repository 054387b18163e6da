#include "analysis/trace/csv.h"

#include "analysis/trace/values.h"
#include "base/hash.h"
#include "cache/admission/traits.h"

#include <math.h>

/* Each column's name, and others that it goes by. */
static const char *const column_names[CSV_COLUMN_COUNT][4] = {
    [CSV_TIME] = {"time", "timestamp"},
    [CSV_KEY] = {"key", "url", "obj_id"},
    [CSV_SIZE] = {"size", "bytes", "obj_size"},
    [CSV_PHOTO] = {"photo"},
    [CSV_WIDTH] = {"width"},
    [CSV_OWNER] = {"owner"},
    [CSV_AGE] = {"age"},
};

static bool is_visible(char letter)
{
    return letter > ' ' && letter <= '~';
}

/* Also of the no-break spaces that come with pasted text. */
static struct text trim(struct text text)
{
    if (text.length > 0 && is_visible(text.data[0]) && is_visible(text.data[text.length - 1])) {
        return text;
    }
    text = text_trim(text);
    if (text.length >= 2 && (unsigned char)(text.data[0] | text.data[text.length - 1]) >= 0x80) {
        text_skip(&text, TEXT("\xc2\xa0"));
        text.length -= text_ends_with(text, TEXT("\xc2\xa0")) ? 2 : 0;
    }
    return text;
}

/*
 * Takes the next field, as text_cut does, without its outer quotes. Doubled quotes stay doubled,
 * which keeps keys apart all the same. Absent if the quotes are never closed.
 */
static struct text take_field(struct text *rest, char separator)
{
    size_t open = 0;
    while (open < rest->length && rest->data[open] == ' ' && separator != ' ') {
        open++;
    }
    if (open == rest->length || rest->data[open] != '"') {
        return trim(text_cut(rest, separator));
    }
    for (size_t i = open + 1; i < rest->length; i++) {
        if (rest->data[i] != '"') {
            continue;
        }
        if (i + 1 == rest->length || rest->data[i + 1] != '"') {
            struct text field = {rest->data + open + 1, i - open - 1};
            *rest = (struct text){rest->data + i, rest->length - i};
            text_cut(rest, separator);
            return trim(field);
        }
        i++;
    }
    *rest = TEXT_ABSENT;
    return TEXT_ABSENT;
}

/* Returns how many columns were named. A column's own name wins over its other names. */
static int find_columns(struct csv *csv, struct text line)
{
    int found = 0;
    memset(csv->positions, -1, sizeof csv->positions);
    for (csv->field_count = 0; line.data != NULL; csv->field_count++) {
        struct text name = take_field(&line, csv->separator);
        for (size_t column = 0; column < CSV_COLUMN_COUNT; column++) {
            const char *const *names = column_names[column];
            bool is_free = csv->positions[column] < 0;
            for (size_t i = 0; names[i] != NULL && (is_free || i == 0); i++) {
                if (text_is_any_case(name, names[i])) {
                    csv->positions[column] = csv->field_count;
                    found += is_free;
                }
            }
        }
    }
    return found;
}

static void order_columns(struct csv *csv)
{
    for (int position = 0; position < csv->field_count; position++) {
        for (enum csv_column column = 0; column < CSV_COLUMN_COUNT; column++) {
            if (csv->positions[column] == position) {
                csv->named[csv->named_count++] = column;
            }
        }
    }
}

bool csv_read_header(struct csv *csv, struct text line, const char **missing)
{
    text_skip(&line, TEXT("#"));
    for (const char *separator = ",;\t|"; *separator != '\0'; separator++) {
        struct csv tried = {.separator = *separator};
        if (find_columns(&tried, line) < 2) {
            continue;
        }
        if (tried.positions[CSV_KEY] >= 0 && tried.positions[CSV_SIZE] >= 0) {
            order_columns(&tried);
            *csv = tried;
            return true;
        }
        *missing = column_names[tried.positions[CSV_KEY] < 0 ? CSV_KEY : CSV_SIZE][0];
    }
    return false;
}

bool csv_row_continues(const struct csv *csv, struct text row)
{
    if (memchr(row.data, '"', row.length) == NULL) {
        return false;
    }
    while (row.data != NULL) {
        if (take_field(&row, csv->separator).data == NULL) {
            return true;
        }
    }
    return false;
}

/* Returns false if there is text beyond the header's columns. */
static bool split_row(const struct csv *csv, struct text row, struct text *fields)
{
    size_t taken = 0;
    for (int position = 0; row.data != NULL; position++) {
        struct text field = take_field(&row, csv->separator);
        if (position >= csv->field_count && field.length > 0) {
            return false;
        }
        if (taken < csv->named_count && csv->positions[csv->named[taken]] == position) {
            fields[csv->named[taken++]] = field;
        }
    }
    return true;
}

/* "1.23457E+11" is what a spreadsheet leaves of a long number, and of all its neighbours. */
static bool was_rounded(struct text key)
{
    double number = 0;
    return memchr(key.data, '+', key.length) != NULL &&
           memmem(key.data, key.length, "E+", 2) != NULL &&
           (value_to_number(key, false, &number) || value_to_number(key, true, &number));
}

static bool is_blank(struct text field)
{
    return field.length == 0 || text_is(field, "-") || text_is_any_case(field, "null") ||
           text_is_any_case(field, "na") || text_is_any_case(field, "n/a");
}

static const char *read_optional(const struct text *fields, bool decimal_comma,
                                 struct record *record)
{
    double number = 0;
    if (!is_blank(fields[CSV_PHOTO])) {
        record->photo_name = fields[CSV_PHOTO];
        record->photo = hash_text(record->photo_name, 0);
    }
    if (!is_blank(fields[CSV_OWNER])) {
        record->owner = admission_owner_of_name(fields[CSV_OWNER]);
    }
    if (!is_blank(fields[CSV_WIDTH])) {
        if (!value_to_number(fields[CSV_WIDTH], decimal_comma, &number) || number > UINT32_MAX) {
            return "the width is not a number of pixels";
        }
        record->shape.width = (uint32_t)number;
        record->shape.original = record->shape.width == 0;
        record->shape.whole = record->shape.width > 0;
    }
    if (!is_blank(fields[CSV_AGE])) {
        if (!value_to_number(fields[CSV_AGE], decimal_comma, &number)) {
            return "the age is not a number of seconds";
        }
        record->age_s = (uint32_t)fmin(number, TRACE_AGE_UNKNOWN - 1);
    }
    return NULL;
}

const char *csv_read_row(const struct csv *csv, struct text row, int64_t owner_segment,
                         struct record *record)
{
    struct text fields[CSV_COLUMN_COUNT] = {0};
    bool decimal_comma = csv->separator == ';';
    if (!split_row(csv, row, fields)) {
        return "more fields than the header has";
    }
    struct text key = fields[CSV_KEY];
    double size = 0;
    if (key.length == 0 || fields[CSV_SIZE].length == 0) {
        return "no key or no size";
    }
    if (!value_to_number(fields[CSV_SIZE], decimal_comma, &size)) {
        return "the size is not a number of bytes";
    }
    if (csv->positions[CSV_TIME] >= 0 &&
        !value_to_time(fields[CSV_TIME], decimal_comma, &record->time_s)) {
        return "the time is neither seconds nor ISO 8601";
    }
    if (was_rounded(key)) {
        return "a spreadsheet has rounded the key; format that column as text";
    }
    record->name = key;
    if (key.data[0] == '/') {
        record_read_target(record, key, owner_segment);
    } else {
        record->photo = hash_text(key, 0);
        record->object = record->photo;
    }
    const char *reason = record_set_size(record, size);
    return reason != NULL ? reason : read_optional(fields, decimal_comma, record);
}
