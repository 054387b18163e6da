/* What a client is told when upstream or a resizer lets it down. Pure; any thread. */
#pragma once

#include "base/error.h"
#include "base/text.h"

/* Each sets `told` and returns the status for it. */

/* Upstream answered a request for a photo with this status. A tier's own words are passed on. */
unsigned refusal_explain(unsigned status, bool from_tier, struct text body, struct error *told);

/* Upstream gave no whole answer. The cause, which names our servers, is for the log only. */
unsigned refusal_of_failure(const struct error *cause, struct error *told);

unsigned refusal_of_resize(const struct error *cause, struct error *told);

/* Whether what refusal_explain gave is a tier's complaint about the parameter `s`. */
bool refusal_is_of_signature(unsigned status, const struct error *told);

/* The seconds of Retry-After in ready-made lines, or 0. */
int64_t refusal_retry_after(struct text headers);
