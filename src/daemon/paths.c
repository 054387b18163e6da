#include "daemon/paths.h"

#include "base/log.h"
#include "cache/store/disk.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

/* Where systemd puts LogsDirectory, CacheDirectory, StateDirectory and RuntimeDirectory. */
static const char *const managed_roots[] = {"/var/log/", "/var/cache/", "/var/lib/", "/run/",
                                            "/var/run/"};

static bool is_managed(const char *path)
{
    for (size_t i = 0; i < ARRAY_LENGTH(managed_roots); i++) {
        if (text_starts_with(text_of(path), text_of(managed_roots[i]))) {
            return true;
        }
    }
    return false;
}

/* Sets `mode` to 0 if nothing is there, or if this user may not look. */
static bool find_mode(const char *path, mode_t *mode, struct error *error)
{
    struct stat status;
    bool exists = stat(path, &status) == 0;
    *mode = exists ? status.st_mode : 0;
    bool is_impossible = !exists && (errno == ENOTDIR || errno == ELOOP || errno == ENAMETOOLONG);
    return !is_impossible || error_set_errno(error, "cannot use %s", path);
}

/* The daemon creates no folder for a file or a socket. */
static bool check_parent(const char *path, struct error *error)
{
    const char *slash = strrchr(path, '/');
    if (slash == NULL) {
        return true;
    }
    char *folder = text_copy((struct text){path, (size_t)(slash - path) + 1});
    struct stat status;
    bool is_missing = stat(folder, &status) != 0 && errno == ENOENT;
    bool is_good = true;
    if (is_missing && is_managed(folder)) {
        log_warning("there is no folder %s yet; the service manager must create it", folder);
    } else if (is_missing) {
        is_good = error_set(error, ERROR_NOT_FOUND, "there is no folder %s", folder);
    }
    free(folder);
    return is_good;
}

/* Like find_mode, for what is to be created in a folder that exists. */
static bool find_file_mode(const char *path, mode_t *mode, struct error *error)
{
    return find_mode(path, mode, error) && check_parent(path, error);
}

static bool check_folder(const struct config *config, const char *const *path, struct error *error)
{
    mode_t mode = 0;
    if (*path != NULL && !find_mode(*path, &mode, error)) {
        return config_blame(config, path, error);
    }
    return mode == 0 || S_ISDIR(mode) ||
           config_refuse(config, path, error, "%s is not a folder", *path);
}

static bool check_log(const struct config *config, const char *const *output, struct error *error)
{
    mode_t mode = 0;
    bool is_path = (*output)[0] == '/';
    if (is_path && !find_file_mode(*output, &mode, error)) {
        return config_blame(config, output, error);
    }
    return !S_ISDIR(mode) ||
           config_refuse(config, output, error, "%s is a folder: give a file", *output);
}

static bool check_devices(const struct config *config, struct error *error)
{
    const struct config_list *devices = &config->cache.devices;
    bool is_good = disk_check_paths(devices->items, devices->count, error);
    for (size_t i = 0; is_good && i < devices->count; i++) {
        mode_t mode = 0;
        is_good = find_file_mode(devices->items[i], &mode, error);
    }
    return is_good || config_blame(config, devices, error);
}

static bool check_sockets(const struct config *config, const struct config_list *addresses,
                          struct error *error)
{
    for (size_t i = 0; i < addresses->count; i++) {
        /* A relative path starts at the daemon's working folder, which need not be this one. */
        if (!text_starts_with(text_of(addresses->items[i]), TEXT("unix:/"))) {
            continue;
        }
        const char *path = addresses->items[i] + strlen("unix:");
        mode_t mode = 0;
        if (!find_file_mode(path, &mode, error)) {
            return config_blame(config, addresses, error);
        }
        if (mode != 0 && !S_ISSOCK(mode)) {
            return config_refuse(config, addresses, error, "%s is not a socket", path);
        }
    }
    return true;
}

bool paths_check_config(const struct config *config, struct error *error)
{
    return check_sockets(config, &config->server.listen, error) &&
           check_sockets(config, &config->tls.listen, error) &&
           check_sockets(config, &config->admin.listen, error) &&
           check_log(config, &config->log.access, error) &&
           check_log(config, &config->log.events, error) &&
           check_folder(config, &config->cache.dir, error) &&
           check_folder(config, &config->store.dir, error) && check_devices(config, error);
}
