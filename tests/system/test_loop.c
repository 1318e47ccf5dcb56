#include <check.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "system/loop.h"

#define MANY 40 /* more than one step takes */

struct probe {
    struct loop *loop;
    struct loop_source source;
    struct loop_timer timer;
    struct probe *other;
    int calls;
};

static void count_call(void *context)
{
    ((struct probe *)context)->calls++;
}

static void count_event(void *context, uint32_t events)
{
    ck_assert_uint_eq(events, EPOLLIN);
    count_call(context);
}

static void remove_other(void *context, uint32_t events)
{
    struct probe *probe = context;
    count_event(probe, events);
    loop_remove(probe->loop, &probe->other->source);
}

static void add_ready(struct loop *loop, struct probe *probe, void (*handle)(void *, uint32_t))
{
    *probe = (struct probe){.loop = loop, .source = {.handle = handle, .context = probe}};
    ck_assert_int_eq(loop_add(loop, &probe->source, eventfd(1, 0), EPOLLIN), 0);
}

START_TEST(a_source_that_a_handler_removes_gets_no_event)
{
    struct loop loop;
    struct probe probes[2];
    ck_assert_int_eq(loop_open(&loop), 0);
    for (int i = 0; i < 2; i++) {
        add_ready(&loop, &probes[i], remove_other);
        probes[i].other = &probes[1 - i];
    }
    ck_assert_int_gt(loop_step(&loop, 0), 0);
    ck_assert_int_eq(probes[0].calls + probes[1].calls, 1);
    loop_close(&loop);
}

START_TEST(busy_sources_starve_neither_each_other_nor_a_timer_nor_the_stop)
{
    struct loop loop;
    struct probe probes[MANY];
    struct probe waiting = {.timer = {.handle = count_call, .context = &waiting}};
    ck_assert_int_eq(loop_open(&loop), 0);
    for (int i = 0; i < MANY; i++)
        add_ready(&loop, &probes[i], count_event);
    loop_set_timer(&loop, &waiting.timer, 0);
    loop_block_stop_signals();
    ck_assert_int_eq(loop_on_stop_signal(&loop, count_call, &waiting), 0);
    raise(SIGTERM);

    for (int step = 0; step < 3; step++)
        ck_assert_int_gt(loop_step(&loop, FOREVER), 0);
    for (int i = 0; i < MANY; i++)
        ck_assert_int_gt(probes[i].calls, 0);
    ck_assert_int_eq(waiting.calls, 2);
    loop_close(&loop);
}

START_TEST(timers_fire_once_in_order_and_never_early)
{
    struct loop loop;
    struct probe probes[3];
    ck_assert_int_eq(loop_open(&loop), 0);
    uint64_t start = clock_now();
    for (int i = 0; i < 3; i++) {
        probes[i] = (struct probe){.timer = {.handle = count_call, .context = &probes[i]}};
        loop_set_timer(&loop, &probes[i].timer, start + 1500 + i);
    }
    loop_set_timer(&loop, &probes[0].timer, start + 4500);
    loop_set_timer(&loop, &probes[1].timer, FOREVER);

    ck_assert_int_eq(loop_step(&loop, FOREVER), 1);
    ck_assert(probes[2].calls == 1 && probes[0].calls == 0);
    ck_assert_int_eq(loop_step(&loop, FOREVER), 1);
    ck_assert_uint_ge(clock_now(), start + 4500);
    ck_assert_int_eq(loop_step(&loop, 1), 0);
    ck_assert(probes[0].calls == 1 && probes[1].calls == 0 && probes[2].calls == 1);
    loop_close(&loop);
}

int main(void)
{
    TCase *cases = tcase_create("loop");
    tcase_add_test(cases, a_source_that_a_handler_removes_gets_no_event);
    tcase_add_test(cases, busy_sources_starve_neither_each_other_nor_a_timer_nor_the_stop);
    tcase_add_test(cases, timers_fire_once_in_order_and_never_early);
    Suite *suite = suite_create("loop");
    suite_add_tcase(suite, cases);

    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
