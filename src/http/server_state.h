/* The inside of a server. For this folder only, on the server's thread. */
#pragma once

#include "http/batch.h"
#include "http/deadlines.h"
#include "http/group.h"
#include "http/server.h"
#include "http/wire.h"

struct http_server {
    unsigned tag;
    struct event_base *events;
    struct http_listeners *listeners;
    struct http_group *group;
    struct http_acceptor *acceptor;
    struct http_handler handler;
    struct http_tls *tls;
    struct http_batch *batch;

    int64_t now_us; /* read once per event or batch */
    struct list phases[HTTP_PHASE_COUNT];
    struct list unread; /* connections that are not being read, so a hang-up raises no event */
    size_t connection_count;
    struct event *sweep_timer;

    bool draining;
    void (*on_empty)(void *context);
    void *on_empty_context;

    /* Kept for the next request, so that a hit allocates nothing. */
    struct list spare_requests;
    size_t spare_request_count;
    struct http_queue *spare_outputs[HTTP_CALL_LIMIT];
    size_t spare_output_count;

    int64_t date_second;
    struct buffer date;

    struct http_settings settings;
    struct http_scratch *scratch;
};

/* The present time as the value of a Date field. */
struct text http_server_date(struct http_server *server);

/* One of its connections has been closed. */
void http_server_count_closed(struct http_server *server);
