/* What real drivers do: ECC that fails, protection that looks like wear, devices that are not ours to set up.
 */
#include "store/log/free_blocks.h"
#include "store/state.h"
#include "suites.h"

#define SIZE 100U
#define PAGE 512U
#define SECRET "a secret that a reset must erase"

static uint32_t block_of_bytes(const struct rig *rig, const uint8_t *bytes)
{
    return (uint32_t)((size_t)(bytes - rig->sim->bytes) / rig->sim->flash.geometry.block_size);
}

/* In the padding, so that every record still checks. */
START_TEST(a_page_whose_ecc_has_failed_is_reported_and_scrubbed)
{
    struct rig *rig = rig_new("ecc:nand:16Kx8,page=512");
    ck_assert_int_eq(rig_set_text(rig, "a/key", SECRET), 0);
    rig_put_all(rig, _i % 2 ? 40 : 1, 0, SIZE);
    uint8_t *value = rig_find(rig, SECRET, strlen(SECRET));
    value[PAGE - 1 - (size_t)(value - rig->sim->bytes) % PAGE] = 0;
    if (_i / 2)
        rig_reboot(rig);
    else
        ck_assert(rig_has_text(rig, "a/key", SECRET));
    rig_idle(rig);
    ck_assert_ptr_nonnull(strstr(rig->log, "ECC has failed"));
    ck_assert_uint_eq(rig_statistics(rig).scrubbed_blocks, 1);
    ck_assert_uint_eq(rig_statistics(rig).damaged_records, 0);
    rig_free(rig);
}

START_TEST(the_ecc_failure_of_a_torn_page_is_neither)
{
    struct rig *rig = rig_new(_i ? "ubi:nand:16Kx8,page=512" : "ecc:nand:16Kx8,page=512");
    rig_put_all(rig, 2, 0, SIZE);
    ck_assert_int_eq(rig_set_text(rig, "a/key", SECRET), 0);
    *rig_find(rig, SECRET, strlen(SECRET)) = 0xFF;
    rig_reboot(rig);
    ck_assert(rig_has_all(rig, 2, 0, SIZE));
    ck_assert_ptr_null(strstr(rig->log, "ECC"));
    ck_assert(!store_has_idle_work(rig->store));
    rig_free(rig);
}

START_TEST(torn_pages_in_every_free_block_of_a_ubi_volume_do_not_pass_for_other_content)
{
    struct rig *rig = rig_new("ubi:nand:16Kx6,page=512");
    rig_put_all(rig, 2, 0, SIZE);
    for (uint32_t block = 0; block < 6; block++)
        if (rig->store->core.blocks[block].state != BLOCK_MEMBER)
            memset(sim_block_bytes(rig->sim, block), 0x5A, 2 * PAGE);
    rig_reboot(rig);
    ck_assert(rig_has_all(rig, 2, 0, SIZE));
    ck_assert(!rig_statistics(rig).alarm);
    rig_put_all(rig, 2, 1, SIZE);
    rig_free(rig);
}

START_TEST(unreadable_blocks_of_a_ubi_volume_cost_only_their_entries)
{
    struct rig *rig = rig_new("ubi:nand:16Kx12,page=512");
    rig_put_all(rig, 600, 0, SIZE);
    ck_assert_uint_gt(rig->store->members.count, 4);
    for (uint32_t i = 0; i < 3; i++)
        memset(sim_block_bytes(rig->sim, rig->store->members.at[i + 1]), 0x11, 16384);
    rig_reboot(rig);
    ck_assert(rig_statistics(rig).alarm && rig_has(rig, 599, 0, SIZE));
    rig_free(rig);
}

START_TEST(a_torn_page_does_not_make_other_blocks_that_begin_with_zeros_ours)
{
    struct rig *rig = rig_new(_i ? "ubi:nand:16Kx6,page=512" : "ecc:nand:16Kx6,page=512");
    uint8_t other[2 * PAGE] = {[PAGE] = 1};
    rig_put_all(rig, 2, 0, SIZE);
    ck_assert_int_eq(rig_set_text(rig, "a/key", SECRET), 0);
    *rig_find(rig, SECRET, strlen(SECRET)) = 0xFF;
    for (uint32_t block = 3; block < 6; block++)
        ck_assert_int_eq(flash_program(&rig->sim->flash, block, 0, other, sizeof(other)), 0);
    rig->sim->flash.read_only = "the power is off";
    rig_close(rig);
    rig->sim->flash.read_only = NULL;
    assert_refused_untouched(rig, -EUCLEAN, "overwritten");
    rig_free(rig);
}

/* The first block has failed, and the power is cut in its test. One program is all that a cut can tear. */
START_TEST(a_torn_test_on_a_blank_ubi_volume_is_not_foreign)
{
    struct rig *rig = rig_around(sim_new("ubi:nand:16Kx4,page=512", 1));
    uint8_t pattern[16 * PAGE];
    memset(pattern, TEST_PATTERN, sizeof(pattern));
    ck_assert_int_eq(flash_program(&rig->sim->flash, 0, 0, pattern, sizeof(pattern)), 0);
    memset(rig->sim->bytes, 0xFF, 2 * PAGE);
    memset(rig->sim->bytes + 2 * PAGE, 0x11, (_i ? 9 : 8) * PAGE);
    if (_i) {
        assert_refused_untouched(rig, -EMEDIUMTYPE, "something else");
    } else {
        rig_open(rig);
        rig_put_all(rig, 2, 0, SIZE);
    }
    rig_free(rig);
}

START_TEST(no_commit_is_acknowledged_on_a_page_whose_ecc_fails)
{
    struct rig *rig = rig_new("nand:4Kx8,page=512");
    ck_assert_int_eq(rig_set_text(rig, "a/key", "first"), 0);
    uint32_t head = block_of_bytes(rig, rig_find(rig, "first", 5));
    rig->sim->blocks[head].read_result = -EBADMSG;
    ck_assert_int_eq(rig_set_text(rig, "a/key", SECRET), 0);
    ck_assert(rig->sim->blocks[head].bad);
    rig_reboot(rig);
    ck_assert(rig_has_text(rig, "a/key", SECRET));
    rig_free(rig);
}

static void protect(struct rig *rig, uint32_t block, enum sim_fault fault)
{
    rig->sim->blocks[block].program_fault = rig->sim->blocks[block].erase_fault = fault;
}

START_TEST(partly_protected_nor_is_not_retired_and_fails_a_reset)
{
    struct rig *rig = rig_new(medium(_i % 2, 8));
    ck_assert_int_eq(rig_set_text(rig, "a/key", SECRET), 0);
    uint32_t block = block_of_bytes(rig, rig_find(rig, SECRET, strlen(SECRET)));
    protect(rig, block, FAULT_IGNORED + _i / 2);
    rig_churn(rig, 20);
    ck_assert_int_eq(whole_reset(rig->store, &(uint64_t){0}), -EIO);
    ck_assert_ptr_nonnull(strstr(store_error(rig->store)->why.text, "write-protected"));
    /* The block may be dead instead, which must not stop the store. */
    rig_put_all(rig, 3, 0, SIZE);
    rig_reboot(rig);
    ck_assert_uint_eq(rig_statistics(rig).bad_blocks, 0);
    ck_assert_int_eq(whole_reset(rig->store, &(uint64_t){0}), -EIO);

    protect(rig, block, FAULT_NONE);
    ck_assert_int_eq(whole_reset(rig->store, &(uint64_t){0}), 0);
    ck_assert_ptr_null(rig_find(rig, SECRET, strlen(SECRET)));
    rig_free(rig);
}

static bool is_locked(struct flash *flash, uint32_t block)
{
    return ((struct sim *)flash)->blocks[block].erase_fault != FAULT_NONE;
}

START_TEST(a_block_that_the_driver_calls_locked_is_not_retired)
{
    struct rig *rig = rig_new("nand:4Kx8,page=512");
    struct flash_operations operations = *rig->sim->flash.operations;
    operations.is_locked = is_locked;
    rig->sim->flash.operations = &operations;
    protect(rig, 5, FAULT_REFUSED);
    rig_churn(rig, 20);
    ck_assert_uint_eq(rig_statistics(rig).bad_blocks, 0);
    rig_free(rig);
}

/* As 1.0 leaves one that it took for worn. */
static uint32_t retire_with_secret(struct rig *rig)
{
    ck_assert_int_eq(rig_set_text(rig, "a/key", SECRET), 0);
    uint32_t block = block_of_bytes(rig, rig_find(rig, SECRET, strlen(SECRET)));
    rig->sim->blocks[block].program_fault = FAULT_ERROR;
    rig->sim->blocks[block].erase_fault = FAULT_REFUSED;
    rig_put_all(rig, 2, 0, SIZE);
    ck_assert_uint_eq(rig_statistics(rig).bad_blocks, 1);
    return block;
}

START_TEST(a_reset_fails_while_a_retired_block_keeps_its_records)
{
    struct rig *rig = rig_new("nor:4Kx8");
    uint32_t block = retire_with_secret(rig);
    ck_assert_int_eq(whole_reset(rig->store, &(uint64_t){0}), -EIO);
    rig->sim->blocks[block].erase_fault = FAULT_NONE;
    ck_assert_int_eq(whole_reset(rig->store, &(uint64_t){0}), 0);
    ck_assert_ptr_null(rig_find(rig, SECRET, strlen(SECRET)));
    rig_free(rig);
}

START_TEST(a_format_tests_again_the_blocks_that_were_retired)
{
    struct rig *rig = rig_new("nor:4Kx8");
    uint32_t block = retire_with_secret(rig);
    rig_close(rig);
    if (_i)
        protect(rig, block, FAULT_NONE);
    rig->options.identity++;
    ck_assert_int_eq(store_format(&rig->sim->flash, &rig->options, true, &rig->why), 0);
    ck_assert_int_eq(!strstr(rig->log, "may still hold old entries"), _i);
    ck_assert_int_eq(!rig_find(rig, SECRET, strlen(SECRET)), _i);
    rig_open(rig);
    ck_assert_uint_eq(rig_statistics(rig).bad_blocks, !_i);
    rig_free(rig);
}

START_TEST(a_blank_block_device_is_set_up_only_when_asked)
{
    struct rig *rig = rig_around(sim_new("disk:nand:32Kx3,page=4096", 1));
    rig->sim->flash.needs_format = true;
    assert_refused_untouched(rig, -EMEDIUMTYPE, "kvd format");
    rig->options.format_if_foreign = _i;
    if (!_i)
        ck_assert_int_eq(store_format(&rig->sim->flash, &rig->options, true, &rig->why), 0);
    rig_open(rig);
    rig_put_all(rig, 3, 0, SIZE);
    rig_free(rig);
}

void add_driver_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_page_whose_ecc_has_failed_is_reported_and_scrubbed, 0, 4);
    tcase_add_loop_test(tests, the_ecc_failure_of_a_torn_page_is_neither, 0, 2);
    tcase_add_test(tests, torn_pages_in_every_free_block_of_a_ubi_volume_do_not_pass_for_other_content);
    tcase_add_test(tests, unreadable_blocks_of_a_ubi_volume_cost_only_their_entries);
    tcase_add_loop_test(tests, a_torn_page_does_not_make_other_blocks_that_begin_with_zeros_ours, 0, 2);
    tcase_add_loop_test(tests, a_torn_test_on_a_blank_ubi_volume_is_not_foreign, 0, 2);
    tcase_add_test(tests, no_commit_is_acknowledged_on_a_page_whose_ecc_fails);
    tcase_add_loop_test(tests, partly_protected_nor_is_not_retired_and_fails_a_reset, 0, 6);
    tcase_add_test(tests, a_block_that_the_driver_calls_locked_is_not_retired);
    tcase_add_test(tests, a_reset_fails_while_a_retired_block_keeps_its_records);
    tcase_add_loop_test(tests, a_format_tests_again_the_blocks_that_were_retired, 0, 2);
    tcase_add_loop_test(tests, a_blank_block_device_is_set_up_only_when_asked, 0, 2);
}
