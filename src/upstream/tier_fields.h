/* The header fields by which edges, origins and stores speak to each other. */
#pragma once

/* What one tier tells the next about a picture. A backend is not believed. */
#define FIELD_SOURCE "Photocached-Source"
#define FIELD_PICTURE "Photocached-Picture"
#define FIELD_OWNER "Photocached-Owner"
#define FIELD_TAGS "Cache-Tag"
/* Between an origin and a store: the variant that is needed, and the one that is sent for it. */
#define FIELD_WANTED "Photocached-Wanted"
#define FIELD_VARIANT "Photocached-Variant"
#define FIELD_WRITABLE "Photocached-Writable"
/* From an origin that has a key, to a store: it is no client, so no rule for clients applies. */
#define FIELD_SIGNATURE "Photocached-Signature"
/* On a request from a peer, which must not go to a peer again. */
#define FIELD_PEER "Photocached-Peer"
/* On a purge that was incomplete before, and is of no use until it can be complete. */
#define FIELD_REPEAT "Photocached-Repeat"
