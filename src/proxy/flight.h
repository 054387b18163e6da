/*
 * Request collapsing. A flight is one fetch or one resize, run by the loop that started it.
 * Requests on any loop board it, and each is woken on its own loop when there is news.
 */
#pragma once

#include "base/loop.h"
#include "cache/cache.h"
#include "proxy/entry.h"

#include <pthread.h>

enum { FLIGHT_TRAIL_LIMIT = 4096 };

/* The flights under way, shared by all loops. */
struct flight_table;

enum flight_state {
    FLIGHT_WAITING,
    FLIGHT_STREAMING, /* `head` is set, and the body is arriving in the window */
    FLIGHT_LANDED,    /* with a `result`, a `renewal`, both, or neither: then ask again */
    FLIGHT_FAILED,    /* `failure` is set */
};

/* What changes while a flight is under way. */
struct flight_progress {
    enum flight_state state;
    bool passing;        /* the body is not kept whole: the window moves on once it is read */
    struct blob *window; /* or NULL; holds the body's bytes from `start` up to `end` */
    uint64_t start;
    uint64_t end;
};

struct flight_failure {
    unsigned status;
    bool unreachable;    /* upstream gave no answer at all */
    bool needed_whole;   /* the body could have passed through, but was not to */
    int64_t retry_after; /* seconds, or 0 */
    struct error error;
};

struct flight;

struct flight_methods {
    /* On the flight's loop: the last passenger has left, or all have read the window. */
    void (*attend)(struct flight *flight);
    /* On any thread: frees the struct around the flight. */
    void (*destroy)(struct flight *flight);
};

/* It lies inside the struct of the fetch or the resize. */
struct flight {
    /* Set on the flight's loop before the state that announces them; then anyone may read them. */
    struct entry head; /* without a body */
    int64_t length;    /* of the body, or HTTP_LENGTH_UNKNOWN */
    struct entry result;
    struct entry renewal;
    struct flight_failure failure;
    unsigned status;        /* upstream's */
    bool stored;            /* once it has landed: the cache was offered the result */
    bool shareable;         /* passengers other than the first may have the reply */
    struct buffer trail;    /* upstream's Cache-Status */
    struct buffer personal; /* header lines for the first passenger only */

    /* The first passenger's client, which gets upstream's 1xx replies; or NULL. Same loop. */
    struct http_exchange *interim_to;

    /* Fixed. */
    const struct flight_methods *methods;
    struct flight_table *table;
    struct loop *loop;
    struct cache_ticket ticket;

    /* Private. */
    atomic_uint references;
    struct list table_link;
    struct buffer name;
    uint64_t photo_hash;
    struct task attention;
    pthread_mutex_t lock; /* guards what follows */
    struct flight_progress progress;
    struct list passengers;
    bool attention_posted;
};

/* How to tell a request that there is news. */
struct flight_contact {
    struct loop *loop;
    void (*on_news)(void *context);
    void *context;
};

/* One request on board. The functions that take one are for that request's loop. */
struct flight_passenger {
    struct flight *flight; /* held */
    bool is_first;

    /* Private. */
    struct flight_contact contact;
    struct task wake;
    struct list link; /* guarded by the flight's lock, like the next two */
    uint64_t read;
    bool wake_posted;
};

struct flight_table *flight_table_create(struct cache *cache);

/* All flights must have ended. Clears the pointer. */
void flight_table_destroy(struct flight_table **table);

/* A moment in the order of landings. Take one before looking in the cache. Any thread. */
uint64_t flight_table_stamp(const struct flight_table *table);

/* After a purge by tag: a flight's tags are unknown, so none that began earlier is boarded. */
void flight_table_close_all(struct flight_table *table);

/* Sets up a flight with one reference, which is its runner's. */
void flight_init(struct flight *flight, const struct flight_methods *methods,
                 struct flight_table *table, struct loop *loop, struct cache_ticket ticket);

/* Drops a reference and clears the pointer. Any thread. */
void flight_release(struct flight **flight);

/*
 * Boards the flight that does `work` for the photo. If there is none, lists and boards `offer`,
 * which the caller, as the first passenger, must then run. NULL if a listed flight may have stored
 * something of this photo after `stamp`: the caller should look in the cache again.
 */
struct flight_passenger *flight_board(struct flight *offer, struct text photo, struct text work,
                                      uint64_t stamp, struct flight_contact contact);

/* Boards a flight that nobody else can find. */
struct flight_passenger *flight_board_alone(struct flight *flight, struct flight_contact contact);

/* The present progress, with a reference to its window that the caller releases. */
struct flight_progress flight_look(struct flight_passenger *passenger);

/* The size of the reply's body as far as it is known, or 0. For the first passenger. */
uint64_t flight_body_size(const struct flight *flight);

/* Says that the passenger needs no byte of the body before `position`. */
void flight_mark_read(struct flight_passenger *passenger, uint64_t position);

/* Leaves the flight, if on one, and clears the pointer. No more news will come. */
void flight_leave(struct flight_passenger **passenger);

/* The rest is for the flight's own loop. */

/* Lets nobody else board. What the flight brought must be in the cache by then. */
void flight_unlist(struct flight *flight);

/* Unlists the flight if it has no passengers, and says whether that is so. */
bool flight_unlist_if_empty(struct flight *flight);

/* Whether every passenger has read the whole window. */
bool flight_is_window_read(struct flight *flight);

/* Publishes progress and wakes the passengers. Holds the window. */
void flight_announce(struct flight *flight, struct flight_progress progress);

/* Announces the failure, with an error that the caller has set. */
void flight_fail(struct flight *flight, unsigned status);
