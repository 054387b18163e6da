#include "unit/support/unit.h"

#include <ftw.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { TEST_LIMIT = 2048, PATH_LIMIT = 256, TIMEOUT_SECONDS = 120 };

static const TTest *tests[TEST_LIMIT];
static size_t test_count;

static char run_folder[256];
static char test_folder[512];
static char *paths[PATH_LIMIT];
static size_t path_count;

void unit_register(const TTest *test)
{
    INVARIANT(test_count < TEST_LIMIT);
    tests[test_count++] = test;
}

const char *unit_scratch_path(const char *name)
{
    if (test_folder[0] == '\0') {
        snprintf(test_folder, sizeof test_folder, "%s/XXXXXX", run_folder);
        INVARIANT(mkdtemp(test_folder) != NULL);
    }
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", test_folder, name);
    for (size_t i = 0; i < path_count; i++) {
        if (strcmp(paths[i], path) == 0) {
            return paths[i];
        }
    }
    INVARIANT(path_count < PATH_LIMIT);
    paths[path_count] = strdup(path);
    return paths[path_count++];
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status;
    (void)type;
    (void)walk;
    return remove(path);
}

static void remove_folder(const char *folder)
{
    nftw(folder, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
}

static void forget_scratch(void)
{
    if (test_folder[0] != '\0') {
        remove_folder(test_folder);
        test_folder[0] = '\0';
    }
    while (path_count > 0) {
        free(paths[--path_count]);
    }
}

static Suite *create_suite(const char *name)
{
    Suite *suite = suite_create(name);
    TCase *file_case = NULL;
    for (size_t i = 0; i < test_count; i++) {
        if (i == 0 || strcmp(tests[i]->file, tests[i - 1]->file) != 0) {
            file_case = tcase_create(basename(tests[i]->file));
            tcase_set_timeout(file_case, TIMEOUT_SECONDS);
            tcase_add_checked_fixture(file_case, NULL, forget_scratch);
            suite_add_tcase(suite, file_case);
        }
        tcase_add_test(file_case, tests[i]);
    }
    return suite;
}

int main(int count, char **arguments)
{
    (void)count;
    signal(SIGPIPE, SIG_IGN);
    const char *temporary = getenv("TMPDIR");
    snprintf(run_folder, sizeof run_folder, "%s/photocached-unit-XXXXXX",
             temporary != NULL ? temporary : "/tmp");
    INVARIANT(mkdtemp(run_folder) != NULL);

    SRunner *runner = srunner_create(create_suite(basename(arguments[0])));
    srunner_run_all(runner, CK_ENV);
    int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    remove_folder(run_folder);
    return failed == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

const char *unit_error_name(enum error_code code)
{
    static const char *const names[] = {
        [ERROR_NONE] = "no error",       [ERROR_INVALID] = "invalid",
        [ERROR_FORBIDDEN] = "forbidden", [ERROR_NOT_FOUND] = "not found",
        [ERROR_LIMIT] = "over a limit",  [ERROR_UNSUPPORTED] = "unsupported",
        [ERROR_DAMAGED] = "damaged",     [ERROR_BUSY] = "busy",
        [ERROR_TIMEOUT] = "timed out",   [ERROR_UNAVAILABLE] = "unavailable",
        [ERROR_SYSTEM] = "system error",
    };
    ck_assert((size_t)code < ARRAY_LENGTH(names));
    return names[code];
}
