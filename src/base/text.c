#include "base/text.h"

#include "base/memory.h"

#include <math.h>
#include <stdlib.h>

static char lower_case(char letter)
{
    if (letter >= 'A' && letter <= 'Z') {
        return (char)(letter - 'A' + 'a');
    }
    return letter;
}

static bool is_blank(char letter)
{
    return letter == ' ' || letter == '\t' || letter == '\r' || letter == '\n';
}

bool text_equal_any_case(struct text a, struct text b)
{
    if (a.length != b.length) {
        return false;
    }
    for (size_t i = 0; i < a.length; i++) {
        if (a.data[i] != b.data[i] && lower_case(a.data[i]) != lower_case(b.data[i])) {
            return false;
        }
    }
    return true;
}

bool text_equal_constant_time(struct text a, struct text b)
{
    if (a.length != b.length) {
        return false;
    }
    volatile unsigned char difference = 0;
    for (size_t i = 0; i < a.length; i++) {
        difference |= (unsigned char)(a.data[i] ^ b.data[i]);
    }
    return difference == 0;
}

bool text_starts_with(struct text text, struct text prefix)
{
    return text.length >= prefix.length &&
           text_equal((struct text){text.data, prefix.length}, prefix);
}

bool text_ends_with(struct text text, struct text suffix)
{
    if (suffix.length == 0 || text.length < suffix.length) {
        return suffix.length == 0;
    }
    return memcmp(text.data + text.length - suffix.length, suffix.data, suffix.length) == 0;
}

bool text_skip(struct text *text, struct text prefix)
{
    if (!text_starts_with(*text, prefix)) {
        return false;
    }
    if (prefix.length > 0) {
        text->data += prefix.length;
        text->length -= prefix.length;
    }
    return true;
}

struct text text_trim(struct text text)
{
    while (text.length > 0 && is_blank(text.data[0])) {
        text.data++;
        text.length--;
    }
    while (text.length > 0 && is_blank(text.data[text.length - 1])) {
        text.length--;
    }
    return text;
}

struct text text_cut(struct text *rest, char separator)
{
    struct text field = *rest;
    const char *found = field.length > 0 ? memchr(field.data, separator, field.length) : NULL;
    if (found == NULL) {
        *rest = TEXT_ABSENT;
        return field;
    }
    field.length = (size_t)(found - field.data);
    rest->data = found + 1;
    rest->length -= field.length + 1;
    return field;
}

bool text_to_unsigned(struct text text, uint64_t maximum, uint64_t *value)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < text.length; i++) {
        unsigned digit = (unsigned)(text.data[i] - '0');
        if (digit > 9 || __builtin_mul_overflow(sum, 10, &sum) ||
            __builtin_add_overflow(sum, digit, &sum)) {
            return false;
        }
    }
    if (text.length == 0 || sum > maximum) {
        return false;
    }
    *value = sum;
    return true;
}

bool text_to_double(struct text text, double *value)
{
    char digits[64];
    if (text.length == 0 || text.length >= sizeof digits) {
        return false;
    }
    memcpy(digits, text.data, text.length);
    digits[text.length] = '\0';
    /* strtod alone would take "inf", hexadecimal and leading blanks. We never call setlocale. */
    if (strspn(digits, "0123456789+-.eE") != text.length) {
        return false;
    }
    char *end = NULL;
    double number = strtod(digits, &end);
    if (*end != '\0' || !isfinite(number)) {
        return false;
    }
    *value = number;
    return true;
}

char *text_copy(struct text text)
{
    char *copy = memory_allocate(text.length + 1, 1);
    if (text.length > 0) {
        memcpy(copy, text.data, text.length);
    }
    return copy;
}

void text_replace_controls(char *string)
{
    for (; *string != '\0'; string++) {
        if ((unsigned char)*string < ' ' || *string == 0x7f) {
            *string = '?';
        }
    }
}
