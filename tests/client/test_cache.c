/* The cache against a server that follows a script, and a page that the test itself changes. */
#include <sys/mman.h>
#include <unistd.h>

#include "mock.h"
#include "wire/cache.h"

#define PAGE_GIVEN WITH_DESCRIPTOR("{\"parameters\":{\"size\":16384}}")
#define U8_SEVEN "\"type\":\"u8\",\"value\":\"7\",\"size\":1"

static struct kvwire_cache_page *give_page(struct mock *mock, size_t size)
{
    mock->descriptor = memfd_create("page", 0);
    ck_assert_ok(ftruncate(mock->descriptor, (off_t)size));
    struct kvwire_cache_page *page =
        mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, mock->descriptor, 0);
    page->owner = 100;
    return page;
}

static kv_client *start_caching(struct mock *mock, const char *const *script)
{
    kv_client *client = mock_start(mock, script);
    kv_use_timeout(client, 5000);
    ck_assert_ok(kv_cache_enable(client, 65536));
    return client;
}

static int get(kv_client *client, const char *key)
{
    uint8_t value = 0;
    int result = kv_get_u8(client, key, &value);
    return result < 0 ? result : value;
}

START_TEST(an_answer_lasts_until_the_page_says_otherwise)
{
    struct mock mock;
    kv_client *client =
        start_caching(&mock, SCRIPT(ACCEPT, READ, PAGE_GIVEN, READ, GOT(U8_SIX), READ, GOT(U8_SEVEN)));
    struct kvwire_cache_page *page = give_page(&mock, sizeof *page);
    ck_assert_int_eq(get(client, "a/b"), 6);
    ck_assert_ok(kv_use_namespace(client, "a"));
    ck_assert_int_eq(get(client, "b"), 6);
    ck_assert_uint_eq(kv_last_result(client)->version, 3);
    if (_i == 0)
        page->slots[kvwire_cache_slot("a/b")]++;
    else if (_i == 1)
        page->epoch++;
    else
        page->owner = 0x40000000;
    ck_assert_int_eq(get(client, "a/b"), 7);
    mock_finish(&mock, client, 3);
}
END_TEST

static void change_key(struct mock *mock)
{
    ((struct kvwire_cache_page *)mock->context)->slots[kvwire_cache_slot("a/b")]++;
}

START_TEST(a_write_that_overtakes_the_reply_is_seen)
{
    struct mock mock;
    kv_client *client =
        start_caching(&mock, SCRIPT(ACCEPT, READ, PAGE_GIVEN, READ, ACT, GOT(U8_SIX), READ, GOT(U8_SEVEN)));
    mock.context = give_page(&mock, sizeof(struct kvwire_cache_page));
    mock.act = change_key;
    ck_assert_int_eq(get(client, "a/b"), 6);
    ck_assert_int_eq(get(client, "a/b"), 7);
    mock_finish(&mock, client, 3);
}
END_TEST

START_TEST(a_get_takes_its_turn_behind_a_queued_write)
{
    struct mock mock;
    kv_client *client = start_caching(
        &mock, SCRIPT(ACCEPT, READ, PAGE_GIVEN, READ, GOT(U8_SIX), READ, SET_DONE, READ, GOT(U8_SEVEN)));
    give_page(&mock, sizeof(struct kvwire_cache_page));
    ck_assert_int_eq(get(client, "a/b"), 6);
    ck_assert_ok(kv_queue_set(client, "a/b", &(struct kv_write){.text = "7"}, NULL, NULL));
    ck_assert_int_eq(get(client, "a/b"), 7);
    mock_finish(&mock, client, 4);
}
END_TEST

START_TEST(a_page_vouches_only_for_its_own_connection)
{
    struct mock mock;
    kv_client *client = start_caching(&mock, SCRIPT(ACCEPT, READ, PAGE_GIVEN, READ, GOT(U8_SIX), READ, CLOSE,
                                                    ACCEPT, READ, NO_SUCH_METHOD, READ, GOT(U8_SEVEN)));
    give_page(&mock, sizeof(struct kvwire_cache_page));
    ck_assert_int_eq(get(client, "a/b"), 6);
    ck_assert_int_eq(kv_delete(client, "a/c"), -ECONNRESET);
    ck_assert_int_eq(get(client, "a/b"), 7);
    mock_finish(&mock, client, 5);
}
END_TEST

START_TEST(without_a_usable_page_nothing_is_cached)
{
    const char *const replies[] = {NO_SUCH_METHOD, "{\"error\":\"io.kvd.Store.NoCache\"}", "{}", PAGE_GIVEN};
    struct mock mock;
    kv_client *client =
        start_caching(&mock, SCRIPT(ACCEPT, READ, replies[_i], READ, GOT(U8_SIX), READ, GOT(U8_SEVEN)));
    give_page(&mock, 4096);
    ck_assert_int_eq(get(client, "a/b"), 6);
    ck_assert_int_eq(get(client, "a/b"), 7);
    mock_finish(&mock, client, 3);
}
END_TEST

START_TEST(a_hit_is_as_strict_about_types_and_is_the_callers_own)
{
    struct mock mock;
    struct kv_entry *entry;
    uint16_t wider;
    kv_client *client = start_caching(&mock, SCRIPT(ACCEPT, READ, PAGE_GIVEN, READ, GOT(U8_SIX), READ,
                                                    "{\"error\":\"io.kvd.Store.TypeMismatch\"}"));
    give_page(&mock, sizeof(struct kvwire_cache_page));
    ck_assert_int_eq(get(client, "a/b"), 6);
    ck_assert_int_eq(kv_get_u16(client, "a/b", &wider), -EPROTOTYPE);
    ck_assert_ok(kv_get(client, "a/b", KV_TYPE_ANY, &entry));
    ck_assert_str_eq(kv_error_message(client), "");
    mock_finish(&mock, client, 3);
    ck_assert(strcmp(entry->key, "a/b") == 0 && strcmp(entry->space, "a") == 0 &&
              strcmp(entry->name, "b") == 0 && strcmp(entry->text, "6") == 0 &&
              *(const uint8_t *)entry->data == 6);
    free(entry);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, an_answer_lasts_until_the_page_says_otherwise, 0, 3);
    tcase_add_test(tests, a_write_that_overtakes_the_reply_is_seen);
    tcase_add_test(tests, a_get_takes_its_turn_behind_a_queued_write);
    tcase_add_test(tests, a_page_vouches_only_for_its_own_connection);
    tcase_add_loop_test(tests, without_a_usable_page_nothing_is_cached, 0, 4);
    tcase_add_test(tests, a_hit_is_as_strict_about_types_and_is_the_callers_own);
}
