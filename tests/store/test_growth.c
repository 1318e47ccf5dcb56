/* A partition that is larger than the store was. */
#include "random.h"
#include "store/core/blocks.h"
#include "store/log/scan.h"
#include "store/state.h"
#include "suites.h"

#define KEYS 50U
#define SIZE 100U
#define BLOCK ((size_t)4096)
#define OLD_BLOCKS 6U
#define BLOCKS 14U

/* The store from block `first` on, and blank flash round it. Frees `old`. */
static struct rig *put_within(struct rig *old, int number, uint32_t first)
{
    rig_close(old);
    struct rig *rig = rig_around(sim_new(medium(number, BLOCKS), 1));
    memcpy(sim_block_bytes(rig->sim, first), old->sim->bytes, sim_size(old->sim));
    memcpy(rig->sim->blocks + first, old->sim->blocks, OLD_BLOCKS * sizeof(*old->sim->blocks));
    rig_free(old);
    return rig;
}

static struct rig *store_within(int number, uint32_t first)
{
    struct rig *old = rig_new(medium(number, OLD_BLOCKS));
    rig_put_all(old, KEYS, 0, SIZE);
    rig_churn(old, 10);
    rig_put_all(old, KEYS, 1, SIZE);
    return put_within(old, number, first);
}

static void verify_grown(struct rig *rig, void *context)
{
    (void)context;
    ck_assert(rig_has_all(rig, KEYS, 1, SIZE));
    ck_assert_uint_eq(rig_statistics(rig).blocks, BLOCKS);
}

START_TEST(fault_21_a_blank_new_part_is_used_whole_despite_any_cut)
{
    struct rig *rig = store_within(_i % MEDIA_COUNT, _i < MEDIA_COUNT ? 0 : 5);
    struct rig *fresh = rig_new(medium(_i % MEDIA_COUNT, BLOCKS));
    rig_open(rig);
    rig_start_cutting(rig, verify_grown, NULL);
    rig_churn(rig, 2);
    rig_stop_cutting(rig);
    ck_assert_int_eq(rig_delete(rig, "churn/hot"), 0);
    ck_assert_uint_eq(rig_fill(rig, KEYS, SIZE), rig_fill(fresh, 0, SIZE));
    rig_reboot(rig);
    verify_grown(rig, NULL);
    rig_free(fresh);
    rig_free(rig);
}

START_TEST(a_manifest_from_before_a_shift_does_not_tell_which_blocks_are_bad)
{
    struct rig *old = rig_new(medium(0, OLD_BLOCKS));
    rig_put_all(old, 1, 0, SIZE);
    blocks_set_bad(&old->store->core, OLD_BLOCKS - 1, true);
    rig_put_all(old, KEYS, 1, SIZE);
    struct rig *rig = put_within(old, 0, BLOCKS - OLD_BLOCKS);
    rig_open(rig);
    ck_assert_int_eq(rig_set_text(rig, "a/key", "value"), 0);
    SCAN_CLEANUP struct scan scan;
    ck_assert_int_eq(scan_init(&scan, &rig->store->core), 0);
    scan_open(&scan, store_head(rig->store));
    ck_assert_int_eq(rig_set_text(rig, "a/key", "another"), 0);
    while (scan_next(&scan) != SCAN_END)
        if (scan.record.kind == RECORD_MANIFEST)
            sim_block_bytes(rig->sim, scan.block)[scan.offset + scan.length - 1] ^= TWO_BITS;
    rig_reboot(rig);
    ck_assert(rig_statistics(rig).alarm);
    ck_assert_uint_eq(rig_statistics(rig).bad_blocks, 0);
    rig_free(rig);
}

/* Firmware has blank blocks in it, and may be no more than a few bytes deep in a block. */
static void add_firmware(struct rig *rig, int kind, uint32_t block)
{
    uint8_t *bytes = sim_block_bytes(rig->sim, block);
    if (kind == 0)
        random_fill(&rig->random, bytes, 2 * BLOCK);
    else
        memcpy(bytes + (kind == 1 ? 0 : BLOCK + 3000), "hsqs", sizeof("hsqs"));
}

START_TEST(nothing_is_touched_beyond_a_store_with_firmware_beside_it)
{
    uint32_t first = _i / MEDIA_COUNT % 2 * 5;
    struct rig *rig = store_within(_i % MEDIA_COUNT, first);
    add_firmware(rig, _i / MEDIA_COUNT / 2, first > 0 ? 1 : 9);
    struct sim *before = sim_copy(rig->sim);
    rig_open(rig);
    ck_assert_ptr_nonnull(strstr(rig->log, "kvd grow --force"));
    rig_churn(rig, 3 * BLOCKS);
    rig_reboot(rig);
    ck_assert(rig_has_all(rig, KEYS, 1, SIZE));
    ck_assert_int_eq(whole_reset(rig->store, &(uint64_t){0}), 0);
    rig_fill(rig, 0, SIZE);
    ck_assert_uint_eq(rig_statistics(rig).blocks, OLD_BLOCKS);
    ck_assert_uint_eq(rig_statistics(rig).damaged_records, 0);
    for (uint32_t i = 0; i < BLOCKS; i++) {
        if (i >= first && i < first + OLD_BLOCKS)
            continue;
        ck_assert_uint_eq(rig->sim->blocks[i].erases, 0);
        ck_assert_mem_eq(sim_block_bytes(rig->sim, i), sim_block_bytes(before, i), BLOCK);
    }
    sim_free(before);
    rig_free(rig);
}

static void verify_growth_can_be_finished(struct rig *rig, void *context)
{
    rig_close(rig);
    ck_assert_int_ge(store_grow(&rig->sim->flash, &rig->options, &rig->why), 0);
    rig_open(rig);
    verify_grown(rig, context);
}

START_TEST(the_rest_can_be_taken_on_purpose)
{
    struct rig *rig = store_within(_i % MEDIA_COUNT, _i < MEDIA_COUNT ? 0 : 5);
    add_firmware(rig, 0, _i < MEDIA_COUNT ? 9 : 1);
    add_firmware(rig, 1, 12);
    rig_start_cutting(rig, verify_growth_can_be_finished, NULL);
    ck_assert_int_eq(store_grow(&rig->sim->flash, &rig->options, &rig->why), 0);
    ck_assert_uint_gt(rig_stop_cutting(rig), 0);
    ck_assert_int_eq(store_grow(&rig->sim->flash, &rig->options, &rig->why), 1);
    rig_open(rig);
    verify_grown(rig, NULL);
    rig_free(rig);
}

START_TEST(an_image_that_was_flashed_past_bad_blocks_keeps_all_of_its_own)
{
    struct rig *image = rig_new("nand:4Kx6,page=512");
    rig_put_all(image, KEYS, 1, SIZE);
    rig_churn(image, 6 + _i);
    rig_close(image);
    struct rig *rig = rig_around(sim_new("nand:4Kx12,page=512", 1));
    rig->sim->blocks[1].bad = rig->sim->blocks[5].bad = true;
    for (uint32_t from = 0, to = 0; from < 6; to++)
        if (!rig->sim->blocks[to].bad)
            memcpy(sim_block_bytes(rig->sim, to), sim_block_bytes(image->sim, from++), BLOCK);
    add_firmware(rig, 0, 9);
    rig_open(rig);
    rig_churn(rig, 20);
    rig_reboot(rig);
    ck_assert(rig_has_all(rig, KEYS, 1, SIZE));
    ck_assert_uint_eq(rig_statistics(rig).damaged_records, 0);
    for (uint32_t i = 8; i < 12; i++)
        ck_assert_uint_eq(rig->sim->blocks[i].erases, 0);
    rig_free(rig);
    rig_free(image);
}

void add_growth_tests(TCase *tests)
{
    tcase_add_test(tests, a_manifest_from_before_a_shift_does_not_tell_which_blocks_are_bad);
    tcase_add_loop_test(tests, fault_21_a_blank_new_part_is_used_whole_despite_any_cut, 0, 2 * MEDIA_COUNT);
    tcase_add_loop_test(tests, nothing_is_touched_beyond_a_store_with_firmware_beside_it, 0, 6 * MEDIA_COUNT);
    tcase_add_loop_test(tests, the_rest_can_be_taken_on_purpose, 0, 2 * MEDIA_COUNT);
    tcase_add_loop_test(tests, an_image_that_was_flashed_past_bad_blocks_keeps_all_of_its_own, 0, 6);
}
