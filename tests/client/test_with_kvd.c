/* The library against the real kvd at $KV_SOCKET. test_library.py runs it. */
#include <float.h>
#include <locale.h>

#include "kvclient.h"
#include "suites.h"

static kv_client *connect_in(const char *space)
{
    kv_client *client;
    ck_assert_ok(kv_connect(&client, NULL));
    ck_assert_ok(kv_use_namespace(client, space));
    return client;
}

#define ROUND_TRIP(name, c_type, number)                                                                    \
    do {                                                                                                    \
        c_type value = 0;                                                                                   \
        ck_assert(kv_set_##name(client, #name, number) == 0 && kv_get_##name(client, #name, &value) == 0 && \
                  value == (number));                                                                       \
    } while (0)

START_TEST(numbers_keep_their_extremes_and_their_type)
{
    kv_client *client = connect_in("numbers");
    ROUND_TRIP(u8, uint8_t, UINT8_MAX);
    ROUND_TRIP(i8, int8_t, INT8_MIN);
    ROUND_TRIP(u16, uint16_t, UINT16_MAX);
    ROUND_TRIP(i16, int16_t, INT16_MIN);
    ROUND_TRIP(u32, uint32_t, UINT32_MAX);
    ROUND_TRIP(i32, int32_t, INT32_MIN);
    ROUND_TRIP(u64, uint64_t, UINT64_MAX);
    ROUND_TRIP(i64, int64_t, INT64_MIN);
    ROUND_TRIP(f64, double, DBL_MAX);
    ROUND_TRIP(bool, bool, true);
    uint32_t kept = 5;
    ck_assert_int_eq(kv_get_u32(client, "u8", &kept), -EPROTOTYPE);
    ck_assert_str_eq(kv_error_message(client), "numbers/u8: type mismatch: the entry's type is u8");
    ck_assert_int_eq(kv_get_u32(client, "none", &kept), -ENOENT);
    ck_assert_int_eq(kept, 5);
    ck_assert_int_eq(kv_set_u32(client, "u8", 1), -EPROTOTYPE);

    int64_t sum;
    ck_assert_ok(kv_increment(client, "i16", 1, &sum));
    ck_assert_int_eq(sum, INT16_MIN + 1);
    ck_assert_int_eq(kv_increment(client, "u8", 1, &sum), -EINVAL);
    kv_close(client);
}
END_TEST

START_TEST(the_locale_does_not_reach_numbers)
{
    ck_assert_ptr_nonnull(setlocale(LC_NUMERIC, "comma"));
    ck_assert_str_eq(localeconv()->decimal_point, ",");
    kv_client *client = connect_in("locale");
    ROUND_TRIP(f64, double, -1.25);
    ck_assert_str_eq(localeconv()->decimal_point, ",");
    kv_close(client);
    setlocale(LC_NUMERIC, "C");
}
END_TEST

START_TEST(text_and_bytes_come_back_whole)
{
    static uint8_t large[KV_BLOB_MAX];
    kv_client *client = connect_in("bytes");
    char *text;
    void *data;
    size_t size;
    for (size_t i = 0; i < sizeof large; i++)
        large[i] = (uint8_t)(i * i >> 7);
    for (size_t wanted = 0; wanted <= sizeof large; wanted += sizeof large) {
        ck_assert_ok(kv_set_blob(client, "blob", large, wanted));
        ck_assert_ok(kv_get_blob(client, "blob", &data, &size));
        ck_assert(size == wanted && memcmp(data, large, size) == 0);
        free(data);
    }
    ck_assert_int_eq(kv_get_into(client, "blob", KV_TYPE_BLOB, large, 8), -EMSGSIZE);
    ck_assert_ok(kv_delete(client, "blob"));
    ck_assert_ok(kv_set_bits(client, "bits", "\xf0", 1));
    ck_assert_ok(kv_get_bits(client, "bits", &data, &size));
    ck_assert_mem_eq(data, "\xf0", 1);
    free(data);
    ck_assert_ok(kv_set_str(client, "str", "\"\\\n\x7f\xf0\x9d\xa0\x80"));
    ck_assert_ok(kv_get_str(client, "str", &text));
    ck_assert_str_eq(text, "\"\\\n\x7f\xf0\x9d\xa0\x80");
    free(text);
    kv_close(client);
}
END_TEST

START_TEST(conditions_and_batches_are_all_or_nothing)
{
    kv_client *client = connect_in("batch");
    kv_batch *batch;
    uint64_t version;
    struct kv_entry *entry;
    const struct kv_write first = {.text = "1", .has_if_version = true, .has_tag = true, .tag = 9};
    ck_assert_ok(kv_set(client, "@16", &first, &version));
    ck_assert_int_eq(kv_set(client, "@0x10", &first, NULL), -ESTALE);
    ck_assert_uint_eq(kv_last_result(client)->version, version);
    ck_assert_int_eq(kv_delete_if(client, "@16", version + 1), -ESTALE);

    ck_assert_ok(kv_batch_new(client, &batch));
    kv_batch_delete_if(batch, "@16", version);
    kv_batch_expect(batch, "absent", 1);
    ck_assert_int_eq(kv_batch_commit(batch, NULL), -ESTALE);
    ck_assert_uint_eq(kv_last_result(client)->step, 2);
    kv_batch_free(batch);

    ck_assert_ok(kv_get(client, "@16", KV_TYPE_ANY, &entry));
    ck_assert_str_eq(entry->key, "batch/@0x10");
    ck_assert_str_eq(entry->space, "batch");
    ck_assert_str_eq(entry->name, "@0x10");
    ck_assert(entry->handle == 16 && entry->tag == 9 && entry->version == version);
    free(entry);
    kv_close(client);
}
END_TEST

static void expect_next_handle(const struct kv_result *result, void *user_data)
{
    uint32_t *last = user_data;
    if (result->error < 0 || result->handle != ++*last)
        ck_abort_msg("handle %u, error %d", result->handle, result->error);
}

START_TEST(a_search_goes_on_across_pages_writes_and_defrag)
{
    kv_client *client = connect_in("log");
    uint32_t last = 0;
    for (int i = 0; i < 3000; i++)
        kv_queue_append(client, NULL, &(struct kv_write){.text = "x"}, expect_next_handle, &last);
    ck_assert_ok(kv_flush(client));
    ck_assert_uint_eq(last, 3000);

    kv_search *search;
    const struct kv_entry *entry;
    uint32_t seen = 0;
    ck_assert_ok(
        kv_search_open(client, &(struct kv_filter){.space = "log", .has_mask = true, .mask = 1}, &search));
    while (kv_search_next(search, &entry) > 0 && entry->handle == seen + 2) {
        seen = entry->handle;
        if (seen == 10)
            ck_assert(kv_delete(client, entry->key) == 0 && kv_defrag(client, true, NULL) == 0);
    }
    ck_assert_uint_eq(seen, 3000);
    kv_search_close(search);
    uint64_t deleted;
    ck_assert_ok(kv_clear(client, NULL, &deleted));
    ck_assert_uint_eq(deleted, 2999);
    kv_close(client);
}
END_TEST

static void count_success(const struct kv_result *result, void *user_data)
{
    ck_assert_msg(result->error == 0, "%s", result->message);
    ++*(int *)user_data;
}

START_TEST(every_queued_write_reaches_a_watch_in_order)
{
    kv_client *client = connect_in("queue");
    kv_watch *watch;
    kv_batch *batch;
    int done = 0;
    ck_assert_ok(kv_watch_open(client, &(struct kv_filter){.space = "queue"}, &watch));
    uint64_t start = kv_watch_revision(watch);
    ck_assert_ok(kv_batch_new(client, &batch));
    kv_batch_set(batch, "b", &(struct kv_write){.text = "2"});
    kv_batch_set(batch, "c", &(struct kv_write){.text = "3"});
    kv_queue_set(client, "a", &(struct kv_write){.text = "1"}, count_success, &done);
    kv_queue_commit(batch, count_success, &done);
    kv_batch_free(batch);
    kv_queue_delete_if(client, "a", start + 1, count_success, &done);
    kv_queue_delete(client, "b", count_success, &done);
    kv_queue_increment(client, "n", -4, count_success, &done);
    kv_queue_immortalize(client, "n", count_success, &done);
    kv_queue_clear(client, NULL, count_success, &done);
    kv_queue_defrag(client, false, count_success, &done);
    kv_queue_factory_reset(client, false, count_success, &done);
    ck_assert_ok(kv_flush(client));
    ck_assert_int_eq(done, 9);

    char story[100] = "";
    const struct kv_event *event;
    while (kv_watch_next(watch, -1, &event) > 0 && event->kind != KV_EVENT_RESET)
        snprintf(story + strlen(story), sizeof story - strlen(story), "%s=%s ", strchr(event->key, '/') + 1,
                 event->entry ? event->entry->text : "");
    ck_assert_str_eq(story, "a=1 b=2 c=3 a= b= n=-4 n=-4 c= ");
    kv_watch_close(watch);
    kv_close(client);
}
END_TEST

START_TEST(a_trial_is_told_apart_from_what_is_stored)
{
    kv_client *client = connect_in("trial");
    uint64_t trial;
    struct kv_statistics *stats;
    struct kv_entry *entry;
    int done = 0;
    ck_assert_ok(kv_set_on_trial(client, "a", &(struct kv_write){.text = "41"}, 600, &trial));
    ck_assert_ok(kv_get(client, "a", KV_TYPE_ANY, &entry));
    ck_assert(entry->on_trial);
    free(entry);
    ck_assert_ok(kv_stats(client, &stats));
    ck_assert_int_eq(kv_delete(client, "a"), -EBUSY);
    ck_assert(stats->trial->id == trial && strcmp(stats->trial->keys[0], "trial/a") == 0 &&
              !stats->trial->keys[1]);
    free(stats);

    kv_queue_confirm(client, trial, count_success, &done);
    kv_queue_rename(client, "a", "b", false, count_success, &done);
    int64_t sum;
    ck_assert(kv_increment(client, "b", 1, &sum) == 0 && sum == 42);
    kv_queue_clear(client, NULL, count_success, &done);
    ck_assert(kv_flush(client) == 0 && done == 3);
    ck_assert_ok(kv_queue_revert(client, trial, NULL, NULL));
    ck_assert_int_eq(kv_flush(client), -ESRCH);
    kv_close(client);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_trial_is_told_apart_from_what_is_stored);
    tcase_add_test(tests, numbers_keep_their_extremes_and_their_type);
    tcase_add_test(tests, the_locale_does_not_reach_numbers);
    tcase_add_test(tests, text_and_bytes_come_back_whole);
    tcase_add_test(tests, conditions_and_batches_are_all_or_nothing);
    tcase_add_test(tests, a_search_goes_on_across_pages_writes_and_defrag);
    tcase_add_test(tests, every_queued_write_reaches_a_watch_in_order);
}
