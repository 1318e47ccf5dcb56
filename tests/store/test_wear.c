/* Blocks that are bad, fail, wear out or are protected. */
#include "random.h"
#include "suites.h"

#define SIZE 100U

static struct store_block describe(const struct rig *rig, uint32_t block)
{
    struct store_block description;
    store_describe_block(rig->store, block, &description);
    return description;
}

static uint32_t first_block(const struct rig *rig, enum store_block_state state)
{
    uint32_t block = 0;
    while (describe(rig, block).state != state)
        block++;
    return block;
}

static void set_faults(struct rig *rig, enum sim_fault fault)
{
    for (uint32_t i = 0; i < rig->sim->flash.geometry.block_count; i++)
        rig->sim->blocks[i].program_fault = rig->sim->blocks[i].erase_fault = fault;
}

START_TEST(a_failing_block_is_retired_for_good_and_the_write_succeeds)
{
    struct rig *rig = rig_new(medium(_i % MEDIA_COUNT, 8));
    enum sim_fault fault = FAULT_ERROR + _i / MEDIA_COUNT;
    /* On NOR, a blank block that fails to erase cannot be told from a protected one. */
    rig_churn(rig, 10);
    rig_put_all(rig, 3, 0, SIZE);
    uint32_t head = first_block(rig, STORE_BLOCK_HEAD);
    ck_assert_uint_ne(head, 7);
    rig->sim->blocks[head].program_fault = fault;
    rig->sim->blocks[7].erase_fault = FAULT_ERROR;
    ck_assert_int_eq(rig_put(rig, 3, 0, SIZE), 0);
    ck_assert_int_eq(describe(rig, head).state, STORE_BLOCK_BAD);
    rig_churn(rig, 16);
    ck_assert_ptr_nonnull(strstr(rig->log, "retired"));

    for (int formatted = 0; formatted < 2; formatted++) {
        rig_reboot(rig);
        ck_assert_uint_eq(rig_statistics(rig).bad_blocks, 2);
        ck_assert(formatted || rig_has_all(rig, 4, 0, SIZE));
        ck_assert_int_eq(rig->sim->blocks[7].bad, rig->sim->flash.geometry.nand);
        rig_close(rig);
        rig->options.identity++;
        ck_assert_int_eq(store_format(&rig->sim->flash, &rig->options, true, &rig->why), 0);
    }
    rig_free(rig);
}

START_TEST(bits_that_fail_to_clear_in_place_are_written_anew)
{
    struct rig *rig = rig_new("nor:4Kx8");
    struct store_entry entry;
    ck_assert_int_eq(rig_set(rig, "a/tally", rig_write(KV_TYPE_BITS, "\xFF\xFF", 2)), 0);
    rig->sim->blocks[first_block(rig, STORE_BLOCK_HEAD)].program_fault = FAULT_ERROR;
    ck_assert_int_eq(rig_set(rig, "a/tally", rig_write(KV_TYPE_BITS, "\x00\x0F", 2)), 0);
    ck_assert_uint_eq(rig_statistics(rig).bad_blocks, 1);
    rig_reboot(rig);
    ck_assert_int_eq(rig_get(rig, "a/tally", &entry), 0);
    ck_assert_mem_eq(entry.value, "\x00\x0F", 2);
    ck_assert_uint_eq(entry.version, 1);
    rig_free(rig);
}

START_TEST(fault_10_defrag_erases_nothing_that_it_failed_to_move)
{
    uint32_t errors = 0;
    for (uint32_t percent = 90; percent <= 100; percent += 2) {
        struct rig *rig = rig_new(medium(_i, 6));
        uint32_t generations[256] = {0};
        uint32_t full = rig_fill(rig, 0, SIZE);
        uint32_t count = full * percent / 100;
        for (uint32_t i = count; i < full; i++)
            ck_assert_int_eq(rig_delete(rig, rig_numbered(i)), 0);

        rig->sim->glitch_odds = 15;
        for (uint32_t generation = 1; generation < 100; generation++) {
            uint32_t number = random_below(&rig->random, count);
            int result = rig_put(rig, number, generation, SIZE);
            errors += result < 0;
            if (result < 0)
                rig_reboot(rig);
            if (result == 0 || rig_has(rig, number, generation, SIZE))
                generations[number] = generation;
            for (uint32_t i = 0; i < count; i++)
                if (!rig_has(rig, i, generations[i], SIZE))
                    ck_abort_msg("entry %u is wrong after update %u", i, generation);
        }
        rig_free(rig);
    }
    ck_assert_uint_gt(errors, 0);
}

START_TEST(fault_19_bad_blocks_may_be_anywhere)
{
    static const uint32_t patterns[] = {0x01, 0x80, 0x55, 0xAA, 0x7E};
    struct rig *rig = rig_around(sim_new("nand:4Kx8,page=512", 1));
    for (uint32_t i = 0; i < 8; i++) {
        rig->sim->blocks[i].bad = patterns[_i] >> i & 1;
        if (rig->sim->blocks[i].bad)
            memset(sim_block_bytes(rig->sim, i), 0, 4096);
    }
    rig_open(rig);
    uint32_t count = rig_fill(rig, 0, SIZE);
    rig_put_all(rig, count, 1, SIZE);
    rig_reboot(rig);
    ck_assert(count > 20 && rig_has_all(rig, count, 1, SIZE));
    ck_assert_uint_eq(rig_statistics(rig).bad_blocks, __builtin_popcount(patterns[_i]));
    rig_free(rig);
}

START_TEST(fault_19_without_a_spare_the_store_is_read_only_and_says_why)
{
    struct rig *rig = rig_new(medium(_i, 4));
    uint32_t count = rig_fill(rig, 0, SIZE);
    uint32_t spare = first_block(rig, STORE_BLOCK_FREE);
    rig->sim->blocks[spare].program_fault = FAULT_ERROR;
    uint32_t generation = 0;
    int result;
    while ((result = rig_put(rig, count - 1, generation + 1, SIZE)) == 0)
        generation++;
    ck_assert_int_eq(result, -EROFS);
    ck_assert_ptr_nonnull(strstr(rig_statistics(rig).read_only, "no spare"));

    uint64_t erases = rig->sim->flash.traffic.erases;
    ck_assert_int_eq(rig_delete(rig, rig_numbered(0)), -EROFS);
    ck_assert_uint_eq(rig->sim->flash.traffic.erases, erases);
    for (int boot = 0; boot < 2; boot++) {
        ck_assert(rig_has_all(rig, count - 1, 0, SIZE) && rig_has(rig, count - 1, generation, SIZE));
        rig_reboot(rig);
    }
    ck_assert_int_eq(rig_put(rig, 0, 1, SIZE), -EROFS);
    rig_free(rig);
}

START_TEST(flash_that_wears_out_keeps_every_acknowledged_write)
{
    struct rig *rig = rig_new(medium(_i, 16));
    rig->sim->endurance = 20;
    rig_put_all(rig, 30, 0, SIZE);
    uint32_t generation = 0;
    while (rig_put(rig, 30, generation + 1, SIZE) == 0)
        generation++;
    ck_assert_ptr_nonnull(rig_statistics(rig).read_only);
    ck_assert_uint_gt(rig->sim->flash.traffic.erases, 16 * 18);
    rig_reboot(rig);
    ck_assert(rig_has_all(rig, 30, 0, SIZE));
    ck_assert(rig_has(rig, 30, generation, SIZE) || rig_has(rig, 30, generation + 1, SIZE));
    rig_free(rig);
}

START_TEST(fault_20_protection_is_named_and_retires_nothing)
{
    struct rig *rig = rig_new(medium(_i % MEDIA_COUNT, 6));
    rig_put_all(rig, 10, 0, SIZE);
    set_faults(rig, FAULT_IGNORED + _i / MEDIA_COUNT);
    for (int attempt = 0; attempt < 4; attempt++) {
        ck_assert_int_eq(rig_put(rig, 0, 1, SIZE), -EIO);
        ck_assert_ptr_nonnull(strstr(store_error(rig->store)->why.text, "write-protected"));
        ck_assert(rig_has_all(rig, 10, 0, SIZE));
        if (attempt == 1)
            rig_reboot(rig);
    }
    set_faults(rig, FAULT_NONE);
    rig_put_all(rig, 10, 1, SIZE);
    rig_churn(rig, 12);
    rig_reboot(rig);
    ck_assert(rig_has_all(rig, 10, 1, SIZE));
    ck_assert_uint_eq(rig_statistics(rig).bad_blocks, 0);
    rig_free(rig);
}

START_TEST(a_protected_range_is_worked_round_but_stops_a_purge)
{
    struct rig *rig = rig_new("nor:4Kx8");
    uint64_t reclaimed;
    rig_put_all(rig, 10, 0, SIZE);
    rig_churn(rig, 10);
    for (uint32_t i = 0; i < 3; i++)
        rig->sim->blocks[i].program_fault = rig->sim->blocks[i].erase_fault = FAULT_IGNORED;
    rig_churn(rig, 20);
    ck_assert_int_eq(whole_defrag(rig->store, true, &reclaimed), -EIO);
    rig_reboot(rig);
    ck_assert(rig_has_all(rig, 10, 0, SIZE));
    ck_assert_uint_eq(rig_statistics(rig).bad_blocks, 0);
    rig_free(rig);
}

START_TEST(a_block_that_needs_much_correction_is_rewritten)
{
    struct rig *rig = rig_new("nand:4Kx8,page=512");
    rig_put_all(rig, 60, 0, SIZE);
    rig_reboot(rig);
    uint32_t block = first_block(rig, _i ? STORE_BLOCK_HEAD : STORE_BLOCK_USED);
    rig->sim->blocks[block].read_result = FLASH_WORN;
    ck_assert(!store_has_idle_work(rig->store));
    for (int i = 0; i < 8; i++)
        ck_assert_int_eq(store_patrol_step(rig->store), 0);
    rig_idle(rig);
    ck_assert_uint_eq(rig_statistics(rig).scrubbed_blocks, 1);
    ck_assert_uint_eq(rig_statistics(rig).damaged_records, 0);
    rig_close(rig);
    if (rig->sim->blocks[block].read_result == FLASH_WORN)
        memset(sim_block_bytes(rig->sim, block), 0xFF, 4096);
    rig_open(rig);
    ck_assert(rig_has_all(rig, 60, 0, SIZE));
    rig_free(rig);
}

static void assert_true_erase_counts(const struct rig *rig, uint32_t tolerance)
{
    for (uint32_t i = 0; i < rig->sim->flash.geometry.block_count; i++) {
        ck_assert_uint_le(describe(rig, i).erase_count, rig->sim->blocks[i].erases + tolerance);
        ck_assert_uint_ge(describe(rig, i).erase_count + tolerance, rig->sim->blocks[i].erases);
    }
}

static void verify_erase_counts(struct rig *rig, void *context)
{
    (void)context;
    assert_true_erase_counts(rig, 1);
}

START_TEST(erase_counts_survive_cuts_purges_and_a_format)
{
    struct rig *rig = rig_new(medium(_i, 6));
    uint64_t reclaimed;
    rig_put_all(rig, 60, 0, SIZE);
    rig_churn(rig, 200);
    rig_start_cutting(rig, verify_erase_counts, NULL);
    rig_churn(rig, 1);
    ck_assert_int_eq(whole_defrag(rig->store, true, &reclaimed), 0);
    rig_stop_cutting(rig);
    rig_close(rig);
    rig->options.identity++;
    ck_assert_int_eq(store_format(&rig->sim->flash, &rig->options, true, &rig->why), 0);
    rig_open(rig);
    assert_true_erase_counts(rig, 0);
    rig_free(rig);
}

START_TEST(wear_is_levelled_on_a_device_that_writes_once_a_boot)
{
    struct rig *rig = rig_new("nor:4Kx16");
    rig_put_all(rig, 240, 0, SIZE);
    for (uint32_t boot = 0; boot < 4800; boot++) {
        rig_reboot(rig);
        if (rig_put(rig, 240, boot, 4) < 0)
            ck_abort_msg("boot %u", boot);
        if (_i)
            rig_idle(rig);
    }
    struct store_statistics statistics = rig_statistics(rig);
    ck_assert_double_le(statistics.erase_count_max / statistics.erase_count_mean, 1.15);
    ck_assert_uint_le(rig->sim->flash.traffic.erases, 4800 * 115 / 100);
    rig_free(rig);
}

void add_wear_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_failing_block_is_retired_for_good_and_the_write_succeeds, 0,
                        3 * MEDIA_COUNT);
    tcase_add_test(tests, bits_that_fail_to_clear_in_place_are_written_anew);
    tcase_add_loop_test(tests, fault_10_defrag_erases_nothing_that_it_failed_to_move, 0, MEDIA_COUNT);
    tcase_add_loop_test(tests, fault_19_bad_blocks_may_be_anywhere, 0, 5);
    tcase_add_loop_test(tests, fault_19_without_a_spare_the_store_is_read_only_and_says_why, 0, MEDIA_COUNT);
    tcase_add_loop_test(tests, flash_that_wears_out_keeps_every_acknowledged_write, 0, MEDIA_COUNT);
    tcase_add_loop_test(tests, fault_20_protection_is_named_and_retires_nothing, 0, 3 * MEDIA_COUNT);
    tcase_add_test(tests, a_protected_range_is_worked_round_but_stops_a_purge);
    tcase_add_loop_test(tests, a_block_that_needs_much_correction_is_rewritten, 0, 2);
    tcase_add_loop_test(tests, erase_counts_survive_cuts_purges_and_a_format, 0, MEDIA_COUNT);
    tcase_add_loop_test(tests, wear_is_levelled_on_a_device_that_writes_once_a_boot, 0, 2);
}
