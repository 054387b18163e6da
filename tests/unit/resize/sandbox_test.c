#include "resize/resizer/sandbox.h"

#include "resize/resizer/sanitizers.h"
#include "unit/support/unit.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

static bool opens_a_file(void)
{
    return open("/dev/null", O_RDONLY) >= 0;
}

static bool makes_a_socket(void)
{
    return socket(AF_INET, SOCK_STREAM, 0) >= 0;
}

static bool starts_a_process(void)
{
    pid_t child = fork();
    if (child == 0) {
        _exit(0);
    }
    return child > 0;
}

static pid_t tester;

static bool may_signal_another(void)
{
    return kill(tester, 0) == 0 || tgkill(tester, tester, 0) == 0;
}

static void *return_at_once(void *argument)
{
    return argument;
}

static bool starts_a_thread(void)
{
    pthread_t thread;
    return pthread_create(&thread, NULL, return_at_once, NULL) == 0 &&
           pthread_join(thread, NULL) == 0;
}

/* Tries it in a child, which is confined with or without the filter. */
static bool succeeds(bool (*action)(void), int64_t memory, bool filtered)
{
    enum { FAILED, SUCCEEDED, UNCONFINED };

    tester = getpid();
    pid_t child = fork();
    if (child == 0) {
        struct error error;
        struct resize_confinement confinement = {.memory = memory, .sandbox = filtered};
        _exit(!sandbox_enter(&confinement, &error) ? UNCONFINED : action() ? SUCCEEDED : FAILED);
    }
    int status = 0;
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert(WIFEXITED(status) && WEXITSTATUS(status) != UNCONFINED);
    return WEXITSTATUS(status) == SUCCEEDED;
}

TEST(the_sandbox_denies_files_sockets_and_processes)
{
    bool (*const denied[])(void) = {opens_a_file, makes_a_socket, starts_a_process,
                                    may_signal_another};
    for (size_t i = 0; i < ARRAY_LENGTH(denied); i++) {
        ck_assert_msg(succeeds(denied[i], 1 << 30, false) && !succeeds(denied[i], 1 << 30, true),
                      "action %zu", i);
    }
    ck_assert(succeeds(starts_a_thread, 1 << 30, true));
}

static bool allocates_256_mib(void)
{
    return mmap(NULL, 256 << 20, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) !=
           MAP_FAILED;
}

TEST(memory_is_capped)
{
    ck_assert(succeeds(allocates_256_mib, 1 << 30, true));
    ck_assert(succeeds(allocates_256_mib, 128 << 20, true) == SANITIZER_HAS_SHADOW_MEMORY);
}
