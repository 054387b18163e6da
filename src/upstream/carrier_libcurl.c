#include "base/memory.h"
#include "upstream/carrier.h"
#include "upstream/libcurl_options.h"
#include "upstream/multi.h"

#include <fcntl.h>
#include <stdlib.h>

enum { EASY_TAG = 0x75656173 };

struct easy {
    unsigned tag;
    struct upstream_carrier carrier;
    struct upstream_client *client;
    struct upstream_run run;
    struct upstream_libcurl_loans loans;
    char message[CURL_ERROR_SIZE];
};

static struct easy *easy_of(void *pointer)
{
    struct easy *easy = pointer;
    INVARIANT(easy->tag == EASY_TAG);
    return easy;
}

static struct easy *easy_of_carrier(struct upstream_carrier *carrier)
{
    return easy_of(CONTAINER_OF(carrier, struct easy, carrier));
}

static size_t on_header_line(char *line, size_t size, size_t count, void *argument)
{
    struct upstream_carrier *carrier = &easy_of(argument)->carrier;
    struct upstream_framing unused;
    carrier->callbacks->line(carrier->context, (struct text){line, size * count}, &unused);
    return size * count;
}

static size_t on_body(char *bytes, size_t size, size_t count, void *argument)
{
    struct upstream_carrier *carrier = &easy_of(argument)->carrier;
    carrier->callbacks->body(carrier->context, (struct text){bytes, size * count});
    return size * count;
}

static enum upstream_ending ending_of(CURLcode code)
{
    switch (code) {
    case CURLE_OK:
        return UPSTREAM_COMPLETE;
    case CURLE_URL_MALFORMAT:
    case CURLE_UNSUPPORTED_PROTOCOL:
    case CURLE_WEIRD_SERVER_REPLY:
    case CURLE_OUT_OF_MEMORY:
        return UPSTREAM_UNUSABLE;
    case CURLE_COULDNT_RESOLVE_HOST:
    case CURLE_COULDNT_CONNECT:
    case CURLE_OPERATION_TIMEDOUT:
    case CURLE_SSL_CONNECT_ERROR:
    case CURLE_PEER_FAILED_VERIFICATION:
        return UPSTREAM_UNREACHABLE;
    default:
        return UPSTREAM_BROKEN;
    }
}

static void on_ended(struct task *task)
{
    struct easy *easy = CONTAINER_OF(task, struct easy, run.ended);
    struct upstream_carrier *carrier = &easy->carrier;
    CURLcode code = easy->run.result;
    carrier->outcome.ending = ending_of(code);
    if (code != CURLE_OK) {
        error_set(&carrier->outcome.error,
                  code == CURLE_OPERATION_TIMEDOUT ? ERROR_TIMEOUT : ERROR_UNAVAILABLE, "%s",
                  easy->message[0] != '\0' ? easy->message : curl_easy_strerror(code));
    }
    carrier->callbacks->ended(carrier->context);
}

static struct upstream_carrier *create(struct upstream_client *client,
                                       const struct upstream_message *message,
                                       const struct upstream_carrier_callbacks *callbacks,
                                       void *context)
{
    struct easy *easy = MEMORY_NEW(struct easy);
    easy->tag = EASY_TAG;
    easy->carrier.kind = &upstream_libcurl_carrier;
    easy->carrier.callbacks = callbacks;
    easy->carrier.context = context;
    easy->client = client;
    easy->run.ended.run = on_ended;
    list_init(&easy->run.ended.link);

    upstream_client_prepare(client, &easy->run);
    CURL *handle = easy->run.easy;
    curl_easy_setopt(handle, CURLOPT_HEADERFUNCTION, on_header_line);
    curl_easy_setopt(handle, CURLOPT_HEADERDATA, easy);
    curl_easy_setopt(handle, CURLOPT_WRITEFUNCTION, on_body);
    curl_easy_setopt(handle, CURLOPT_WRITEDATA, easy);
    curl_easy_setopt(handle, CURLOPT_ERRORBUFFER, easy->message);
    upstream_libcurl_set_options(handle, message, &easy->loans);
    if (message->http2 && !upstream_message_is_secure(message)) {
        upstream_client_assume_http2(&easy->run);
    }
    return &easy->carrier;
}

static void start(struct upstream_carrier *carrier)
{
    struct easy *easy = easy_of_carrier(carrier);
    upstream_client_start(easy->client, &easy->run);
}

static void set_paused(struct upstream_carrier *carrier, bool paused)
{
    curl_easy_pause(easy_of_carrier(carrier)->run.easy, paused ? CURLPAUSE_RECV : CURLPAUSE_CONT);
}

static bool has_connected(struct upstream_carrier *carrier)
{
    long connections = 0;
    curl_easy_getinfo(easy_of_carrier(carrier)->run.easy, CURLINFO_NUM_CONNECTS, &connections);
    return connections > 0;
}

static void destroy(struct upstream_carrier *carrier)
{
    struct easy *easy = easy_of_carrier(carrier);
    upstream_client_finish(easy->client, &easy->run);
    upstream_libcurl_loans_release(&easy->loans);
    free(easy);
}

const struct upstream_carrier_kind upstream_libcurl_carrier = {create, start, set_paused,
                                                               has_connected, destroy};

int upstream_libcurl_take_socket(struct upstream_carrier *carrier, struct error *error)
{
    curl_socket_t socket = CURL_SOCKET_BAD;
    curl_easy_getinfo(easy_of_carrier(carrier)->run.easy, CURLINFO_ACTIVESOCKET, &socket);
    if (socket == CURL_SOCKET_BAD) {
        error_set(error, ERROR_UNAVAILABLE, "it closed the connection at once");
        return -1;
    }
    int copy = fcntl(socket, F_DUPFD_CLOEXEC, 0);
    if (copy < 0) {
        error_set_errno(error, "cannot keep the connection");
        error->code = ERROR_UNAVAILABLE;
    }
    return copy;
}
