#include "cache/memory/lending.h"

#include "base/invariant.h"
#include "base/list.h"
#include "base/memory.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25 /* since Linux 6.1 */
#endif

enum {
    /* Each extent is a mapping, and a process may have some 65,000 of those. */
    EXTENT_LIMIT = 16384,
    /* Larger bodies would leave too much unused at the end of a sheet. */
    LARGEST_BODY_ON_SHEET = LENDING_SHEET_SIZE / 8,
    SHEETS_PER_TIDYING = 8,
    /* When the kernel has no huge page to give, it is not asked for this many bodies. */
    BODIES_BETWEEN_TRIES = 1024,
};

struct lending {
    int descriptor;
    uint64_t end; /* only grows: the file is sparse, and offsets do not run out */
    atomic_uint references;
    _Atomic int64_t idle_bytes;
    int64_t idle_limit;
    struct extent *open_sheet; /* or NULL */
    struct list full_sheets;
    unsigned bodies_until_try;
};

/* A mapped part of the file: a sheet, or the pages of one body. */
struct extent {
    struct lending *lending;
    uint64_t offset;
    size_t length;
    char *data;
    atomic_uint references; /* of its bodies, and of the lending while it keeps the sheet */
    size_t filled;
    atomic_size_t live_bytes;
    atomic_bool is_given_up;
    struct list link;
    size_t id_count;
    uint64_t ids[LENDING_BODIES_PER_SHEET];
};

struct loan {
    struct blob blob;
    struct extent *extent;
};

struct lending *lending_create(int64_t idle_limit)
{
    int descriptor = memfd_create("photocached-bodies", MFD_CLOEXEC);
    if (descriptor < 0) {
        return NULL;
    }
    /* Otherwise each sendfile stops to consider the time of access. */
    fcntl(descriptor, F_SETFL, O_NOATIME);
    struct lending *lending = MEMORY_NEW(struct lending);
    lending->descriptor = descriptor;
    lending->references = 1;
    lending->idle_limit = idle_limit;
    list_init(&lending->full_sheets);
    return lending;
}

static void release_lending(struct lending *lending)
{
    if (atomic_fetch_sub(&lending->references, 1) == 1) {
        close(lending->descriptor);
        free(lending);
    }
}

/* A hole over part of a huge page would zero bytes that are lent, so extents never share one. */
static uint64_t span_of(size_t length)
{
    return (length + LENDING_SHEET_SIZE - 1) / LENDING_SHEET_SIZE * LENDING_SHEET_SIZE;
}

static void release_extent(struct extent *extent)
{
    if (atomic_fetch_sub(&extent->references, 1) > 1) {
        return;
    }
    struct lending *lending = extent->lending;
    munmap(extent->data, extent->length);
    fallocate(lending->descriptor, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
              (off_t)extent->offset, (off_t)span_of(extent->length));
    lending->idle_bytes -= (int64_t)extent->length;
    blob_count_in_use(-(int64_t)extent->length);
    release_lending(lending);
    free(extent);
}

void lending_destroy(struct lending **lending)
{
    struct lending *ending = *lending;
    if (ending == NULL) {
        return;
    }
    *lending = NULL;
    if (ending->open_sheet != NULL) {
        release_extent(ending->open_sheet);
    }
    for (struct list *link; (link = list_take_first(&ending->full_sheets));) {
        release_extent(CONTAINER_OF(link, struct extent, link));
    }
    release_lending(ending);
}

/* A sheet must also lie at the start of a huge page in our address space. */
static char *map_at_end(const struct lending *lending, size_t length)
{
    size_t slack = length == LENDING_SHEET_SIZE ? LENDING_SHEET_SIZE : 0;
    char *room =
        mmap(NULL, length + slack, PROT_READ, MAP_SHARED, lending->descriptor, (off_t)lending->end);
    if (room == MAP_FAILED || slack == 0) {
        return room;
    }
    size_t before = -(uintptr_t)room % LENDING_SHEET_SIZE;
    char *data = mmap(room + before, length, PROT_READ, MAP_SHARED | MAP_FIXED, lending->descriptor,
                      (off_t)lending->end);
    if (data == MAP_FAILED) {
        munmap(room, length + slack);
        return data;
    }
    if (before > 0) {
        munmap(room, before);
    }
    munmap(data + length, slack - before);
    return data;
}

static struct extent *create_extent(struct lending *lending, size_t length)
{
    char *data = lending->references <= EXTENT_LIMIT ? map_at_end(lending, length) : MAP_FAILED;
    if (data == MAP_FAILED) {
        return NULL;
    }
    struct extent *extent = MEMORY_NEW(struct extent);
    *extent = (struct extent){lending, lending->end, length, data, .references = 1};
    lending->end += span_of(length);
    lending->references++;
    lending->idle_bytes += (int64_t)length;
    blob_count_in_use((int64_t)length);
    return extent;
}

static struct extent *create_sheet(struct lending *lending)
{
    if (lending->bodies_until_try > 0) {
        lending->bodies_until_try--;
        return NULL;
    }
    bool has_room = lending->idle_bytes + LENDING_SHEET_SIZE <= lending->idle_limit;
    struct extent *sheet = has_room ? create_extent(lending, LENDING_SHEET_SIZE) : NULL;
    if (sheet == NULL) {
        return NULL;
    }
    /* The file must reach to the sheet's end, and have a page there to collapse. */
    if (pwrite(lending->descriptor, "", 1, (off_t)(sheet->offset + sheet->length - 1)) != 1 ||
        madvise(sheet->data, sheet->length, MADV_COLLAPSE) != 0) {
        release_extent(sheet);
        lending->bodies_until_try = BODIES_BETWEEN_TRIES;
        return NULL;
    }
    return sheet;
}

/* An extent with room for the body, and a reference for it. Or NULL. */
static struct extent *find_room(struct lending *lending, const struct blob *body)
{
    size_t length = body->length;
    if (length > LARGEST_BODY_ON_SHEET) {
        return create_extent(lending, length);
    }
    struct extent *sheet = lending->open_sheet;
    if (sheet != NULL && sheet->filled + length > sheet->length) {
        list_append(&lending->full_sheets, &sheet->link);
        sheet = NULL;
    }
    lending->open_sheet = sheet != NULL ? sheet : create_sheet(lending);
    if (lending->open_sheet == NULL) {
        /* One that is lent already must move, or it would hold on to its old sheet. */
        bool deserves_extent = length >= LENDING_SMALLEST_LONE_BODY || body->descriptor != -1;
        return deserves_extent ? create_extent(lending, length) : NULL;
    }
    lending->open_sheet->references++;
    return lending->open_sheet;
}

static void destroy_loan(struct blob *blob)
{
    struct loan *loan = CONTAINER_OF(blob, struct loan, blob);
    loan->extent->live_bytes -= blob->length;
    loan->extent->lending->idle_bytes += (int64_t)blob->length;
    release_extent(loan->extent);
    free(loan);
}

bool lending_wants(const struct blob *body)
{
    if (body->destroy == destroy_loan) {
        return CONTAINER_OF(body, const struct loan, blob)->extent->is_given_up;
    }
    return body->descriptor == -1 && body->length >= LENDING_SMALLEST_BODY;
}

struct blob *lending_copy(struct lending *lending, const struct blob *body, uint64_t id)
{
    INVARIANT(body->length >= LENDING_SMALLEST_BODY);
    struct extent *extent = find_room(lending, body);
    if (extent == NULL) {
        return NULL;
    }
    uint64_t offset = extent->offset + extent->filled;
    if (pwrite(lending->descriptor, body->data, body->length, (off_t)offset) !=
        (ssize_t)body->length) {
        release_extent(extent);
        return NULL;
    }
    struct loan *loan = MEMORY_NEW(struct loan);
    blob_embed(&loan->blob, extent->data + extent->filled, body->length, destroy_loan);
    loan->blob.descriptor = lending->descriptor;
    loan->blob.file_offset = offset;
    loan->extent = extent;
    extent->ids[extent->id_count++] = id;
    extent->filled += body->length;
    extent->live_bytes += body->length;
    lending->idle_bytes -= (int64_t)body->length;
    return &loan->blob;
}

/* The more lies idle, the more is copied to free a sheet. An intact one is always fuller. */
static size_t most_bytes_to_move(const struct lending *lending)
{
    if (lending->idle_bytes > lending->idle_limit) {
        return LENDING_SHEET_SIZE - LARGEST_BODY_ON_SHEET;
    }
    return lending->idle_bytes > lending->idle_limit / 2 ? LENDING_SHEET_SIZE / 2 : 0;
}

size_t lending_tidy(struct lending *lending, uint64_t ids[LENDING_BODIES_PER_SHEET])
{
    size_t count = 0;
    for (unsigned kept = 0; kept < SHEETS_PER_TIDYING && count == 0;) {
        struct list *link = list_take_first(&lending->full_sheets);
        if (link == NULL) {
            break;
        }
        struct extent *sheet = CONTAINER_OF(link, struct extent, link);
        size_t live_bytes = sheet->live_bytes;
        if (live_bytes > most_bytes_to_move(lending)) {
            list_append(&lending->full_sheets, link);
            kept++;
            continue;
        }
        count = live_bytes > 0 ? sheet->id_count : 0;
        memcpy(ids, sheet->ids, count * sizeof *ids);
        sheet->is_given_up = true;
        release_extent(sheet);
    }
    return count;
}

int64_t lending_idle_bytes(const struct lending *lending)
{
    return lending->idle_bytes;
}
