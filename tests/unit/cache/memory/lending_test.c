#include "cache/memory/lending.h"

#include "unit/support/unit.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum { COUNT = 400, IDLE_LIMIT = 3 * LENDING_SHEET_SIZE };

static struct lending *lending;
static struct blob *bodies[COUNT];

static size_t length_of(uint64_t id)
{
    return LENDING_SMALLEST_LONE_BODY + (id % 10 == 9 ? 300000 : id * 101);
}

static void lend_all(void)
{
    lending = lending_create(IDLE_LIMIT);
    for (uint64_t id = 0; id < COUNT; id++) {
        struct blob *body = blob_create(length_of(id));
        memset(body->data, (int)id + 1, body->length);
        ck_assert(lending_wants(body));
        bodies[id] = lending_copy(lending, body, id);
        ck_assert(bodies[id] != NULL && !lending_wants(bodies[id]));
        blob_release(&body);
    }
    if (bodies[1]->file_offset != bodies[0]->file_offset + length_of(0)) {
        fputs("lending: the kernel gave no huge page, so sheets are not tested\n", stderr);
    }
}

static bool is_filled_with(const char *bytes, size_t length, uint64_t id)
{
    return bytes[0] == (char)(id + 1) && memcmp(bytes, bytes + 1, length - 1) == 0;
}

static void tidy(void)
{
    for (int round = 0; round < COUNT; round++) {
        uint64_t ids[LENDING_BODIES_PER_SHEET];
        for (size_t i = lending_tidy(lending, ids); i-- > 0;) {
            struct blob *old = bodies[ids[i]];
            if (old != NULL) {
                ck_assert(lending_wants(old));
                bodies[ids[i]] = lending_copy(lending, old, ids[i]);
                blob_release(&old);
            }
        }
    }
}

static void release_all(void)
{
    lending_destroy(&lending);
    for (uint64_t id = 0; id < COUNT; id++) {
        blob_release(&bodies[id]);
    }
}

static int64_t memory_of(int descriptor)
{
    struct stat status;
    ck_assert_int_eq(fstat(descriptor, &status), 0);
    return status.st_blocks * S_BLKSIZE;
}

static void check_tidying(bool (*survives)(uint64_t id))
{
    lend_all();
    int descriptor = dup(bodies[0]->descriptor);
    int64_t live_bytes = 0;
    for (uint64_t id = 0; id < COUNT; id++) {
        if (!survives(id)) {
            blob_release(&bodies[id]);
        }
        live_bytes += bodies[id] != NULL ? (int64_t)length_of(id) + getpagesize() : 0;
    }
    ck_assert_int_le(memory_of(descriptor), live_bytes + lending_idle_bytes(lending));
    tidy();
    ck_assert_int_le(lending_idle_bytes(lending), IDLE_LIMIT);
    ck_assert_int_le(memory_of(descriptor), live_bytes + lending_idle_bytes(lending));
    for (uint64_t id = 0; id < COUNT; id++) {
        ck_assert(!survives(id) || is_filled_with(bodies[id]->data, length_of(id), id));
    }
    release_all();
    ck_assert_int_eq(memory_of(descriptor), 0);
    close(descriptor);
}

static bool is_one_of_few(uint64_t id)
{
    return id % 16 == 0;
}

static bool is_one_of_most(uint64_t id)
{
    return id % 3 != 0;
}

TEST(survivors_do_not_keep_much_memory_idle)
{
    check_tidying(is_one_of_few);
    check_tidying(is_one_of_most);
}

TEST(bytes_that_were_lent_outlast_their_body)
{
    enum { ID = 5, LENT = 32 << 10 };
    lend_all();
    int ends[2];
    ck_assert_int_eq(pipe(ends), 0);
    off_t offset = (off_t)bodies[ID]->file_offset;
    ck_assert_int_eq(splice(bodies[ID]->descriptor, &offset, ends[1], NULL, LENT, 0), LENT);
    blob_release(&bodies[ID]);
    tidy();
    release_all();

    char bytes[LENT];
    ck_assert_int_eq(read(ends[0], bytes, sizeof bytes), LENT);
    ck_assert(is_filled_with(bytes, sizeof bytes, ID));
    close(ends[0]);
    close(ends[1]);
}

TEST(lent_memory_counts_as_in_use_until_its_last_body_goes)
{
    size_t before = blob_bytes_in_use();
    lend_all();
    size_t lent = (size_t)lending_idle_bytes(lending);
    for (uint64_t id = 0; id < COUNT; id++) {
        lent += length_of(id);
    }
    ck_assert_uint_eq(blob_bytes_in_use(), before + lent);
    release_all();
    ck_assert_uint_eq(blob_bytes_in_use(), before);
}

TEST(a_small_body_is_lent_on_a_sheet_or_not_at_all)
{
    lending = lending_create(0);
    struct blob *body = blob_create(LENDING_SMALLEST_BODY);
    ck_assert(lending_wants(body));
    ck_assert_ptr_null(lending_copy(lending, body, 1));
    blob_release(&body);
    lending_destroy(&lending);
}
