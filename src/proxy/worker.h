/* The insides of the proxy and its workers, for this folder only. */
#pragma once

#include "base/backlog.h"
#include "proxy/proxy.h"

struct proxy {
    struct proxy_parts parts;
    bool is_selective; /* admission needs to see every request */
    struct flight_table *flights;
    struct quota *quota;
    char loop_name[32]; /* this process in CDN-Loop */
};

struct proxy_worker {
    struct proxy *proxy;
    struct loop *loop;
    struct proxy_settings *settings;
    struct upstream_client *upstream_client;
    struct list fetches;
    size_t disk_reads;             /* of its requests, on I/O threads */
    struct backlog backlog;        /* reads of flash that let hits from memory go first */
    struct request *spare_request; /* so that a hit allocates nothing */
    bool stopped;
};

/* Whether another `bytes` of bodies fit within server.transit_memory. */
bool proxy_worker_has_room(const struct proxy_worker *worker, uint64_t bytes);
