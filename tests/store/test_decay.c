/* Damage that comes and goes, or that sets in while the store is at work. */
#include "store/state.h"
#include "suites.h"

static uint32_t block_at(const struct rig *rig, const uint8_t *at)
{
    return (uint32_t)((size_t)(at - rig->sim->bytes) / rig->sim->flash.geometry.block_size);
}

/* A page at the edge of what ECC corrects fails on one start and reads on the next. */
START_TEST(a_deleted_key_stays_deleted_when_damage_comes_and_goes)
{
    struct rig *rig = rig_new("nor:4Kx8");
    struct store_entry entry;
    ck_assert_int_eq(rig_set_text(rig, "bench/doomed", "old password"), 0);
    rig_put_all(rig, 100, 0, RIG_VALUE_SIZE);
    ck_assert_int_eq(rig_delete(rig, "bench/doomed"), 0);
    rig_close(rig);
    uint8_t *name = rig_find(rig, "doomed", 6);
    uint32_t erases = rig->sim->blocks[block_at(rig, name)].erases;
    *name ^= TWO_BITS;
    rig_open(rig);
    ck_assert_int_eq(rig_set_text(rig, "bench/other", "x"), 0);
    rig_close(rig);
    if (rig->sim->blocks[block_at(rig, name)].erases == erases)
        *name ^= TWO_BITS;
    rig_open(rig);
    ck_assert_int_eq(rig_get(rig, "bench/doomed", &entry), -ENOENT);
    rig_free(rig);
}

START_TEST(an_entry_keeps_its_namespace_when_damage_comes_and_goes)
{
    struct rig *rig = rig_new("nor:4Kx8");
    struct store_entry entry;
    ck_assert_int_eq(rig_set_text(rig, "private/password", "hunter2"), 0);
    rig_put_all(rig, 100, 0, RIG_VALUE_SIZE);
    rig_close(rig);
    uint8_t *name = rig_find(rig, "password", 8);
    uint32_t erases = rig->sim->blocks[block_at(rig, name)].erases;
    *name ^= TWO_BITS;
    rig_open(rig);
    ck_assert_int_eq(rig_set_text(rig, "public/greeting", "x"), 0);
    rig_close(rig);
    if (rig->sim->blocks[block_at(rig, name)].erases == erases)
        *name ^= TWO_BITS;
    rig_open(rig);
    ck_assert_int_eq(rig_get(rig, "public/password", &entry), -ENOENT);
    rig_free(rig);
}

START_TEST(losses_that_outgrow_their_records_leave_the_store_writable)
{
    struct rig *rig = rig_new(_i ? "nor:4Kx4" : "nor:4Kx2");
    char key[32];
    uint32_t count = 0;
    for (int result = 0; result == 0 && count < 340;) {
        snprintf(key, sizeof(key), "a/@%u", ++count);
        result = rig_set(rig, key, rig_write(KV_TYPE_U8, "x", 1));
    }
    rig_reboot(rig);
    uint32_t head = store_head(rig->store);
    memset(sim_block_bytes(rig->sim, head) + 256, 0, 2048);
    int result = rig_delete(rig, "a/@1");
    ck_assert_msg(result == 0, "%u entries: %s", count, store_error(rig->store)->why.text);
    for (uint32_t i = 0; i < 1000; i++)
        ck_assert_msg(rig_set(rig, "a/@2", rig_write(KV_TYPE_U8, &i, 1)) == 0, "%u: %s", i,
                      store_error(rig->store)->why.text);
    rig_free(rig);
}

START_TEST(bits_that_decay_before_the_flush_harm_no_neighbour)
{
    struct rig *rig = rig_new("nor:4Kx4");
    uint8_t bits[64];
    memset(bits, 0xEE, sizeof(bits));
    ck_assert_int_eq(rig_set_text(rig, "a/neighbour", "precious"), 0);
    ck_assert_int_eq(rig_set(rig, "a/flags", rig_write(KV_TYPE_BITS, bits, sizeof(bits))), 0);
    ck_assert_int_eq(rig_set_text(rig, "a/last", "x"), 0);
    rig_reboot(rig);
    uint8_t *data = rig_find(rig, bits, sizeof(bits));
    memset(bits, 0, sizeof(bits));
    struct store_write write = rig_write(KV_TYPE_BITS, bits, sizeof(bits));
    ck_assert_int_eq(store_begin(rig->store), 0);
    ck_assert_int_eq(store_set(rig->store, rig_key("a/flags"), &write, &(struct store_outcome){0}), 0);
    *data ^= TWO_BITS;
    ck_assert_int_eq(rig_finish(rig, 0), 0);
    ck_assert(rig_has_text(rig, "a/neighbour", "precious"));
    struct store_entry entry;
    ck_assert_int_eq(rig_get(rig, "a/flags", &entry), 0);
    rig_free(rig);
}

START_TEST(a_page_of_the_head_that_reads_as_erased_costs_only_its_records)
{
    struct rig *rig = rig_new("nand:128Kx4,page=2048");
    rig_put_all(rig, 20, 0, RIG_VALUE_SIZE);
    rig_close(rig);
    uint8_t *at = rig_find(rig, "setting.00000005", 16);
    memset(rig->sim->bytes + (at - rig->sim->bytes) / 2048 * 2048, 0xFF, 2048 * (1 + _i));
    rig_open(rig);
    ck_assert_msg(rig_has(rig, 19, 0, RIG_VALUE_SIZE), "%u entries, log: '%s'",
                  (unsigned)rig_statistics(rig).entries, rig->log);
    rig_free(rig);
}

START_TEST(a_handle_is_not_given_again_after_its_entry_decays)
{
    struct rig *rig = rig_new("nor:4Kx4");
    struct store_outcome outcome;
    struct store_entry entry;
    ck_assert_int_eq(rig_set_text(rig, "log/@1", "first"), 0);
    rig_put_all(rig, 100, 0, RIG_VALUE_SIZE);
    ck_assert_int_eq(rig_set_text(rig, "log/@2", "second"), 0);
    ck_assert_int_eq(rig_put(rig, 99, 1, RIG_VALUE_SIZE), 0);
    ck_assert_int_eq(rig_put(rig, 99, 2, RIG_VALUE_SIZE), 0);
    rig_reboot(rig);
    rig_find(rig, "second", 6)[-2] ^= TWO_BITS;
    ck_assert_int_eq(rig_set_text(rig, "bench/x", "y"), 0);
    rig_reboot(rig);
    ck_assert_int_eq(rig_get(rig, "log/@2", &entry), -EBADMSG);
    struct store_write write = rig_write(KV_TYPE_STR, "third", 5);
    store_begin(rig->store);
    ck_assert_int_eq(rig_finish(rig, store_append(rig->store, "log", &write, &outcome)), 0);
    ck_assert_uint_eq(outcome.handle, 3);
    rig_free(rig);
}

START_TEST(damage_that_the_patrol_found_brings_nothing_back)
{
    struct rig *rig = rig_new("nor:4Kx8");
    struct store_entry entry;
    ck_assert_int_eq(rig_set_text(rig, "bench/pin", "old"), 0);
    rig_put_all(rig, 100, 0, RIG_VALUE_SIZE);
    ck_assert_int_eq(rig_set_text(rig, "bench/pin", "new"), 0);
    ck_assert_int_eq(rig_set_text(rig, "bench/x", "y"), 0);
    *rig_find(rig, "pin\3new", 7) ^= TWO_BITS;
    for (int i = 0; i < 8; i++)
        ck_assert_int_eq(store_patrol_step(rig->store), 0);
    ck_assert_int_eq(rig_get(rig, "bench/pin", &entry), -EBADMSG);
    rig_idle(rig);
    rig_close(rig);
    rig_open(rig);
    ck_assert(!rig_has_text(rig, "bench/pin", "old"));
    rig_free(rig);
}

START_TEST(one_damaged_record_does_not_undo_a_clear)
{
    struct rig *rig = rig_new("nor:4Kx8");
    uint64_t deleted;
    rig_put_all(rig, 50, 0, RIG_VALUE_SIZE);
    uint32_t at = rig->store->members.extents[store_head(rig->store)].end;
    ck_assert_int_eq(rig_finish(rig, store_begin(rig->store) ?: store_clear(rig->store, "bench", &deleted)),
                     0);
    uint8_t *clear = sim_block_bytes(rig->sim, store_head(rig->store)) + at;
    ck_assert_int_eq(*clear & 0x3F, 0x30);
    ck_assert_int_eq(rig_set_text(rig, "other/x", "y"), 0);
    rig_close(rig);
    clear[2] ^= TWO_BITS;
    rig_open(rig);
    ck_assert_uint_eq(rig_statistics(rig).entries, 1);
    rig_free(rig);
}

START_TEST(after_a_clean_stop_damage_to_the_last_commit_never_passes_for_a_cut)
{
    /* With the last commit in each page of a block. */
    for (uint32_t count = 8; count < 16; count++) {
        struct rig *rig = rig_new("nand:4Kx8,page=512");
        struct store_entry entry;
        rig_put_all(rig, count, 0, RIG_VALUE_SIZE);
        rig_close(rig);
        const uint8_t *value = rig_value(count - 1, 0, RIG_VALUE_SIZE);
        for (uint8_t *copy; (copy = rig_find(rig, value, RIG_VALUE_SIZE));)
            *copy ^= TWO_BITS;
        rig_open(rig);
        ck_assert_int_eq(rig_get(rig, rig_numbered(count - 1), &entry), -EBADMSG);
        rig_free(rig);
    }
}

void add_decay_tests(TCase *tests)
{
    tcase_add_test(tests, a_deleted_key_stays_deleted_when_damage_comes_and_goes);
    tcase_add_test(tests, an_entry_keeps_its_namespace_when_damage_comes_and_goes);
    tcase_add_loop_test(tests, losses_that_outgrow_their_records_leave_the_store_writable, 0, 2);
    tcase_add_test(tests, bits_that_decay_before_the_flush_harm_no_neighbour);
    tcase_add_loop_test(tests, a_page_of_the_head_that_reads_as_erased_costs_only_its_records, 0, 2);
    tcase_add_test(tests, a_handle_is_not_given_again_after_its_entry_decays);
    tcase_add_test(tests, damage_that_the_patrol_found_brings_nothing_back);
    tcase_add_test(tests, one_damaged_record_does_not_undo_a_clear);
    tcase_add_test(tests, after_a_clean_stop_damage_to_the_last_commit_never_passes_for_a_cut);
}
