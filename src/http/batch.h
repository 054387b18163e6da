/*
 * The connections that have become ready together. They are all read, then all run, and then
 * the replies that they have ready are all sent. That saves system calls, and keeps the code of a
 * hit in the processor's caches. Nobody waits for a batch to fill.
 *
 * For this folder only, on the server's thread.
 */
#pragma once

#include <stdbool.h>

struct http_batch;
struct http_connection;
struct http_server;

struct http_batch *http_batch_create(struct http_server *server);

/* Clears the pointer. No connection may be in it. */
void http_batch_destroy(struct http_batch **batch);

/* Whether to use io_uring, where there is one. */
void http_batch_use_ring(struct http_batch *batch, bool wanted);

/* Has the connection run before the loop waits again, perhaps inside this call. */
void http_batch_join(struct http_connection *connection, bool has_input);

/* Takes the connection out, if it is in. */
void http_batch_leave(struct http_connection *connection);

/* Serves those who have joined, now. Not while a connection runs. */
void http_batch_serve(struct http_batch *batch);

/* True if the batch will start to send the running connection's output, and run it again. */
bool http_batch_send_later(struct http_connection *connection);
