#include "upstream/local_file.h"

#include "base/clock.h"
#include "base/encoding.h"
#include "base/hash.h"
#include "http/conditions.h"
#include "http/headers.h"
#include "upstream/beneath.h"
#include "upstream/folder.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

enum { HEADERS_LIMIT = 1024 };

/* For proxy mode. Photos are known by their bytes. */
static const char *content_type(const char *path)
{
    static const struct {
        const char *extension;
        const char *type;
    } types[] = {
        {".jpg", "image/jpeg"},      {".jpeg", "image/jpeg"},       {".png", "image/png"},
        {".webp", "image/webp"},     {".avif", "image/avif"},       {".gif", "image/gif"},
        {".heic", "image/heic"},     {".tif", "image/tiff"},        {".tiff", "image/tiff"},
        {".svg", "image/svg+xml"},   {".ico", "image/x-icon"},      {".mp4", "video/mp4"},
        {".webm", "video/webm"},     {".html", "text/html"},        {".css", "text/css"},
        {".js", "text/javascript"},  {".json", "application/json"}, {".txt", "text/plain"},
        {".pdf", "application/pdf"}, {".woff2", "font/woff2"},
    };
    struct text extension = text_of(strrchr(path, '.'));
    for (size_t i = 0; i < ARRAY_LENGTH(types); i++) {
        if (text_is_any_case(extension, types[i].extension)) {
            return types[i].type;
        }
    }
    return "application/octet-stream";
}

/* The time of the inode's last change is in it, since nobody can set that one back. */
static uint64_t version_of(const struct stat *status)
{
    int64_t parts[] = {(int64_t)status->st_ino, status->st_size,        status->st_mtim.tv_sec,
                       status->st_mtim.tv_nsec, status->st_ctim.tv_sec, status->st_ctim.tv_nsec};
    return hash_bytes(parts, sizeof parts, 0);
}

static bool is_unchanged(struct http_headers request, const char *etag, int64_t modified,
                         int64_t now)
{
    if (http_headers_find(request, "If-None-Match").data == NULL) {
        return http_date_parse(http_headers_find(request, "If-Modified-Since"), now) == modified;
    }
    return http_etag_is_listed(request, "If-None-Match", text_of(etag), HTTP_COMPARE_WEAK);
}

static void describe(struct upstream_file *file, const char *path, struct text method,
                     struct text request)
{
    int64_t now = clock_wall_ms() / CLOCK_MS_PER_SECOND;
    int64_t modified = file->identity.st_mtim.tv_sec < now ? file->identity.st_mtim.tv_sec : now;
    char etag[sizeof "\"0123456789abcdef\""];
    snprintf(etag, sizeof etag, "\"%016" PRIx64 "\"", version_of(&file->identity));
    buffer_printf(&file->headers, "ETag: %s\r\nLast-Modified: ", etag);
    http_date_append(&file->headers, modified);
    buffer_append_string(&file->headers, "\r\n");
    if (is_unchanged(http_headers_of_lines(request), etag, modified, now)) {
        file->status = 304;
        return;
    }
    buffer_printf(&file->headers, "Content-Type: %s\r\n", content_type(path));
    file->status = 200;
    file->length = file->identity.st_size;
    file->unread = text_is(method, "HEAD") ? 0 : file->length;
}

/* The decoded path without its leading slashes, or NULL if a step is hidden or goes up. */
static const char *relative_path(struct buffer *path, struct text target)
{
    encoding_percent_decode(path, text_cut(&target, '?'));
    const char *string = buffer_string(path);
    if (path->overflowed || strlen(string) != path->length || strstr(string, "/.") != NULL) {
        return NULL;
    }
    return string + strspn(string, "/");
}

/* A folder that has gone, as when a mount fails, must not pass for missing photos. */
static bool explain_failure(struct upstream_file *file, const char *folder, const char *path,
                            struct error *error)
{
    int cause = errno;
    if (!upstream_folder_check(folder, error)) {
        return false;
    }
    if (cause == EACCES) {
        file->status = 403;
        return true;
    }
    errno = cause;
    return cause == ENOENT || cause == ENOTDIR || cause == EXDEV || cause == ELOOP ||
           cause == ENAMETOOLONG || cause == ENXIO ||
           error_set_errno(error, "cannot open %s", path);
}

bool upstream_file_open(struct upstream_file *file, const char *folder, struct text method,
                        struct text target, struct text headers, struct error *error)
{
    *file = (struct upstream_file){
        .status = 404, .headers = buffer_with_limit(HEADERS_LIMIT), .descriptor = -1};
    if (!text_is(method, "GET") && !text_is(method, "HEAD")) {
        file->status = 405;
        buffer_append_string(&file->headers, "Allow: GET, HEAD\r\n");
        return true;
    }
    char storage[PATH_MAX];
    struct buffer decoded = BUFFER_OVER(storage);
    const char *path = relative_path(&decoded, target);
    if (path == NULL) {
        return true;
    }
    file->descriptor = upstream_open_beneath(folder, path);
    if (file->descriptor < 0) {
        return explain_failure(file, folder, path, error);
    }
    if (fstat(file->descriptor, &file->identity) != 0) {
        return error_set_errno(error, "cannot examine %s", path);
    }
    if (S_ISREG(file->identity.st_mode)) {
        describe(file, path, method, headers);
    }
    return true;
}

/* Not by the inode's time: renaming another file over this one changes that, but not our bytes. */
static bool was_rewritten(const struct upstream_file *file)
{
    struct stat now;
    return fstat(file->descriptor, &now) != 0 || now.st_size != file->identity.st_size ||
           now.st_mtim.tv_sec != file->identity.st_mtim.tv_sec ||
           now.st_mtim.tv_nsec != file->identity.st_mtim.tv_nsec;
}

bool upstream_file_read(struct upstream_file *file, char *bytes, size_t count, struct error *error)
{
    size_t done = 0;
    while (done < count) {
        ssize_t got = read(file->descriptor, bytes + done, count - done);
        if (got < 0 && errno != EINTR) {
            return error_set_errno(error, "cannot read the file");
        }
        if (got == 0) {
            break;
        }
        done += got > 0 ? (size_t)got : 0;
    }
    file->unread -= (int64_t)count;
    if (done < count || (file->unread == 0 && was_rewritten(file))) {
        return error_set(error, ERROR_UNAVAILABLE, "the file changed while it was being read");
    }
    return true;
}

void upstream_file_close(struct upstream_file *file)
{
    if (file->descriptor >= 0) {
        close(file->descriptor);
        file->descriptor = -1;
    }
    buffer_release(&file->headers);
}
