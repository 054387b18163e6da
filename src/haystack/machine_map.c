#include "haystack/machine_map.h"

#include "base/file.h"
#include "base/hash.h"
#include "base/log.h"
#include "base/memory.h"

#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

struct machine_map {
    char path[PATH_MAX];
    pthread_mutex_t refreshing; /* so that an older reading never replaces a newer */
    uint64_t saved_hash;
    pthread_mutex_t lock;
    json_t *machines;
    json_t *volumes; /* in order of id */
};

json_t *machine_names(const json_t *machines)
{
    json_t *names = json_array();
    const json_t *machine = NULL;
    SQL_EACH (machine, machines) {
        json_array_append(names, json_object_get(machine, "name"));
    }
    return names;
}

json_t *machine_named(const json_t *machines, const char *name)
{
    json_t *machine = NULL;
    SQL_EACH (machine, machines) {
        if (strcmp(sql_string(machine, "name"), name) == 0) {
            break;
        }
    }
    return machine;
}

static void install(struct machine_map *map, json_t *machines, const json_t *replicas)
{
    json_t *volumes = json_array();
    json_t *volume = NULL;
    json_t *row = NULL;
    SQL_EACH (row, replicas) {
        json_int_t id = sql_integer(row, "volume");
        if (volume == NULL || sql_integer(volume, "id") != id) {
            volume = json_pack("{s:I, s:I, s:[]}", "id", id, "is_full",
                               (json_int_t)sql_integer(row, "is_full"), "machines");
            json_array_append_new(volumes, volume);
        }
        /* One that has no row yet still counts as a replica, which cannot be reached. */
        const char *name = sql_string(row, "machine");
        json_t *machine = machine_named(machines, name);
        json_array_append_new(json_object_get(volume, "machines"),
                              machine != NULL ? json_incref(machine)
                                              : json_pack("{s:s}", "name", name));
    }
    pthread_mutex_lock(&map->lock);
    json_decref(map->machines);
    json_decref(map->volumes);
    map->machines = json_incref(machines);
    map->volumes = volumes;
    pthread_mutex_unlock(&map->lock);
}

static void save(struct machine_map *map, const json_t *machines, json_t *replicas)
{
    json_t *addresses = json_array();
    json_t *machine = NULL;
    SQL_EACH (machine, machines) {
        json_array_append_new(addresses,
                              json_pack("{s:s, s:s, s:I}", "name", sql_string(machine, "name"),
                                        "url", sql_string(machine, "url"), "lease",
                                        (json_int_t)sql_integer(machine, "lease")));
    }
    json_t *whole = json_pack("{s:o, s:O}", "machines", addresses, "replicas", replicas);
    char *text = json_dumps(whole, JSON_COMPACT);
    uint64_t hash = hash_text(text_of(text), 0);
    struct error error;
    if (text != NULL && hash != map->saved_hash) {
        if (file_replace(map->path, text_of(text), &error)) {
            map->saved_hash = hash;
        } else {
            log_warning("%s", error.message);
        }
    }
    free(text);
    json_decref(whole);
}

struct machine_map *machine_map_create(const char *dir, const char *name)
{
    struct machine_map *map = MEMORY_NEW(struct machine_map);
    pthread_mutex_init(&map->refreshing, NULL);
    pthread_mutex_init(&map->lock, NULL);
    snprintf(map->path, sizeof map->path, "%s/map.json", dir);
    json_t *saved = json_load_file(map->path, 0, NULL);
    /* Under its earlier name, this machine would take itself for another. */
    if (machine_named(json_object_get(saved, "machines"), name) == NULL) {
        json_object_clear(saved);
    }
    install(map, json_object_get(saved, "machines"), json_object_get(saved, "replicas"));
    json_decref(saved);
    return map;
}

void machine_map_destroy(struct machine_map **map)
{
    if (*map != NULL) {
        json_decref((*map)->machines);
        json_decref((*map)->volumes);
        free(*map);
        *map = NULL;
    }
}

bool machine_map_refresh(struct machine_map *map, struct directory *directory, struct error *error)
{
    pthread_mutex_lock(&map->refreshing);
    json_t *replicas = directory_replicas(directory, error);
    json_t *machines = replicas != NULL ? directory_machines(directory, error) : NULL;
    bool is_read = machines != NULL;
    if (is_read) {
        install(map, machines, replicas);
        save(map, machines, replicas);
    }
    pthread_mutex_unlock(&map->refreshing);
    json_decref(replicas);
    json_decref(machines);
    return is_read;
}

static json_t *hold(struct machine_map *map, json_t *const *field)
{
    pthread_mutex_lock(&map->lock);
    json_t *value = json_incref(*field);
    pthread_mutex_unlock(&map->lock);
    return value;
}

json_t *machine_map_machines(struct machine_map *map)
{
    return hold(map, &map->machines);
}

json_t *machine_map_volumes(struct machine_map *map)
{
    return hold(map, &map->volumes);
}

json_t *machine_map_replicas(struct machine_map *map, uint32_t volume)
{
    json_t *volumes = machine_map_volumes(map);
    json_t *replicas = NULL;
    for (size_t low = 0, high = json_array_size(volumes); low < high && replicas == NULL;) {
        size_t middle = low + (high - low) / 2;
        const json_t *each = json_array_get(volumes, middle);
        if (sql_integer(each, "id") == volume) {
            replicas = json_incref(json_object_get(each, "machines"));
        } else if (sql_integer(each, "id") < volume) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    json_decref(volumes);
    return replicas;
}

json_t *machine_map_look_up(struct machine_map *map, struct directory *directory, uint32_t volume,
                            struct error *error)
{
    json_t *replicas = machine_map_replicas(map, volume);
    if (replicas == NULL && machine_map_refresh(map, directory, error)) {
        replicas = machine_map_replicas(map, volume);
        if (replicas == NULL) {
            error_set(error, ERROR_NOT_FOUND, "there is no such photo");
        }
    }
    return replicas;
}
