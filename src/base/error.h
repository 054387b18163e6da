/*
 * The one error convention: a function that can fail takes `struct error *` last, and on failure
 * fills it and returns false or NULL. The message is one line, written for an operator.
 * Any thread.
 */
#pragma once

#include "base/invariant.h"

#include <stdbool.h>

enum error_code {
    ERROR_NONE,
    ERROR_INVALID,     /* malformed input or a bad value */
    ERROR_FORBIDDEN,   /* a wrong signature, or a source that is not allowed */
    ERROR_NOT_FOUND,   /* no such thing */
    ERROR_LIMIT,       /* larger than a limit, which the message names */
    ERROR_UNSUPPORTED, /* well formed, but of a kind that we do not handle */
    ERROR_DAMAGED,     /* truncated, or failed a checksum */
    ERROR_BUSY,        /* a bounded resource is used up; a later attempt may work */
    ERROR_TIMEOUT,     /* a deadline passed */
    ERROR_UNAVAILABLE, /* another machine or process failed */
    ERROR_SYSTEM,      /* a system call or library failed */
};

struct error {
    enum error_code code;
    char message[508];
};

/* Fills `error`, replacing control characters. Returns false, for `return error_set(...)`. */
PRINTF_LIKE(3) bool error_set(struct error *error, enum error_code code, const char *format, ...);

/* As error_set with ERROR_SYSTEM, and appends the text of the current errno. */
PRINTF_LIKE(2) bool error_set_errno(struct error *error, const char *format, ...);

/* Puts "context: " before the message and keeps the code. Returns false. */
PRINTF_LIKE(2) bool error_prefix(struct error *error, const char *format, ...);
