#include "haystack/machine_map.h"

#include "base/memory.h"
#include "unit/support/unit.h"

#include <stdlib.h>

enum { ID = 1, UNKNOWN_ID = 2 };

TEST(a_volume_that_is_news_is_found_and_not_reported_missing)
{
    char *folder = memory_copy_string(unit_scratch_path("."));
    struct config_store settings = {.dir = folder};
    struct directory *directory = directory_create(&settings);
    struct machine_map *map = machine_map_create(folder, "a");
    struct error error = {0};
    json_t *names = json_pack("[s]", "a");
    ASSERT_OK(directory_add_volume(directory, ID, names, (struct volume_figures){0}, &error),
              error);

    json_t *machines = machine_map_look_up(map, directory, ID, &error);
    ck_assert_ptr_nonnull(machine_named(machines, "a"));
    ck_assert_int_ne(error.code, ERROR_NOT_FOUND);
    ck_assert_ptr_null(machine_map_look_up(map, directory, UNKNOWN_ID, &error));
    ck_assert_int_eq(error.code, ERROR_NOT_FOUND);

    json_decref(machines);
    json_decref(names);
    machine_map_destroy(&map);
    directory_destroy(&directory);
    free(folder);
}
