/* How flags, numbers, words and colours are read, checked and written. */
#include "photo/color.h"
#include "photo/value.h"

#define DEFAULT_TRIM_TOLERANCE 10.0

/* Flags */

static bool parse_flag(const struct photo_parameter *parameter, void *field, struct text value)
{
    unsigned on = 0;
    bool found = photo_word_find(parameter->words, value, &on);
    *(bool *)field = on;
    return found;
}

static void write_flag(const struct photo_parameter *parameter, const void *field,
                       struct buffer *out)
{
    buffer_append_string(out, photo_word_name(parameter->words, *(const bool *)field));
}

const struct photo_kind photo_kind_flag = {parse_flag, NULL, write_flag, NULL};

/* Whole numbers */

static bool parse_integers(const struct photo_parameter *parameter, void *field, struct text value)
{
    int *numbers = field;
    size_t count = parameter->size / sizeof(int);
    size_t given = 0;
    for (; value.data != NULL; given++) {
        double number = 0;
        if (given == count || !photo_value_parse_whole(text_cut(&value, ','), &number) ||
            !photo_parameter_allows(parameter, number)) {
            return false;
        }
        numbers[given] = (int)number;
    }
    for (size_t i = given; i < count; i++) {
        numbers[i] = numbers[i >= 2 ? i - 2 : 0];
    }
    return true;
}

static bool tidy_integers(const struct photo_parameter *parameter, void *field)
{
    const int *numbers = field;
    for (size_t i = 0; i < parameter->size / sizeof(int); i++) {
        if (!photo_parameter_allows(parameter, numbers[i])) {
            return false;
        }
    }
    return true;
}

static void write_integers(const struct photo_parameter *parameter, const void *field,
                           struct buffer *out)
{
    const int *numbers = field;
    for (size_t i = 0; i < parameter->size / sizeof(int); i++) {
        photo_value_separate(i, out);
        photo_value_write(numbers[i], out);
    }
}

const struct photo_kind photo_kind_integers = {parse_integers, tidy_integers, write_integers, NULL};

/* Decimal numbers */

static bool parse_numbers(const struct photo_parameter *parameter, void *field, struct text value)
{
    double *numbers = field;
    for (size_t i = 0; i < parameter->size / sizeof(double); i++) {
        if (value.data == NULL) {
            numbers[i] = numbers[0];
        } else if (!text_to_double(text_cut(&value, ','), &numbers[i]) ||
                   !photo_parameter_allows(parameter, numbers[i])) {
            return false;
        }
    }
    return value.data == NULL;
}

static bool tidy_numbers(const struct photo_parameter *parameter, void *field)
{
    double *numbers = field;
    for (size_t i = 0; i < parameter->size / sizeof(double); i++) {
        if (numbers[i] != 0 && !photo_parameter_allows(parameter, numbers[i])) {
            return false;
        }
        numbers[i] = photo_value_round(numbers[i], PHOTO_VALUE_STEPS);
    }
    return true;
}

static void write_numbers(const struct photo_parameter *parameter, const void *field,
                          struct buffer *out)
{
    const double *numbers = field;
    for (size_t i = 0; i < parameter->size / sizeof(double); i++) {
        photo_value_separate(i, out);
        photo_value_write(numbers[i], out);
    }
}

const struct photo_kind photo_kind_numbers = {parse_numbers, tidy_numbers, write_numbers, NULL};

static bool parse_ratio(const struct photo_parameter *parameter, void *field, struct text value)
{
    double width = 0;
    double height = 1;
    if (!text_to_double(text_cut(&value, ':'), &width) ||
        (value.data != NULL && !text_to_double(value, &height)) || height <= 0) {
        return false;
    }
    *(double *)field = width / height;
    return photo_parameter_allows(parameter, width / height);
}

/* It is rounded only once it is known not to fold into a box, or 16:9 would be off by a pixel. */
static bool check_ratio(const struct photo_parameter *parameter, void *field)
{
    return photo_parameter_allows(parameter, *(const double *)field);
}

const struct photo_kind photo_kind_ratio = {parse_ratio, check_ratio, write_numbers, NULL};

static bool parse_opacity(const struct photo_parameter *parameter, void *field, struct text value)
{
    double opacity = 0;
    bool parsed = parse_numbers(parameter, &opacity, value);
    *(double *)field = 1 - opacity;
    return parsed;
}

static void write_opacity(const struct photo_parameter *parameter, const void *field,
                          struct buffer *out)
{
    double opacity = 1 - *(const double *)field;
    write_numbers(parameter, &opacity, out);
}

const struct photo_kind photo_kind_opacity = {parse_opacity, tidy_numbers, write_opacity, NULL};

/* Trimming, where a tolerance of 0 differs from none */

static bool parse_trim(const struct photo_parameter *parameter, void *field, struct text value)
{
    struct photo_variant *variant = CONTAINER_OF(field, struct photo_variant, trim);
    variant->trim_tolerance = DEFAULT_TRIM_TOLERANCE;
    if (text_to_double(value, &variant->trim_tolerance)) {
        variant->trim = true;
        return photo_parameter_allows(parameter, variant->trim_tolerance);
    }
    return parse_flag(parameter, field, value);
}

static bool tidy_trim(const struct photo_parameter *parameter, void *field)
{
    struct photo_variant *variant = CONTAINER_OF(field, struct photo_variant, trim);
    variant->trim_tolerance = photo_value_round(variant->trim_tolerance, PHOTO_VALUE_STEPS);
    return photo_parameter_allows(parameter, variant->trim_tolerance);
}

static void write_trim(const struct photo_parameter *parameter, const void *field,
                       struct buffer *out)
{
    (void)parameter;
    photo_value_write(CONTAINER_OF(field, const struct photo_variant, trim)->trim_tolerance, out);
}

const struct photo_kind photo_kind_trim = {parse_trim, tidy_trim, write_trim, NULL};

/* Words */

static bool parse_word(const struct photo_parameter *parameter, void *field, struct text value)
{
    return photo_word_find(parameter->words, value, field);
}

static bool tidy_word(const struct photo_parameter *parameter, void *field)
{
    return photo_word_name(parameter->words, *(unsigned *)field) != NULL;
}

static void write_word(const struct photo_parameter *parameter, const void *field,
                       struct buffer *out)
{
    buffer_append_string(out, photo_word_name(parameter->words, *(const unsigned *)field));
}

const struct photo_kind photo_kind_word = {parse_word, tidy_word, write_word, NULL};

static bool parse_name(const struct photo_parameter *parameter, void *field, struct text value)
{
    if (value.length == 0 || value.length >= parameter->size ||
        memchr(value.data, '\0', value.length) != NULL) {
        return false;
    }
    memset(field, 0, parameter->size);
    memcpy(field, value.data, value.length);
    return true;
}

static bool tidy_name(const struct photo_parameter *parameter, void *field)
{
    size_t length = strnlen(field, parameter->size);
    memset((char *)field + length, 0, parameter->size - length);
    return length < parameter->size;
}

static void write_name(const struct photo_parameter *parameter, const void *field,
                       struct buffer *out)
{
    (void)parameter;
    buffer_append_string(out, field);
}

const struct photo_kind photo_kind_name = {parse_name, tidy_name, write_name, NULL};

/* Paints: a colour, or one of the parameter's words */

static bool parse_paint(const struct photo_parameter *parameter, void *field, struct text value)
{
    struct photo_paint *paint = field;
    unsigned kind = PHOTO_PAINT_COLOR;
    paint->color = 0;
    bool found =
        photo_word_find(parameter->words, value, &kind) || photo_color_parse(value, &paint->color);
    paint->kind = kind;
    return found;
}

static bool tidy_paint(const struct photo_parameter *parameter, void *field)
{
    struct photo_paint *paint = field;
    if (paint->kind == PHOTO_PAINT_COLOR) {
        return true;
    }
    paint->color = 0;
    return paint->kind == PHOTO_PAINT_DEFAULT ||
           photo_word_name(parameter->words, paint->kind) != NULL;
}

static void write_paint(const struct photo_parameter *parameter, const void *field,
                        struct buffer *out)
{
    const struct photo_paint *paint = field;
    if (paint->kind == PHOTO_PAINT_COLOR) {
        photo_color_write(paint->color, out);
    } else {
        buffer_append_string(out, photo_word_name(parameter->words, paint->kind));
    }
}

const struct photo_kind photo_kind_paint = {parse_paint, tidy_paint, write_paint, NULL};
