#include "upstream/transfer.h"

#include "base/clock.h"
#include "base/loop.h"
#include "base/memory.h"
#include "upstream/carrier.h"
#include "upstream/client_parts.h"
#include "upstream/gunzip.h"
#include "upstream/picture_end.h"

#include <event2/event.h>
#include <stdlib.h>

enum {
    TRANSFER_TAG = 0x75747261,
    PIECE_SIZE = 64 << 10,
    BACKLOG_LIMIT = 48 << 20, /* libcurl lets an HTTP/2 stream run 32 MiB ahead of a pause */
};

/*
 * Inside a carrier's callbacks no carrier may be started, paused or destroyed. So every change is
 * only noted here, and `advance` acts on it afterwards.
 */
struct upstream_transfer {
    unsigned tag;
    struct upstream_client *client;
    const struct upstream_transfer_callbacks *callbacks; /* NULL once cancelled */
    void *context;
    struct upstream_transfer_rules rules;
    struct upstream_carrier *carrier; /* NULL if the message was refused */
    struct task advance;
    struct event *timer;

    bool wants_no_reply; /* it only connects */
    bool wants_no_body;
    bool started;
    bool has_head;
    bool ended; /* nothing more will arrive */
    bool paused;
    bool carrier_paused;
    struct upstream_outcome outcome;

    int64_t heard_at_ms;
    int64_t paused_at_ms;
    int64_t deadline_ms;

    struct upstream_head_reader reader;
    int64_t length;
    int64_t passed_on;
    struct upstream_gunzip *gunzip;
    bool follows_picture;
    struct upstream_picture_end picture_end;
    struct buffer backlog; /* what arrived during a pause */
    size_t backlog_taken;
};

static struct upstream_transfer *transfer_of(void *pointer)
{
    struct upstream_transfer *transfer = pointer;
    INVARIANT(transfer->tag == TRANSFER_TAG);
    return transfer;
}

static bool has_failed(const struct upstream_transfer *transfer)
{
    return transfer->outcome.ending != UPSTREAM_COMPLETE;
}

static bool is_wanted(const struct upstream_transfer *transfer)
{
    return transfer->callbacks != NULL && !has_failed(transfer);
}

/* The outcome's error has been set. */
static void fail(struct upstream_transfer *transfer, enum upstream_ending ending)
{
    transfer->outcome.ending = ending;
    upstream_client_defer(transfer->client, &transfer->advance);
}

static void take_head(struct upstream_transfer *transfer)
{
    struct upstream_head head;

    if (!upstream_head_finish(&transfer->reader, &head, &transfer->outcome.error)) {
        fail(transfer, UPSTREAM_UNUSABLE);
        return;
    }
    if (head.status >= 200) {
        transfer->has_head = true;
        transfer->heard_at_ms = clock_steady_ms();
        transfer->length = transfer->wants_no_body ? 0 : head.length;
        if (transfer->reader.gzipped && transfer->length != 0) {
            transfer->gunzip = upstream_gunzip_create();
        }
        transfer->follows_picture = transfer->rules.photos && transfer->reader.is_http1 &&
                                    upstream_framing_ends_at_close(&transfer->reader.framing) &&
                                    head.status == 200 && transfer->length != 0 &&
                                    transfer->gunzip == NULL;
    }
    transfer->callbacks->head(transfer->context, &head);
}

/* After a failure or a cancel the carrier learns no framing, but it is about to be destroyed. */
static bool on_line(void *context, struct text line, struct upstream_framing *framing)
{
    struct upstream_transfer *transfer = transfer_of(context);
    if (!is_wanted(transfer) || transfer->has_head ||
        !upstream_head_take_line(&transfer->reader, line)) {
        return false;
    }
    take_head(transfer);
    *framing = transfer->reader.framing;
    return transfer->has_head;
}

static bool has_decoded_bytes(const struct upstream_transfer *transfer)
{
    return transfer->gunzip != NULL && upstream_gunzip_has_more(transfer->gunzip);
}

static bool take_piece(struct upstream_transfer *transfer, struct text *rest, struct text *piece)
{
    if (transfer->gunzip != NULL) {
        return upstream_gunzip_step(transfer->gunzip, rest, piece, &transfer->outcome.error);
    }
    *piece = (struct text){rest->data, rest->length < PIECE_SIZE ? rest->length : PIECE_SIZE};
    *rest = (struct text){rest->data + piece->length, rest->length - piece->length};
    return true;
}

/* Hands bytes to the callee until it pauses, and returns those that are left. */
static struct text pass_on(struct upstream_transfer *transfer, struct text rest)
{
    while (is_wanted(transfer) && !transfer->paused &&
           (rest.length > 0 || has_decoded_bytes(transfer))) {
        struct text piece;
        if (!take_piece(transfer, &rest, &piece)) {
            fail(transfer, UPSTREAM_UNUSABLE);
            break;
        }
        transfer->passed_on += (int64_t)piece.length;
        if (transfer->follows_picture) {
            upstream_picture_end_follow(&transfer->picture_end, piece);
        }
        if (transfer->length != UPSTREAM_LENGTH_UNKNOWN && transfer->passed_on > transfer->length) {
            error_set(&transfer->outcome.error, ERROR_UNAVAILABLE,
                      "it sent more than it announced");
            fail(transfer, UPSTREAM_UNUSABLE);
        } else if (piece.length > 0 && !transfer->callbacks->data(transfer->context, piece)) {
            transfer->paused = true;
            transfer->paused_at_ms = clock_steady_ms();
            upstream_client_defer(transfer->client, &transfer->advance);
        }
    }
    return rest;
}

/* An unwanted body is swallowed: if it ends within this read, the connection is kept. */
static void on_body(void *context, struct text rest)
{
    struct upstream_transfer *transfer = transfer_of(context);
    if (!transfer->has_head) {
        return;
    }
    transfer->heard_at_ms = clock_steady_ms();
    if (transfer->backlog.length == 0) {
        rest = pass_on(transfer, rest);
    }
    if (rest.length > 0 && is_wanted(transfer)) {
        buffer_append_text(&transfer->backlog, rest);
        if (transfer->backlog.overflowed) {
            error_set(&transfer->outcome.error, ERROR_BUSY, "it sent too much during a pause");
            fail(transfer, UPSTREAM_UNUSABLE);
        }
    }
}

static void pass_backlog_on(struct upstream_transfer *transfer)
{
    struct text all = buffer_text(&transfer->backlog);
    size_t taken = transfer->backlog_taken;
    struct text rest = pass_on(transfer, (struct text){all.data + taken, all.length - taken});
    transfer->backlog_taken = all.length - rest.length;
    if (rest.length == 0) {
        buffer_release(&transfer->backlog);
        transfer->backlog_taken = 0;
    }
}

/* A carrier may be content with a reply that stops within its head, gzip stream or picture. */
static void judge(struct upstream_transfer *transfer)
{
    if (transfer->carrier->outcome.ending != UPSTREAM_COMPLETE) {
        transfer->outcome = transfer->carrier->outcome;
        return;
    }
    bool whole =
        transfer->has_head &&
        (transfer->gunzip == NULL || upstream_gunzip_is_whole(transfer->gunzip)) &&
        !(transfer->follows_picture && upstream_picture_end_is_missing(&transfer->picture_end)) &&
        transfer->passed_on >= transfer->length;
    if (!whole && !transfer->wants_no_reply) {
        error_set(&transfer->outcome.error, ERROR_UNAVAILABLE, "its reply was cut short");
        transfer->outcome.ending = UPSTREAM_BROKEN;
    }
}

static void conclude(struct upstream_transfer *transfer)
{
    struct upstream_carrier *carrier = transfer->carrier;
    if (carrier != NULL) {
        transfer->outcome.new_connection =
            transfer->started && carrier->kind->has_connected(carrier);
        carrier->kind->destroy(carrier);
    }
    if (transfer->callbacks != NULL) {
        transfer->callbacks->done(transfer->context, &transfer->outcome);
    }
    list_remove(&transfer->advance.link);
    event_free(transfer->timer);
    upstream_head_reader_release(&transfer->reader);
    upstream_gunzip_destroy(&transfer->gunzip);
    buffer_release(&transfer->backlog);
    free(transfer);
}

static void advance(struct task *task)
{
    struct upstream_transfer *transfer = CONTAINER_OF(task, struct upstream_transfer, advance);
    pass_backlog_on(transfer);
    if (!is_wanted(transfer)) {
        conclude(transfer);
    } else if (!transfer->started) {
        transfer->started = true;
        transfer->carrier->kind->start(transfer->carrier);
    } else if (!transfer->ended && transfer->carrier_paused != transfer->paused) {
        transfer->carrier_paused = transfer->paused;
        transfer->carrier->kind->set_paused(transfer->carrier, transfer->paused);
    } else if (transfer->ended && transfer->backlog.length == 0 && !has_decoded_bytes(transfer)) {
        judge(transfer);
        conclude(transfer);
    }
}

static void on_ended(void *context)
{
    struct upstream_transfer *transfer = transfer_of(context);
    transfer->ended = true;
    advance(&transfer->advance);
}

int64_t upstream_transfer_silence_ms(const struct upstream_transfer *transfer, int64_t now_ms)
{
    return transfer->paused || transfer->ended ? 0 : now_ms - transfer->heard_at_ms;
}

/* The timer is not moved with every byte. It looks at the times when it goes off. */
static void keep_time(struct upstream_transfer *transfer, int64_t now_ms)
{
    const struct upstream_transfer_rules *rules = &transfer->rules;
    int64_t silence_left = rules->silence_ms - upstream_transfer_silence_ms(transfer, now_ms);
    int64_t total_left = transfer->paused ? silence_left : transfer->deadline_ms - now_ms;
    if (silence_left > 0 && total_left > 0) {
        struct timeval delay = loop_timeval(silence_left < total_left ? silence_left : total_left);
        evtimer_add(transfer->timer, &delay);
        return;
    }
    bool silent = silence_left <= 0;
    error_set(&transfer->outcome.error, ERROR_TIMEOUT,
              silent ? "it sent nothing for %g s" : "its reply took more than %g s",
              (double)(silent ? rules->silence_ms : rules->total_ms) / CLOCK_MS_PER_SECOND);
    fail(transfer, UPSTREAM_SILENT);
}

static void on_timer(evutil_socket_t none, short what, void *argument)
{
    (void)none;
    (void)what;
    struct upstream_transfer *transfer = transfer_of(argument);
    if (is_wanted(transfer) && !transfer->ended) {
        keep_time(transfer, clock_steady_ms());
    }
}

struct upstream_transfer *
upstream_transfer_start(struct upstream_client *client, const struct upstream_message *message,
                        struct upstream_transfer_rules rules,
                        const struct upstream_transfer_callbacks *callbacks, void *context)
{
    struct upstream_transfer *transfer = MEMORY_NEW(struct upstream_transfer);
    transfer->tag = TRANSFER_TAG;
    transfer->client = client;
    transfer->callbacks = callbacks;
    transfer->context = context;
    transfer->rules = rules;
    transfer->wants_no_reply = message->connect_only;
    transfer->wants_no_body = strcmp(message->method, "HEAD") == 0;
    transfer->reader = upstream_head_reader(rules.photos);
    transfer->backlog = buffer_with_limit(BACKLOG_LIMIT);
    transfer->advance.run = advance;
    list_init(&transfer->advance.link);

    transfer->timer = evtimer_new(loop_events(upstream_client_loop(client)), on_timer, transfer);
    INVARIANT(transfer->timer != NULL);
    transfer->heard_at_ms = clock_steady_ms();
    transfer->deadline_ms = transfer->heard_at_ms + rules.total_ms;
    keep_time(transfer, transfer->heard_at_ms);

    static const struct upstream_carrier_callbacks from_carrier = {on_line, on_body, on_ended};
    const struct upstream_carrier_kind *kind = message->direct && upstream_message_is_plain(message)
                                                   ? &upstream_direct_carrier
                                                   : &upstream_libcurl_carrier;
    if (upstream_message_check(message, &transfer->outcome.error)) {
        transfer->carrier = kind->create(client, message, &from_carrier, transfer);
    } else {
        transfer->outcome.ending = UPSTREAM_UNUSABLE;
    }
    upstream_client_defer(client, &transfer->advance);
    return transfer;
}

void upstream_transfer_resume(struct upstream_transfer *transfer)
{
    if (transfer->paused) {
        transfer->paused = false;
        transfer->heard_at_ms = clock_steady_ms();
        transfer->deadline_ms += transfer->heard_at_ms - transfer->paused_at_ms;
        upstream_client_defer(transfer->client, &transfer->advance);
    }
}

void upstream_transfer_cancel(struct upstream_transfer **transfer)
{
    if (*transfer != NULL) {
        (*transfer)->callbacks = NULL;
        upstream_client_defer((*transfer)->client, &(*transfer)->advance);
        *transfer = NULL;
    }
}
