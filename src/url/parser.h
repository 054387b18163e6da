/*
 * One parse under way, and the steps that native URLs and all dialects share. A parser fills in the
 * upstream and the parts from hops to query, then settles the variant; url_parse makes the keys.
 */
#pragma once

#include "url/rules.h"
#include "url/syntax.h"

struct url_parser {
    const struct url_rules *rules;
    const struct url_input *input;
    struct url_request *request;
    const struct url_upstream *upstream;
    struct text path;  /* of the target */
    struct text query; /* of the target, without its '?'; may be absent */
    struct buffer out; /* the request's parts */
    bool is_preset;    /* the variant is exactly that of a named preset */
    struct error *error;
    bool is_upstream_implied; /* the URL names none */
};

static inline bool url_is_public(const struct url_parser *parser)
{
    return parser->input->use == URL_USE_PUBLIC;
}

/* A part is what is appended to `out` between these two. */
static inline void url_begin_part(struct url_parser *parser, enum url_part part)
{
    parser->request->parts[part].start = (uint32_t)parser->out.length;
}

static inline void url_end_part(struct url_parser *parser, enum url_part part)
{
    struct url_span *span = &parser->request->parts[part];
    span->length = (uint32_t)parser->out.length - span->start;
}

/* A part that has been ended, valid until the next append. */
static inline struct text url_part_so_far(const struct url_parser *parser, enum url_part part)
{
    struct url_span span = parser->request->parts[part];
    return (struct text){parser->out.data + span.start, span.length};
}

void url_set_upstream(struct url_parser *parser, size_t index);

/* For a URL that names none: the first, unless url_set_path then finds a store's own photo. */
void url_imply_upstream(struct url_parser *parser);

/* Takes the photo's path as a URL spells it. Every path goes through here, and is checked here. */
bool url_set_path(struct url_parser *parser, struct text spelling);

/* Takes a version, still escaped. */
bool url_set_version(struct url_parser *parser, struct text version);

/* Takes a time in seconds since 1970. ERROR_FORBIDDEN if it has passed. */
bool url_set_expiry(struct url_parser *parser, const char *name, struct text seconds);

/* Settles what depends on request headers, and sets `vary`. A second call does nothing. */
void url_negotiate(struct url_parser *parser);

/* Negotiates and normalizes the request's variant, and applies the operator's restrictions. */
bool url_settle_variant(struct url_parser *parser);

/* Parses the target as a native URL. */
bool url_parse_native(struct url_parser *parser);
