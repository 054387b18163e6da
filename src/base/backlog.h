/* Work that a loop does in short turns between its events. For the loop's own thread only. */
#pragma once

#include "base/loop.h"

enum {
    BACKLOG_TASKS_PER_TURN = 4,
    /* A task that has waited this long runs in the next turn, so a busy loop starves none. */
    BACKLOG_PATIENCE_US = 5000,
};

struct backlog_task {
    struct task task;
    int64_t due_us;
};

struct backlog {
    struct loop *loop;
    int64_t (*clock_us)(void);
    struct list tasks;
    struct task turn;
    bool has_turn; /* posted or running */
};

/* A turn is a task posted to `loop`, so the backlog must last until the loop has been flushed. */
void backlog_init(struct backlog *backlog, struct loop *loop, int64_t (*clock_us)(void));

/* Has `task->task` run, in order of adding and never inside this call. Bounded as loop_post is. */
void backlog_add(struct backlog *backlog, struct backlog_task *task);
