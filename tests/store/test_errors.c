/* Refusals and last resorts that no workload meets by itself. */
#include <sys/random.h>

#include "store/gc/defrag.h"
#include "suites.h"
#include "world.h"

static bool pool_is_empty;

ssize_t __real_getrandom(void *data, size_t size, unsigned flags);
ssize_t __wrap_getrandom(void *data, size_t size, unsigned flags);

ssize_t __wrap_getrandom(void *data, size_t size, unsigned flags)
{
    if (!pool_is_empty)
        return __real_getrandom(data, size, flags);
    ck_assert_msg(flags & GRND_NONBLOCK, "this would wait for entropy");
    errno = EAGAIN;
    return -1;
}

START_TEST(a_store_starts_before_the_kernel_has_entropy)
{
    uint64_t identities[2];
    pool_is_empty = true;
    for (int i = 0; i < 2; i++) {
        struct rig *rig = rig_around(sim_new("nor:4Kx2", 1));
        rig->options.identity = 0;
        rig->options.key = KVD_ENCRYPTION ? world_key() : NULL;
        rig_open(rig);
        rig_put_all(rig, 1, 0, 8);
        identities[i] = rig->store->core.codec.identity;
        rig_free(rig);
    }
    ck_assert_uint_ne(identities[0], identities[1]);
}

START_TEST(a_driver_error_that_is_not_wear_is_passed_on_and_retires_nothing)
{
    struct rig *rig = rig_new(medium(_i, 4));
    rig_put_all(rig, 5, 0, 8);
    for (int gone = 1; gone >= 0; gone--) {
        for (uint32_t i = 0; i < 4; i++)
            rig->sim->blocks[i].program_fault = rig->sim->blocks[i].erase_fault =
                gone ? FAULT_GONE : FAULT_NONE;
        for (int attempt = 0; attempt < 2; attempt++)
            ck_assert_int_eq(rig_put(rig, 5, 0, 8), gone ? -EIO : 0);
        ck_assert(!gone || strstr(store_error(rig->store)->why.text, strerror(ENODEV)));
    }
    rig_reboot(rig);
    ck_assert(rig_has_all(rig, 6, 0, 8));
    ck_assert_uint_eq(rig_statistics(rig).bad_blocks, 0);
    rig_free(rig);
}

START_TEST(writes_to_an_entry_that_cannot_be_read_fail_and_change_nothing)
{
    struct rig *rig = rig_new("nor:4Kx4");
    struct store_entry entry;
    uint64_t deleted;
    rig_put_all(rig, 1, 0, 8);
    const struct store_key *key = rig_key(rig_numbered(0));
    rig->sim->blocks[store_head(rig->store)].read_result = -EIO;
    ck_assert_int_eq(
        rig_finish(rig, store_begin(rig->store) ?: store_staged_get(rig->store, key, true, &entry)), -EIO);
    ck_assert_int_eq(rig_finish(rig, store_begin(rig->store) ?: store_immortalize(rig->store, key, NULL)),
                     -EIO);
    ck_assert_int_eq(rig_finish(rig, store_begin(rig->store) ?: store_clear(rig->store, "bench", &deleted)),
                     -EIO);
    ck_assert_int_eq(rig_put(rig, 0, 1, 8), -EIO);
    ck_assert_int_eq(rig_put(rig, 1, 1, 8), -EIO);
    rig->sim->blocks[store_head(rig->store)].read_result = 0;
    ck_assert(rig_has(rig, 0, 0, 8));
    ck_assert_int_eq(rig_put(rig, 1, 1, 8), 0);
    rig_free(rig);
}

START_TEST(a_write_that_wears_the_flash_out_says_that_it_may_appear)
{
    struct rig *rig = rig_new(medium(_i, 3));
    rig_put_all(rig, 2, 0, 8);
    for (uint32_t i = 0; i < 3; i++)
        rig->sim->blocks[i].program_fault = FAULT_ERROR_STORED;
    ck_assert_int_eq(rig_put(rig, 0, 1, 8), -EIO);
    ck_assert_ptr_nonnull(strstr(store_error(rig->store)->why.text, "outcome is unknown"));
    ck_assert_int_eq(rig_put(rig, 1, 1, 8), -EROFS);
    rig_reboot(rig);
    ck_assert(rig_has(rig, 0, 1, 8) && rig_has(rig, 1, 0, 8));
    rig_free(rig);
}

START_TEST(the_self_check_sees_each_kind_of_wrong_figure)
{
    struct rig *rig = rig_new("nor:4Kx6");
    struct store *store = rig->store;
    rig_put_all(rig, 100, 0, 30);
    ck_assert_int_eq(rig_delete(rig, rig_numbered(0)), 0);
    uint32_t oldest = store->members.at[0];
    void *figures[] = {&store->catalog.live[oldest],
                       &store->members.extents[oldest].fill,
                       &store->catalog.usage.bytes,
                       &store->catalog.usage.excess,
                       &store->catalog.entries,
                       &store->catalog.tombstone_bytes,
                       &store->core.totals.bad,
                       &store->core.totals.has_suspects,
                       &store->core.blocks[oldest].state,
                       &store->log.committed.head,
                       &namespaces_find(&store->catalog.namespaces, "bench")->bytes};
    for (int i = 0; i < COUNT(figures); i++) {
        *(uint8_t *)figures[i] ^= 1;
        ck_assert_msg(store_self_check(store), "figure %d", i);
        *(uint8_t *)figures[i] ^= 1;
        rig_self_check(rig);
    }
    rig_free(rig);
}

START_TEST(one_namespace_too_many_is_refused)
{
    struct rig *rig = rig_new("nor:4Kx4");
    for (size_t id = 1; id <= NAMESPACE_ID_MAX; id++)
        ck_assert_ptr_nonnull(namespaces_obtain(&rig->store->catalog.namespaces, id));
    ck_assert_int_eq(rig_set_text(rig, "one more/key", ""), -E2BIG);
    ck_assert_uint_eq(store_error(rig->store)->limit, NAMESPACE_ID_MAX);
    rig_free(rig);
}

/* The bytes would fit, but not in records of this length: only packing every block can show that. */
START_TEST(defrag_gives_up_after_a_few_laps_and_loses_nothing)
{
    struct rig *rig = rig_new(medium(_i, 6));
    uint16_t lengths[64];
    rig_put_all(rig, 40, 0, 290);
    uint64_t room = 5 * (uint64_t)rig->store->core.layout.fill_limit;
    for (uint32_t i = 0; i < rig->store->members.count; i++)
        room -= rig->store->catalog.live[rig->store->members.at[i]];
    for (int i = 0; i < COUNT(lengths); i++)
        lengths[i] = (uint16_t)(room / 20);
    uint64_t erases = rig->sim->flash.traffic.erases;
    ck_assert_int_eq(defrag_make_room(rig->store, lengths, 20), ERROR_NO_BLOCK);
    ck_assert_uint_le(rig->sim->flash.traffic.erases - erases, 6 * 6);
    rig_reboot(rig);
    ck_assert(rig_has_all(rig, 40, 0, 290));
    rig_free(rig);
}

START_TEST(a_reset_ends_however_full_of_immortal_entries_the_head_is)
{
    for (uint32_t count = 1; count <= 70; count++) {
        struct rig *rig = rig_new(medium(2, 2 + _i));
        uint64_t deleted;
        uint32_t kept = 0;
        ck_assert_int_eq(rig_set_text(rig, "a/mortal", "SECRET"), 0);
        for (; kept < count; kept++) {
            struct store_write write = rig_write(KV_TYPE_BLOB, rig_value(kept, 0, 70), 70);
            write.immortal = true;
            if (rig_set(rig, rig_numbered(kept), write) < 0)
                break;
        }
        ck_assert_int_eq(whole_reset(rig->store, &deleted), 0);
        ck_assert_ptr_null(rig_find(rig, "SECRET", 6));
        rig_reboot(rig);
        ck_assert(!log_is_resetting(&rig->store->log) && rig_has_all(rig, kept, 0, 70));
        rig_free(rig);
    }
}

static void verify_old_store_is_whole_or_gone(void *context, const struct sim *sim,
                                              const struct sim_operation *operation)
{
    struct rig *after = rig_copy(context);
    (void)sim;
    sim_tear(after->sim, operation, TEAR_SOME_BITS, 0, false);
    after->options.key = NULL;
    int result = rig_try_open(after);
    ck_assert(result == -ENOKEY || (result == 0 && rig_has_all(after, 100, 0, 100)));
    rig_free(after);
}

START_TEST(a_plain_store_stays_whole_until_an_encrypted_one_replaces_it)
{
    struct rig *rig = rig_new("nor:4Kx6");
    rig_put_all(rig, 100, 0, 100);
    rig_churn(rig, 12);
    rig_close(rig);
    rig->options.key = world_key();
    rig->options.identity++;
    rig->sim->before = verify_old_store_is_whole_or_gone;
    rig->sim->context = rig;
    ck_assert_int_eq(store_format(&rig->sim->flash, &rig->options, true, &rig->why), 0);
    ck_assert_ptr_null(rig_find(rig, "setting.", 8));
    rig_free(rig);
}

void add_error_tests(TCase *tests)
{
    tcase_add_test(tests, a_store_starts_before_the_kernel_has_entropy);
    tcase_add_loop_test(tests, a_driver_error_that_is_not_wear_is_passed_on_and_retires_nothing, 0,
                        MEDIA_COUNT);
    tcase_add_test(tests, writes_to_an_entry_that_cannot_be_read_fail_and_change_nothing);
    tcase_add_loop_test(tests, a_write_that_wears_the_flash_out_says_that_it_may_appear, 0, MEDIA_COUNT);
    tcase_add_test(tests, the_self_check_sees_each_kind_of_wrong_figure);
    tcase_add_test(tests, one_namespace_too_many_is_refused);
    tcase_add_loop_test(tests, defrag_gives_up_after_a_few_laps_and_loses_nothing, 0, MEDIA_COUNT);
    tcase_add_loop_test(tests, a_reset_ends_however_full_of_immortal_entries_the_head_is, 0, 2);
    if (KVD_ENCRYPTION)
        tcase_add_test(tests, a_plain_store_stays_whole_until_an_encrypted_one_replaces_it);
    else
        puts("skipped: formatting with a key, since this build has no libsodium");
}
