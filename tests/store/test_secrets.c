/* Erasing what is gone, and encrypting what is there. */
#include <zlib.h>

#include "store/state.h"
#include "suites.h"
#include "world.h"

static bool flash_holds(const struct rig *rig, const char *text)
{
    return rig_find(rig, text, strlen(text)) != NULL;
}

static struct rig *store_with_secrets(int kind)
{
    struct rig *rig = rig_new(medium(kind % MEDIA_COUNT, kind < MEDIA_COUNT ? 2 : 7));
    struct store_write serial = rig_write(KV_TYPE_STR, "SECRET old serial", 17);
    serial.immortal = true;
    ck_assert_int_eq(rig_set(rig, "factory/serial", serial), 0);
    ck_assert_int_eq(rig_set_text(rig, "SECRET space/SECRET name", "SECRET value"), 0);
    rig_put_all(rig, kind < MEDIA_COUNT ? 5 : 70, 0, 100);
    rig_churn(rig, 9);
    ck_assert_int_eq(rig_set_text(rig, "factory/serial", "A1001"), 0);
    return rig;
}

START_TEST(a_purge_leaves_no_deleted_or_overwritten_byte)
{
    struct rig *rig = store_with_secrets(_i);
    uint64_t reclaimed;
    ck_assert_int_eq(rig_delete(rig, "SECRET space/SECRET name"), 0);
    ck_assert(flash_holds(rig, "SECRET"));
    ck_assert_int_eq(whole_defrag(rig->store, true, &reclaimed), 0);
    ck_assert(!flash_holds(rig, "SECRET"));
    rig_reboot(rig);
    ck_assert(rig_has_text(rig, "factory/serial", "A1001") && rig_has_all(rig, 5, 0, 100));
    rig_free(rig);
}

START_TEST(a_purge_finds_bytes_in_a_block_that_looks_blank)
{
    struct rig *rig = rig_new("nor:4Kx6");
    uint64_t reclaimed;
    rig_put_all(rig, 1, 0, 10);
    memcpy(sim_block_bytes(rig->sim, 5) + 3000, "SECRET", 6);
    rig_reboot(rig);
    ck_assert_int_eq(whole_defrag(rig->store, true, &reclaimed), 0);
    ck_assert(!flash_holds(rig, "SECRET"));
    rig_free(rig);
}

static void verify_reset_is_finished_unasked(struct rig *rig, void *context)
{
    if (rig_has_text(rig, "SECRET space/SECRET name", "SECRET value"))
        return;
    ++*(uint32_t *)context;
    rig_idle(rig);
    ck_assert(!flash_holds(rig, "SECRET") && !flash_holds(rig, "setting.") &&
              !log_is_resetting(&rig->store->log));
    ck_assert(rig_has_text(rig, "factory/serial", "A1001"));
}

START_TEST(a_reset_erases_the_mortal_bytes_even_after_a_cut)
{
    struct rig *rig = store_with_secrets(_i);
    uint32_t resets_found = 0;
    uint64_t deleted;
    rig_start_cutting(rig, verify_reset_is_finished_unasked, &resets_found);
    ck_assert_int_eq(whole_reset(rig->store, &deleted), 0);
    rig_stop_cutting(rig);
    ck_assert(resets_found > 20 && !flash_holds(rig, "SECRET"));
    rig_reboot(rig);
    ck_assert(!store_has_idle_work(rig->store));
    rig_free(rig);
}

static struct rig *encrypted_store(int kind, uint64_t identity)
{
    struct rig *rig = rig_around(sim_new(medium(kind, 6), 1));
    rig->options.key = world_key();
    rig->options.identity = identity;
    rig_open(rig);
    return rig;
}

START_TEST(an_encrypted_store_shows_no_namespace_name_or_value)
{
    static char long_value[1000];
    struct rig *rig = encrypted_store(_i, 1);
    for (size_t i = 0; i + 1 < sizeof(long_value); i++)
        long_value[i] = "SECRET"[i % 6];
    ck_assert_int_eq(rig_set_text(rig, "SECRET/SECRET", "SECRET"), 0);
    ck_assert_int_eq(rig_set_text(rig, "SECRET/long", long_value), 0);
    rig_churn(rig, 8);
    rig_reboot(rig);
    ck_assert(!flash_holds(rig, "SECRET") && !flash_holds(rig, "churn"));
    ck_assert(rig_has_text(rig, "SECRET/SECRET", "SECRET") && rig_has_text(rig, "SECRET/long", long_value));
    ck_assert_ptr_null(strstr(rig->log, "SECRET"));
    rig_free(rig);
}

START_TEST(a_wrong_missing_or_needless_key_changes_nothing)
{
    struct rig *rig = encrypted_store(0, 1);
    rig_put_all(rig, 3, 0, 10);
    rig_close(rig);
    rig->options.format_if_foreign = true;
    rig->options.key = (const uint8_t *)"thirty-two bytes of a wrong key!";
    assert_refused_untouched(rig, -EKEYREJECTED, "not this store's");
    rig->options.key = NULL;
    assert_refused_untouched(rig, -ENOKEY, "--key-file");
    rig->options.identity++;
    ck_assert_int_eq(store_format(&rig->sim->flash, &rig->options, true, &rig->why), 0);
    rig->options.key = world_key();
    assert_refused_untouched(rig, -EKEYREJECTED, "not encrypted");
    rig_free(rig);
}

static const struct item *newest_item(const struct rig *rig)
{
    return &rig->store->catalog.index.items[rig->store->catalog.index.count - 1];
}

/* As someone would who knows the format, and has no key. */
static void mend_checksum(struct rig *rig, const struct item *item)
{
    uint8_t seed[12];
    uint8_t *record = rig->sim->bytes + item->location;
    struct writer writer = {.data = seed, .capacity = sizeof(seed)};
    write_fixed(&writer, rig->store->core.codec.identity, 8);
    write_fixed(&writer, item->location % 4096, 4);
    uint64_t checksum = crc32(crc32(0, seed, sizeof(seed)), record, item->length - 4);
    checksum ^= rig->store->core.blocks[item->location / 4096].sequence;
    write_fixed(&(struct writer){.data = record + item->length - 4, .capacity = 4}, checksum, 4);
}

START_TEST(a_record_cannot_be_altered_swapped_replayed_or_brought_in)
{
    struct rig *rig = encrypted_store(0, 1);
    struct rig *other = encrypted_store(0, 2);
    struct item items[4];
    static const char *const keys[] = {"a/first", "a/admin", "a/guest", "a/admin"};
    for (int i = 0; i < 4; i++) {
        ck_assert_int_eq(rig_set_text(rig, keys[i], i == 3 ? "new" : "old"), 0);
        ck_assert_int_eq(rig_set_text(other, keys[i], i == 3 ? "bad" : "old"), 0);
        items[i] = *newest_item(rig);
    }
    ck_assert_int_eq(rig_set_text(rig, "a/last", ""), 0);
    uint8_t *target = rig->sim->bytes + items[3].location;
    mend_checksum(rig, &items[3]);
    ck_assert(rig_has_text(rig, "a/admin", "new"));

    if (_i == 0)
        target[items[3].length - 5] ^= 1;
    else
        memcpy(target, (_i == 3 ? other : rig)->sim->bytes + items[_i].location, items[3].length);
    mend_checksum(rig, &items[3]);
    struct store_entry entry;
    ck_assert_int_eq(rig_get(rig, "a/admin", &entry), -EBADMSG);
    rig_reboot(rig);
    ck_assert_uint_eq(rig_statistics(rig).damaged_records, 1);
    ck_assert(!rig_has_text(rig, "a/admin", "bad"));
    rig_free(other);
    rig_free(rig);
}

/* A rollback, or a cut that leaves no trace, puts a store in the same position as a clone. */
START_TEST(clones_that_write_different_values_at_one_place_use_different_nonces)
{
    struct rig *clones[2] = {encrypted_store(0, 1), encrypted_store(0, 1)};
    const uint8_t *records[2];
    for (int i = 0; i < 2; i++) {
        ck_assert_int_eq(
            rig_set_text(clones[i], "a/key", i ? "same but for the end: 1" : "same but for the end: 0"), 0);
        records[i] = clones[i]->sim->bytes + newest_item(clones[i])->location;
    }
    ck_assert_uint_eq(newest_item(clones[0])->location, newest_item(clones[1])->location);
    uint32_t equal_bytes = 0;
    for (uint32_t i = 1; i < newest_item(clones[0])->length; i++)
        equal_bytes += records[0][i] == records[1][i];
    ck_assert_uint_lt(equal_bytes, 4);
    rig_free(clones[0]);
    rig_free(clones[1]);
}

START_TEST(a_reset_goes_on_once_protection_is_lifted)
{
    struct rig *rig = rig_new("nor:4Kx8");
    uint64_t deleted;
    rig_churn(rig, 20);
    uint32_t locked = 0;
    while (rig->store->core.blocks[locked].state != BLOCK_FREE)
        locked++;
    rig->sim->blocks[locked].erase_fault = rig->sim->blocks[locked].program_fault = FAULT_IGNORED;
    ck_assert_int_eq(whole_reset(rig->store, &deleted), -EIO);
    rig->sim->blocks[locked].erase_fault = rig->sim->blocks[locked].program_fault = FAULT_NONE;
    ck_assert_msg(rig_set_text(rig, "a/b", "c") == 0, "%s", store_error(rig->store)->why.text);
    rig_free(rig);
}

START_TEST(a_purge_that_erased_nothing_does_not_succeed)
{
    struct rig *rig = rig_new("nand:8Kx8,page=512");
    uint64_t reclaimed;
    ck_assert_int_eq(rig_set_text(rig, "a/keep", "x"), 0);
    ck_assert_int_eq(rig_set_text(rig, "a/key", "top secret"), 0);
    ck_assert_int_eq(rig_delete(rig, "a/key"), 0);
    ck_assert_int_eq(whole_defrag(rig->store, false, &reclaimed), 0);
    for (uint32_t i = 0; i < 8; i++)
        rig->sim->blocks[i].erase_fault = rig->sim->blocks[i].program_fault = FAULT_REFUSED;
    int result = whole_defrag(rig->store, true, &reclaimed);
    ck_assert_msg(result < 0 || !rig_find(rig, "top secret", 10), "success, and the secret is there");
    rig_free(rig);
}

void add_secret_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_purge_leaves_no_deleted_or_overwritten_byte, 0, 2 * MEDIA_COUNT);
    tcase_add_test(tests, a_purge_finds_bytes_in_a_block_that_looks_blank);
    tcase_add_loop_test(tests, a_reset_erases_the_mortal_bytes_even_after_a_cut, 0, 2 * MEDIA_COUNT);
    if (!KVD_ENCRYPTION) {
        puts("skipped: the tests of encryption, since this build has no libsodium");
        return;
    }
    tcase_add_loop_test(tests, an_encrypted_store_shows_no_namespace_name_or_value, 0, MEDIA_COUNT);
    tcase_add_test(tests, a_wrong_missing_or_needless_key_changes_nothing);
    tcase_add_loop_test(tests, a_record_cannot_be_altered_swapped_replayed_or_brought_in, 0, 4);
    tcase_add_test(tests, clones_that_write_different_values_at_one_place_use_different_nonces);
    tcase_add_test(tests, a_reset_goes_on_once_protection_is_lifted);
    tcase_add_test(tests, a_purge_that_erased_nothing_does_not_succeed);
}
