#include "http/calls.h"

#include "base/invariant.h"
#include "base/log.h"
#include "base/memory.h"

#include <errno.h>
#include <stdlib.h>

#ifdef HAVE_LIBURING
#include <liburing.h>

struct http_ring {
    struct io_uring queues;
};

struct http_ring *http_ring_create(void)
{
    struct http_ring *ring = MEMORY_NEW(struct http_ring);
    if (io_uring_queue_init(HTTP_CALL_LIMIT, &ring->queues, 0) != 0) {
        free(ring);
        return NULL;
    }
    /* This marks Linux 5.12. Some earlier ones lack these calls, or let them wait. */
    if ((ring->queues.features & IORING_FEAT_NATIVE_WORKERS) == 0) {
        http_ring_destroy(&ring);
    }
    return ring;
}

void http_ring_destroy(struct http_ring **ring)
{
    if (*ring != NULL) {
        io_uring_queue_exit(&(*ring)->queues);
        free(*ring);
        *ring = NULL;
    }
}

static void prepare(struct io_uring *queues, struct http_call *call)
{
    struct io_uring_sqe *entry = io_uring_get_sqe(queues);
    INVARIANT(entry != NULL);
    /* io_uring would wait even on a socket that does not block. */
    int flags = call->flags | MSG_DONTWAIT;
    if (call->is_send) {
        io_uring_prep_sendmsg(entry, call->descriptor, &call->message, (unsigned)flags);
    } else {
        io_uring_prep_recv(entry, call->descriptor, call->vectors[0].iov_base,
                           call->vectors[0].iov_len, flags);
    }
    io_uring_sqe_set_data(entry, call);
}

static void take_result(struct io_uring *queues)
{
    struct io_uring_cqe *completion = NULL;
    int status;
    do {
        status = io_uring_wait_cqe(queues, &completion);
    } while (status == -EINTR);
    INVARIANT(status == 0);
    struct http_call *call = io_uring_cqe_get_data(completion);
    call->result = completion->res;
    io_uring_cqe_seen(queues, completion);
}

/* Returns how many of the first calls were made. */
static size_t make_together(struct http_ring *ring, struct http_call *calls, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        prepare(&ring->queues, &calls[i]);
    }
    int submitted = io_uring_submit(&ring->queues);
    for (int i = 0; i < submitted; i++) {
        take_result(&ring->queues);
    }
    return submitted > 0 ? (size_t)submitted : 0;
}

#else

struct http_ring *http_ring_create(void)
{
    return NULL;
}

void http_ring_destroy(struct http_ring **ring)
{
    INVARIANT(*ring == NULL);
}

static size_t make_together(struct http_ring *ring, struct http_call *calls, size_t count)
{
    (void)ring, (void)calls, (void)count;
    return 0;
}

#endif

static void make_alone(struct http_call *call)
{
    const struct iovec *room = &call->vectors[0];
    ssize_t result = call->is_send
                         ? sendmsg(call->descriptor, &call->message, call->flags)
                         : recv(call->descriptor, room->iov_base, room->iov_len, call->flags);
    call->result = result >= 0 ? result : -errno;
}

void http_calls_make(struct http_ring **ring, struct http_call *calls, size_t count)
{
    INVARIANT(count <= HTTP_CALL_LIMIT);
    size_t made = 0;
    if (*ring != NULL && count > 1) {
        made = make_together(*ring, calls, count);
        if (made < count) {
            /* What it did not take is still in it, and must never be made a second time. */
            http_ring_destroy(ring);
            log_warning("io_uring failed, and this thread does without it until the next reload");
        }
    }
    for (; made < count; made++) {
        make_alone(&calls[made]);
    }
}
