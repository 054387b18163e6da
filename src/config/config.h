/*
 * The settings. Each is one row of a file in options/, which yields its field below, its parsing,
 * its bounds and its reference text. A checked configuration never changes, so any thread may read
 * it. A reload makes a new one.
 *
 *   OPTION(key, TYPE, default, minimum, maximum, change, help)
 *   CHOICE(key, default, "allowed words", change, help)
 *
 * Defaults and bounds are written as in the ini file, and NULL means none. `change` is RELOAD or
 * RESTART. A number whose default is "auto" or NULL is CONFIG_UNSET unless the operator gives one.
 */
#pragma once

#include "base/buffer.h"
#include "base/error.h"
#include "base/text.h"

enum { CONFIG_UNSET = -1 };

/* Words, separated in the file by blanks or commas. */
struct config_list {
    size_t count;
    const char **items;
};

/* The keys of a section whose meaning another module knows, in small letters and in order. */
struct config_pairs {
    size_t count;
    struct config_pair {
        const char *key;
        const char *value;
    } * items;
};

#define CONFIG_FIELD_BOOLEAN bool
#define CONFIG_FIELD_INTEGER int64_t
#define CONFIG_FIELD_NUMBER double
#define CONFIG_FIELD_SIZE int64_t     /* bytes */
#define CONFIG_FIELD_DURATION int64_t /* milliseconds */
#define CONFIG_FIELD_TEXT const char *
#define CONFIG_FIELD_PATH const char *   /* a relative one starts at the ini file's folder */
#define CONFIG_FIELD_SECRET const char * /* may come from the file that KEY_file names */
#define CONFIG_FIELD_OUTPUT const char * /* "off", "stdout" or an absolute path */
#define CONFIG_FIELD_LIST struct config_list
#define CONFIG_FIELD_PATHS struct config_list
#define CONFIG_FIELD_SECRETS struct config_list

/* One struct for each section: config_server, config_cache, config_upstream and so on. */
#define SECTION(section, help) struct config_##section {
#define NAMED_SECTION(section, help)                                                               \
    struct config_##section {                                                                      \
        const char *name; /* in small letters */
#define END_SECTION                                                                                \
    }                                                                                              \
    ;
#define OPTION(key, type, ...) CONFIG_FIELD_##type key;
#define CHOICE(key, ...) const char *key;
#define ANY_KEYS(field) struct config_pairs field;
#include "config/expand.def"

/* Such as `config->cache.size`, `config->upstreams[i].servers` and `config->upstream_count`. */
struct config {
#define SECTION(section, help) struct config_##section section;
#define NAMED_SECTION(section, help)                                                               \
    struct config_##section *section##s;                                                           \
    size_t section##_count;
#include "config/expand.def"
    struct config_storage *storage; /* private to this folder */
};

/* A configuration with every default. */
struct config *config_create(void);

/* Frees it with all its strings, and clears the pointer. */
void config_destroy(struct config **config);

/* Reads an ini file into it. An error names the file, the line, the key and what is allowed. */
bool config_read_file(struct config *config, const char *path, struct error *error);

/* The same for a file's bytes. `path` names them in errors, and anchors relative paths. */
bool config_read_bytes(struct config *config, const char *path, struct text bytes,
                       struct error *error);

/*
 * Applies "section.key=value", replacing what a file said. A named section is "upstream.NAME" or
 * "upstream NAME", and is made if it is new; plain "upstream" is the first one.
 */
bool config_set(struct config *config, const char *assignment, struct error *error);

/*
 * Applies the flag "listen", "admin", "backend", "cache-dir", "cache-size" or "set". The first use
 * of a flag replaces what a file said, and a further "listen", "admin" or "backend" adds to it.
 */
bool config_apply_flag(struct config *config, const char *flag, const char *value,
                       struct error *error);

/* Fills in the defaults that depend on other settings, and checks that all fit together. */
bool config_check(struct config *config, struct error *error);

/*
 * For checks in other modules. `field` points into the configuration: &config->cache.size,
 * &upstream->servers, a pair's &value, or a section's &name. This puts the setting and the place
 * where it was given before the message, as in "edge.ini:12: [cache] size: ...". Returns false.
 */
bool config_blame(const struct config *config, const void *field, struct error *error);

/* Sets an ERROR_INVALID and blames the field for it. Returns false. */
PRINTF_LIKE(4)
bool config_refuse(const struct config *config, const void *field, struct error *error,
                   const char *format, ...);

/* Whether the operator gave the setting, in a file or by a flag. */
bool config_is_given(const struct config *config, const void *field);

/* A setting's count or, for "auto", the cores that this process may use. */
size_t config_count_or_cores(int64_t setting);

/*
 * Gives every RESTART setting a copy of its value in `running`. Call it before config_check, so
 * that the defaults which depend on them follow. Appends those that differed, as "server.listen,
 * cache.size", and returns how many.
 */
size_t config_keep_running_values(struct config *config, const struct config *running,
                                  struct buffer *names);

/* Appends every setting as an ini file. Secrets are left out. */
void config_print(const struct config *config, struct buffer *out);
