#include "upstream/redirect.h"

#include "upstream/format.h"
#include "upstream/message.h"

#include <curl/curl.h>
#include <stdlib.h>

bool upstream_is_redirect(unsigned status)
{
    return status == 301 || status == 302 || status == 303 || status == 307 || status == 308;
}

static bool has_default_port(const struct upstream_endpoint *endpoint)
{
    return endpoint->port == upstream_default_port(endpoint->secure);
}

/* The same server, or the same host's move from plain HTTP to TLS. */
static bool stays_at(const struct upstream_endpoint *to, const struct upstream_endpoint *server)
{
    if (server->host == NULL || server->unix_socket != NULL ||
        strcmp(to->host, server->host) != 0) {
        return false;
    }
    return (to->secure == server->secure && to->port == server->port) ||
           (to->secure && has_default_port(to) && has_default_port(server));
}

static bool is_member(struct upstream_group *group, const struct upstream_endpoint *to)
{
    bool found = false;
    pthread_mutex_lock(&group->lock);
    for (size_t i = 0; i < group->balancer.count && !found; i++) {
        found = stays_at(to, &group->balancer.members[i].server->endpoint);
    }
    pthread_mutex_unlock(&group->lock);
    return found;
}

static bool is_listed(const struct upstream_words *hosts, const struct upstream_endpoint *to)
{
    char *with_port = upstream_format("%s:%u", to->host, to->port);
    bool found = false;
    for (size_t i = 0; i < hosts->count && !found; i++) {
        struct text host = text_of(hosts->items[i]);
        found = text_is_any_case(host, with_port) ||
                (text_is_any_case(host, to->host) && has_default_port(to));
    }
    free(with_port);
    return found;
}

static bool is_allowed(struct upstream_group *group, const struct upstream_endpoint *to)
{
    size_t count = 0;
    struct upstream_group *const *groups = upstream_set_groups(group->set, &count);
    for (size_t i = 0; i < count; i++) {
        if (!groups[i]->is_peers && is_member(groups[i], to)) {
            return true;
        }
    }
    return is_listed(&group->redirect_hosts, to);
}

/* Splits the URL into a base without a path, and a target. */
static bool take_apart(CURLU *url, struct upstream_redirect *redirect)
{
    char *path = NULL;
    char *query = NULL;
    char *base = NULL;
    curl_url_get(url, CURLUPART_PATH, &path, 0);
    curl_url_get(url, CURLUPART_QUERY, &query, 0);
    curl_url_set(url, CURLUPART_PATH, NULL, 0);
    curl_url_set(url, CURLUPART_QUERY, NULL, 0);
    curl_url_set(url, CURLUPART_FRAGMENT, NULL, 0);
    curl_url_get(url, CURLUPART_URL, &base, 0);

    struct error malformed;
    bool valid = path != NULL && base != NULL &&
                 upstream_endpoint_parse(&redirect->endpoint, base, &malformed);
    if (valid) {
        redirect->target =
            query != NULL ? upstream_format("%s?%s", path, query) : memory_copy_string(path);
        valid = upstream_is_target(text_of(redirect->target));
    }
    curl_free(path);
    curl_free(query);
    curl_free(base);
    return valid;
}

bool upstream_redirect_resolve(struct upstream_group *group, const struct upstream_endpoint *from,
                               const char *from_target, struct text location,
                               struct upstream_redirect *redirect, struct error *error)
{
    *redirect = (struct upstream_redirect){0};
    char *start = upstream_format("%s%s", from->origin, from_target);
    char *step = text_copy(location);
    CURLU *url = curl_url();
    INVARIANT(url != NULL);
    bool valid =
        curl_url_set(url, CURLUPART_URL, start, 0) == CURLUE_OK &&
        curl_url_set(url, CURLUPART_URL, step, CURLU_URLENCODE | CURLU_ALLOW_SPACE) == CURLUE_OK &&
        take_apart(url, redirect);
    curl_url_cleanup(url);
    free(start);
    free(step);

    if (!valid) {
        error_set(error, ERROR_UNAVAILABLE, "it redirected to something that is no plain HTTP URL");
    } else if (strcmp(redirect->endpoint.origin, from->origin) == 0 ||
               is_allowed(group, &redirect->endpoint)) {
        return true;
    } else {
        error_set(error, ERROR_UNAVAILABLE,
                  "it redirected to %s, which is not a configured server or in redirect_hosts",
                  redirect->endpoint.origin);
    }
    upstream_redirect_release(redirect);
    return false;
}

void upstream_redirect_release(struct upstream_redirect *redirect)
{
    upstream_endpoint_release(&redirect->endpoint);
    free(redirect->target);
    redirect->target = NULL;
}
