#include "base/error.h"

#include "base/text.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

bool error_set(struct error *error, enum error_code code, const char *format, ...)
{
    /* An argument may be the old message. */
    char message[sizeof error->message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);

    text_replace_controls(message);
    error->code = code;
    memcpy(error->message, message, strlen(message) + 1);
    return false;
}

bool error_set_errno(struct error *error, const char *format, ...)
{
    int number = errno;
    char context[sizeof error->message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(context, sizeof context, format, arguments);
    va_end(arguments);

    char scratch[128];
    error_set(error, ERROR_SYSTEM, "%s: %s", context, strerror_r(number, scratch, sizeof scratch));
    errno = number;
    return false;
}

bool error_prefix(struct error *error, const char *format, ...)
{
    char context[sizeof error->message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(context, sizeof context, format, arguments);
    va_end(arguments);

    return error_set(error, error->code, "%s: %s", context, error->message);
}
