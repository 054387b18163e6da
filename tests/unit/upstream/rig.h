/* A loop with a client on it, and scripted servers on loopback that the same loop drives. */
#pragma once

#include "base/buffer.h"
#include "base/list.h"
#include "unit/support/unit.h"
#include "upstream/client.h"
#include "upstream/fetch.h"
#include "upstream/set.h"

enum { RIG_MOCK_LIMIT = 4 };

#define REPLY_OK "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"
#define REPLY_WITH(status) "HTTP/1.1 " #status " Status\r\nContent-Length: 0\r\n\r\n"

/* Two tests of one body: with `direct_http` as it is by default, and with libcurl alone. */
#define TEST_BOTH_CARRIERS(name)                                                                   \
    static void name##_body(void);                                                                 \
    TEST(name)                                                                                     \
    {                                                                                              \
        name##_body();                                                                             \
    }                                                                                              \
    TEST(name##_with_libcurl)                                                                      \
    {                                                                                              \
        rig_uses_libcurl = true;                                                                   \
        name##_body();                                                                             \
        rig_uses_libcurl = false;                                                                  \
    }                                                                                              \
    static void name##_body(void)

extern bool rig_uses_libcurl;

struct mock {
    char url[32];
    unsigned port;
    struct text reply;   /* sent as it is to each request */
    struct text later;   /* if not absent, it becomes `reply` after one use */
    bool closes;         /* after the reply */
    bool holds;          /* requests wait for mock_release */
    bool frozen;         /* as do health checks */
    unsigned requests;   /* without `OPTIONS *` */
    unsigned checks;     /* `OPTIONS *` */
    unsigned accepted;   /* connections */
    struct buffer heard; /* the last request */

    int socket;
    struct event *listener;
    struct list connections;
};

struct rig {
    struct loop *loop;
    struct upstream_service *service;
    struct upstream_client *client;
    struct upstream_set *set;
    struct mock mocks[RIG_MOCK_LIMIT];
};

/* What one fetch has delivered. */
struct result {
    struct upstream_fetch *fetch;
    bool pauses; /* after each piece */
    bool paused;
    enum { CANCEL_NEVER, CANCEL_AT_HEAD, CANCEL_AT_DATA } cancel;
    unsigned interim_status;
    unsigned status;
    int64_t length;
    uint64_t server;
    struct buffer headers;
    struct buffer body;
    bool done;
    struct error error;
};

/* Its mocks listen, and answer REPLY_OK. */
struct rig *rig_create(void);
void rig_destroy(struct rig **rig);

/* A checked configuration of the ini text, or NULL. */
struct config *rig_read_config(const char *ini, struct error *error);

/* Makes the set, from the last one if any. The text follows "[upstream main]". */
PRINTF_LIKE(2) void rig_configure(struct rig *rig, const char *format, ...);

/* Runs the loop once, for a millisecond at most. */
void rig_turn(struct rig *rig);

#define RIG_UNTIL(rig, condition)                                                                  \
    while (!(condition)) {                                                                         \
        rig_turn(rig);                                                                             \
    }

/* Starts a fetch for a zeroed result. By default it is of "/photo", from the first group. */
void rig_start(struct rig *rig, struct upstream_request request, struct result *result);

/* Runs the loop until the fetch is done, resuming it whenever it pauses. */
void rig_finish(struct rig *rig, struct result *result);

/* Both of the above. The result is valid until the next call. */
struct result *rig_fetch(struct rig *rig, struct upstream_request request);

void assert_failed(const struct result *result, enum error_code code, const char *words);
void result_release(struct result *result);

/* The state and the metrics of the server at this position in the set. */
enum upstream_state rig_state(struct rig *rig, size_t position);
int64_t rig_metric(struct rig *rig, size_t position, enum server_metric metric);

/* A route key whose first choice in the group is the mock. Valid until the next call. */
struct text rig_key_owned_by(struct upstream_group *group, const struct mock *mock);

/* Answers the requests that wait, and holds no more. */
void mock_release(struct mock *mock);

/* The descriptor at the other end of one of its connections. */
int mock_client_socket(const struct mock *mock);

/* Closes its connections and refuses new ones, but keeps the port. */
void mock_stop(struct mock *mock);
void mock_listen(struct rig *rig, struct mock *mock);
