/*
 * Request targets in, a photo and a variant out; and the targets for the next hop. Native URLs and
 * those of other image servers give the same result. No I/O and no clock. Any thread.
 */
#pragma once

#include "config/config.h"
#include "photo/description.h"
#include "photo/variant.h"

/* What the configuration says about URLs. It never changes, so all loops may share it. */
struct url_rules;

/*
 * Borrows a checked configuration and its picture settings, which must outlive the rules. An error
 * names the setting: call this wherever a configuration is checked.
 */
struct url_rules *url_rules_create(const struct config *config,
                                   const struct photo_settings *settings, struct error *error);

/* Frees them, and clears the pointer. */
void url_rules_destroy(struct url_rules **rules);

/* The upstream of a store's path in a URL that names none. It is the first, except on a store. */
size_t url_store_upstream(const struct url_rules *rules);

/* Whether no dialect claims a path. */
bool url_is_native(const struct url_rules *rules, struct text path);

enum url_use {
    URL_USE_PUBLIC, /* checks signatures, expiry, `presets_only` and `originals` */
    URL_USE_ADMIN,  /* refuses nothing for those reasons */
    URL_USE_PREFIX, /* as ADMIN, for the start of a native path: its key starts those under it */
};

struct url_input {
    struct text target; /* as on the request line: a path, and perhaps a query */
    enum url_use use;
    int64_t now_ms; /* since 1970 */
    /* Gives a header by its name in small letters, or absent. Called only if needed; may be NULL */
    struct text (*header)(void *context, const char *name);
    void *context;
};

/* The texts of a request. Each is empty where it does not apply, and has no terminator. */
enum url_part {
    URL_PART_KEY,     /* the photo in the cache: namespace, hops, path, query; not the version */
    URL_PART_ROUTE,   /* the end of the key, for hashing: path and query, the same at every tier */
    URL_PART_PATH,    /* decoded; starts with '/', has no control character and no dot segment */
    URL_PART_QUERY,   /* what is passed on, escaped, with its '?' */
    URL_PART_VARIANT, /* the variant's canonical text; empty for the original */
    URL_PART_VERSION, /* escaped in one way, so it holds only letters, digits and "-._~%" */
    URL_PART_SERVER,  /* the preferred server of the upstream */
    URL_PART_HOPS,    /* those that remain, such as "/@origin:a/@store" */
    /* The rest serve the functions below. */
    URL_PART_SPELLING,
    URL_PART_WHOLE_KEY,
    URL_PART_WHOLE_QUERY,
    URL_PART_FILE_NAME,
    URL_PART_REGIONS, /* a struct photo_rectangle for each focal region; not aligned */
    URL_PART_COUNT,
};

enum url_disposition { URL_DISPOSITION_NONE, URL_DISPOSITION_INLINE, URL_DISPOSITION_ATTACHMENT };

/*
 * It points neither into the target nor into itself, so assignment moves it. Only a very long URL
 * takes memory from the heap; url_request_release frees that.
 */
struct url_request {
    int status;      /* after a failure: the HTTP status for it */
    size_t upstream; /* an index into config->upstreams */
    bool plain;      /* that upstream has `mode = proxy` */

    struct photo_variant variant; /* negotiated and normal */
    const char *vary;             /* static: the Vary that every reply needs, or "" */

    /* These concern one reply, and are in no key. */
    int64_t max_age;    /* seconds that the URL asks for in Cache-Control, or -1 */
    int64_t expires_ms; /* when the URL stops working, or 0: no reply may be fresh beyond it */
    bool wants_meta;    /* reply with url_write_meta in place of the picture */
    unsigned alignment; /* for that reply: the sides that the URL names, as enum photo_gravity */
    enum url_disposition disposition;
    bool name_needs_extension;

    struct url_span {
        uint32_t start, length;
    } parts[URL_PART_COUNT];
    char *spilled; /* replaces `storage` if that is too small */
    char storage[768];
};

/* Fills `request`, which needs no preparation. A failure sets `status` and leaves nothing to free.
 */
bool url_parse(const struct url_rules *rules, const struct url_input *input,
               struct url_request *request, struct error *error);

void url_request_release(struct url_request *request);

/* Valid until the request is moved or released. */
static inline struct text url_part(const struct url_request *request, enum url_part part)
{
    const char *base = request->spilled != NULL ? request->spilled : request->storage;
    return (struct text){base + request->parts[part].start, request->parts[part].length};
}

/*
 * In proxy mode, for content that is not a picture and for methods other than GET and HEAD: gives
 * the picture parameters back to the site. The variant becomes the original, and key, route and
 * query get the whole query as the client sent it. False, with no change, if none had been taken.
 */
bool url_request_drop_variant(struct url_request *request);

enum url_hop {
    URL_HOP_BACKEND, /* asks for the original: the remaining hops, the path and the passed query */
    URL_HOP_CACHE,   /* those with variant and version, and signed if the upstream needs that */
    URL_HOP_PEER,    /* a native URL that gives the same request on a node configured like this */
};

/* Appends the escaped target for the next hop. The caller checks `out->overflowed`. */
void url_write_target(const struct url_rules *rules, const struct url_request *request,
                      enum url_hop hop, struct buffer *out);

/*
 * Appends the signature by which a store knows that `target` is an origin's request. No signature
 * of a URL can pass for one. Appends nothing if the request's upstream has no key.
 */
void url_write_origin_signature(const struct url_rules *rules, const struct url_request *request,
                                struct text target, struct buffer *out);

/* Whether that is such a signature, by any of `signing.keys`. */
bool url_is_origin_signature(const struct url_rules *rules, struct text target,
                             struct text signature);

/*
 * Appends a raw target, valid or not, with a fixed word in place of its signature and of the user
 * and password of any source URL. Other bytes stay as they are: a log must still escape them.
 */
void url_write_redacted(const struct url_rules *rules, struct text target, struct buffer *out);

/* Appends the value of Content-Disposition, if `disposition` is set, for a reply in that format. */
void url_write_disposition(const struct url_request *request, enum photo_format format,
                           struct buffer *out);

/* Appends the application/json reply for `wants_meta`, from the description of the variant. */
void url_write_meta(const struct url_request *request, const struct photo_description *made,
                    struct buffer *out);
