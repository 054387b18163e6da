/*
 * Check, with tests that register themselves. Each file is a test case named after it, so
 * `CK_RUN_CASE=buffer_test.c tests/unit/test-base` runs one file.
 */
#pragma once

#include "base/error.h"
#include "base/text.h"

#include <check.h>

#define TEST(name)                                                                                 \
    static void name(int iteration);                                                               \
    __attribute__((constructor)) static void name##_register(void)                                 \
    {                                                                                              \
        static const TTest test = {#name, name, __FILE__, __LINE__};                               \
        unit_register(&test);                                                                      \
    }                                                                                              \
    static void name(int iteration CK_ATTRIBUTE_UNUSED)

/* Like ck_assert, without its system call on success: for use inside long loops. */
#define ASSERT_QUIETLY(condition, ...)                                                             \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            ck_abort_msg(__VA_ARGS__);                                                             \
        }                                                                                          \
    } while (0)

/* Asserts that a call which takes `&error` succeeds. */
#define ASSERT_OK(call, error) ASSERT_QUIETLY(call, "%s: %s", #call, (error).message)

/* Asserts that `error` has the code, and that its message contains `words`. */
#define ASSERT_ERROR(error, expected_code, words)                                                  \
    ck_assert_msg((error).code == (expected_code) && strstr((error).message, words) != NULL,       \
                  "expected %s with \"%s\", got %s: %s", unit_error_name(expected_code), words,    \
                  unit_error_name((error).code), (error).message)

#define ASSERT_TEXT(actual, expected)                                                              \
    do {                                                                                           \
        struct text unit_text = (actual);                                                          \
        ck_assert_msg(text_is(unit_text, expected), "expected \"%s\", got \"%.*s\"", expected,     \
                      TEXT_PRINT(unit_text));                                                      \
    } while (0)

void unit_register(const TTest *test);

/* The path of `name` in a folder that is empty at the start of each test and removed afterwards. */
const char *unit_scratch_path(const char *name);

/* A short, static name such as "not found". */
const char *unit_error_name(enum error_code code);
