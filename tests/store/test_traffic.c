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
        ck_assert_uint_le(figures.start_pages * 2048, 304 * KIB);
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
    tcase_add_loop_test(tests, seventy_percent_of_the_partition_holds_names_and_values, 0, 5);
}
