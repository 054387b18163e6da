#include "analysis/progress.h"
#include "base/encoding.h"
#include "base/file.h"
#include "base/memory.h"
#include "base/random.h"
#include "ctl/store/commands.h"
#include "haystack/needle.h"
#include "haystack/sql.h"
#include "photo/format.h"

#include <errno.h>
#include <fts.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { BATCH_FILES = 64, BATCH_BYTES = 8 << 20, NAME_LIMIT = 65536 };

struct uploader {
    const struct ctl_client *client;
    bool prints_json;
    struct progress progress;
    size_t total; /* files */
    size_t uploaded;
    size_t skipped;
    size_t failed;

    struct batch_file {
        char *name;
        struct buffer bytes;
    } batch[BATCH_FILES];
    size_t batch_count;
    size_t batch_bytes;
};

static void report_failure(struct uploader *uploader, const char *name, const char *why)
{
    progress_clear(&uploader->progress);
    fprintf(stderr, "%s: %s\n", name, why);
    uploader->failed++;
}

static void report_photo(struct uploader *uploader, json_t *photo, char *name)
{
    progress_clear(&uploader->progress);
    if (uploader->prints_json) {
        struct buffer escaped = buffer_with_limit(NAME_LIMIT);
        encoding_percent_encode(&escaped, text_of(name), "/");
        json_t *file = json_string(name);
        json_object_set_new(photo, "file",
                            file != NULL ? file : json_string(buffer_string(&escaped)));
        buffer_release(&escaped);
        json_dumpf(photo, stdout, 0);
        putchar('\n');
    } else {
        text_replace_controls(name);
        printf("%s\t%s\n", sql_string(photo, "path"), name);
    }
    uploader->uploaded++;
}

static json_t *post(const struct uploader *uploader, const struct batch_file *files, size_t count,
                    unsigned *status, struct error *error)
{
    if (count == 1) {
        return ctl_client_ask(uploader->client, "POST", "/photos", buffer_text(&files->bytes),
                              status, error);
    }
    uint64_t boundary = random_secret();
    struct buffer form = buffer_with_limit(2 * BATCH_BYTES);
    for (size_t i = 0; i < count; i++) {
        buffer_printf(&form,
                      "--%016" PRIx64 "\r\n"
                      "Content-Disposition: form-data; name=\"photo\"; filename=\"%zu\"\r\n\r\n",
                      boundary, i);
        buffer_append_text(&form, buffer_text(&files[i].bytes));
        buffer_append_string(&form, "\r\n");
    }
    buffer_printf(&form, "--%016" PRIx64 "--\r\n", boundary);
    json_t *answer =
        ctl_client_ask(uploader->client, "POST", "/photos", buffer_text(&form), status, error);
    buffer_release(&form);
    return answer;
}

/* False if there is no point in going on. A batch with a bad file is sent again, file by file. */
static bool send_files(struct uploader *uploader, struct batch_file *files, size_t count,
                       struct error *error)
{
    unsigned status = 0;
    json_t *answer = post(uploader, files, count, &status, error);
    if (answer == NULL) {
        return false;
    }
    bool is_bad_file = status == 400 || status == 413 || status == 415;
    bool goes_on = status == 201 || ctl_client_refusal(answer, status, error) || is_bad_file;
    for (size_t i = 0; goes_on && i < count; i++) {
        if (!is_bad_file) {
            json_t *photo =
                count > 1 ? json_array_get(json_object_get(answer, "photos"), i) : answer;
            report_photo(uploader, photo, files[i].name);
        } else if (count == 1) {
            report_failure(uploader, files->name, error->message);
        } else {
            goes_on = send_files(uploader, &files[i], 1, error);
        }
    }
    json_decref(answer);
    /* The list is all that names these photos, so none is uploaded once it cannot be written. */
    return goes_on && (fflush(stdout) == 0 || error_set_errno(error, "cannot print"));
}

static bool flush_batch(struct uploader *uploader, struct error *error)
{
    bool goes_on = uploader->batch_count == 0 ||
                   send_files(uploader, uploader->batch, uploader->batch_count, error);
    for (size_t i = 0; i < uploader->batch_count; i++) {
        free(uploader->batch[i].name);
        buffer_release(&uploader->batch[i].bytes);
    }
    uploader->batch_count = 0;
    uploader->batch_bytes = 0;
    size_t done = uploader->uploaded + uploader->skipped + uploader->failed;
    progress_show(&uploader->progress, done,
                  done < uploader->total ? (double)done / (double)uploader->total : 1);
    return goes_on;
}

/* A file that cannot be opened counts as one, so that it is reported. */
static bool is_picture(const char *path)
{
    char start[PHOTO_SNIFF_BYTES];
    FILE *file = fopen(path, "rb");
    if (file == NULL) {
        return true;
    }
    size_t length = fread(start, 1, sizeof start, file);
    fclose(file);
    return photo_format_sniff((struct text){start, length}) != PHOTO_FORMAT_NONE;
}

static bool add_file(struct uploader *uploader, const FTSENT *entry, struct error *error)
{
    if (entry->fts_level > FTS_ROOTLEVEL && !is_picture(entry->fts_path)) {
        uploader->skipped++;
        return true;
    }
    struct buffer bytes = buffer_with_limit(NEEDLE_DATA_LIMIT);
    if (!file_read(entry->fts_path, &bytes, error)) {
        report_failure(uploader, entry->fts_path, error->message);
        buffer_release(&bytes);
        return true;
    }
    bool is_full =
        uploader->batch_count == BATCH_FILES || uploader->batch_bytes + bytes.length > BATCH_BYTES;
    if (is_full && !flush_batch(uploader, error)) {
        buffer_release(&bytes);
        return false;
    }
    uploader->batch[uploader->batch_count++] =
        (struct batch_file){memory_copy_string(entry->fts_path), bytes};
    uploader->batch_bytes += bytes.length;
    return true;
}

static int by_name(const FTSENT **a, const FTSENT **b)
{
    return (*a)->fts_level == FTS_ROOTLEVEL ? 0 : strcmp((*a)->fts_name, (*b)->fts_name);
}

static bool walk(struct uploader *uploader, char **roots, bool only_counts, struct error *error)
{
    FTS *tree = fts_open(roots, FTS_LOGICAL | FTS_NOCHDIR, by_name);
    if (tree == NULL) {
        return error_set_errno(error, "cannot read the files");
    }
    bool goes_on = true;
    for (const FTSENT *entry; goes_on && (entry = fts_read(tree)) != NULL;) {
        int kind = entry->fts_info;
        if (only_counts) {
            uploader->total += kind == FTS_F;
        } else if (kind == FTS_F || (kind == FTS_DEFAULT && entry->fts_level == FTS_ROOTLEVEL)) {
            goes_on = add_file(uploader, entry, error);
        } else if (kind == FTS_DNR || kind == FTS_ERR || kind == FTS_NS || kind == FTS_SLNONE) {
            report_failure(uploader, entry->fts_path,
                           strerror(kind == FTS_SLNONE ? ENOENT : entry->fts_errno));
        }
    }
    fts_close(tree);
    return goes_on;
}

/* Another daemon refuses uploads in words that mislead. Other failures show in the upload. */
static bool check_is_store(const struct ctl_client *client, struct error *error)
{
    json_t *survey = ctl_store_survey(client, error);
    bool may_be_store = survey != NULL || error->code != ERROR_NOT_FOUND;
    json_decref(survey);
    return may_be_store;
}

bool ctl_store_upload(const struct ctl_client *client, const struct ctl_arguments *arguments,
                      struct error *error)
{
    if (!check_is_store(client, error)) {
        return false;
    }
    struct uploader uploader = {
        .client = client,
        .prints_json = ctl_given(arguments, "json"),
        .progress = progress_start("uploading", "files"),
    };
    char **roots = memory_allocate(arguments->operand_count + 1, sizeof *roots);
    memcpy(roots, arguments->operands, arguments->operand_count * sizeof *roots);
    bool is_done = walk(&uploader, roots, true, error) && walk(&uploader, roots, false, error) &&
                   flush_batch(&uploader, error);
    free(roots);
    progress_clear(&uploader.progress);
    fprintf(stderr, "uploaded %zu pictures, and skipped %zu other files\n", uploader.uploaded,
            uploader.skipped);
    return is_done && (uploader.failed == 0 ||
                       error_set(error, ERROR_DAMAGED, "%zu files failed", uploader.failed));
}
