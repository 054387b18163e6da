/*
 * The daemon is linked with jemalloc where there is one. Bodies that live long, between many
 * small blocks that do not, fragment glibc's heap and make each miss dearer.
 */
#ifdef HAVE_JEMALLOC
#include <jemalloc/jemalloc.h>

/* Freed memory goes back even when the daemon is idle, and huge pages do not inflate the rest. */
#define RETURNING "background_thread:true,dirty_decay_ms:2000,thp:never"

/* Each thread keeps a few blocks of a typical body's size, which spares the arena's lock. */
#if JEMALLOC_VERSION_MAJOR * 100 + JEMALLOC_VERSION_MINOR >= 503
#define BODIES ",tcache_max:131072,tcache_nslots_large:4"
#else
#define BODIES ""
#endif

const char *malloc_conf = RETURNING BODIES;
#else
typedef int allocator_is_the_c_librarys; /* C has no empty files */
#endif
