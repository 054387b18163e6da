/* Which of a store's public requests go straight to its volumes. On the request's loop. */
#pragma once

#include "haystack/haystack.h"
#include "proxy/settings.h"

/*
 * Answers the request, at once or later, unless it is one for the proxy: then this returns false.
 * The proxy takes all that a setting for clients could refuse or change.
 */
bool store_public_serve(struct http_exchange *exchange, const struct haystack_door *door,
                        const struct proxy_settings *settings);
