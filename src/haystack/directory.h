/*
 * The directory's state in SQL; docs/volume-format.md has the schema. It holds no row for a photo
 * at rest: only volumes, machines and unfinished work. It connects when it must, and any failure
 * is ERROR_UNAVAILABLE. The calls block. Any thread but a loop's.
 */
#pragma once

#include "config/config.h"
#include "haystack/sql.h"
#include "haystack/volume.h"
#include "photo/address.h"

struct directory;

/* Something that a replica must do to a photo, recorded before any replica has done it. */
struct debt {
    int64_t id;
    struct photo_address photo;
    bool is_delete; /* otherwise it must take the newest revision that any replica has */
    int64_t due_ms;
};

/* Borrows the settings. */
struct directory *directory_create(const struct config_store *settings);
void directory_destroy(struct directory **directory);

/* Enters or renews a machine's row. */
bool directory_announce(struct directory *directory, const char *machine, const char *url,
                        bool is_writable, int64_t now_ms, struct error *error);

/*
 * Says that `machines`, an array of names, hold a volume. Its counters rise to these figures if
 * they are lower, so a directory that was lost or restored learns from the volumes.
 */
bool directory_add_volume(struct directory *directory, uint32_t volume, const json_t *machines,
                          struct volume_figures figures, struct error *error);

/* After compaction, which may make a full volume writable again. */
bool directory_set_size(struct directory *directory, uint32_t volume, uint64_t bytes,
                        struct error *error);

/* Rows of name, url, lease, writable and seen. */
json_t *directory_machines(struct directory *directory, struct error *error);

/* Rows of volume, machine and is_full, in order of volume. */
json_t *directory_replicas(struct directory *directory, struct error *error);

/* Takes `count` keys and room for their bytes. ERROR_LIMIT if the volume is full. */
bool directory_take_keys(struct directory *directory, uint32_t volume, size_t count, size_t bytes,
                         uint32_t *first, struct error *error);

/* Takes a revision that is higher than `*revision` and than any given before. */
bool directory_take_revision(struct directory *directory, uint32_t volume, size_t bytes,
                             uint32_t *revision, struct error *error);

/* Records the debt for every replica of the photo's volume. */
bool directory_add_debt(struct directory *directory, const struct debt *debt, struct error *error);

/* In one transaction: clears the debt of an array of machines, and owes each cache a purge. */
bool directory_clear_debt(struct directory *directory, const struct debt *debt,
                          const json_t *machines, struct error *error);

/* Rows for directory_debt_of: all debts of a machine, or anyone's deletes in a volume. */
json_t *directory_machine_debts(struct directory *directory, const char *machine,
                                struct error *error);
json_t *directory_volume_deletes(struct directory *directory, uint32_t volume, struct error *error);
struct debt directory_debt_of(const json_t *row);

/* Rows of id and path: some of the purges that a cache is owed, of `path` or (if NULL) of any. */
json_t *directory_purges(struct directory *directory, const char *cache, const char *path,
                         struct error *error);
bool directory_clear_purge(struct directory *directory, const char *cache, int64_t id,
                           struct error *error);
/* Clears such a row of the cache at this position in the settings, and owes it to those after. */
bool directory_pass_purge_on(struct directory *directory, size_t position, const json_t *row,
                             struct error *error);
bool directory_count_purges(struct directory *directory, int64_t *count, struct error *error);
