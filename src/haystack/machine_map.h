/*
 * This machine's copy of which machines hold which volumes. It is also kept in a file, so that
 * reads go on while the database is down, even across a restart. Any thread but a loop's.
 *
 * A machine is a row of directory_machines. A volume is {"id", "is_full", "machines": [machine]}.
 * What these functions return never changes, and the caller drops it with json_decref.
 */
#pragma once

#include "haystack/directory.h"

struct machine_map;

/*
 * Starts from the file in `dir`, if there is one that lists the machine `name`. One that was saved
 * under another name, as before a move to PostgreSQL, does not count.
 */
struct machine_map *machine_map_create(const char *dir, const char *name);
void machine_map_destroy(struct machine_map **map);

/* Reads the directory again. */
bool machine_map_refresh(struct machine_map *map, struct directory *directory, struct error *error);

json_t *machine_map_machines(struct machine_map *map);
json_t *machine_map_volumes(struct machine_map *map);

/* The machines that hold a volume, or NULL if it is not known. */
json_t *machine_map_replicas(struct machine_map *map, uint32_t volume);

/* The same, but asks the directory about an unknown one. ERROR_NOT_FOUND if there is none. */
json_t *machine_map_look_up(struct machine_map *map, struct directory *directory, uint32_t volume,
                            struct error *error);

/* A new array of the names in an array of machines. */
json_t *machine_names(const json_t *machines);

/* The one of that name in an array of machines, borrowed; or NULL. */
json_t *machine_named(const json_t *machines, const char *name);
