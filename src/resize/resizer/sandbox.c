#include "resize/resizer/sandbox.h"

#include "resize/resizer/sanitizers.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <seccomp.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

/* By name, so that those which an architecture lacks can be skipped. */
static const char *const allowed_calls[] = {
    /* The descriptors that are open already. */
    "read",
    "write",
    "writev",
    "recv",
    "recvfrom",
    "send",
    "sendto",
    "lseek",
    "_llseek",
    "close",
    /* Memory. */
    "brk",
    "mmap",
    "mmap2",
    "munmap",
    "mremap",
    "mprotect",
    "madvise",
    /* Threads. */
    "futex",
    "futex_time64",
    "set_robust_list",
    "rseq",
    "sched_yield",
    "sched_getaffinity",
    "getpid",
    "gettid",
    "exit",
    "exit_group",
    /* Signals to itself. */
    "rt_sigaction",
    "rt_sigprocmask",
    "rt_sigreturn",
    "sigaltstack",
    "restart_syscall",
    /* Time and chance. */
    "clock_gettime",
    "clock_gettime64",
    "gettimeofday",
    "time",
    "nanosleep",
    "clock_nanosleep",
    "clock_nanosleep_time64",
    "getrusage",
    "sysinfo",
    "getrandom",
};

void sandbox_prepare(void)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    closefrom(RESIZE_EXCHANGE + 1);
    int nowhere = open("/dev/null", O_WRONLY);
    if (nowhere > STDOUT_FILENO) {
        dup2(nowhere, STDOUT_FILENO);
        close(nowhere);
    }
}

/* When memory runs out, the kernel should take a resizer before the daemon. */
static void volunteer_for_oom_killer(void)
{
    int file = open("/proc/self/oom_score_adj", O_WRONLY);
    if (file >= 0) {
        ssize_t written = write(file, "500", 3);
        (void)written;
        close(file);
    }
}

void sandbox_yield(const struct resize_confinement *confinement)
{
    if (confinement->nice > 0) {
        /* A batch process also never takes the core from an event loop when it wakes. */
        sched_setscheduler(0, SCHED_BATCH, &(struct sched_param){0});
        setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + confinement->nice);
    }
    volunteer_for_oom_killer();
}

static bool lower_limit(int resource, rlim_t most)
{
    struct rlimit limit;
    if (getrlimit(resource, &limit) != 0) {
        return false;
    }
    limit.rlim_cur = limit.rlim_max = most < limit.rlim_cur ? most : limit.rlim_cur;
    return setrlimit(resource, &limit) == 0;
}

/* Returns 0 or a negative errno. */
static int add_rules(scmp_filter_ctx filter)
{
#ifdef __s390__
    enum { CLONE_FLAGS = 1 };
#else
    enum { CLONE_FLAGS = 0 };
#endif
    int status = seccomp_attr_set(filter, SCMP_FLTATR_CTL_TSYNC, 1);
    for (size_t i = 0; status == 0 && i < ARRAY_LENGTH(allowed_calls); i++) {
        int call = seccomp_syscall_resolve_name(allowed_calls[i]);
        status = call != __NR_SCMP_ERROR ? seccomp_rule_add(filter, SCMP_ACT_ALLOW, call, 0) : 0;
    }
    if (status == 0) {
        status =
            seccomp_rule_add(filter, SCMP_ACT_ALLOW, SCMP_SYS(clone), 1,
                             SCMP_CMP(CLONE_FLAGS, SCMP_CMP_MASKED_EQ, CLONE_THREAD, CLONE_THREAD));
    }
    if (status == 0) {
        /* A filter cannot see clone3's flags. This answer makes the C library use clone. */
        status = seccomp_rule_add(filter, SCMP_ACT_ERRNO(ENOSYS), SCMP_SYS(clone3), 0);
    }
    if (status == 0) {
        status = seccomp_rule_add(filter, SCMP_ACT_ALLOW, SCMP_SYS(tgkill), 1,
                                  SCMP_A0(SCMP_CMP_EQ, (scmp_datum_t)getpid()));
    }
    return status;
}

/* Other calls fail rather than kill: libraries try harmless ones, and manage without. */
static bool filter_system_calls(struct error *error)
{
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ERRNO(EPERM));
    int status = filter != NULL ? add_rules(filter) : -ENOMEM;
    if (status == 0) {
        status = seccomp_load(filter);
    }
    seccomp_release(filter);
    errno = -status;
    return status == 0 || error_set_errno(error, "cannot enter the sandbox ([resize] sandbox)");
}

bool sandbox_enter(const struct resize_confinement *confinement, struct error *error)
{
    /* Shadow memory is terabytes, which a cap would count. */
    if (!lower_limit(RLIMIT_CORE, 0) ||
        (!SANITIZER_HAS_SHADOW_MEMORY && !lower_limit(RLIMIT_DATA, (rlim_t)confinement->memory))) {
        return error_set_errno(error, "cannot apply [resize] memory");
    }
    return !confinement->sandbox || filter_system_calls(error);
}
