/* Bytes that change on flash after they were written. */
#include "random.h"
#include "store/codec/header.h"
#include "suites.h"

#define KEYS 40U
#define SIZE 100U

static void purge(struct rig *rig)
{
    uint64_t reclaimed;
    ck_assert_int_eq(whole_defrag(rig->store, true, &reclaimed), 0);
}

/* Two generations of every entry, in several blocks; closed. */
static struct rig *two_generations(int kind)
{
    struct rig *rig = rig_new(medium(kind, 8));
    rig_put_all(rig, KEYS, 0, SIZE);
    rig_put_all(rig, KEYS, 1, SIZE);
    rig_close(rig);
    return rig;
}

static uint8_t *value_on_flash(struct rig *rig, uint32_t number, uint32_t generation, size_t size)
{
    uint8_t *found = rig_find(rig, rig_value(number, generation, size), MIN(size, 32));
    ck_assert_ptr_nonnull(found);
    return found;
}

static uint32_t count_wrong(struct rig *rig, uint32_t *stale)
{
    uint32_t wrong = 0;
    *stale = 0;
    for (uint32_t i = 0; i < KEYS; i++) {
        struct store_entry entry;
        if (rig_has(rig, i, 1, SIZE))
            continue;
        int result = rig_get(rig, rig_numbered(i), &entry);
        if (result == 0 ? !rig_has(rig, i, 0, SIZE) : result != -EBADMSG && result != -ENOENT)
            ck_abort_msg("damage to entry %u passed as data", i);
        *stale += result != -EBADMSG;
        wrong++;
    }
    return wrong;
}

static bool is_in_log(struct rig *rig, uint32_t block)
{
    struct store_block description;
    store_describe_block(rig->store, block, &description);
    return description.written_bytes > 0;
}

START_TEST(fault_06_a_damaged_header_costs_no_entry)
{
    static const int fillers[] = {0x00, 0xFF, 0xA5};
    struct rig *sound = two_generations(_i);
    rig_open(sound);
    for (uint32_t trial = 0; trial < 8 * 3; trial++) {
        uint32_t block = trial / 3;
        struct rig *rig = rig_copy(sound);
        memset(sim_block_bytes(rig->sim, block), fillers[trial % 3], HEADER_SIZE);
        rig_open(rig);
        ck_assert(rig_has_all(rig, KEYS, 1, SIZE));
        if (is_in_log(sound, block)) {
            const char *report;
            ck_assert_uint_eq(rig_statistics(rig).damaged_blocks, 1);
            ck_assert_ptr_nonnull(strstr(rig->log, "damaged"));
            ck_assert_int_eq(check_flash(rig, false, &report), 1);
            ck_assert_ptr_nonnull(strstr(report, "header damaged"));
        }
        rig_churn(rig, 16);
        rig_reboot(rig);
        ck_assert(rig_has_all(rig, KEYS, 1, SIZE));
        rig_free(rig);
    }
    rig_free(sound);
}

START_TEST(a_destroyed_block_costs_only_its_own_entries)
{
    struct rig *rig = rig_new("nor:4Kx8");
    rig_put_all(rig, 100, 0, SIZE);
    rig_close(rig);
    uint32_t block = (uint32_t)(value_on_flash(rig, _i % 2 ? 40 : 0, 0, SIZE) - rig->sim->bytes) / 4096;
    if (_i < 2)
        random_fill(&(uint64_t){77}, sim_block_bytes(rig->sim, block), 4096);
    else
        memset(sim_block_bytes(rig->sim, block), 0xFF, 4096);
    rig_open(rig);
    ck_assert_uint_gt(rig_statistics(rig).damaged_records, 0);
    for (uint32_t i = 0; i < 100; i++)
        ck_assert(rig_has(rig, i, rig_find(rig, rig_value(i, 0, SIZE), SIZE) ? 0 : RIG_ABSENT, SIZE));
    rig_free(rig);
}

/* Every byte of the log is some header's field, or a value. */
START_TEST(fault_12_any_wrong_byte_costs_one_entry_at_most_and_defrag_goes_on)
{
    struct rig *sound = two_generations(_i);
    for (uint32_t address = 0; address < sim_size(sound->sim); address++) {
        if (sound->sim->bytes[address] == 0xFF || (address % 4096 > 330 && address % 7 != 0))
            continue;
        struct rig *rig = rig_copy(sound);
        rig->sim->bytes[address] ^= (uint8_t)(TWO_BITS << address % 7);
        rig_open(rig);
        uint32_t stale;
        uint32_t wrong = count_wrong(rig, &stale);
        if (wrong > 1 || (wrong == 1 && rig_statistics(rig).damaged_records == 0))
            ck_abort_msg("a wrong byte at %u cost %u entries", address, wrong);
        uint64_t reclaimed;
        if (whole_defrag(rig->store, true, &reclaimed) < 0)
            ck_abort_msg("a wrong byte at %u stopped defrag", address);
        rig_reboot(rig);
        uint32_t stale_after;
        if (count_wrong(rig, &stale_after) != wrong || stale_after != stale ||
            rig_statistics(rig).entries > KEYS)
            ck_abort_msg("defrag changed what a wrong byte at %u cost", address);
        rig_free(rig);
    }
    rig_free(sound);
}

START_TEST(a_damaged_value_is_reported_and_no_older_one_stands_in)
{
    struct rig *rig = rig_new("nor:4Kx8");
    bool while_open = _i % 2;
    uint32_t size = _i < 2 ? SIZE : 2000;
    struct store_entry entry;
    const char *report;
    rig_put_all(rig, 3, 0, size);
    rig_put_all(rig, 3, 1, size);
    if (!while_open)
        rig_close(rig);
    value_on_flash(rig, 1, 1, size)[9] ^= TWO_BITS;
    value_on_flash(rig, 2, 1, size)[9] ^= TWO_BITS;
    if (!while_open)
        rig_open(rig);

    for (int pass = 0; pass < 2; pass++) {
        ck_assert(rig_has(rig, 0, 1, size));
        ck_assert_int_eq(rig_get(rig, rig_numbered(1), &entry), -EBADMSG);
        ck_assert_int_eq(rig_get(rig, rig_numbered(2), &entry), -EBADMSG);
        ck_assert_uint_ge(rig_statistics(rig).damaged_records, 2);
        ck_assert_int_eq(store_next(rig->store, NULL, 4, true, &entry), 0);
        ck_assert(entry.damaged && !entry.value);
        purge(rig);
        rig_reboot(rig);
        ck_assert_int_eq(check_flash(rig, false, &report), 1);
        ck_assert_ptr_nonnull(strstr(report, "damaged entry: bench/setting.00000002"));
    }
    ck_assert_int_eq(store_begin(rig->store), 0);
    ck_assert_int_eq(rig_finish(rig, store_immortalize(rig->store, rig_key(rig_numbered(1)), NULL)),
                     -EBADMSG);
    ck_assert_int_eq(rig_put(rig, 1, 1, size), 0);
    ck_assert_int_eq(rig_delete(rig, rig_numbered(2)), 0);
    purge(rig);
    rig_reboot(rig);
    ck_assert(rig_has_all(rig, 2, 1, size) && rig_has(rig, 2, RIG_ABSENT, 0));
    ck_assert_int_eq(check_flash(rig, false, &report), 0);
    rig_free(rig);
}

START_TEST(an_entry_whose_name_decays_while_open_stays_damaged)
{
    struct rig *rig = rig_new("nor:4Kx4");
    struct store_entry entry;
    const char *report;
    rig_put_all(rig, 2, 0, SIZE);
    rig_put_all(rig, 2, 1, SIZE);
    memset(value_on_flash(rig, 0, 1, SIZE) - 12, 0, 8);
    purge(rig);
    rig_reboot(rig);
    ck_assert_int_eq(rig_get(rig, rig_numbered(0), &entry), -EBADMSG);
    ck_assert_int_eq(check_flash(rig, true, &report), 1);
    ck_assert_ptr_nonnull(strstr(report, "bench/(name lost)"));
    ck_assert_int_eq(store_next(rig->store, NULL, 0, true, &entry), 0);
    ck_assert_str_eq(entry.key.name, "setting.00000001");
    ck_assert_int_eq(rig_delete(rig, rig_numbered(0)), 0);
    ck_assert(rig_has(rig, 0, RIG_ABSENT, 0));
    rig_free(rig);
}

/* One check byte in 256 vouches for the wrong version. A search goes by versions. */
START_TEST(a_damaged_record_with_the_version_of_a_sound_one_does_not_hide_that)
{
    struct rig *sound = rig_new("nor:4Kx4");
    rig_put_all(sound, 3, 0, RIG_VALUE_SIZE);
    rig_close(sound);
    for (uint32_t check = 0; check < 256; check++) {
        struct rig *rig = rig_copy(sound);
        uint8_t *value = rig_find(rig, rig_value(1 + _i, 0, RIG_VALUE_SIZE), RIG_VALUE_SIZE);
        uint8_t *version = value - 20;
        ck_assert_uint_eq(*version, 2 + _i);
        *version = (uint8_t)(3 - _i);
        version[-1] = (uint8_t)check;
        *value ^= TWO_BITS;
        rig_open(rig);
        uint32_t listed = 0;
        for (struct store_entry entry = {0}; store_next(rig->store, NULL, entry.version, true, &entry) == 0;)
            listed += !entry.damaged;
        ck_assert_uint_eq(listed, 2);
        rig_free(rig);
    }
    rig_free(sound);
}

START_TEST(a_tombstone_with_a_damaged_checksum_still_deletes)
{
    struct rig *rig = rig_new("nor:4Kx4");
    struct store_block head;
    rig_put_all(rig, 2, 0, SIZE);
    ck_assert_int_eq(rig_delete(rig, rig_numbered(0)), 0);
    store_describe_block(rig->store, 1, &head);
    rig_close(rig);
    sim_block_bytes(rig->sim, 1)[head.written_bytes - 1] ^= TWO_BITS;
    rig_open(rig);
    ck_assert(rig_has(rig, 0, RIG_ABSENT, 0));
    ck_assert_uint_eq(rig_statistics(rig).damaged_records, 1);
    rig_free(rig);
}

START_TEST(a_namespace_survives_one_lost_name_and_its_entries_survive_both)
{
    struct rig *rig = rig_new("nor:4Kx4");
    ck_assert_int_eq(rig_set_text(rig, "network/key", "value"), 0);
    for (int round = 0; round < 4; round++) {
        rig_close(rig);
        rig_find(rig, "network", 7)[0] ^= TWO_BITS;
        rig_open(rig);
        ck_assert(rig_has_text(rig, "network/key", "value"));
        ck_assert_int_eq(rig_set_text(rig, "other/key", round % 2 ? "a" : "b"), 0);
        purge(rig);
    }
    rig_close(rig);
    for (uint8_t *name; (name = rig_find(rig, "network", 7));)
        name[0] ^= TWO_BITS;
    rig_open(rig);
    ck_assert(rig_has_text(rig, "lost+found.1/key", "value"));
    rig_free(rig);
}

START_TEST(a_damaged_block_is_erased_last)
{
    struct rig *rig = rig_new("nor:4Kx8");
    rig_put_all(rig, 2, 0, SIZE);
    rig_close(rig);
    uint8_t *value = value_on_flash(rig, 0, 0, SIZE);
    uint32_t block = (uint32_t)(value - rig->sim->bytes) / 4096;
    uint32_t erases = rig->sim->blocks[block].erases;
    value[0] ^= TWO_BITS;
    rig_open(rig);
    for (int round = 0; round < 10; round++) {
        rig_churn(rig, 5);
        rig_reboot(rig);
    }
    const char *report;
    check_flash(rig, false, &report);
    ck_assert_ptr_nonnull(strstr(report, "kept for inspection"));
    ck_assert_uint_eq(rig->sim->blocks[block].erases, erases);
    ck_assert_uint_gt(rig_fill(rig, 2, SIZE), 195);
    rig_churn(rig, 8);
    ck_assert_uint_gt(rig->sim->blocks[block].erases, erases);
    rig_free(rig);
}

START_TEST(records_that_read_as_erased_are_reported_missing)
{
    struct rig *rig = rig_new("nor:4Kx8");
    rig_put_all(rig, 60, 0, SIZE);
    rig_close(rig);
    /* From the start of a record to the end of its block. */
    uint8_t *record = value_on_flash(rig, 20, 0, SIZE) + SIZE + 4;
    memset(record, 0xFF, 4096 - (size_t)(record - rig->sim->bytes) % 4096);
    rig_open(rig);
    ck_assert_uint_gt(rig_statistics(rig).damaged_records, 0);
    rig_free(rig);
}

START_TEST(a_head_without_a_sound_manifest_falls_back_on_the_one_before)
{
    struct rig *rig = rig_new("nor:4Kx8");
    uint32_t count = 0;
    while (rig->sim->flash.traffic.erases < 5)
        ck_assert_int_eq(rig_put(rig, count++, 0, SIZE), 0);
    /* The commit that opened the head ends in its only manifest. */
    uint8_t *manifest = value_on_flash(rig, count - 1, 0, SIZE) + SIZE + 4;
    ck_assert_int_eq(manifest[0] & 0x3F, 0x1F);
    ck_assert_int_eq(rig_put(rig, count++, 0, SIZE), 0);
    manifest[5] ^= TWO_BITS;
    rig_reboot(rig);
    ck_assert(rig_has_all(rig, count, 0, SIZE));
    ck_assert_uint_eq(rig_statistics(rig).damaged_records, 1);
    /* It may have retired a block, whose old entries are now back. */
    ck_assert(store_may_have_lost(rig->store));
    rig_free(rig);
}

START_TEST(fault_17_values_are_never_read_as_records)
{
    static uint8_t image[3 * 4096];
    struct rig *sound = rig_new("nor:4Kx16");
    ck_assert_int_eq(rig_set_text(sound, "a/phantom", "boo"), 0);
    memcpy(image, sound->sim->bytes + 4096, sizeof(image));
    ck_assert_int_eq(rig_delete(sound, "a/phantom"), 0);
    if (_i > 0)
        memset(image, _i == 1 ? 0xFF : 0x00, sizeof(image));
    ck_assert_int_eq(rig_set(sound, "a/small", rig_write(KV_TYPE_BLOB, image + HEADER_SIZE, 300)), 0);
    ck_assert_int_eq(rig_set(sound, "a/image", rig_write(KV_TYPE_BLOB, image, sizeof(image))), 0);
    rig_close(sound);

    uint8_t *first = rig_find(sound, "small", 5) - 5;
    for (uint32_t address = (uint32_t)(first - sound->sim->bytes), end = address + 700; address < end;
         address++) {
        struct rig *rig = rig_copy(sound);
        struct store_entry entry = {0};
        rig->sim->bytes[address] ^= 0x55;
        rig_open(rig);
        while (store_next(rig->store, NULL, entry.version, true, &entry) == 0)
            if (!entry.damaged && strcmp(entry.key.name, "small") != 0 &&
                strcmp(entry.key.name, "image") != 0)
                ck_abort_msg("damage at %u made a key of a value's bytes", address);
        rig_free(rig);
    }
    rig_free(sound);
}

START_TEST(the_patrol_finds_damage_in_cold_data)
{
    struct rig *rig = rig_new("nor:4Kx8");
    rig_put_all(rig, KEYS, 0, SIZE);
    value_on_flash(rig, 3, 0, SIZE)[0] ^= TWO_BITS;
    for (int i = 0; i < 16; i++)
        ck_assert_int_eq(store_patrol_step(rig->store), 0);
    ck_assert_uint_eq(rig_statistics(rig).damaged_records, 1);
    rig_free(rig);
}

START_TEST(a_read_that_goes_wrong_once_is_no_damage)
{
    struct rig *rig = two_generations(2);
    rig->sim->misread_odds = 50;
    rig->sim->erased_flips = 4;
    rig_open(rig);
    for (uint32_t generation = 2; generation < 20; generation++) {
        rig_put_all(rig, KEYS, generation, SIZE);
        rig_reboot(rig);
        ck_assert(rig_has_all(rig, KEYS, generation, SIZE));
    }
    ck_assert_uint_eq(rig_statistics(rig).damaged_records + rig_statistics(rig).bad_blocks, 0);
    rig_free(rig);
}

START_TEST(flash_that_cannot_be_read_is_not_given_up_for_lost)
{
    struct rig *rig = two_generations(0);
    uint32_t block = (uint32_t)(value_on_flash(rig, 0, 1, SIZE) - rig->sim->bytes) / 4096;
    struct store_entry entry;
    uint64_t reclaimed;
    rig_open(rig);
    rig->sim->blocks[block].read_result = -EIO;
    ck_assert_int_eq(rig_get(rig, rig_numbered(0), &entry), -EIO);
    ck_assert_int_eq(whole_defrag(rig->store, true, &reclaimed), -EIO);
    rig_reboot(rig);
    ck_assert_int_eq(rig_put(rig, 0, 2, SIZE), -EROFS);
    rig->sim->blocks[block].read_result = 0;
    rig_reboot(rig);
    ck_assert(rig_has_all(rig, KEYS, 1, SIZE));
    rig_free(rig);
}

START_TEST(a_dump_shows_every_kind_of_record_and_no_value)
{
    static const char *const words[] = {"head of the log", "live",       "dead",     "tombstone", "clear",
                                        "chunk",           "namespace",  "manifest", "closed",    "a/@0x10",
                                        "a/caf\\xc3\\xa9", "unfinished", "sound"};
    struct rig *rig = rig_new("nor:4Kx4");
    uint64_t deleted;
    const char *report;
    ck_assert_int_eq(rig_set_text(rig, "a/caf\xc3\xa9", "hunter2"), 0);
    ck_assert_int_eq(rig_set_text(rig, "a/@16", "hunter2"), 0);
    ck_assert_int_eq(rig_delete(rig, "a/@16"), 0);
    rig_put_all(rig, 1, 0, 700);
    ck_assert_int_eq(store_begin(rig->store), 0);
    ck_assert_int_eq(rig_finish(rig, store_clear(rig->store, "bench", &deleted)), 0);
    rig_close(rig);
    uint8_t *end = sim_block_bytes(rig->sim, 2);
    while (end[-1] == 0xFF)
        end--;
    end[4] = 0;
    ck_assert_int_eq(check_flash(rig, true, &report), 0);
    for (int i = 0; i < COUNT(words); i++)
        ck_assert_msg(strstr(report, words[i]), "no '%s' in the dump", words[i]);
    ck_assert_ptr_null(strstr(report, "hunter2"));
    rig_free(rig);
}

void add_damage_tests(TCase *tests)
{
    tcase_add_loop_test(tests, fault_06_a_damaged_header_costs_no_entry, 0, MEDIA_COUNT);
    tcase_add_loop_test(tests, a_destroyed_block_costs_only_its_own_entries, 0, 4);
    tcase_add_loop_test(tests, fault_12_any_wrong_byte_costs_one_entry_at_most_and_defrag_goes_on, 0,
                        MEDIA_COUNT);
    tcase_add_loop_test(tests, a_damaged_value_is_reported_and_no_older_one_stands_in, 0, 4);
    tcase_add_test(tests, an_entry_whose_name_decays_while_open_stays_damaged);
    tcase_add_loop_test(tests, a_damaged_record_with_the_version_of_a_sound_one_does_not_hide_that, 0, 2);
    tcase_add_test(tests, a_tombstone_with_a_damaged_checksum_still_deletes);
    tcase_add_test(tests, a_namespace_survives_one_lost_name_and_its_entries_survive_both);
    tcase_add_test(tests, a_damaged_block_is_erased_last);
    tcase_add_test(tests, records_that_read_as_erased_are_reported_missing);
    tcase_add_test(tests, a_head_without_a_sound_manifest_falls_back_on_the_one_before);
    tcase_add_loop_test(tests, fault_17_values_are_never_read_as_records, 0, 3);
    tcase_add_test(tests, the_patrol_finds_damage_in_cold_data);
    tcase_add_test(tests, a_read_that_goes_wrong_once_is_no_damage);
    tcase_add_test(tests, flash_that_cannot_be_read_is_not_given_up_for_lost);
    tcase_add_test(tests, a_dump_shows_every_kind_of_record_and_no_value);
}
