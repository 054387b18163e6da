/*
 * Reads and writes on several sockets, made in one system call where io_uring may be used. None of
 * them waits, so all are over on return. For this folder only; one thread at a time.
 */
#pragma once

#include <stdbool.h>
#include <sys/socket.h>

enum { HTTP_CALL_LIMIT = 16, HTTP_CALL_VECTORS = 4 };

struct http_call {
    int descriptor;
    bool is_send;
    int flags;
    struct msghdr message; /* over `vectors`, of which a read has one */
    struct iovec vectors[HTTP_CALL_VECTORS];
    ssize_t result; /* bytes, or minus an errno */
};

struct http_ring;

/* NULL if this build, the kernel or a sandbox has no io_uring for sockets. */
struct http_ring *http_ring_create(void);

/* Clears the pointer, which may be NULL. */
void http_ring_destroy(struct http_ring **ring);

/*
 * Makes up to HTTP_CALL_LIMIT calls and sets their results; one by one if the ring is NULL. A ring
 * that fails is destroyed.
 */
void http_calls_make(struct http_ring **ring, struct http_call *calls, size_t count);
