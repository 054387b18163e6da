#include "base/backlog.h"

static void take_turn(struct task *turn)
{
    struct backlog *backlog = CONTAINER_OF(turn, struct backlog, turn);
    int64_t now_us = backlog->clock_us();
    for (size_t done = 0; !list_is_empty(&backlog->tasks); done++) {
        struct backlog_task *first =
            CONTAINER_OF(backlog->tasks.next, struct backlog_task, task.link);
        if (done >= BACKLOG_TASKS_PER_TURN && first->due_us > now_us) {
            loop_post(backlog->loop, turn);
            return;
        }
        list_remove(&first->task.link);
        first->task.run(&first->task);
    }
    backlog->has_turn = false;
}

void backlog_init(struct backlog *backlog, struct loop *loop, int64_t (*clock_us)(void))
{
    *backlog = (struct backlog){.loop = loop, .clock_us = clock_us, .turn.run = take_turn};
    list_init(&backlog->tasks);
}

void backlog_add(struct backlog *backlog, struct backlog_task *task)
{
    task->due_us = backlog->clock_us() + BACKLOG_PATIENCE_US;
    list_append(&backlog->tasks, &task->task.link);
    if (!backlog->has_turn) {
        backlog->has_turn = true;
        loop_post(backlog->loop, &backlog->turn);
    }
}
