/* Blocking calls against a server that misbehaves. */
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "mock.h"

#define EVENT(fields) "{\"continues\":true,\"parameters\":{" fields "}}"

START_TEST(a_write_in_doubt_is_not_repeated)
{
    struct mock mock;
    kv_client *client = mock_start(&mock, SCRIPT(ACCEPT, READ, CLOSE));
    kv_use_timeout(client, 2000);
    ck_assert_int_eq(kv_increment(client, "a/b", 1, NULL), -ECONNRESET);
    ck_assert_contains(kv_error_message(client), "may or may not");
    mock_finish(&mock, client, 1);
}
END_TEST

START_TEST(a_read_is_repeated_once)
{
    struct mock mock;
    uint8_t value = 0;
    kv_client *client = mock_start(&mock, SCRIPT(ACCEPT, READ, CUT_SHORT("{\"para"), CLOSE, ACCEPT, READ,
                                                 GOT(U8_SIX), READ, CLOSE, ACCEPT, READ, CLOSE));
    ck_assert_ok(kv_get_u8(client, "a/b", &value));
    ck_assert_int_eq(value, 6);
    ck_assert_int_eq(kv_get_u8(client, "a/b", &value), -ECONNRESET);
    mock_finish(&mock, client, 4);
}
END_TEST

START_TEST(a_write_after_a_restart_reconnects_without_sigpipe)
{
    struct mock mock;
    kv_client *client = mock_start(&mock, SCRIPT(ACCEPT, CLOSE));
    mock_wait(&mock);
    mock_run(&mock, SCRIPT(ACCEPT, READ, SET_DONE));
    ck_assert_ok(kv_use_namespace(client, "wifi"));
    ck_assert_ok(kv_set_i16(client, "offset", -3));
    ck_assert_uint_eq(kv_last_result(client)->version, 7);
    mock_wait(&mock);
    ck_assert_str_eq(mock.requests.data, "{\"method\":\"io.kvd.Store.Set\",\"parameters\":{\"key\":\"wifi/"
                                         "offset\",\"type\":\"i16\",\"value\":\"-3\"}}\n");
    mock_finish(&mock, client, 1);
}
END_TEST

START_TEST(a_missing_daemon_is_not_a_missing_key)
{
    struct mock mock;
    uint8_t value = 9;
    kv_client *other;
    kv_client *client = mock_start(&mock, SCRIPT(ACCEPT, CLOSE));
    mock_wait(&mock);
    unlink(mock.path);
    ck_assert_int_eq(kv_get_u8(client, "a/b", &value), -ECONNREFUSED);
    ck_assert_int_eq(value, 9);
    ck_assert_int_eq(kv_connect(&other, mock.path), -ECONNREFUSED);
    ck_assert_ptr_null(other);
    ck_assert_contains(kv_error_message(other), "not running");
    ck_assert_int_eq(kv_connect_later(&other, "", false), -EINVAL);
    ck_assert_contains(kv_error_message(other), "empty");
    errno = 0;
    ck_assert_str_eq(kv_error_message(NULL), "not connected to kvd");
    mock_finish(&mock, client, 0);
}
END_TEST

START_TEST(a_late_answer_is_not_taken_for_the_next_call)
{
    struct mock mock;
    kv_client *client = mock_start(&mock, SCRIPT(ACCEPT));
    kv_use_timeout(client, 20);
    ck_assert_int_eq(kv_set_u8(client, "a/b", 1), -ETIMEDOUT);
    mock_wait(&mock);
    mock_run(&mock, SCRIPT(READ, SET_DONE, CLOSE, ACCEPT, READ, "{\"error\":\"io.kvd.Store.LockedDown\"}"));
    kv_use_timeout(client, -1);
    ck_assert_int_eq(kv_set_u8(client, "a/b", 2), -EPERM);
    mock_finish(&mock, client, 2);
}
END_TEST

START_TEST(a_bad_reply_never_becomes_a_value)
{
    static const char *const replies[] = {
        "",
        "nonsense",
        "[]",
        "{}",
        "{\"parameters\":[]}",
        "{\"error\":1}",
        "{\"parameters\":{\"entry\":5}}",
        "{\"continues\":true,\"parameters\":{\"entry\":" ENTRY(U8_SIX) "}}",
        GOT("\"type\":\"u8\",\"size\":1"),
        GOT("\"type\":\"u8\",\"value\":6,\"size\":1"),
        GOT("\"type\":\"u8\",\"value\":\"256\",\"size\":1"),
        GOT("\"type\":\"u8\",\"value\":\"6\",\"size\":2"),
        GOT("\"type\":\"i8\",\"value\":\"6\",\"size\":1"),
        GOT("\"type\":\"u128\",\"value\":\"6\",\"size\":1"),
        GOT(U8_SIX ",\"damaged\":true"),
        GOT(U8_SIX ",\"value\":\"7\""),
    };
    for (int i = 0; i < COUNT(replies); i++) {
        struct mock mock;
        uint8_t value = 9;
        kv_client *client = mock_start(&mock, SCRIPT(ACCEPT, READ, replies[i]));
        ck_assert_msg(kv_get_u8(client, "a/b", &value) == -EPROTO && value == 9, "took %s", replies[i]);
        mock_finish(&mock, client, 1);
    }
}
END_TEST

START_TEST(errors_have_an_errno_and_a_safe_message)
{
    static const struct {
        const char *reply;
        int error;
        const char *message;
    } errors[] = {
        {"{\"error\":\"io.kvd.Store.NotFound\",\"parameters\":{\"key\":\"a/\\u001b[2J\"}}", -ENOENT,
         "a/\\x1b[2J: no such key"},
        {"{\"error\":\"io.kvd.Store.NoSpace\",\"parameters\":{\"needed\":9,\"free\":2}}", -ENOSPC,
         "no space in the store: 9 bytes are needed and 2 are free"},
        {"{\"error\":\"io.kvd.Store.NoSpace\"}", -ENOSPC, "no space in the store"},
        {"{\"error\":\"io.kvd.Store.QuotaExceeded\",\"parameters\":{\"namespace\":\"a\"}}", -EDQUOT,
         "the namespace a would be over its quota"},
        {"{\"error\":\"io.kvd.Store.QuotaExceeded\",\"parameters\":{\"namespace\":\"a\",\"reason\":\"wait\"}"
         "}",
         -EDQUOT, "wait"},
        {"{\"error\":\"io.kvd.Store.Later\"}", -EREMOTEIO, "kvd answered with the error io.kvd.Store.Later"},
        {"{\"method\":\"io.kvd.Store.Delete\"}", -EPROTO,
         "kvd's reply could not be read; a write may or may not have been made"},
    };
    for (int i = 0; i < COUNT(errors); i++) {
        struct mock mock;
        kv_client *client = mock_start(&mock, SCRIPT(ACCEPT, READ, errors[i].reply));
        ck_assert_int_eq(kv_delete(client, "a/b"), errors[i].error);
        ck_assert_str_eq(kv_error_message(client), errors[i].message);
        mock_finish(&mock, client, 1);
    }
}
END_TEST

START_TEST(a_refusal_that_came_before_the_request_is_passed_on)
{
    static const char refusal[] =
        "{\"error\":\"io.kvd.Store.Unavailable\",\"parameters\":{\"reason\":\"no partition\"}}";
    int ends[2];
    kv_client *client;
    ck_assert_ok(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    ck_assert_int_eq(write(ends[1], refusal, sizeof refusal), sizeof refusal);
    close(ends[1]);
    ck_assert_ok(kv_connect_fd(&client, ends[0]));
    ck_assert_int_eq(kv_delete(client, "a/b"), -ENODEV);
    ck_assert_contains(kv_error_message(client), "no partition");
    ck_assert_int_eq(kv_delete(client, "a/b"), -ECONNREFUSED);
    kv_close(client);
}
END_TEST

START_TEST(what_cannot_travel_unchanged_is_never_sent)
{
    struct mock mock;
    kv_batch *batch;
    kv_search *search;
    kv_client *client = mock_start(&mock, SCRIPT(ACCEPT));
    ck_assert_int_eq(kv_set_str(client, "a/b", "\xff"), -EINVAL);
    ck_assert_int_eq(kv_set_str(client, "a/\xff", "x"), -EINVAL);
    ck_assert_int_eq(kv_set_str(client, "a/b", NULL), -EINVAL);
    ck_assert_int_eq(kv_set_f64(client, "a/b", __builtin_inf()), -EINVAL);
    ck_assert_int_eq(kv_set_blob(client, "a/b", NULL, 1), -EINVAL);
    ck_assert_int_eq(
        kv_set(client, "a/b", &(struct kv_write){.type = KV_TYPE_U32, .data = "ab", .size = 2}, NULL),
        -EINVAL);
    ck_assert_int_eq(kv_set(client, "a/b", &(struct kv_write){.type = 99, .text = "1"}, NULL), -EINVAL);
    ck_assert_int_eq(kv_set(client, "a/b", &(struct kv_write){.text = "1", .reserved = {0, 1}}, NULL),
                     -EOPNOTSUPP);
    ck_assert_int_eq(kv_search_open(client, &(struct kv_filter){.glob = "\xff"}, &search), -EINVAL);
    ck_assert_int_eq(kv_clear(client, "a/b", NULL), -EINVAL);

    ck_assert_ok(kv_batch_new(client, &batch));
    ck_assert_ok(kv_batch_delete(batch, "a/b"));
    ck_assert_int_eq(kv_batch_delete(batch, "a/"), -EINVAL);
    ck_assert_int_eq(kv_batch_delete(batch, "a/c"), -EINVAL);
    ck_assert_int_eq(kv_batch_commit(batch, NULL), -EINVAL);
    ck_assert_uint_eq(kv_last_result(client)->step, 2);
    kv_batch_free(batch);
    mock_finish(&mock, client, 0);
}
END_TEST

START_TEST(a_search_passes_empty_pages_and_refuses_a_cursor_that_stands_still)
{
    struct mock mock;
    kv_search *search;
    const struct kv_entry *entry;
    kv_client *client = mock_start(
        &mock, SCRIPT(ACCEPT, READ, "{\"parameters\":{\"entries\":[],\"next\":2,\"revision\":9}}", READ,
                      "{\"parameters\":{\"entries\":[" ENTRY(
                          "\"type\":\"u128\",\"size\":16,\"later\":1") "],\"next\":3,\"revision\":9}}",
                      READ, "{\"parameters\":{\"entries\":[],\"next\":3,\"revision\":9}}"));
    ck_assert_ok(kv_search_open(client, NULL, &search));
    ck_assert_int_eq(kv_search_next(search, &entry), 1);
    ck_assert_int_eq(entry->type, KV_TYPE_ANY);
    ck_assert_int_eq(kv_search_next(search, &entry), -EPROTO);
    kv_search_close(search);
    mock_finish(&mock, client, 3);
}
END_TEST

START_TEST(an_event_right_behind_ready_makes_the_descriptor_readable)
{
    struct mock mock;
    kv_watch *watch;
    const struct kv_event *event;
    kv_client *client = mock_start(&mock, SCRIPT(ACCEPT, CLOSE));
    mock_wait(&mock);
    mock_run(&mock, SCRIPT(ACCEPT, EVENT("\"event\":\"ready\",\"revision\":4"),
                           EVENT("\"event\":\"reset\",\"revision\":5"), READ));
    ck_assert_ok(kv_watch_open(client, NULL, &watch));
    mock_wait(&mock);
    ck_assert_uint_eq(kv_watch_revision(watch), 4);
    ck_assert_int_eq(poll(&(struct pollfd){.fd = kv_watch_fd(watch), .events = POLLIN}, 1, 0), 1);
    ck_assert_int_eq(kv_watch_next(watch, 0, &event), 1);
    ck_assert_int_eq(event->kind, KV_EVENT_RESET);
    ck_assert_ok(kv_watch_next(watch, 0, &event));

    mock_run(&mock, SCRIPT("{\"error\":\"io.kvd.Store.WatchOverflow\"}"));
    ck_assert_int_eq(kv_watch_next(watch, -1, &event), -EOVERFLOW);
    ck_assert_int_eq(kv_watch_next(watch, -1, &event), -EOVERFLOW);
    ck_assert_contains(kv_watch_error_message(watch), "fell behind");
    kv_watch_close(watch);
    mock_finish(&mock, client, 1);
}
END_TEST

START_TEST(an_integer_is_read_from_any_type_that_holds_one)
{
#define TYPED(type, value, size) GOT("\"type\":\"" type "\",\"value\":\"" value "\",\"size\":" #size)
    static const struct {
        const char *reply;
        int result;
        int64_t value;
    } cases[] = {
        {TYPED("u8", "6", 1), 0, 6},
        {TYPED("i64", "-10", 8), 0, -10},
        {TYPED("f64", "1e+03", 8), 0, 1000},
        {TYPED("str", "010", 3), 0, 10},
        {GOT("\"type\":\"str\",\"base64\":\"LTc=\",\"size\":2"), 0, -7},
        {TYPED("i16", "-11", 2), -ERANGE, 5},
        {TYPED("u16", "1001", 2), -ERANGE, 5},
        {TYPED("u64", "18446744073709551615", 8), -ERANGE, 5},
        {TYPED("f64", "9223372036854775808", 8), -ERANGE, 5},
        {TYPED("str", "18446744073709551617", 20), -ERANGE, 5},
        {TYPED("f64", "6.5", 8), -EPROTOTYPE, 5},
        {TYPED("str", "0x6", 3), -EPROTOTYPE, 5},
        {TYPED("str", "6 V", 3), -EPROTOTYPE, 5},
        {TYPED("str", "", 0), -EPROTOTYPE, 5},
        {TYPED("bool", "true", 1), -EPROTOTYPE, 5},
        {GOT("\"type\":\"blob\",\"base64\":\"Ng==\",\"size\":1"), -EPROTOTYPE, 5},
    };
    for (int i = 0; i < COUNT(cases); i++) {
        struct mock mock;
        int64_t value = 5;
        kv_client *client = mock_start(&mock, SCRIPT(ACCEPT, READ, cases[i].reply));
        int result = kv_get_integer(client, "a/b", -10, 1000, &value);
        ck_assert_msg(result == cases[i].result && value == cases[i].value, "%d for %s", result,
                      cases[i].reply);
        mock_finish(&mock, client, 1);
    }
}
END_TEST

START_TEST(several_entries_come_all_or_not_at_all)
{
#define GOT_MANY(entries) ("{\"parameters\":{\"revision\":4,\"entries\":[" entries "]}}")
    struct mock mock;
    struct kv_entry *entries[2];
    const char *const keys[] = {"a/a", "a/b"};
    kv_client *client =
        mock_start(&mock, SCRIPT(ACCEPT, READ, GOT_MANY("null," ENTRY(U8_SIX ",\"doubtful\":true")), READ,
                                 GOT_MANY(ENTRY(U8_SIX)), READ, GOT_MANY("null," ENTRY(U8_SIX) ",null")));
    ck_assert_ok(kv_get_many(client, keys, 2, entries));
    ck_assert(!entries[0] && strcmp(entries[1]->text, "6") == 0 && entries[1]->doubtful);
    free(entries[1]);
    for (int i = 0; i < 2; i++)
        ck_assert(kv_get_many(client, keys, 2, entries) == -EPROTO && !entries[0] && !entries[1]);
    mock_finish(&mock, client, 3);
}
END_TEST

static void add_up_progress(uint64_t done, uint64_t total, void *sum)
{
    *(uint64_t *)sum += done + total;
}

START_TEST(long_work_does_not_time_out_while_it_makes_progress)
{
#define STEP PAUSE, EVENT("\"progress\":{\"done\":1,\"total\":9}")
    struct mock mock;
    uint64_t sum = 0, deleted;
    kv_client *client = mock_start(&mock, SCRIPT(ACCEPT, READ, STEP, STEP, STEP, STEP, STEP, STEP, STEP, STEP,
                                                 "{\"parameters\":{\"deleted\":2}}", READ, STEP));
    /* Long work gets twenty times this, which is six pauses. */
    kv_use_timeout(client, 30);
    kv_use_progress(client, add_up_progress, &sum);
    ck_assert_ok(kv_factory_reset(client, false, &deleted));
    ck_assert(deleted == 2 && sum == 80);
    ck_assert_int_eq(kv_defrag(client, true, NULL), -ETIMEDOUT);
    mock_finish(&mock, client, 2);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, an_integer_is_read_from_any_type_that_holds_one);
    tcase_add_test(tests, several_entries_come_all_or_not_at_all);
    tcase_add_test(tests, long_work_does_not_time_out_while_it_makes_progress);
    tcase_add_test(tests, a_write_in_doubt_is_not_repeated);
    tcase_add_test(tests, a_read_is_repeated_once);
    tcase_add_test(tests, a_write_after_a_restart_reconnects_without_sigpipe);
    tcase_add_test(tests, a_missing_daemon_is_not_a_missing_key);
    tcase_add_test(tests, a_late_answer_is_not_taken_for_the_next_call);
    tcase_add_test(tests, a_bad_reply_never_becomes_a_value);
    tcase_add_test(tests, errors_have_an_errno_and_a_safe_message);
    tcase_add_test(tests, a_refusal_that_came_before_the_request_is_passed_on);
    tcase_add_test(tests, what_cannot_travel_unchanged_is_never_sent);
    tcase_add_test(tests, a_search_passes_empty_pages_and_refuses_a_cursor_that_stands_still);
    tcase_add_test(tests, an_event_right_behind_ready_makes_the_descriptor_readable);
}
