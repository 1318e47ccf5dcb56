/* Power cuts at the places where other stores have lost data. The sweep cuts everywhere else. */
#include "random.h"
#include "suites.h"

#define KEYS_MAX 256

/* Each entry's generation, and the one write that is in flight. */
struct expectation {
    uint32_t count;
    uint32_t size;
    uint32_t generations[KEYS_MAX];
    uint32_t number;
    uint32_t generation;
};

static void verify_entries(struct rig *rig, void *context)
{
    const struct expectation *expected = context;
    for (uint32_t i = 0; i < expected->count; i++)
        if (!rig_has(rig, i, expected->generations[i], expected->size) &&
            !(i == expected->number && rig_has(rig, i, expected->generation, expected->size)))
            ck_abort_msg("entry %u is wrong", i);
}

static void update(struct rig *rig, struct expectation *expected, uint32_t number)
{
    expected->number = number;
    ck_assert_int_eq(rig_put(rig, number, ++expected->generation, expected->size), 0);
    expected->generations[number] = expected->generation;
}

static void update_with_cuts(struct rig *rig, struct expectation *expected, uint64_t erases)
{
    rig_start_cutting(rig, verify_entries, expected);
    for (uint64_t until = rig->sim->flash.traffic.erases + erases; rig->sim->flash.traffic.erases < until;)
        update(rig, expected, random_below(&rig->random, expected->count));
    ck_assert_uint_gt(rig_stop_cutting(rig), erases);
}

START_TEST(fault_01_a_cut_in_an_erase_spares_the_only_copy)
{
    struct rig *rig = rig_new(medium(_i % MEDIA_COUNT, 2 + _i / MEDIA_COUNT));
    struct expectation expected = {.count = 8, .size = 200};
    rig_put_all(rig, expected.count, 0, expected.size);
    update_with_cuts(rig, &expected, 8);
    rig_free(rig);
}

START_TEST(fault_02_defrag_in_a_nearly_full_store_survives_a_cut_anywhere)
{
    uint32_t blocks = 2 + _i / MEDIA_COUNT;
    struct rig *rig = rig_new(medium(_i % MEDIA_COUNT, blocks));
    struct expectation expected = {.count = rig_fill(rig, 0, 150), .size = 150};
    update_with_cuts(rig, &expected, 4 * blocks);
    rig_free(rig);
}

static void cut_at_each_byte(void *context, const struct sim *sim, const struct sim_operation *operation)
{
    const struct rig *rig = context;
    (void)sim;
    for (uint32_t at = 0; operation->data && at <= MIN(operation->size, 64); at++) {
        struct rig *after = rig_copy(rig);
        sim_tear(after->sim, operation, TEAR_PREFIX, at, false);
        rig_open(after);
        if (!rig_has_all(after, 11, 0, 270) || rig_put(after, 0, 1, 270) < 0 ||
            rig_statistics(after).damaged_records > 0)
            ck_abort_msg("torn at byte %u", at);
        rig_free(after);
    }
}

/* The filler moves the last record over the end of the block, a byte at a time. */
START_TEST(fault_03_a_torn_record_at_the_end_of_a_block_is_harmless)
{
    uint32_t in_first_block = 0;
    uint32_t in_next_block = 0;
    for (uint32_t filler = 200; filler < 304; filler++) {
        struct rig *rig = rig_new("nor:4Kx3");
        rig_put_all(rig, 11, 0, 270);
        ck_assert_int_eq(rig_put(rig, 11, 0, 270), 0);
        ck_assert_int_eq(rig_put(rig, 12, 0, filler), 0);
        uint64_t erases = rig->sim->flash.traffic.erases;
        rig->sim->before = cut_at_each_byte;
        rig->sim->context = rig;
        ck_assert_int_eq(rig_put(rig, 13, 0, 4), 0);
        ++*(rig->sim->flash.traffic.erases == erases ? &in_first_block : &in_next_block);
        rig_free(rig);
    }
    ck_assert_uint_gt(in_first_block, 64);
    ck_assert_uint_gt(in_next_block, 0);
}

struct weak_cut {
    const struct rig *rig;
    uint32_t outcomes[2];
};

static void cut_leaving_weak_bits(void *context, const struct sim *sim, const struct sim_operation *operation)
{
    struct weak_cut *cut = context;
    (void)sim;
    for (uint32_t round = 0; operation->data && round < 24; round++) {
        struct rig *after = rig_copy(cut->rig);
        after->sim->random = round;
        sim_tear(after->sim, operation, TEAR_SOME_BITS, 0, true);
        rig_open(after);
        uint32_t outcome = rig_has(after, 0, 1, 32);
        cut->outcomes[outcome]++;
        /* Even a write that changes nothing settles it. */
        ck_assert_int_eq(round % 2 ? rig_put(after, 1, 1, 32) : rig_put(after, 0, outcome, 32), 0);
        for (int boot = 0; boot < 8; boot++) {
            rig_reboot(after);
            ck_assert(rig_has(after, 0, outcome, 32));
        }
        rig_free(after);
    }
}

START_TEST(fault_04_weak_bits_never_flip_an_outcome_after_a_later_write)
{
    struct rig *rig = rig_new(medium(_i, 2));
    struct weak_cut cut = {.rig = rig};
    rig_put_all(rig, 2, 0, 32);
    rig->sim->before = cut_leaving_weak_bits;
    rig->sim->context = &cut;
    ck_assert_int_eq(rig_put(rig, 0, 1, 32), 0);
    ck_assert(cut.outcomes[0] > 0 && cut.outcomes[1] > 0);
    rig_free(rig);
}

static void verify_all_or_none(struct rig *rig, void *context)
{
    const struct expectation *expected = context;
    if (!rig_has_all(rig, expected->count, 0, expected->size) &&
        !rig_has_all(rig, expected->count, RIG_ABSENT, 0))
        ck_abort_msg("some of the entries are there, and some are not");
    if (expected->generation > 0 && !rig_has_text(rig, "factory/serial", "A1"))
        ck_abort_msg("the immortal entry is gone");
}

static int put_batch(struct rig *rig, const struct expectation *expected)
{
    int result = store_begin(rig->store);
    for (uint32_t i = 0; i < expected->count && result == 0; i++)
        result = rig_stage(rig, i, 0, expected->size);
    return rig_finish(rig, result);
}

START_TEST(fault_05_first_write_import_reset_and_format_are_whole_or_absent)
{
    struct rig *rig = rig_new(medium(_i, 6));
    struct expectation expected = {.count = 60, .size = 100};
    struct store_write serial = rig_write(KV_TYPE_STR, "A1", 2);
    uint64_t deleted;
    serial.immortal = true;
    rig_start_cutting(rig, verify_all_or_none, &expected);

    ck_assert_int_eq(put_batch(rig, &expected), 0);
    ck_assert_int_eq(rig_set(rig, "factory/serial", serial), 0);
    expected.generation = 1;
    ck_assert_int_eq(whole_reset(rig->store, &deleted), 0);
    ck_assert_uint_eq(deleted, expected.count);
    ck_assert_int_eq(put_batch(rig, &expected), 0);

    expected.generation = 0;
    rig_close(rig);
    rig->options.identity++;
    ck_assert_int_eq(store_format(&rig->sim->flash, &rig->options, true, &rig->why), 0);
    ck_assert_uint_gt(rig_stop_cutting(rig), 200);
    rig_open(rig);
    ck_assert_uint_eq(rig_statistics(rig).entries, 0);
    rig_free(rig);
}

START_TEST(fault_05_formatting_foreign_content_can_be_repeated)
{
    struct rig *rig = rig_around(sim_new(medium(_i, 6), 1));
    struct expectation expected = {.count = 1};
    random_fill(&rig->random, rig->sim->bytes, sim_size(rig->sim));
    sim_adopt_bytes(rig->sim);
    rig->options.format_if_foreign = true;
    rig_start_cutting(rig, verify_all_or_none, &expected);
    rig_open(rig);
    ck_assert_uint_gt(rig_stop_cutting(rig), 60);
    rig_free(rig);
}

START_TEST(fault_07_a_value_is_there_the_instant_it_is_acknowledged)
{
    struct rig *rig = rig_new(medium(_i, 4));
    for (uint32_t generation = 0; generation < 300; generation++) {
        ck_assert_int_eq(rig_put(rig, 0, generation, generation * 7 % 1500), 0);
        struct rig *after = rig_copy(rig);
        rig_open(after);
        ck_assert(rig_has(after, 0, generation, generation * 7 % 1500));
        rig_free(after);
    }
    rig_free(rig);
}

START_TEST(fault_09_a_full_store_takes_overwrites_for_ever)
{
    struct rig *rig = rig_new(medium(_i % MEDIA_COUNT, _i < MEDIA_COUNT ? 2 : 5));
    struct expectation expected = {.count = rig_fill(rig, 0, 64), .size = 64};
    for (int round = 0; round < 3; round++) {
        for (int i = 0; i < 1000; i++)
            update(rig, &expected, random_below(&rig->random, expected.count));
        update_with_cuts(rig, &expected, 3);
        rig_reboot(rig);
    }
    verify_entries(rig, &expected);
    rig_free(rig);
}

struct chosen_cut {
    const struct rig *rig;
    uint32_t operations_left;
    struct rig *after;
};

static void cut_once(void *context, const struct sim *sim, const struct sim_operation *operation)
{
    struct chosen_cut *cut = context;
    (void)sim;
    if (cut->after || cut->operations_left-- > 0)
        return;
    cut->after = rig_copy(cut->rig);
    sim_tear_at_random(cut->after->sim, operation);
}

START_TEST(fault_14_three_hundred_cuts_in_a_row_inside_recovery)
{
    struct rig *rig = rig_new(medium(_i % MEDIA_COUNT, _i < MEDIA_COUNT ? 2 : 4));
    uint64_t random = _i;
    uint32_t count = rig_fill(rig, 0, 64);
    for (int round = 0; round < 300; round++) {
        /* A recovery erases, programs the rewrite, and programs its confirmation. */
        struct chosen_cut cut = {rig, random_below(&random, 3), NULL};
        rig_reboot(rig);
        ck_assert(rig_has_all(rig, count, 0, 64));
        rig->sim->before = cut_once;
        rig->sim->context = &cut;
        uint64_t reclaimed;
        ck_assert_int_eq(whole_defrag(rig->store, false, &reclaimed), 0);
        ck_assert_ptr_nonnull(cut.after);
        rig_free(rig);
        rig = cut.after;
    }
    rig_open(rig);
    rig_put_all(rig, count, 1, 64);
    rig_reboot(rig);
    ck_assert(rig_has_all(rig, count, 1, 64));
    rig_free(rig);
}

static void protect_on_reaching_the_middle(void *context, const struct sim *sim,
                                           const struct sim_operation *operation)
{
    struct rig *rig = context;
    if (operation->data && rig_find(rig, rig_value(0, 999, 6000) + 5800, 16))
        for (uint32_t i = 0; i < sim->flash.geometry.block_count; i++)
            rig->sim->blocks[i].program_fault = FAULT_IGNORED;
}

START_TEST(fault_24_a_failed_update_of_a_large_value_leaves_the_old_one)
{
    struct rig *rig = rig_new(medium(_i, 12));
    struct expectation expected = {.count = 1, .size = 13000};
    rig_put_all(rig, 1, 0, expected.size);
    update_with_cuts(rig, &expected, 12);
    uint64_t free_bytes = rig_statistics(rig).free_bytes;

    ck_assert_int_eq(rig_put(rig, 0, 999, 30000), -ENOSPC);
    rig->sim->before = protect_on_reaching_the_middle;
    rig->sim->context = rig;
    ck_assert_int_eq(rig_put(rig, 0, 999, expected.size), -EIO);
    verify_entries(rig, &expected);
    ck_assert_uint_eq(rig_statistics(rig).free_bytes, free_bytes);
    rig_reboot(rig);
    verify_entries(rig, &expected);
    ck_assert_uint_eq(rig_statistics(rig).free_bytes, free_bytes);
    rig_free(rig);
}

void add_cut_tests(TCase *tests)
{
    tcase_add_loop_test(tests, fault_01_a_cut_in_an_erase_spares_the_only_copy, 0, 2 * MEDIA_COUNT);
    tcase_add_loop_test(tests, fault_02_defrag_in_a_nearly_full_store_survives_a_cut_anywhere, 0,
                        3 * MEDIA_COUNT);
    tcase_add_test(tests, fault_03_a_torn_record_at_the_end_of_a_block_is_harmless);
    tcase_add_loop_test(tests, fault_04_weak_bits_never_flip_an_outcome_after_a_later_write, 0, MEDIA_COUNT);
    tcase_add_loop_test(tests, fault_05_first_write_import_reset_and_format_are_whole_or_absent, 0,
                        MEDIA_COUNT);
    tcase_add_loop_test(tests, fault_05_formatting_foreign_content_can_be_repeated, 0, MEDIA_COUNT);
    tcase_add_loop_test(tests, fault_07_a_value_is_there_the_instant_it_is_acknowledged, 0, MEDIA_COUNT);
    tcase_add_loop_test(tests, fault_09_a_full_store_takes_overwrites_for_ever, 0, 2 * MEDIA_COUNT);
    tcase_add_loop_test(tests, fault_14_three_hundred_cuts_in_a_row_inside_recovery, 0, 2 * MEDIA_COUNT);
    tcase_add_loop_test(tests, fault_24_a_failed_update_of_a_large_value_leaves_the_old_one, 0, MEDIA_COUNT);
}
