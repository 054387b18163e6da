#include "base/backlog.h"
#include "unit/support/unit.h"

enum { TURN = BACKLOG_TASKS_PER_TURN, CHORES = 5 * TURN };

static int64_t now_us;
static struct backlog backlog;
static struct backlog_task chores[CHORES];
static size_t done;

static int64_t read_clock(void)
{
    return now_us;
}

static struct loop *start(void)
{
    struct error error;
    struct loop *loop = loop_create(&error);
    ASSERT_OK(loop != NULL, error);
    backlog_init(&backlog, loop, read_clock);
    done = 0;
    return loop;
}

static void do_chore(struct task *task)
{
    ck_assert_ptr_eq(task, &chores[done++].task);
}

static void add_chores(size_t first, size_t end)
{
    for (size_t i = first; i < end; i++) {
        chores[i].task.run = do_chore;
        backlog_add(&backlog, &chores[i]);
    }
}

/* Returns how many chores one round of the loop does. */
static size_t run_round(struct loop *loop)
{
    size_t before = done;
    loop_flush(loop);
    return done - before;
}

TEST(a_backlog_is_done_in_order_a_few_tasks_to_a_round)
{
    struct loop *loop = start();
    add_chores(0, TURN + 1);
    ck_assert_uint_eq(done, 0);
    ck_assert_uint_eq(run_round(loop), TURN);
    ck_assert_uint_eq(run_round(loop), 1);
    ck_assert(!loop_flush(loop));

    add_chores(TURN + 1, CHORES);
    ck_assert_uint_eq(run_round(loop), TURN);
    loop_destroy(&loop);
    ck_assert_uint_eq(done, CHORES);
}

TEST(overdue_tasks_are_all_done_in_the_next_round)
{
    enum { EARLY = 3 * TURN };
    struct loop *loop = start();
    add_chores(0, EARLY);
    now_us += BACKLOG_PATIENCE_US - 1;
    add_chores(EARLY, CHORES);
    ck_assert_uint_eq(run_round(loop), TURN);
    now_us++;
    ck_assert_uint_eq(run_round(loop), EARLY - TURN);
    ck_assert_uint_eq(run_round(loop), TURN);
    loop_destroy(&loop);
}

static void do_again(struct task *task)
{
    if (++done < CHORES) {
        backlog_add(&backlog, CONTAINER_OF(task, struct backlog_task, task));
    }
}

TEST(a_task_that_adds_itself_again_does_not_hold_the_loop)
{
    struct loop *loop = start();
    chores[0].task.run = do_again;
    backlog_add(&backlog, &chores[0]);
    ck_assert_uint_eq(run_round(loop), TURN);
    ck_assert_uint_eq(run_round(loop), TURN);
    loop_destroy(&loop);
    ck_assert_uint_eq(done, CHORES);
}
