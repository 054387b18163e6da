#include "base/buffer.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/metrics.h"
#include "daemon/flags.h"
#include "daemon/manager.h"
#include "daemon/node.h"
#include "daemon/privileges.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/param.h>

enum { EXIT_USAGE = 2, TICK_MS = 1000, NAMES_LIMIT = 4096, CONFIG_TEXT_LIMIT = 16 * 1024 * 1024 };

static void reload(struct node *node, const struct flags *flags)
{
    manager_notify("RELOADING=1");
    struct error error;
    char storage[NAMES_LIMIT];
    struct buffer postponed = BUFFER_OVER(storage);
    struct config *config = flags_reload_config(flags, node_config(node), &postponed, &error);
    bool is_accepted = config != NULL && node_reload(node, config, &error);
    if (postponed.length > 0) {
        /* A site with no past is never silenced, so every reload says it. */
        struct log_site site = {0};
        log_write(&site, LOG_LEVEL_WARNING, "these settings changed, but need a restart: %s",
                  buffer_string(&postponed));
    }
    metric_set(METRIC_CONFIGURATION_ACCEPTED, is_accepted);
    if (is_accepted) {
        log_info("reloaded the configuration");
    } else {
        log_error("not reloading, and keeping the old configuration: %s", error.message);
        node_reopen_logs(node);
    }
    manager_notify(is_accepted ? "READY=1\nSTATUS="
                               : "READY=1\nSTATUS=The last reload was refused");
}

static void tick(struct node *node)
{
    struct error error;
    if (node_check_health(node, &error)) {
        manager_notify("WATCHDOG=1");
    } else {
        log_error("not healthy: %s", error.message);
    }
    node_maintain(node);
}

/* The main thread serves no request, so it is free to wait for signals and for files. */
static void supervise(struct node *node, const struct flags *flags, const sigset_t *signals)
{
    int64_t watchdog_ms = manager_watchdog_ms();
    int64_t interval_ms = watchdog_ms > 0 ? MIN(TICK_MS, watchdog_ms / 3) : TICK_MS;
    int64_t next_tick_ms = 0;
    for (;;) {
        if (clock_steady_ms() >= next_tick_ms) {
            tick(node);
            next_tick_ms = clock_steady_ms() + interval_ms;
        }
        int64_t wait_ms = MAX(next_tick_ms - clock_steady_ms(), 0);
        struct timespec wait = {wait_ms / 1000, wait_ms % 1000 * 1000000};
        int received = sigtimedwait(signals, NULL, &wait);
        if (received == SIGTERM || received == SIGINT) {
            return;
        }
        if (received == SIGHUP) {
            reload(node, flags);
        } else if (received == SIGUSR1) {
            node_reopen_logs(node);
        }
    }
}

static bool run(struct config *config, const struct flags *flags, struct error *error)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGHUP);
    sigaddset(&signals, SIGUSR1);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);

    if (!log_start(error)) {
        config_destroy(&config);
        return false;
    }
    struct node *node = node_start(config, error);
    bool has_started = node != NULL;
    if (has_started) {
        manager_notify("READY=1");
        supervise(node, flags, &signals);
        manager_notify("STOPPING=1");
        log_info("stopping");
        node_stop(&node);
        log_info("stopped");
    }
    log_stop();
    return has_started;
}

static bool act(const struct flags *flags, struct error *error)
{
    privileges_raise_file_limit();
    struct config *config = flags_load_config(flags, error);
    if (config == NULL) {
        return false;
    }
    if (flags->action == FLAGS_RUN) {
        return run(config, flags, error);
    }
    if (flags->action == FLAGS_TEST) {
        puts("the configuration is good");
    } else {
        struct buffer text = buffer_with_limit(CONFIG_TEXT_LIMIT);
        config_print(config, &text);
        fputs(buffer_string(&text), stdout);
        buffer_release(&text);
    }
    config_destroy(&config);
    return true;
}

int main(int count, char **words)
{
    struct flags flags;
    struct error error;
    if (!flags_parse(&flags, count, words, &error)) {
        fprintf(stderr, "photocached: %s\n", error.message);
        return EXIT_USAGE;
    }
    if (flags.action == FLAGS_HELP) {
        flags_print_help(stdout);
    } else if (flags.action == FLAGS_VERSION) {
        puts(PACKAGE_STRING);
    } else if (!act(&flags, &error)) {
        fprintf(stderr, "photocached: %s\n", error.message);
        return EXIT_FAILURE;
    }
    return EXIT_SUCCESS;
}
