/*
 * What one machine asks of a replica of a volume, which may be its own. Between machines each is
 * POST /replica/VOLUME/ACTION?to=MACHINE. The calls block. Any thread but a loop's.
 */
#pragma once

#include "haystack/state.h"

/* Numbers are little-endian, and keys have 32 bits. */
enum replica_action {
    REPLICA_CREATE,
    REPLICA_REFRESH, /* read the directory again */
    REPLICA_APPEND,  /* takes needles */
    REPLICA_LIST,    /* takes a 64-bit digest; gives the listing, or nothing if it has the same */
    REPLICA_FETCH,   /* takes keys; gives how many it got to (32 bits), and their sound needles */
    /* A replica does the rest only if it may serve. */
    REPLICA_CHECK, /* takes a key and a cookie; fails unless that photo exists */
    /*
     * As CHECK, but any cookie will do if the photo's own is lost in damage. It gives the number 1,
     * or nothing if the replica cannot tell whether the key exists.
     */
    REPLICA_ALLOW,
    REPLICA_REVISION, /* takes a key; gives its revision (32 bits) */
    REPLICA_READ,     /* takes a key, a cookie and the wanted variant; gives a needle */
    REPLICA_KEYS,     /* as LIST, with no digest */
    REPLICA_PHOTOS,   /* as FETCH */
    REPLICA_ACTION_COUNT,
};

enum {
    REPLICA_NUMBER_SIZE = 4,
    REPLICA_PHOTO_SIZE = 12,
    REPLICA_REPLY_LIMIT = 1 << 30,
    /* For ERROR_NOT_FOUND, since a 404 might come from any server at a wrong address. */
    REPLICA_STATUS_MISSING = 410,
};

struct replica_request {
    enum replica_action action;
    uint32_t volume;
    struct text body;
};

/* REPLICA_ACTION_COUNT if there is none of that name. */
enum replica_action replica_action_named(struct text name);

/* Appends the key and cookie, as CHECK, ALLOW and READ take them. */
void replica_write_photo(struct photo_address photo, struct buffer *body);

/* Moves a reply to FETCH past its count, and returns that. 0, with an error, if it makes no sense.
 */
size_t replica_take_count(struct text *reply, struct text asked, struct error *error);

/*
 * Each of these fills `reply`, which may be NULL. ERROR_NOT_FOUND is the last word on a photo;
 * after any other failure another replica may do better. ERROR_TIMEOUT means that the machine gave
 * no answer.
 */
bool replica_perform(struct haystack *haystack, struct replica_request request,
                     struct buffer *reply, struct error *error);
bool replica_ask(struct haystack *haystack, const json_t *machine, struct replica_request request,
                 struct buffer *reply, struct error *error);
bool replica_ask_any(struct haystack *haystack, struct replica_request request,
                     struct buffer *reply, struct error *error);

/* The local volume, if it may serve. Never blocks. */
struct holding *replica_serving(struct haystack *haystack, uint32_t volume, struct error *error);

/* sizes_read of a local volume that may serve. */
struct blob *replica_read(struct haystack *haystack, struct photo_address photo, struct text wanted,
                          struct needle *needle, struct error *error);
