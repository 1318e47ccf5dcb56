/* Bounds on the bytes programmed, erased and read. The counts are exact, so these do not vary. */
#include "measure.h"
#include "suites.h"

#define KIB 1024

START_TEST(the_reference_workload_stays_within_its_bounds)
{
    static const struct {
        struct load load;
        double programmed;
        uint64_t start_bytes;
    } bounds[] = {
        {{REFERENCE_NOR, .keys = REFERENCE_KEYS}, 61, 192 * KIB},
        {{REFERENCE_SMALL_NOR, .keys = REFERENCE_KEYS}, 62.5, 192 * KIB},
        {{REFERENCE_NAND, .keys = REFERENCE_KEYS}, 2048, 192 * KIB},
        {{REFERENCE_SUBPAGES, .keys = REFERENCE_KEYS, .laps = 1}, 512, 192 * KIB},
        {{REFERENCE_NAND, .keys = REFERENCE_KEYS, .writers = 16, .laps = 1}, 128, 192 * KIB},
    };
    struct figures figures = measure_load(&bounds[_i].load);
    ck_assert_double_le(figures.programmed, bounds[_i].programmed);
    ck_assert_double_le(figures.erased, 1.02 * figures.programmed);
    ck_assert_uint_le(figures.get_bytes, REFERENCE_RECORD_SIZE);
    ck_assert_uint_le(figures.start_bytes, bounds[_i].start_bytes);
    ck_assert_uint_le(figures.erases_waited, 1);
    /* NAND reads whole pages, however few bytes are asked for. */
    if (_i == 2)
        ck_assert_uint_le(figures.start_pages * 2048, 312 * KIB);
}

START_TEST(fault_18_a_start_reads_no_more_after_long_churn)
{
    struct figures young = measure_load(&(struct load){REFERENCE_SMALL_NOR, REFERENCE_KEYS, .laps = 1});
    struct figures old = measure_load(&(struct load){REFERENCE_SMALL_NOR, REFERENCE_KEYS, .laps = 40});
    struct figures large = measure_load(&(struct load){"nor:4Kx640", REFERENCE_KEYS, .laps = 1});
    ck_assert_uint_le(old.start_bytes, 192 * KIB);
    ck_assert_uint_le(young.start_bytes, 192 * KIB);
    ck_assert_uint_le(large.start_bytes, 192 * KIB + 576 * 96);
}

START_TEST(at_80_percent_an_update_costs_three_records_and_waits_for_one_erase)
{
    const char *geometry = _i < 2 ? REFERENCE_SMALL_NOR : "nor:16Kx32";
    struct figures figures = measure_load(&(struct load){geometry, .percent = 80, .idle = _i % 2});
    ck_assert_double_le(figures.programmed, 3 * REFERENCE_RECORD_SIZE);
    ck_assert_double_le(figures.erased, 1.05 * figures.programmed);
    ck_assert_uint_le(figures.erases_waited, _i % 2 ? 0 : 1);
}

START_TEST(wear_is_level_with_half_the_store_cold)
{
    struct figures figures =
        measure_load(&(struct load){medium(_i, 32), .percent = 50, .hot_keys = 10, .laps = 298});
    ck_assert_double_ge(figures.wear_mean, 300);
    ck_assert_double_le(figures.wear_spread, 1.06);
    ck_assert_uint_le(figures.erases_waited, 1);
}

START_TEST(wear_is_level_under_a_writer_that_never_pauses)
{
    static const uint32_t sizes[] = {256, 1024, 2048, 3072, 4096};
    static const char *const geometries[] = {"nor:4Kx16", "nand:4Kx16,page=512", "nor:4Kx8,write=16"};
    struct figures figures =
        measure_load(&(struct load){geometries[_i / COUNT(sizes)], .percent = 50,
                                    .value_size = sizes[_i % COUNT(sizes)], .hot_keys = 1, .laps = 298});
    ck_assert_double_ge(figures.wear_mean, 300);
    ck_assert_double_le(figures.wear_spread, 1.15);
}

START_TEST(scrubbing_and_second_copies_go_on_under_a_writer_that_never_pauses)
{
    static const uint32_t sizes[] = {32, 256, 1024, 2048, 3072, 5000};
    struct rig *rig = rig_new(medium(_i / COUNT(sizes), 16));
    struct store_write serial = rig_write(KV_TYPE_STR, "SN-1", 4);
    struct store_entry entry;
    serial.immortal = true;
    rig_put_all(rig, 60, 0, 100);
    uint32_t cold = (uint32_t)(rig_find(rig, rig_value(0, 0, 100), 100) - rig->sim->bytes) / 4096;
    rig->sim->blocks[cold].read_result = FLASH_WORN;
    ck_assert_int_eq(rig_get(rig, rig_numbered(0), &entry), 0);
    ck_assert_int_eq(rig_set(rig, "id/serial", serial), 0);

    uint64_t until = rig->sim->flash.traffic.erases + 12;
    for (uint32_t generation = 0; rig->sim->flash.traffic.erases < until; generation++)
        ck_assert_int_eq(rig_put(rig, 99, generation, sizes[_i % COUNT(sizes)]), 0);
    ck_assert_uint_eq(rig_statistics(rig).scrubbed_blocks, 1);
    ck_assert_uint_eq(rig_statistics(rig).single_copy_immortals, 0);
    rig_free(rig);
}

START_TEST(a_boot_that_writes_costs_no_erase_on_nor)
{
    struct figures figures = measure_load(&(struct load){
        REFERENCE_NOR, REFERENCE_KEYS, .boots = _i / 2 ? 1500 : 50, .boot_end = BOOT_STOP + _i % 2});
    ck_assert_double_le(figures.programmed, 128);
    ck_assert_double_le(figures.erased, 1400);
}

START_TEST(a_small_nand_does_not_pay_dearly_for_its_spare)
{
    static const uint32_t percents[] = {40, 50, 56, 63, 70};
    struct figures figures = measure_load(&(struct load){SMALL_NAND, .percent = percents[_i]});
    ck_assert_double_le(figures.erased, percents[_i] == 63 ? 2500 : 6000);
}

START_TEST(seventy_percent_of_the_partition_holds_names_and_values)
{
    static const char *const geometries[] = {REFERENCE_NOR, REFERENCE_SMALL_NOR, "nor:4Kx32",
                                             "nand:16Kx32,page=512", "nand:128Kx32,page=2048"};
    ck_assert_double_ge(measure_capacity(geometries[_i]), 0.70);
}

void add_traffic_tests(TCase *tests)
{
    tcase_add_loop_test(tests, the_reference_workload_stays_within_its_bounds, 0, 5);
    tcase_add_test(tests, fault_18_a_start_reads_no_more_after_long_churn);
    tcase_add_loop_test(tests, at_80_percent_an_update_costs_three_records_and_waits_for_one_erase, 0, 4);
    tcase_add_loop_test(tests, wear_is_level_with_half_the_store_cold, 0, MEDIA_COUNT);
    tcase_add_loop_test(tests, wear_is_level_under_a_writer_that_never_pauses, 0, 15);
    tcase_add_loop_test(tests, scrubbing_and_second_copies_go_on_under_a_writer_that_never_pauses, 0,
                        6 * MEDIA_COUNT);
    tcase_add_loop_test(tests, a_boot_that_writes_costs_no_erase_on_nor, 0, 4);
    tcase_add_loop_test(tests, a_small_nand_does_not_pay_dearly_for_its_spare, 0, 5);
    tcase_add_loop_test(tests, seventy_percent_of_the_partition_holds_names_and_values, 0, 5);
}
