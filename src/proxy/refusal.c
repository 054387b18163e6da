#include "proxy/refusal.h"

#include "http/headers.h"
#include "http/status.h"

enum { RETRY_AFTER_LIMIT = 86400, RELAYED_MESSAGE_LIMIT = 400 };

static bool is_one_line_message(struct text body)
{
    return body.length > 0 && body.length <= RELAYED_MESSAGE_LIMIT && body.data[0] != '<' &&
           http_is_field_value(body);
}

unsigned refusal_explain(unsigned status, bool from_tier, struct text body, struct error *told)
{
    body = text_trim(body);
    if (from_tier && status >= 400 && is_one_line_message(body)) {
        error_set(told, ERROR_UNAVAILABLE, "%.*s", TEXT_PRINT(body));
        return status;
    }
    error_set(told, ERROR_UNAVAILABLE, "upstream answered %u %s", status,
              http_status_reason(status));
    if (status == 429 || status == 503) {
        return 503;
    }
    if (status == 401 || status == 403) {
        return 403;
    }
    return status == 451 || status == 504 || status == 508 ? status : 502;
}

bool refusal_is_of_signature(unsigned status, const struct error *told)
{
    return status == 403 && text_starts_with(text_of(told->message), TEXT("s: "));
}

unsigned refusal_of_failure(const struct error *cause, struct error *told)
{
    switch (cause->code) {
    case ERROR_TIMEOUT:
        error_set(told, cause->code, "upstream did not answer in time");
        return 504;
    case ERROR_BUSY:
        error_set(told, cause->code, "upstream is busy");
        return 503;
    case ERROR_INVALID:
        *told = *cause;
        return 400;
    default:
        error_set(told, cause->code, "upstream could not be reached, or its reply broke off");
        return 502;
    }
}

unsigned refusal_of_resize(const struct error *cause, struct error *told)
{
    *told = *cause;
    switch (cause->code) {
    case ERROR_INVALID:
        return 400;
    case ERROR_UNSUPPORTED:
        return 415;
    case ERROR_LIMIT:
    case ERROR_DAMAGED:
        return 422;
    case ERROR_BUSY:
        return 503;
    case ERROR_TIMEOUT:
        return 504;
    default:
        return 500;
    }
}

int64_t refusal_retry_after(struct text headers)
{
    uint64_t seconds = 0;
    text_to_unsigned(http_headers_find(http_headers_of_lines(headers), "Retry-After"),
                     RETRY_AFTER_LIMIT, &seconds);
    return (int64_t)seconds;
}
