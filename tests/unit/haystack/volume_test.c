#include "haystack/volume.h"

#include "base/file.h"
#include "base/log.h"
#include "haystack/volume_file.h"
#include "unit/support/unit.h"

#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { ID = 1, COOKIE = 77, LIMIT = 1 << 24 };

#define VOLUME_PATH unit_scratch_path("00000001.volume")
#define INDEX_PATH unit_scratch_path("00000001.index")

static struct error error;
static const atomic_bool never_stop;

/* Replaces the C library's, to make the bytes from `bad_start` up to `bad_end` unreadable. */
static off_t bad_start, bad_end;

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
ssize_t pread(int descriptor, void *bytes, size_t count, off_t offset)
{
    if (offset < bad_end && offset + (off_t)count > bad_start) {
        errno = EIO;
        return -1;
    }
    return syscall(SYS_pread64, descriptor, bytes, count, offset);
}

static struct volume *create(void)
{
    log_set_level(LOG_LEVEL_ERROR);
    struct volume *volume = volume_create(unit_scratch_path("."), ID, &error);
    ASSERT_OK(volume != NULL, error);
    return volume;
}

static struct volume *reopen(void)
{
    struct volume *volume = volume_open(unit_scratch_path("."), ID, &error);
    ASSERT_OK(volume != NULL, error);
    return volume;
}

static void put_bytes(struct volume *volume, uint32_t key, uint32_t revision, struct text data)
{
    struct buffer bytes = buffer_with_limit(LIMIT);
    struct error failure;
    needle_write(&(struct needle){COOKIE, key, revision, .data = data}, &bytes);
    ASSERT_OK(volume_append(volume, buffer_text(&bytes), &failure), failure);
    buffer_release(&bytes);
}

static void put(struct volume *volume, uint32_t key, uint32_t revision, const char *data)
{
    put_bytes(volume, key, revision, text_of(data));
}

/* NULL stands for any failure to read. */
static bool holds(struct volume *volume, uint32_t key, const char *data)
{
    struct needle needle;
    struct blob *blob = volume_read_needle(volume, key, COOKIE, NEEDLE_ORIGINAL, &needle, &error);
    bool is_so = blob == NULL ? data == NULL : data != NULL && text_is(needle.data, data);
    blob_release(&blob);
    return is_so;
}

static bool is_damaged(struct volume *volume, uint32_t key)
{
    return holds(volume, key, NULL) && error.code == ERROR_DAMAGED;
}

/* A picture that spans several blocks of the disk. */
static const char *large(void)
{
    static char picture[20000];
    memset(picture, 'p', sizeof picture - 1);
    return picture;
}

/* Closes the volume, and gives its file up to the end of its needles. */
static struct buffer take_image(struct volume **volume)
{
    struct buffer image = buffer_with_limit(LIMIT);
    ASSERT_OK(file_read(VOLUME_PATH, &image, &error), error);
    image.length = VOLUME_FIRST_NEEDLE + volume_figures(*volume).bytes;
    volume_close(volume);
    return image;
}

static void overwrite(const char *path, struct text bytes)
{
    FILE *file = fopen(path, "w");
    ASSERT_QUIETLY(file != NULL && fwrite(bytes.data, 1, bytes.length, file) == bytes.length &&
                       fclose(file) == 0,
                   "cannot write %s", path);
}

static struct volume *open_without_index(struct text image)
{
    overwrite(VOLUME_PATH, image);
    unlink(INDEX_PATH);
    return reopen();
}

TEST(the_highest_revision_wins_in_any_order)
{
    struct volume *volume = create();
    put(volume, 1, 2, "new");
    put(volume, 1, 0, "old");
    put(volume, 0, NEEDLE_DELETED, "");
    put(volume, 0, 5, "late");
    ASSERT_OK(volume_compact(volume, VOLUME_KEEP_UNREADABLE, &never_stop, &error), error);
    put(volume, 0, 6, "later");
    ck_assert(holds(volume, 1, "new") && holds(volume, 0, NULL));
    ck_assert_uint_eq(volume_figures(volume).photos, 1);
    volume_close(&volume);
}

TEST(a_key_is_not_taken_over_by_another_cookie)
{
    struct volume *volume = create();
    put(volume, 0, 0, "first");
    char storage[256];
    struct buffer bytes = BUFFER_OVER(storage);
    needle_write(&(struct needle){.cookie = 1, .data = TEXT("second")}, &bytes);
    ck_assert(!volume_append(volume, buffer_text(&bytes), &error));
    buffer_clear(&bytes);
    needle_write(&(struct needle){.cookie = 1, .revision = NEEDLE_DELETED}, &bytes);
    ASSERT_OK(volume_append(volume, buffer_text(&bytes), &error), error);
    ck_assert(holds(volume, 0, "first"));
    volume_close(&volume);
}

TEST(a_torn_replacement_leaves_the_old_photo)
{
    struct volume *volume = create();
    put(volume, 0, 0, "old");
    struct buffer before = take_image(&volume);
    volume = reopen();
    put(volume, 0, 1, "a new picture...");
    struct buffer after = take_image(&volume);
    /* The old needle is marked only after the sync, so a torn write finds it as it was. */
    memcpy(after.data, before.data, before.length);
    for (size_t length = before.length; length <= after.length; length += 4) {
        volume = open_without_index((struct text){after.data, length});
        put(volume, 1, 0, "next");
        volume_close(&volume);
        volume = reopen();
        ck_assert(holds(volume, 0, length == after.length ? "a new picture..." : "old"));
        ck_assert(holds(volume, 1, "next"));
        volume_close(&volume);
    }
    buffer_release(&before);
    buffer_release(&after);
}

TEST(damage_costs_one_needle_and_revives_nothing)
{
    struct volume *volume = create();
    put(volume, 0, 0, "deleted");
    put(volume, 1, 0, "replaced");
    put(volume, 2, 0, "two");
    put(volume, 0, NEEDLE_DELETED, "");
    put(volume, 1, 1, "one");
    put(volume, 3, 0, "three");
    struct buffer image = take_image(&volume);
    for (size_t at = VOLUME_FIRST_NEEDLE; at < image.length; at += 7) {
        image.data[at] ^= 0x10;
        volume = open_without_index(buffer_text(&image));
        image.data[at] ^= 0x10;
        int sound = holds(volume, 1, "one") + holds(volume, 2, "two") + holds(volume, 3, "three");
        int lost = holds(volume, 1, NULL) + holds(volume, 2, NULL) + holds(volume, 3, NULL);
        ASSERT_QUIETLY(sound >= 2 && sound + lost == 3 && holds(volume, 0, NULL), "byte %zu", at);
        volume_close(&volume);
    }
    memset(image.data, 0, 512);
    volume = open_without_index(buffer_text(&image));
    ck_assert(holds(volume, 1, "one"));
    volume_close(&volume);
    buffer_release(&image);
}

TEST(a_damaged_last_needle_is_kept_but_a_torn_one_is_dropped)
{
    struct volume *volume = create();
    put(volume, 0, 0, large());
    struct buffer image = take_image(&volume);
    image.data[VOLUME_FIRST_NEEDLE + 4096] ^= 1;
    volume = open_without_index(buffer_text(&image));
    ck_assert(is_damaged(volume, 0));
    ck_assert_uint_eq(volume_figures(volume).next_key, 1);
    volume_close(&volume);

    memset(image.data + VOLUME_FIRST_NEEDLE + 4096, 0, 512);
    volume = open_without_index(buffer_text(&image));
    ck_assert_uint_eq(volume_figures(volume).bytes, 0);
    volume_close(&volume);
    buffer_release(&image);
}

TEST(a_damaged_last_header_does_not_discredit_the_index_file)
{
    struct volume *volume = create();
    put(volume, 0, 0, "last");
    struct buffer image = take_image(&volume);
    image.data[VOLUME_FIRST_NEEDLE + 20] ^= 1;
    overwrite(VOLUME_PATH, buffer_text(&image));
    volume = reopen();
    ck_assert(is_damaged(volume, 0));
    volume_close(&volume);
    buffer_release(&image);
}

TEST(a_lost_tombstone_is_written_again)
{
    struct volume *volume = create();
    put(volume, 0, 0, "deleted");
    put(volume, 0, NEEDLE_DELETED, "");
    struct buffer image = take_image(&volume);
    volume = open_without_index((struct text){image.data, image.length - NEEDLE_HEADER_SIZE});
    put(volume, 0, 0, "deleted");
    ck_assert(holds(volume, 0, NULL) && error.code == ERROR_NOT_FOUND);
    volume_close(&volume);
    buffer_release(&image);
}

TEST(a_copy_that_ends_before_a_replacement_has_the_old_photo)
{
    struct volume *volume = create();
    put(volume, 0, 0, "old");
    size_t old_end = VOLUME_FIRST_NEEDLE + volume_figures(volume).bytes;
    put(volume, 0, 1, "a new picture");
    struct buffer image = take_image(&volume);
    for (size_t length = old_end; length < image.length; length += NEEDLE_ALIGNMENT) {
        volume = open_without_index((struct text){image.data, length});
        volume_close(&volume);
        volume = reopen();
        ASSERT_QUIETLY(holds(volume, 0, "old"), "at length %zu", length);
        volume_close(&volume);
    }
    buffer_release(&image);
}

TEST(an_unreadable_block_costs_one_needle_in_a_scan_and_in_compaction)
{
    struct volume *volume = create();
    for (uint32_t key = 0; key < 3; key++) {
        put(volume, key, 0, large());
    }
    volume_close(&volume);
    unlink(INDEX_PATH);
    bad_start = VOLUME_FIRST_NEEDLE + 30000;
    bad_end = bad_start + 1;
    volume = reopen();
    ck_assert(holds(volume, 0, large()) && is_damaged(volume, 1) && holds(volume, 2, large()));
    ASSERT_OK(volume_compact(volume, VOLUME_DROP_UNREADABLE, &never_stop, &error), error);
    bad_end = 0;
    ck_assert(holds(volume, 0, large()) && is_damaged(volume, 1) && holds(volume, 2, large()));
    volume_close(&volume);
}

TEST(a_passing_failure_to_read_destroys_nothing)
{
    struct volume *volume = create();
    for (uint32_t key = 0; key < 20; key++) {
        put(volume, key, 0, large());
    }
    bad_start = VOLUME_FIRST_NEEDLE;
    bad_end = LIMIT;
    ck_assert(!volume_compact(volume, VOLUME_KEEP_UNREADABLE, &never_stop, &error));
    size_t last_header = VOLUME_FIRST_NEEDLE + volume_figures(volume).bytes / 20 * 19;
    volume_close(&volume);

    unlink(INDEX_PATH);
    bad_start = (off_t)last_header;
    bad_end = bad_start + 1;
    volume = reopen();
    put(volume, 20, 0, "next");
    bad_end = 0;
    ck_assert(!volume_compact(volume, VOLUME_KEEP_UNREADABLE, &never_stop, &error));
    ASSERT_ERROR(error, ERROR_DAMAGED, "restart to look again");
    volume_close(&volume);
    volume = reopen();
    ck_assert(holds(volume, 18, large()) && holds(volume, 19, large()) &&
              holds(volume, 20, "next"));
    volume_close(&volume);
}

TEST(one_unreadable_block_stops_compaction_until_it_mends_or_is_given_up)
{
    struct volume *volume = create();
    put(volume, 0, 0, large());
    off_t last_header = VOLUME_FIRST_NEEDLE + (off_t)volume_figures(volume).bytes;
    put(volume, 1, 0, large());
    bad_start = last_header + 5000;
    bad_end = bad_start + 1;
    for (int attempt = 0; attempt < 2; attempt++) {
        ck_assert(!volume_compact(volume, VOLUME_KEEP_UNREADABLE, &never_stop, &error));
        ASSERT_ERROR(error, ERROR_DAMAGED, "key 1 cannot be read");
    }
    bad_end = 0;
    ASSERT_OK(volume_compact(volume, VOLUME_KEEP_UNREADABLE, &never_stop, &error), error);
    ck_assert(holds(volume, 0, large()) && holds(volume, 1, large()));

    bad_start = last_header;
    bad_end = bad_start + 1;
    ASSERT_OK(volume_compact(volume, VOLUME_DROP_UNREADABLE, &never_stop, &error), error);
    bad_end = 0;
    volume_close(&volume);
    volume = reopen();
    ck_assert(holds(volume, 0, large()) && is_damaged(volume, 1));
    volume_close(&volume);
}

TEST(a_needle_inside_a_picture_is_never_taken_for_one)
{
    char storage[256];
    struct buffer forged = BUFFER_OVER(storage);
    needle_write(&(struct needle){.cookie = COOKIE, .revision = NEEDLE_DELETED}, &forged);
    struct volume *volume = create();
    put(volume, 0, 0, "victim");
    size_t header = VOLUME_FIRST_NEEDLE + volume_figures(volume).bytes;
    put_bytes(volume, 1, 0, buffer_text(&forged));
    struct buffer image = take_image(&volume);
    image.data[header] = 0;
    volume = open_without_index(buffer_text(&image));
    ck_assert(holds(volume, 0, "victim"));
    volume_close(&volume);
    buffer_release(&image);
}

TEST(an_index_file_may_be_behind_or_ahead_or_of_another_file)
{
    struct volume *volume = create();
    put(volume, 0, 0, "zero");
    struct buffer early = take_image(&volume);
    volume = reopen();
    put(volume, 1, 0, "orphan");
    volume_close(&volume);
    ck_assert_int_eq(truncate(INDEX_PATH, 40), 0);
    volume = reopen();
    ck_assert(holds(volume, 0, "zero") && holds(volume, 1, "orphan"));
    volume_close(&volume);

    overwrite(VOLUME_PATH, buffer_text(&early));
    volume = reopen();
    ck_assert(holds(volume, 0, "zero") && volume_figures(volume).photos == 1);
    put(volume, 0, 1, "newer");
    struct buffer index = buffer_with_limit(LIMIT);
    ASSERT_OK(file_read(INDEX_PATH, &index, &error), error);
    ASSERT_OK(volume_compact(volume, VOLUME_KEEP_UNREADABLE, &never_stop, &error), error);
    volume_close(&volume);
    overwrite(INDEX_PATH, buffer_text(&index));
    volume = reopen();
    ck_assert(holds(volume, 0, "newer") && volume_figures(volume).garbage_bytes == 0);
    volume_close(&volume);
    buffer_release(&early);
    buffer_release(&index);
}

enum { CHURN_KEYS = 150 };
static atomic_bool has_churned;

static void *churn(void *volume)
{
    for (uint32_t key = 0; key < CHURN_KEYS; key++) {
        put(volume, key, key % 2 == 0 ? NEEDLE_DELETED : 1, key % 2 == 0 ? "" : "new");
    }
    has_churned = true;
    return NULL;
}

TEST(compaction_keeps_the_changes_made_meanwhile)
{
    struct volume *volume = create();
    for (uint32_t key = 0; key < CHURN_KEYS; key++) {
        put(volume, key, 0, "old");
    }
    pthread_t thread;
    has_churned = false;
    pthread_create(&thread, NULL, churn, volume);
    do {
        ASSERT_OK(volume_compact(volume, VOLUME_KEEP_UNREADABLE, &never_stop, &error), error);
    } while (!has_churned);
    pthread_join(thread, NULL);
    volume_close(&volume);
    volume = reopen();
    for (uint32_t key = 0; key < CHURN_KEYS; key++) {
        ASSERT_QUIETLY(holds(volume, key, key % 2 == 0 ? NULL : "new"), "key %u", key);
    }
    volume_close(&volume);
}

TEST(the_index_takes_at_most_16_bytes_a_needle)
{
    struct needle_index index = {0};
    for (uint32_t key = 0; key < 100000; key++) {
        needle_index_add(&index, needle_place_of(&(struct needle){.key = key}, key * 64ULL));
        ASSERT_QUIETLY(index.capacity * sizeof *index.places <= 16 * index.count, "at %u", key);
    }
    needle_index_release(&index);
}
