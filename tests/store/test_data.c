/* Keys, types, versions and limits. */
#include "store/state.h"
#include "suites.h"

#include "store/read/read.h"

static uint64_t programs(const struct rig *rig)
{
    return rig->sim->flash.traffic.programs;
}

static uint64_t version_of(struct rig *rig, const char *key)
{
    struct store_entry entry;
    ck_assert_int_eq(rig_get(rig, key, &entry), 0);
    return entry.version;
}

START_TEST(starting_and_reading_program_nothing)
{
    struct rig *rig = rig_new(medium(_i, 4));
    ck_assert(rig_has(rig, 0, RIG_ABSENT, 0));
    rig_idle(rig);
    rig_close(rig);
    ck_assert_uint_eq(programs(rig) + rig->sim->flash.traffic.erases, 0);

    rig_open(rig);
    rig_put_all(rig, 20, 0, 8);
    struct flash_traffic before = rig->sim->flash.traffic;
    rig_reboot(rig);
    ck_assert(rig_has_all(rig, 20, 0, 8));
    for (int i = 0; i < 4; i++)
        ck_assert_int_eq(store_patrol_step(rig->store), 0);
    rig_idle(rig);
    rig_close(rig);
    ck_assert_uint_eq(programs(rig), before.programs);
    ck_assert_uint_eq(rig->sim->flash.traffic.erases, before.erases);
    rig_free(rig);
}

START_TEST(an_unchanged_write_programs_nothing)
{
    struct rig *rig = rig_new(medium(_i, 8));
    rig_put_all(rig, 1, 0, 5000);
    for (int restart = 0; restart < 2; restart++) {
        uint64_t before = programs(rig);
        rig_put_all(rig, 1, 0, 5000);
        ck_assert_uint_eq(programs(rig), before);
        ck_assert_uint_eq(version_of(rig, rig_numbered(0)), 1);
        rig_close(rig);
        rig_open(rig);
    }
    rig_free(rig);
}

START_TEST(a_u8_under_a_handle_takes_16_bytes_at_most)
{
    struct rig *rig = rig_new("nor:4Kx4");
    for (uint8_t value = 0; value < 4; value++) {
        if (value == 2)
            rig->store->log.revision = (1 << 21) - 3;
        uint64_t before = rig->sim->flash.traffic.bytes_programmed;
        ck_assert_int_eq(rig_set(rig, "mesh/@4294967294", rig_write(KV_TYPE_U8, &value, 1)), 0);
        if (value > 0)
            ck_assert_uint_le(rig->sim->flash.traffic.bytes_programmed - before, 16);
    }
    ck_assert_int_eq(store_begin(rig->store), 0);
    struct store_write write = rig_write(KV_TYPE_STR, "", 0);
    ck_assert_int_eq(rig_finish(rig, store_append(rig->store, "mesh", &write, &(struct store_outcome){0})),
                     -E2BIG);
    rig_free(rig);
}

START_TEST(values_up_to_their_limits_span_blocks)
{
    static const uint32_t sizes[] = {0, 1, 304, 305, 320, 321, 640, 65535, 65536, KV_BLOB_MAX};
    struct rig *rig = rig_new(_i ? "nand:16Kx200,page=512" : "nor:4Kx768");
    for (uint32_t i = 0; i < (uint32_t)COUNT(sizes); i++)
        ck_assert_int_eq(rig_put(rig, i, 0, sizes[i]), 0);
    ck_assert_int_eq(rig_put(rig, 0, 1, KV_BLOB_MAX + 1), -E2BIG);
    ck_assert_uint_eq(store_error(rig->store)->limit, KV_BLOB_MAX);
    ck_assert_int_eq(rig_set(rig, "a/b", rig_write(KV_TYPE_STR, rig_value(0, 0, 0), KV_STR_MAX + 1)), -E2BIG);
    ck_assert_int_eq(rig_set(rig, "a/b", rig_write(KV_TYPE_BITS, "", 0)), -EINVAL);
    ck_assert_int_eq(rig_set(rig, "a/b", rig_write(KV_TYPE_U32, "ab", 2)), -EINVAL);
    ck_assert_int_eq(rig_set(rig, "a/b", rig_write(KV_TYPE_ANY, "ab", 2)), -EINVAL);
    for (uint32_t generation = 3; generation-- > 0;)
        ck_assert_int_eq(rig_put(rig, COUNT(sizes) - 1, generation, KV_BLOB_MAX), 0);
    rig_reboot(rig);
    for (uint32_t i = 0; i < (uint32_t)COUNT(sizes); i++)
        ck_assert(rig_has(rig, i, 0, sizes[i]));
    rig_free(rig);
}

START_TEST(bits_are_cleared_in_place_only_where_the_flash_allows)
{
    struct rig *rig = rig_new(medium(_i, 4));
    char key[KV_NAME_MAX + 3] = "t/";
    uint8_t bits[KV_BITS_MAX];
    memset(key + 2, 'n', KV_NAME_MAX);
    memset(bits, 0xFF, sizeof(bits));
    ck_assert_int_eq(rig_set(rig, key, rig_write(KV_TYPE_BITS, bits, sizeof(bits))), 0);
    rig_close(rig);
    rig_open(rig);

    uint64_t erases = rig->sim->flash.traffic.erases;
    for (int bit = 0; bit < 8 * KV_BITS_MAX; bit++) {
        bits[bit / 8] = (uint8_t)(bits[bit / 8] << 1);
        ck_assert_int_eq(rig_set(rig, key, rig_write(KV_TYPE_BITS, bits, sizeof(bits))), 0);
    }
    rig_reboot(rig);
    struct store_entry entry;
    ck_assert_int_eq(rig_get(rig, key, &entry), 0);
    ck_assert_mem_eq(entry.value, bits, sizeof(bits));
    ck_assert_uint_eq(entry.version, _i == 0 ? 1 : 1 + 8 * KV_BITS_MAX);
    ck_assert_int_eq(rig->sim->flash.traffic.erases == erases, _i == 0);

    uint64_t version = entry.version;
    bits[0] = 1;
    ck_assert_int_eq(rig_set(rig, key, rig_write(KV_TYPE_BITS, bits, sizeof(bits))), 0);
    ck_assert_uint_gt(version_of(rig, key), version);
    rig_free(rig);
}

START_TEST(a_thousand_namespaces_cost_nothing_once_empty)
{
    struct rig *rig = rig_new("nor:4Kx48");
    char key[32];
    for (int pass = 0; pass < 2; pass++) {
        for (int i = 0; i < 1200; i++) {
            snprintf(key, sizeof(key), "space %d/k", i);
            ck_assert(pass == 0 || rig_has_text(rig, key, key));
            ck_assert_int_eq(pass == 0 ? rig_set_text(rig, key, key) : rig_delete(rig, key), 0);
        }
        rig_reboot(rig);
    }
    ck_assert_uint_eq(rig_statistics(rig).used_bytes, 0);
    rig_free(rig);
}

START_TEST(staged_changes_are_not_read_and_share_one_program)
{
    struct rig *rig = rig_new("nand:16Kx4,page=2048");
    rig_put_all(rig, 16, 0, 32);
    uint64_t before = programs(rig);
    uint64_t revision;
    for (uint32_t i = 0; i < 16; i++) {
        ck_assert_int_eq(store_begin(rig->store), 0);
        ck_assert_int_eq(rig_stage(rig, i, 1, 32), 0);
        ck_assert_int_eq(store_end(rig->store, &revision), 0);
    }
    ck_assert(rig_has_all(rig, 16, 0, 32));
    ck_assert_int_eq(store_flush(rig->store), 0);
    ck_assert(rig_has_all(rig, 16, 1, 32));
    ck_assert_uint_eq(programs(rig), before + 1);
    rig_free(rig);
}

static uint64_t small_quota(void *context, const char *ns)
{
    (void)context;
    return strcmp(ns, "bench") == 0 ? 200 : UINT64_MAX;
}

START_TEST(a_quota_stops_growth_only)
{
    struct rig *rig = rig_new("nor:4Kx4");
    rig_put_all(rig, 5, 0, 32);
    rig->options.hooks.quota = small_quota;
    rig_reboot(rig);
    ck_assert_int_eq(rig_put(rig, 5, 0, 32), -EDQUOT);
    ck_assert_str_eq(store_error(rig->store)->ns, "bench");
    ck_assert_int_eq(rig_put(rig, 0, 1, 33), -EDQUOT);
    ck_assert_int_eq(rig_put(rig, 0, 1, 32), 0);
    ck_assert_int_eq(rig_set_text(rig, "other/key", "free"), 0);
    for (uint32_t i = 2; i < 5; i++)
        ck_assert_int_eq(rig_delete(rig, rig_numbered(i)), 0);
    ck_assert_int_eq(rig_put(rig, 5, 0, 32), 0);
    rig_free(rig);
}

/* No two names are known to collide, so this tests the comparison that follows a match of hashes. */
START_TEST(keys_with_equal_hashes_are_told_apart_by_name)
{
    struct rig *rig = rig_new("nor:4Kx4");
    ck_assert_int_eq(rig_set_text(rig, "a/one", "1"), 0);
    struct store_entry entry;
    ck_assert_int_eq(rig_get(rig, "a/one", &entry), 0);
    ck_assert(key_matches(rig_key("a/one"), &entry));
    ck_assert(!key_matches(rig_key("a/two"), &entry));
    ck_assert(!key_matches(rig_key("b/one"), &entry));
    ck_assert(!key_matches(rig_key("a/@1"), &entry));
    rig_free(rig);
}

START_TEST(fault_14_counters_do_not_wrap)
{
    struct rig *rig = rig_new(medium(_i, 4));
    rig_put_all(rig, 3, 0, 8);
    rig->store->log.revision = UINT32_MAX - 35000;
    rig->store->core.totals.next_sequence = UINT32_MAX - 100;
    rig->store->log.writable = false;
    for (uint32_t generation = 1; generation <= 70000; generation++) {
        if (rig_put(rig, 3, generation, 8) < 0)
            ck_abort_msg("update %u failed", generation);
        if (generation % 1009 == 0)
            rig_reboot(rig);
    }
    rig_reboot(rig);
    ck_assert(rig_has_all(rig, 3, 0, 8) && rig_has(rig, 3, 70000, 8));
    ck_assert_uint_eq(version_of(rig, rig_numbered(3)), UINT64_C(0xFFFFFFFF) + 35000);
    ck_assert_uint_gt(rig->store->core.totals.next_sequence, UINT32_MAX);
    rig_free(rig);
}

START_TEST(fault_15_a_deleted_key_stays_deleted)
{
    struct rig *rig = rig_new(medium(_i, 12));
    rig_put_all(rig, 150, 0, 32);
    uint64_t reclaimed;
    ck_assert_int_eq(whole_defrag(rig->store, false, &reclaimed), 0);
    ck_assert_int_eq(rig_delete(rig, rig_numbered(7)), 0);
    for (int round = 0; round < 300; round++) {
        rig_churn(rig, 1 + round % 3);
        rig_reboot(rig);
        ck_assert(rig_has(rig, 7, RIG_ABSENT, 0));
        ck_assert_uint_eq(rig_statistics(rig).entries, 150);
    }
    rig_free(rig);
}

START_TEST(tombstones_do_not_pile_up_behind_cold_data)
{
    struct rig *rig = rig_new("nor:4Kx16");
    rig_put_all(rig, 200, 0, 32);
    for (uint32_t i = 1000; i < 21000; i++) {
        if (rig_put(rig, i, 0, 1) < 0 || (i >= 1300 && rig_delete(rig, rig_numbered(i - 300)) < 0))
            ck_abort_msg("step %u failed", i);
        if (i % 100 == 0)
            rig_reboot(rig);
    }
    ck_assert_uint_lt(rig->store->catalog.tombstone_bytes, 3 * 4096);
    ck_assert_uint_eq(rig_statistics(rig).entries, 500);
    rig_free(rig);
}

START_TEST(fault_16_a_change_of_type_leaves_one_entry)
{
    struct rig *rig = rig_new("nor:4Kx3");
    for (enum kv_type old = KV_TYPE_U8; old <= KV_TYPE_BITS; old++) {
        for (enum kv_type new = KV_TYPE_U8; new <= KV_TYPE_BITS; new ++) {
            struct store_write write = rig_write(new, "\0\0\0\0\0\0\0\0", record_type_size(new) ?: 3);
            ck_assert_int_eq(
                rig_set(rig, "a/k", rig_write(old, "\1\1\1\1\1\1\1\1", record_type_size(old) ?: 3)), 0);
            ck_assert_int_eq(rig_set(rig, "a/k", write), old == new ? 0 : -EPROTOTYPE);
            write.retype = true;
            ck_assert_int_eq(rig_set(rig, "a/k", write), 0);
            rig_reboot(rig);

            struct store_entry entry;
            ck_assert_int_eq(store_next(rig->store, NULL, 0, false, &entry), 0);
            ck_assert_int_eq(entry.type, new);
            ck_assert_int_eq(store_next(rig->store, NULL, entry.version, false, &entry), -ENOENT);
            ck_assert_int_eq(rig_delete(rig, "a/k"), 0);
            rig_reboot(rig);
            ck_assert_uint_eq(rig_statistics(rig).entries, 0);
        }
    }
    rig_free(rig);
}

void add_data_tests(TCase *tests)
{
    tcase_add_loop_test(tests, starting_and_reading_program_nothing, 0, MEDIA_COUNT);
    tcase_add_loop_test(tests, an_unchanged_write_programs_nothing, 0, MEDIA_COUNT);
    tcase_add_test(tests, a_u8_under_a_handle_takes_16_bytes_at_most);
    tcase_add_loop_test(tests, values_up_to_their_limits_span_blocks, 0, 2);
    tcase_add_loop_test(tests, bits_are_cleared_in_place_only_where_the_flash_allows, 0, MEDIA_COUNT);
    tcase_add_test(tests, a_thousand_namespaces_cost_nothing_once_empty);
    tcase_add_test(tests, staged_changes_are_not_read_and_share_one_program);
    tcase_add_test(tests, a_quota_stops_growth_only);
    tcase_add_test(tests, keys_with_equal_hashes_are_told_apart_by_name);
    tcase_add_loop_test(tests, fault_14_counters_do_not_wrap, 0, MEDIA_COUNT);
    tcase_add_loop_test(tests, fault_15_a_deleted_key_stays_deleted, 0, MEDIA_COUNT);
    tcase_add_test(tests, tombstones_do_not_pile_up_behind_cold_data);
    tcase_add_test(tests, fault_16_a_change_of_type_leaves_one_entry);
}
