#include "upstream/folder.h"

#include "base/clock.h"
#include "base/loop.h"
#include "base/memory.h"
#include "base/workers.h"
#include "upstream/client_parts.h"
#include "upstream/group.h"
#include "upstream/local_file.h"
#include "upstream/service.h"

#include <event2/event.h>
#include <stdlib.h>
#include <unistd.h>

enum { READING_TAG = 0x75666f6c, PIECE_SIZE = 256 << 10 };

/* It goes back and forth between the loop and a worker, and may outlive its fetch there. */
struct reading {
    unsigned tag;
    struct task task;
    struct loop *loop;
    struct upstream_set *set;
    struct upstream_group *group;
    char *method;
    char *target;
    char *headers;

    /* Whoever has the task. */
    bool opened;
    struct upstream_file file;
    struct blob *piece;
    struct error error;

    /* The loop's. */
    struct upstream_fetch *fetch; /* NULL once stopped */
    struct event *timer;
    bool away;
    bool has_head;
    int64_t started_at_us;
};

static struct reading *reading_of(void *pointer)
{
    struct reading *reading = pointer;
    INVARIANT(reading->tag == READING_TAG);
    return reading;
}

static const struct upstream_member *member_of(const struct reading *reading)
{
    return &reading->group->balancer.members[0];
}

bool upstream_folder_check(const char *path, struct error *error)
{
    struct stat status;
    if (stat(path, &status) != 0 || (S_ISDIR(status.st_mode) && access(path, X_OK) != 0)) {
        return error_set_errno(error, "cannot use the folder %s", path);
    }
    return S_ISDIR(status.st_mode) || error_set(error, ERROR_INVALID, "%s is not a folder", path);
}

static void destroy(struct reading *reading)
{
    if (reading->opened) {
        upstream_file_close(&reading->file);
    }
    upstream_server_count(member_of(reading)->server, SERVER_METRIC_ACTIVE, -1);
    blob_release(&reading->piece);
    upstream_set_release(&reading->set);
    free(reading->method);
    free(reading->target);
    free(reading->headers);
    free(reading);
}

static void fail(struct reading *reading, const struct error *cause)
{
    struct upstream_server *server = member_of(reading)->server;
    upstream_server_count(server, SERVER_METRIC_FAILURES, 1);
    upstream_server_note(server, &reading->group->balancer.rules, UPSTREAM_SIGN_FETCH_FAILED,
                         cause->message, clock_steady_ms());
    struct error error = *cause;
    if (error.code != ERROR_BUSY && error.code != ERROR_TIMEOUT) {
        error.code = ERROR_UNAVAILABLE;
    }
    error_prefix(&error, "upstream %s", reading->group->name);
    upstream_fetch_finish(reading->fetch, &error);
}

static void come_back(struct task *task);

static void work(struct task *task)
{
    struct reading *reading = CONTAINER_OF(task, struct reading, task);
    struct upstream_file *file = &reading->file;
    if (!reading->opened) {
        reading->opened = true;
        upstream_file_open(file, reading->group->folder, text_of(reading->method),
                           text_of(reading->target), text_of(reading->headers), &reading->error);
    }
    if (reading->error.code == ERROR_NONE && file->unread > 0) {
        reading->piece = blob_create(file->unread < PIECE_SIZE ? file->unread : PIECE_SIZE);
        if (reading->piece == NULL) {
            error_set(&reading->error, ERROR_BUSY, "out of memory");
        } else {
            upstream_file_read(file, reading->piece->data, reading->piece->length, &reading->error);
        }
    }
    task->run = come_back;
    loop_post(reading->loop, task);
}

static void send_to_worker(struct reading *reading)
{
    struct workers *readers =
        upstream_service_readers(upstream_client_service(reading->fetch->client));
    struct error error;
    reading->task.run = work;
    reading->away = workers_submit(readers, &reading->task, &error);
    if (!reading->away) {
        fail(reading, &error);
        return;
    }
    struct timeval patience = loop_timeval(reading->group->settings.timeout_ms);
    evtimer_add(reading->timer, &patience);
}

static void deliver_head(struct reading *reading)
{
    const struct upstream_member *member = member_of(reading);
    int64_t now_us = clock_steady_us();
    upstream_group_note_latency(reading->group, now_us - reading->started_at_us);
    upstream_server_note(member->server, &reading->group->balancer.rules,
                         UPSTREAM_SIGN_FETCH_WORKED, NULL, now_us / CLOCK_US_PER_MS);
    struct upstream_head head = {
        .status = reading->file.status,
        .headers = buffer_text(&reading->file.headers),
        .length = reading->file.length,
        .server = member->server->id,
    };
    reading->has_head = true;
    upstream_fetch_deliver_head(reading->fetch, &head);
}

static void come_back(struct task *task)
{
    struct reading *reading = CONTAINER_OF(task, struct reading, task);
    reading->away = false;
    if (reading->fetch == NULL) {
        destroy(reading);
        return;
    }
    evtimer_del(reading->timer);
    if (reading->fetch->finished) {
        return;
    }
    if (reading->error.code != ERROR_NONE) {
        fail(reading, &reading->error);
        return;
    }
    if (!reading->has_head) {
        deliver_head(reading);
    }
    bool wants_more = true;
    if (reading->piece != NULL) {
        struct text bytes = blob_text(reading->piece);
        upstream_server_count(member_of(reading)->server, SERVER_METRIC_BYTES,
                              (int64_t)bytes.length);
        wants_more = upstream_fetch_deliver_data(reading->fetch, bytes);
        blob_release(&reading->piece);
    }
    if (reading->file.unread == 0) {
        upstream_fetch_finish(reading->fetch, NULL);
    } else if (wants_more) {
        send_to_worker(reading);
    }
}

static void on_timeout(evutil_socket_t none, short what, void *argument)
{
    (void)none;
    (void)what;
    struct error error;
    error_set(&error, ERROR_TIMEOUT, "the folder's disk did not answer within `timeout`");
    fail(reading_of(argument), &error);
}

static void start(struct upstream_fetch *fetch)
{
    struct reading *reading = MEMORY_NEW(struct reading);
    fetch->state = reading;
    reading->tag = READING_TAG;
    reading->fetch = fetch;
    reading->loop = upstream_client_loop(fetch->client);
    reading->group = fetch->request.group;
    reading->set = upstream_set_hold(reading->group->set);
    reading->method = text_copy(fetch->request.method);
    reading->target = text_copy(fetch->request.target);
    reading->headers = text_copy(fetch->request.headers);
    reading->started_at_us = clock_steady_us();
    reading->timer = evtimer_new(loop_events(reading->loop), on_timeout, reading);
    INVARIANT(reading->timer != NULL);
    upstream_server_count(member_of(reading)->server, SERVER_METRIC_ACTIVE, 1);
    upstream_server_count(member_of(reading)->server, SERVER_METRIC_REQUESTS, 1);
    send_to_worker(reading);
}

static void resume(struct upstream_fetch *fetch)
{
    send_to_worker(reading_of(fetch->state));
}

static void stop(struct upstream_fetch *fetch)
{
    struct reading *reading = reading_of(fetch->state);
    event_free(reading->timer);
    reading->fetch = NULL;
    if (!reading->away) {
        destroy(reading);
    }
}

const struct upstream_source upstream_folder_source = {start, resume, stop};
