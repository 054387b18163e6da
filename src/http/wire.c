#include "http/wire.h"

#include <errno.h>
#include <linux/sockios.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    VECTORS_PER_WRITE = 128,
    /* Up to here, copying costs less than the second system call that sendfile needs. */
    LARGEST_COPIED_FILE = 16 << 10,
    /* After this much a connection lets the others have their turn. */
    BYTES_PER_TURN = 2 << 20,
    /* What is encrypted but not sent needs memory of its own, so a slow client gets less. */
    CONGESTED_SEAL_SIZE = 2 * HTTP_TLS_RECORD_SIZE,
    BACKLOG_LIMIT = 2 * HTTP_SEAL_SIZE,
};

void http_wire_init(struct http_wire *wire, int descriptor, struct http_tls_session *tls,
                    struct http_scratch *scratch)
{
    *wire = (struct http_wire){.descriptor = descriptor,
                               .scratch = scratch,
                               .tls = tls,
                               .backlog = buffer_with_limit(BACKLOG_LIMIT)};
}

static bool should_retry(int error_number)
{
    return error_number == EAGAIN || error_number == EINTR;
}

void http_wire_plan_receive(const struct http_wire *wire, char room[HTTP_READ_SIZE],
                            struct http_call *call)
{
    *call = (struct http_call){.descriptor = wire->descriptor};
    call->vectors[0].iov_base = room;
    call->vectors[0].iov_len = HTTP_READ_SIZE;
}

bool http_wire_take_received(struct http_wire *wire, const struct http_call *call,
                             struct text *bytes)
{
    *bytes = (struct text){call->vectors[0].iov_base, call->result > 0 ? (size_t)call->result : 0};
    wire->received += (int64_t)bytes->length;
    if (call->result == 0) {
        wire->input_ended = true;
    }
    return call->result >= 0 || should_retry((int)-call->result);
}

/* Interprets the result of a write of `offered` bytes, and sets `taken`. */
static enum http_flush account(struct http_wire *wire, ssize_t result, size_t offered,
                               size_t *taken)
{
    *taken = result > 0 ? (size_t)result : 0;
    wire->sent += (int64_t)*taken;
    if (result == 0 || (result < 0 && !should_retry(errno))) {
        return HTTP_FLUSH_FAILED;
    }
    return *taken == offered ? HTTP_FLUSH_DONE : HTTP_FLUSH_WAIT;
}

static enum http_flush send_text(struct http_wire *wire, struct text text, size_t *taken)
{
    ssize_t result = send(wire->descriptor, text.data, text.length, MSG_NOSIGNAL);
    return account(wire, result, text.length, taken);
}

static enum http_flush send_backlog(struct http_wire *wire)
{
    size_t taken = 0;
    enum http_flush outcome = send_text(wire, buffer_text(&wire->backlog), &taken);
    buffer_consume(&wire->backlog, taken);
    if (outcome == HTTP_FLUSH_DONE) {
        buffer_release(&wire->backlog);
    }
    return outcome;
}

/* Sends encrypted bytes, and keeps in the backlog what the socket does not take. */
static enum http_flush send_sealed(struct http_wire *wire, struct text sealed)
{
    size_t taken = 0;
    if (sealed.length > 0 && wire->backlog.length == 0) {
        enum http_flush outcome = send_text(wire, sealed, &taken);
        if (outcome != HTTP_FLUSH_WAIT) {
            return outcome;
        }
        wire->congested = true;
    }
    buffer_append(&wire->backlog, sealed.data + taken, sealed.length - taken);
    if (wire->backlog.overflowed) {
        return HTTP_FLUSH_FAILED;
    }
    return wire->backlog.length > 0 ? HTTP_FLUSH_WAIT : HTTP_FLUSH_DONE;
}

bool http_wire_decrypt(struct http_wire *wire, struct text *bytes)
{
    if (wire->tls == NULL || bytes->length == 0) {
        return true;
    }
    struct buffer opened = BUFFER_OVER(wire->scratch->opened);
    struct buffer answer = BUFFER_OVER(wire->scratch->sealed);
    enum http_tls_state state = http_tls_session_open(wire->tls, *bytes, &opened, &answer);
    *bytes = buffer_text(&opened);
    if (state == HTTP_TLS_ENDED) {
        wire->input_ended = true;
    }
    return send_sealed(wire, buffer_text(&answer)) != HTTP_FLUSH_FAILED && state != HTTP_TLS_FAILED;
}

/* One record's worth from the front of the queue, gathered only if it spans segments. */
static struct text next_record(struct http_wire *wire, const struct http_queue *queue)
{
    size_t length = queue->length < HTTP_TLS_RECORD_SIZE ? queue->length : HTTP_TLS_RECORD_SIZE;
    const struct http_segment *segment = http_queue_at(queue, 0);
    if (segment->length >= length) {
        return (struct text){http_queue_data(queue, segment), length};
    }
    for (size_t i = 0, filled = 0; filled < length; i++) {
        segment = http_queue_at(queue, i);
        size_t part = segment->length < length - filled ? segment->length : length - filled;
        memcpy(wire->scratch->record + filled, http_queue_data(queue, segment), part);
        filled += part;
    }
    return (struct text){wire->scratch->record, length};
}

static enum http_flush send_records(struct http_wire *wire, struct http_queue *queue)
{
    struct buffer sealed = BUFFER_OVER(wire->scratch->sealed);
    size_t enough = wire->congested ? CONGESTED_SEAL_SIZE : HTTP_SEAL_SIZE;
    while (queue->length > 0 && sealed.length < enough) {
        struct text record = next_record(wire, queue);
        if (!http_tls_session_seal(wire->tls, record, &sealed)) {
            return HTTP_FLUSH_FAILED;
        }
        http_queue_drop(queue, record.length);
    }
    return send_sealed(wire, buffer_text(&sealed));
}

static bool suits_sendfile(const struct http_segment *segment)
{
    return segment->blob != NULL && segment->blob->descriptor >= 0 &&
           segment->length > LARGEST_COPIED_FILE;
}

static enum http_flush send_file(struct http_wire *wire, const struct http_segment *segment,
                                 size_t *taken)
{
    off_t offset = (off_t)(segment->blob->file_offset + segment->offset);
    ssize_t result =
        sendfile(wire->descriptor, segment->blob->descriptor, &offset, segment->length);
    return account(wire, result, segment->length, taken);
}

/* Fills the message with the segments up to the next that goes by sendfile. Returns their bytes. */
static size_t gather(const struct http_queue *queue, struct msghdr *message, size_t vector_limit)
{
    size_t offered = 0;
    const struct http_segment *segment;
    while (message->msg_iovlen < vector_limit &&
           (segment = http_queue_at(queue, message->msg_iovlen)) != NULL &&
           !suits_sendfile(segment)) {
        message->msg_iov[message->msg_iovlen++] =
            (struct iovec){http_queue_data(queue, segment), segment->length};
        offered += segment->length;
    }
    return offered;
}

static int flags_to_send(const struct http_queue *queue, size_t offered)
{
    return MSG_NOSIGNAL | (offered < queue->length ? MSG_MORE : 0);
}

static enum http_flush send_memory(struct http_wire *wire, const struct http_queue *queue,
                                   size_t *taken)
{
    struct iovec vectors[VECTORS_PER_WRITE];
    struct msghdr message = {.msg_iov = vectors};
    size_t offered = gather(queue, &message, VECTORS_PER_WRITE);
    ssize_t result = sendmsg(wire->descriptor, &message, flags_to_send(queue, offered));
    return account(wire, result, offered, taken);
}

bool http_wire_can_plan_send(const struct http_wire *wire, const struct http_queue *queue)
{
    if (wire->tls != NULL || queue == NULL || http_queue_overflowed(queue)) {
        return false;
    }
    return queue->length > 0 && !suits_sendfile(http_queue_at(queue, 0));
}

void http_wire_plan_send(const struct http_wire *wire, const struct http_queue *queue,
                         struct http_call *call)
{
    *call = (struct http_call){
        .descriptor = wire->descriptor, .is_send = true, .message.msg_iov = call->vectors};
    call->flags = flags_to_send(queue, gather(queue, &call->message, HTTP_CALL_VECTORS));
}

void http_wire_take_sent(struct http_wire *wire, struct http_queue *queue,
                         const struct http_call *call)
{
    if (call->result > 0) {
        wire->sent += call->result;
        http_queue_drop(queue, (size_t)call->result);
    }
}

static enum http_flush send_plain(struct http_wire *wire, struct http_queue *queue)
{
    const struct http_segment *first = http_queue_at(queue, 0);
    size_t taken = 0;
    enum http_flush outcome =
        suits_sendfile(first) ? send_file(wire, first, &taken) : send_memory(wire, queue, &taken);
    http_queue_drop(queue, taken);
    return outcome;
}

enum http_flush http_wire_flush(struct http_wire *wire, struct http_queue *queue)
{
    if (queue != NULL && http_queue_overflowed(queue)) {
        return HTTP_FLUSH_FAILED;
    }
    int64_t turn_ends_at = wire->sent + BYTES_PER_TURN;
    enum http_flush outcome = wire->backlog.length > 0 ? send_backlog(wire) : HTTP_FLUSH_DONE;
    while (outcome == HTTP_FLUSH_DONE && queue != NULL && queue->length > 0) {
        if (wire->sent >= turn_ends_at) {
            return HTTP_FLUSH_WAIT;
        }
        outcome = wire->tls != NULL ? send_records(wire, queue) : send_plain(wire, queue);
    }
    return outcome;
}

static void send_close_notify(struct http_wire *wire)
{
    if (wire->tls != NULL) {
        struct buffer sealed = BUFFER_OVER(wire->scratch->sealed);
        http_tls_session_end(wire->tls, &sealed);
        send_sealed(wire, buffer_text(&sealed));
    }
}

void http_wire_end_output(struct http_wire *wire)
{
    send_close_notify(wire);
    shutdown(wire->descriptor, SHUT_WR);
}

static int queued_in_kernel(const struct http_wire *wire, unsigned long which)
{
    int count = 0;
    return ioctl(wire->descriptor, which, &count) == 0 ? count : 0;
}

int64_t http_wire_delivered(const struct http_wire *wire)
{
    return wire->sent - queued_in_kernel(wire, SIOCOUTQ);
}

bool http_wire_has_input(const struct http_wire *wire)
{
    return queued_in_kernel(wire, SIOCINQ) > 0;
}

bool http_wire_is_broken(const struct http_wire *wire)
{
    /* With no events asked for, poll reports only errors and a full hang-up. */
    struct pollfd query = {.fd = wire->descriptor};
    return poll(&query, 1, 0) > 0;
}

void http_wire_close(struct http_wire *wire, bool reset)
{
    if (reset) {
        struct linger at_once = {.l_onoff = 1, .l_linger = 0};
        setsockopt(wire->descriptor, SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
    } else {
        send_close_notify(wire);
    }
    http_tls_session_destroy(&wire->tls);
    buffer_release(&wire->backlog);
    close(wire->descriptor);
}
