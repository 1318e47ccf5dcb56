/* Queued writes: each callback once and in order, whatever the server does and whichever loop runs. */
#include <poll.h>

#include "mock.h"

#define TICKETS_MAX 8

struct ledger {
    kv_client *client;
    int queued;
    int called;
    int errors[TICKETS_MAX];
    struct ticket {
        struct ledger *ledger;
        int number;
    } tickets[TICKETS_MAX];
};

static void note(const struct kv_result *result, void *user_data)
{
    const struct ticket *ticket = user_data;
    ck_assert_int_eq(ticket->number, ticket->ledger->called);
    ck_assert_int_eq(result->error < 0, result->message[0] != '\0');
    ticket->ledger->errors[ticket->ledger->called++] = result->error;
}

/* Large ones do not fit into the socket at once. */
static int queue(struct ledger *ledger, bool large, kv_callback callback)
{
    static const char zeros[KV_BLOB_MAX];
    struct ticket *ticket = &ledger->tickets[ledger->queued];
    *ticket = (struct ticket){ledger, ledger->queued++};
    return kv_queue_set(ledger->client, "a/b",
                        &(struct kv_write){.data = zeros, .size = large ? sizeof zeros / 4 : 1}, callback,
                        ticket);
}

#define expect_outcomes(ledger, ...) \
    check_outcomes(ledger, (int[]){__VA_ARGS__}, COUNT(((int[]){__VA_ARGS__})))

static void check_outcomes(const struct ledger *ledger, const int *errors, int count)
{
    ck_assert_int_eq(ledger->called, count);
    for (int i = 0; i < count; i++)
        ck_assert_int_eq(ledger->errors[i], errors[i]);
}

static bool is_readable(kv_client *client, int milliseconds)
{
    return poll(&(struct pollfd){.fd = kv_fd(client), .events = POLLIN}, 1, milliseconds) == 1;
}

static void run_poll(kv_client *client)
{
    while (is_readable(client, -1) && kv_dispatch(client) > 0)
        continue;
}

#ifdef HAS_SD_EVENT
#include <systemd/sd-event.h>

static int dispatch_from_sd_event(sd_event_source *source, int fd, uint32_t events, void *client)
{
    (void)fd;
    (void)events;
    return kv_dispatch(client) > 0 ? 0 : sd_event_exit(sd_event_source_get_event(source), 0);
}

static void run_sd_event(kv_client *client)
{
    sd_event *loop;
    ck_assert_ok(sd_event_new(&loop));
    ck_assert_ok(sd_event_add_io(loop, NULL, kv_fd(client), EPOLLIN, dispatch_from_sd_event, client));
    ck_assert_ok(sd_event_loop(loop));
    sd_event_unref(loop);
}
#endif

static void run_flush(kv_client *client)
{
    kv_flush(client);
}

static void (*const loops[])(kv_client *) = {
    run_poll,
    run_flush,
#ifdef HAS_SD_EVENT
    run_sd_event,
#endif
};

START_TEST(each_loop_gets_every_callback_once_when_the_daemon_dies)
{
    struct mock mock;
    struct ledger ledger = {.client = mock_start(&mock, SCRIPT(ACCEPT))};
    int fd = kv_fd(ledger.client);
    for (int i = 0; i < 5; i++)
        ck_assert_ok(queue(&ledger, i == 3, note));
    ck_assert_int_eq(ledger.called, 0);
    mock_wait(&mock);
    mock_run(&mock, SCRIPT(SET_DONE, "{\"error\":\"io.kvd.Store.NoSpace\"}", READ, READ, READ, CLOSE));
    mock_wait(&mock);
    loops[_i](ledger.client);
    expect_outcomes(&ledger, 0, -ENOSPC, -ECONNRESET, -ECONNRESET, -ECANCELED);

    mock_run(&mock, SCRIPT(ACCEPT, READ, SET_DONE));
    ck_assert_ok(queue(&ledger, true, note));
    loops[_i](ledger.client);
    ck_assert_int_eq(kv_fd(ledger.client), fd);
    ck_assert(!is_readable(ledger.client, 0));
    mock_finish(&mock, ledger.client, 4);
    expect_outcomes(&ledger, 0, -ENOSPC, -ECONNRESET, -ECONNRESET, -ECANCELED, 0);
}
END_TEST

START_TEST(each_loop_is_woken_for_a_time_out)
{
    struct mock mock;
    struct ledger ledger = {.client = mock_start(&mock, SCRIPT(ACCEPT, DRAIN))};
    kv_use_timeout(ledger.client, 20);
    ck_assert_ok(queue(&ledger, false, note));
    ck_assert_ok(queue(&ledger, false, note));
    loops[_i](ledger.client);
    ck_assert(!is_readable(ledger.client, 0));
    mock_finish(&mock, ledger.client, 2);
    expect_outcomes(&ledger, -ETIMEDOUT, -ETIMEDOUT);
}
END_TEST

START_TEST(a_write_behind_one_in_doubt_does_not_reconnect)
{
    struct mock mock;
    struct ledger ledger = {.client = mock_start(&mock, SCRIPT(ACCEPT, READ, CLOSE))};
    kv_use_timeout(ledger.client, 2000);
    ck_assert_ok(queue(&ledger, false, note));
    mock_wait(&mock);
    ck_assert_ok(queue(&ledger, false, note));
    ck_assert_int_eq(kv_flush(ledger.client), -ECONNRESET);
    mock_finish(&mock, ledger.client, 1);
    expect_outcomes(&ledger, -ECONNRESET, -ECANCELED);
}
END_TEST

START_TEST(a_blocking_call_waits_its_turn_and_leaves_the_callbacks_to_the_loop)
{
    struct mock mock;
    uint8_t value;
    struct ledger ledger = {.client = mock_start(&mock, SCRIPT(ACCEPT, READ, SET_DONE, READ, GOT(U8_SIX)))};
    ck_assert_ok(queue(&ledger, true, note));
    ck_assert_ok(kv_get_u8(ledger.client, "a/b", &value));
    ck_assert_int_eq(ledger.called, 0);
    run_poll(ledger.client);
    expect_outcomes(&ledger, 0);
    mock_finish(&mock, ledger.client, 2);
}
END_TEST

static void note_and_queue_again(const struct kv_result *result, void *user_data)
{
    struct ledger *ledger = ((struct ticket *)user_data)->ledger;
    ck_assert_int_eq(queue(ledger, false, note), result->error < 0 ? -ECANCELED : 0);
    note(result, user_data);
}

START_TEST(a_callback_may_queue)
{
    struct mock mock;
    struct ledger ledger = {.client = mock_start(&mock, SCRIPT(ACCEPT, READ, SET_DONE, READ, SET_DONE))};
    ck_assert_ok(queue(&ledger, false, note_and_queue_again));
    ck_assert_ok(kv_flush(ledger.client));
    expect_outcomes(&ledger, 0, 0);
    mock_finish(&mock, ledger.client, 2);
}
END_TEST

START_TEST(closing_calls_what_is_due)
{
    struct mock mock;
    struct ledger ledger = {.client = mock_start(&mock, SCRIPT(ACCEPT, READ, SET_DONE))};
    ck_assert_ok(queue(&ledger, false, note));
    mock_wait(&mock);
    ck_assert_ok(queue(&ledger, true, note_and_queue_again));
    ck_assert_ok(queue(&ledger, false, note));
    ck_assert_int_eq(kv_queue_delete(ledger.client, "bad/", note, NULL), -EINVAL);
    mock_finish(&mock, ledger.client, 1);
    expect_outcomes(&ledger, 0, -ECONNRESET, -ECANCELED);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, each_loop_gets_every_callback_once_when_the_daemon_dies, 0, COUNT(loops));
    tcase_add_loop_test(tests, each_loop_is_woken_for_a_time_out, 0, COUNT(loops));
    tcase_add_test(tests, a_write_behind_one_in_doubt_does_not_reconnect);
    tcase_add_test(tests, a_blocking_call_waits_its_turn_and_leaves_the_callbacks_to_the_loop);
    tcase_add_test(tests, a_callback_may_queue);
    tcase_add_test(tests, closing_calls_what_is_due);
}
