/* Changing, adding and removing a store's key. sweep_rekey.c has the cuts. */
#include "suites.h"

#define SIZE 100U

static const uint8_t keys[3][STORE_KEY_SIZE] = {{1}, {2}, {3}};

static int rekey(struct rig *rig, const uint8_t *from, const uint8_t *to)
{
    rig_close(rig);
    rig->options.key = from;
    int result = store_rekey(&rig->sim->flash, &rig->options, to, &rig->why);
    rig->options.key = result < 0 ? from : to;
    return result;
}

static struct rig *store_under(const uint8_t *key, const char *geometry)
{
    struct rig *rig = rig_around(sim_new(geometry, 1));
    rig->options.key = key;
    rig_open(rig);
    return rig;
}

/* The shortest record that there is, and so the one that encryption lengthens most. */
static int append_byte(struct rig *rig)
{
    struct store_write write = rig_write(KV_TYPE_U8, "x", 1);
    int result = store_begin(rig->store);
    return rig_finish(rig, result ?: store_append(rig->store, "a", &write, &(struct store_outcome){0}));
}

START_TEST(encryption_is_added_at_40_percent_and_beyond_until_it_is_refused_untouched)
{
    static const uint32_t sizes[] = {2, 3, 4, 12};
    struct rig *plain = store_under(NULL, medium(_i % MEDIA_COUNT, sizes[_i / MEDIA_COUNT]));
    for (uint64_t percent = 40;; percent++) {
        struct store_statistics before;
        while (before = rig_statistics(plain), 100 * before.used_bytes < percent * before.capacity_bytes)
            ck_assert_int_eq(append_byte(plain), 0);
        struct rig *rig = rig_copy(plain);
        int result = rekey(rig, NULL, keys[0]);
        if (result == -ENOSPC && percent > 40) {
            ck_assert_ptr_nonnull(strstr(rig->why.text, "bytes more"));
            ck_assert_mem_eq(rig->sim->bytes, plain->sim->bytes, sim_size(rig->sim));
            rig_free(rig);
            break;
        }
        ck_assert_msg(result == 0, "at %d%%: %s", (int)percent, rig->why.text);
        rig_open(rig);
        ck_assert_uint_eq(rig_statistics(rig).entries, before.entries);
        ck_assert_int_eq(rig_delete(rig, "a/@1"), 0);
        rig_free(rig);
    }
    rig_free(plain);
}

START_TEST(a_full_store_can_change_or_lose_its_key)
{
    struct rig *rig = store_under(keys[0], medium(_i % MEDIA_COUNT, _i < 2 * MEDIA_COUNT ? 2 : 6));
    const uint8_t *to = _i / MEDIA_COUNT % 2 ? NULL : keys[1];
    uint32_t count = rig_fill(rig, 0, SIZE);
    ck_assert_int_eq(rekey(rig, keys[0], to), 0);
    uint64_t programs = rig->sim->flash.traffic.programs;
    ck_assert_int_eq(rekey(rig, keys[0], to), 1);
    ck_assert_uint_eq(rig->sim->flash.traffic.programs, programs);
    rig_open(rig);
    ck_assert(rig_has_all(rig, count, 0, SIZE));
    rig_free(rig);
}

START_TEST(bits_gain_their_mask_when_the_key_is_removed)
{
    struct rig *rig = store_under(keys[0], "nor:4Kx4");
    uint8_t bits[KV_BITS_MAX] = {0xFF};
    uint32_t count = 0;
    while (10 * rig_statistics(rig).used_bytes < 6 * rig_statistics(rig).capacity_bytes)
        ck_assert_int_eq(rig_set(rig, rig_numbered(count++), rig_write(KV_TYPE_BITS, bits, sizeof(bits))), 0);
    ck_assert_int_eq(rekey(rig, keys[0], NULL), 0);
    rig_open(rig);
    ck_assert_uint_eq(rig_statistics(rig).entries, count);
    rig_free(rig);
}

static void stop_halfway(void *context, const struct sim *sim, const struct sim_operation *operation)
{
    struct rig **half = context;
    if (!*half && !operation->data && sim->flash.traffic.erases == 1000 + 4)
        *half = rig_around(sim_copy(sim));
}

static struct rig *half_rekeyed(const uint8_t *from, const uint8_t *to)
{
    struct rig *rig = store_under(from, "nor:4Kx12");
    struct rig *half = NULL;
    rig_put_all(rig, 150, 0, SIZE);
    rig_close(rig);
    rig->sim->flash.traffic.erases = 1000;
    rig->sim->before = stop_halfway;
    rig->sim->context = &half;
    ck_assert_int_eq(rekey(rig, from, to), 0);
    rig_free(rig);
    return half;
}

START_TEST(an_unfinished_rekey_opens_for_its_two_keys_alone_and_can_be_taken_back)
{
    const uint8_t *from = _i % 3 == 0 ? NULL : keys[0];
    const uint8_t *to = _i % 3 == 1 ? NULL : keys[1];
    struct rig *rig = half_rekeyed(from, to);
    rig->options.format_if_foreign = true;
    for (int i = 0; i < 2; i++) {
        rig->options.key = i ? from : to;
        assert_refused_untouched(rig, -EKEYEXPIRED, "kvd rekey");
    }
    uint64_t erases = rig->sim->flash.traffic.erases;
    ck_assert_int_eq(rekey(rig, from, keys[2]), -EKEYREJECTED);
    ck_assert_int_eq(rekey(rig, keys[2], to), -EKEYREJECTED);
    ck_assert_uint_eq(rig->sim->flash.traffic.erases, erases);
    ck_assert_int_eq(_i < 3 ? rekey(rig, from, to) : rekey(rig, to, from), 0);
    rig_open(rig);
    ck_assert(rig_has_all(rig, 150, 0, SIZE));
    rig_free(rig);
}

START_TEST(a_wrong_old_key_changes_nothing)
{
    struct rig *rig = store_under(_i ? keys[0] : NULL, "nor:4Kx4");
    rig_put_all(rig, 3, 0, SIZE);
    rig_close(rig);
    uint64_t programs = rig->sim->flash.traffic.programs;
    ck_assert_int_eq(rekey(rig, _i == 2 ? NULL : keys[2], keys[1]), _i == 2 ? -ENOKEY : -EKEYREJECTED);
    ck_assert_uint_eq(rig->sim->flash.traffic.programs, programs);
    rig_free(rig);
}

START_TEST(second_copies_and_the_alarm_outlast_a_rekey)
{
    struct rig *rig = store_under(NULL, medium(_i, 12));
    struct store_write serial = rig_write(KV_TYPE_STR, "SN-1", 4);
    serial.immortal = true;
    ck_assert_int_eq(rig_set(rig, "id/serial", serial), 0);
    rig_put_all(rig, 60, 0, SIZE);
    rig_close(rig);
    *rig_find(rig, rig_value(59, 0, SIZE), SIZE) ^= TWO_BITS;
    ck_assert_int_eq(rekey(rig, NULL, keys[0]), 0);
    rig_open(rig);
    ck_assert_int_eq(rig_get(rig, rig_numbered(59), &(struct store_entry){0}), -EBADMSG);
    ck_assert(rig_has_all(rig, 59, 0, SIZE) && rig_statistics(rig).alarm);
    ck_assert_uint_eq(rig_statistics(rig).single_copy_immortals, 0);
    /* Weak bits can hide a header in a block that reads as blank. */
    for (uint32_t i = 0; i < 12; i++)
        ck_assert_uint_gt(rig->sim->blocks[i].erases, 0);
    rig_free(rig);
}

static void finish_after_a_cut_here(void *context, const struct sim *sim,
                                    const struct sim_operation *operation)
{
    (void)operation;
    struct rig *rig = rig_around(sim_copy(sim));
    rig->sim->before = NULL;
    ck_assert_int_ge(rekey(rig, NULL, keys[0]), 0);
    rig_open(rig);
    ck_assert_uint_eq(rig_statistics(rig).single_copy_immortals, 0);
    rig_free(rig);
    ++*(unsigned *)context;
}

START_TEST(a_repeated_rekey_brings_the_second_copies_back_wherever_the_first_ended)
{
    struct rig *rig = store_under(NULL, "nor:4Kx6");
    struct store_write serial = rig_write(KV_TYPE_STR, "SN-1", 4);
    unsigned cuts = 0;
    serial.immortal = true;
    ck_assert_int_eq(rig_set(rig, "id/serial", serial), 0);
    rig_close(rig);
    rig->sim->before = finish_after_a_cut_here;
    rig->sim->context = &cuts;
    ck_assert_int_eq(rekey(rig, NULL, keys[0]), 0);
    ck_assert_uint_gt(cuts, 0);
    rig_free(rig);
}

START_TEST(a_rekey_works_round_a_failing_block)
{
    struct rig *rig = store_under(_i % 2 ? keys[0] : NULL, "nand:4Kx12,page=512");
    rig_put_all(rig, 100, 0, SIZE);
    rig_close(rig);
    rig->sim->blocks[_i / 2].program_fault = FAULT_ERROR;
    ck_assert_int_eq(rekey(rig, rig->options.key, keys[1]), 0);
    rig_open(rig);
    ck_assert(rig_has_all(rig, 100, 0, SIZE) && !rig_statistics(rig).alarm);
    rig_free(rig);
}

START_TEST(a_rekey_fails_while_a_protected_block_is_under_the_old_key)
{
    struct rig *rig = store_under(keys[0], "nor:4Kx8");
    rig_put_all(rig, 60, 0, SIZE);
    rig_close(rig);
    rig->sim->blocks[2].program_fault = rig->sim->blocks[2].erase_fault = FAULT_REFUSED;
    ck_assert_int_eq(rekey(rig, keys[0], keys[1]), -EIO);
    rig->sim->blocks[2].program_fault = rig->sim->blocks[2].erase_fault = FAULT_NONE;
    ck_assert_int_eq(rekey(rig, keys[0], keys[1]), 0);
    rig_open(rig);
    ck_assert(rig_has_all(rig, 60, 0, SIZE));
    rig_free(rig);
}

void add_rekey_tests(TCase *tests)
{
    if (!KVD_ENCRYPTION) {
        puts("SKIP: rekeying needs libsodium");
        return;
    }
    tcase_add_loop_test(tests, encryption_is_added_at_40_percent_and_beyond_until_it_is_refused_untouched, 0,
                        4 * MEDIA_COUNT);
    tcase_add_loop_test(tests, a_full_store_can_change_or_lose_its_key, 0, 4 * MEDIA_COUNT);
    tcase_add_test(tests, bits_gain_their_mask_when_the_key_is_removed);
    tcase_add_loop_test(tests, an_unfinished_rekey_opens_for_its_two_keys_alone_and_can_be_taken_back, 0, 6);
    tcase_add_loop_test(tests, a_wrong_old_key_changes_nothing, 0, 3);
    tcase_add_loop_test(tests, second_copies_and_the_alarm_outlast_a_rekey, 0, MEDIA_COUNT);
    tcase_add_test(tests, a_repeated_rekey_brings_the_second_copies_back_wherever_the_first_ended);
    tcase_add_loop_test(tests, a_rekey_works_round_a_failing_block, 0, 24);
    tcase_add_test(tests, a_rekey_fails_while_a_protected_block_is_under_the_old_key);
}
