/* A store that is full, or nearly. */
#include "random.h"
#include "suites.h"

static const uint32_t block_counts[] = {2, 3, 4, 17};
#define SHAPES (MEDIA_COUNT * COUNT(block_counts))

static struct rig *rig_of_shape(int shape)
{
    return rig_new(medium(shape % MEDIA_COUNT, block_counts[shape / MEDIA_COUNT]));
}

static uint32_t fill_to_the_last_byte(struct rig *rig)
{
    uint32_t count = rig_fill(rig, 0, 32);
    return rig_fill(rig, count, 0);
}

START_TEST(fault_08_a_full_store_takes_every_delete_and_fills_again)
{
    struct rig *rig = rig_of_shape(_i);
    uint32_t count = fill_to_the_last_byte(rig);
    for (int backward = 0; backward < 2; backward++) {
        rig_reboot(rig);
        for (uint32_t i = 0; i < count; i++)
            ck_assert_int_eq(rig_delete(rig, rig_numbered(backward ? count - 1 - i : i)), 0);
        ck_assert_uint_eq(rig_statistics(rig).used_bytes, 0);
        ck_assert_uint_eq(fill_to_the_last_byte(rig), count);
    }
    rig_free(rig);
}

START_TEST(a_full_store_takes_a_clear_and_a_reset)
{
    struct rig *rig = rig_of_shape(_i);
    uint64_t deleted;
    uint32_t count = fill_to_the_last_byte(rig);
    ck_assert_int_eq(store_begin(rig->store), 0);
    ck_assert_int_eq(rig_finish(rig, store_clear(rig->store, "bench", &deleted)), 0);
    ck_assert_uint_eq(deleted, count);
    rig_reboot(rig);
    ck_assert_uint_eq(fill_to_the_last_byte(rig), count);
    ck_assert_int_eq(whole_reset(rig->store, &deleted), 0);
    ck_assert_uint_eq(deleted, count);
    rig_free(rig);
}

START_TEST(a_full_store_takes_updates_of_values_of_any_size)
{
    for (uint64_t seed = 0; seed < 6; seed++) {
        struct rig *rig = rig_of_shape(_i);
        uint32_t sizes[600] = {0};
        uint32_t count = 0;
        rig->random = seed;
        for (uint32_t limit = (uint32_t)sim_size(rig->sim) >> (1 + seed); limit > 0 && count < 600;) {
            sizes[count] = limit - random_below(&rig->random, limit / 2 + 1);
            int result = rig_put(rig, count, 0, sizes[count]);
            ck_assert(result == 0 || result == -ENOSPC);
            count += result == 0;
            limit = result == 0 ? limit : limit * 2 / 3;
        }
        for (uint32_t generation = 1; generation < 100; generation++) {
            uint32_t number = generation % 4 ? random_below(&rig->random, count) : 0;
            ck_assert_int_eq(rig_put(rig, number, generation, sizes[number]), 0);
            if (generation % 7 == 0)
                rig_reboot(rig);
            ck_assert(rig_has(rig, number, generation, sizes[number]));
        }
        rig_free(rig);
    }
}

START_TEST(fault_11_a_batch_without_room_changes_nothing)
{
    struct rig *rig = rig_of_shape(_i);
    uint32_t count = rig_fill(rig, 0, 32);
    int result = store_begin(rig->store);
    for (uint32_t i = 0; i < count && result == 0; i++)
        result = rig_stage(rig, i, 1, 32);
    ck_assert_int_eq(rig_finish(rig, result), -ENOSPC);
    ck_assert_uint_gt(store_error(rig->store)->needed, store_error(rig->store)->limit);
    ck_assert(rig_has_all(rig, count, 0, 32));
    rig_reboot(rig);
    ck_assert(rig_has_all(rig, count, 0, 32));
    rig_free(rig);
}

START_TEST(fault_13_a_write_that_cannot_fit_erases_nothing)
{
    struct rig *rig = rig_of_shape(_i);
    uint32_t count = rig_fill(rig, 0, 32);
    rig_reboot(rig);
    struct flash_traffic before = rig->sim->flash.traffic;
    for (uint32_t i = 0; i < 1000; i++)
        ck_assert_int_eq(rig_put(rig, count, i, 32 + i), -ENOSPC);
    rig_idle(rig);
    ck_assert_uint_eq(rig->sim->flash.traffic.erases, before.erases);
    ck_assert_uint_eq(rig->sim->flash.traffic.programs, before.programs);
    rig_free(rig);
}

START_TEST(fault_23_free_bytes_can_really_be_written)
{
    struct rig *rig = rig_of_shape(_i);
    uint32_t count = rig_fill(rig, 0, 50);
    for (uint32_t i = 0; i < count; i += 2)
        ck_assert_int_eq(rig_delete(rig, rig_numbered(i)), 0);
    uint64_t free_bytes = rig_statistics(rig).free_bytes;
    ck_assert_uint_gt(free_bytes, rig_statistics(rig).capacity_bytes / 8);

    struct rig *in_pieces = rig_copy(rig);
    rig_open(in_pieces);
    ck_assert_uint_ge((rig_fill(in_pieces, count, 100) - count) * 100, free_bytes);
    rig_free(in_pieces);

    ck_assert_int_eq(rig_put(rig, count, 0, KV_BLOB_MAX + 1), -E2BIG);
    ck_assert_int_eq(rig_put(rig, count, 0, KV_BLOB_MAX), -ENOSPC);
    ck_assert_uint_eq(store_error(rig->store)->limit, free_bytes);
    ck_assert_int_eq(rig_put(rig, count, 0, (size_t)free_bytes), 0);
    ck_assert_int_eq(rig_put(rig, count, 1, (size_t)free_bytes), 0);
    rig_free(rig);
}

START_TEST(room_returns_when_the_largest_value_goes)
{
    struct rig *rig = rig_new("nor:4Kx8");
    struct rig *fresh = rig_new("nor:4Kx8");
    ck_assert_int_eq(rig_put(rig, 0, 0, 9000), 0);
    ck_assert_int_eq(rig_delete(rig, rig_numbered(0)), 0);
    ck_assert_uint_eq(rig_fill(rig, 0, 32), rig_fill(fresh, 0, 32));
    rig_free(fresh);
    rig_free(rig);
}

/* Each start splits the run of sequences, and each run takes room in every manifest. */
START_TEST(filling_a_large_store_across_many_starts_keeps_the_manifest_short)
{
    struct rig *rig = rig_new(medium(_i, 100));
    uint32_t count = 0;
    for (; rig_put(rig, count, 0, 250) == 0; count++)
        if (count % 17 == 0)
            rig_reboot(rig);
    ck_assert_uint_gt(count, 900);
    for (uint32_t i = 0; i < 400; i++)
        ck_assert_int_eq(rig_put(rig, i * 37 % count, 1, 250), 0);
    uint64_t reclaimed;
    ck_assert_int_eq(whole_defrag(rig->store, false, &reclaimed), 0);
    rig_reboot(rig);
    ck_assert_uint_eq(rig_statistics(rig).entries, count);
    rig_free(rig);
}

START_TEST(defrag_reclaims_and_keeps_versions)
{
    struct rig *rig = rig_new(medium(_i, 16));
    for (uint32_t generation = 0; generation < 3; generation++)
        rig_put_all(rig, 20, generation, 100);
    uint64_t reclaimed;
    ck_assert_int_eq(whole_defrag(rig->store, false, &reclaimed), 0);
    ck_assert_uint_gt(reclaimed, 500);
    struct store_entry entry = {0};
    for (uint64_t version = 41; version <= 60; version++) {
        ck_assert_int_eq(store_next(rig->store, "bench", entry.version, false, &entry), 0);
        ck_assert_uint_eq(entry.version, version);
    }
    rig_free(rig);
}

void add_space_tests(TCase *tests)
{
    tcase_add_loop_test(tests, fault_08_a_full_store_takes_every_delete_and_fills_again, 0, SHAPES);
    tcase_add_loop_test(tests, a_full_store_takes_a_clear_and_a_reset, 0, SHAPES);
    tcase_add_loop_test(tests, a_full_store_takes_updates_of_values_of_any_size, 0, SHAPES);
    tcase_add_loop_test(tests, fault_11_a_batch_without_room_changes_nothing, 0, SHAPES);
    tcase_add_loop_test(tests, fault_13_a_write_that_cannot_fit_erases_nothing, 0, SHAPES);
    tcase_add_loop_test(tests, fault_23_free_bytes_can_really_be_written, 0, SHAPES);
    tcase_add_test(tests, room_returns_when_the_largest_value_goes);
    tcase_add_loop_test(tests, filling_a_large_store_across_many_starts_keeps_the_manifest_short, 0,
                        MEDIA_COUNT);
    tcase_add_loop_test(tests, defrag_reclaims_and_keeps_versions, 0, MEDIA_COUNT);
}
