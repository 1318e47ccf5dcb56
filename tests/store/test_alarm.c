/* What a loss leaves for readers to see: the alarm, doubtful entries, and nothing under a wrong name. */
#include "measure.h"
#include "random.h"
#include "store/core/blocks.h"
#include "store/core/io.h"
#include "store/gc/defrag.h"
#include "suites.h"

#define KEYS 10U

static bool only_bench_is_strict(void *context, const char *ns)
{
    (void)context;
    return strcmp(ns, "bench") == 0;
}

static void purge(struct rig *rig)
{
    ck_assert_int_eq(whole_defrag(rig->store, true, &(uint64_t){0}), 0);
}

static uint8_t *end_of_log(const struct rig *rig)
{
    uint32_t head = store_head(rig->store);
    return sim_block_bytes(rig->sim, head) +
           round_up(rig->store->members.extents[head].end, rig->store->core.layout.unit);
}

static bool is_doubtful(struct rig *rig, const char *key)
{
    struct store_entry entry;
    ck_assert_int_eq(rig_get(rig, key, &entry), 0);
    return entry.doubtful;
}

/* The update of entry 0 is destroyed with its key. "other/later" follows it. */
static struct rig *with_a_lost_update(const char *geometry)
{
    struct rig *rig = rig_new(geometry);
    ck_assert_int_eq(rig_set_text(rig, "other/earlier", "x"), 0);
    rig_put_all(rig, KEYS, 0, RIG_VALUE_SIZE);
    ck_assert_int_eq(rig_put(rig, 0, 1, RIG_VALUE_SIZE), 0);
    ck_assert_int_eq(rig_set_text(rig, "other/later", "x"), 0);
    rig_close(rig);
    for (uint8_t *value; (value = rig_find(rig, rig_value(0, 1, RIG_VALUE_SIZE), RIG_VALUE_SIZE));)
        memset(value - 20, 0, 30);
    rig_open(rig);
    return rig;
}

START_TEST(the_alarm_lasts_until_a_purge_or_a_reset)
{
    struct rig *rig = with_a_lost_update(medium(_i % MEDIA_COUNT, _i < MEDIA_COUNT ? 2 : 6));
    const char *report;
    for (uint32_t round = 0; round < 20; round++) {
        rig_churn(rig, 2);
        if (round % 4 == 3)
            ck_assert_int_eq(whole_defrag(rig->store, false, &(uint64_t){0}), 0);
        if (round % 2)
            rig_close(rig);
        rig_reboot(rig);
        ck_assert(rig_statistics(rig).alarm && store_may_have_lost(rig->store));
        ck_assert(is_doubtful(rig, rig_numbered(1)) && !is_doubtful(rig, "churn/hot"));
        ck_assert_int_eq(check_flash(rig, false, &report), 1);
    }
    if (_i % 2)
        ck_assert_int_eq(whole_reset(rig->store, &(uint64_t){0}), 0);
    else
        purge(rig);
    for (int start = 0; start < 2; start++) {
        ck_assert(!rig_statistics(rig).alarm && !store_may_have_lost(rig->store));
        ck_assert(_i % 2 || !is_doubtful(rig, rig_numbered(1)));
        ck_assert_int_eq(check_flash(rig, false, &report), 0);
        rig_reboot(rig);
    }
    rig_free(rig);
}

START_TEST(an_entry_is_doubtful_until_it_is_written_again)
{
    struct rig *rig = with_a_lost_update("nor:4Kx4");
    ck_assert(rig_has(rig, 0, 0, RIG_VALUE_SIZE) && is_doubtful(rig, rig_numbered(0)));
    ck_assert(!is_doubtful(rig, "other/later"));
    /* Even with the value that it has. */
    ck_assert_int_eq(rig_put(rig, 0, 0, RIG_VALUE_SIZE), 0);
    for (int start = 0; start < 2; start++) {
        ck_assert(!is_doubtful(rig, rig_numbered(0)) && is_doubtful(rig, rig_numbered(1)));
        rig_reboot(rig);
    }
    rig_free(rig);
}

START_TEST(a_strict_namespace_gives_no_doubtful_answer)
{
    struct rig *rig = with_a_lost_update("nor:4Kx4");
    struct store_entry entry;
    rig->options.hooks.strict = only_bench_is_strict;
    rig_reboot(rig);
    ck_assert_int_eq(rig_get(rig, rig_numbered(0), &entry), -EBADMSG);
    ck_assert_int_eq(rig_get(rig, "bench/absent", &entry), -EBADMSG);
    ck_assert_int_eq(store_next(rig->store, "bench", 0, true, &entry), 0);
    ck_assert(entry.damaged && !entry.value);
    ck_assert_int_eq(store_begin(rig->store), 0);
    ck_assert_int_eq(rig_finish(rig, store_expect(rig->store, rig_key("bench/absent"), 0)), -EBADMSG);
    ck_assert(is_doubtful(rig, "other/earlier"));
    ck_assert_int_eq(rig_get(rig, "other/absent", &entry), -ENOENT);

    ck_assert_int_eq(rig_put(rig, 0, 2, RIG_VALUE_SIZE), 0);
    ck_assert(rig_has(rig, 0, 2, RIG_VALUE_SIZE));
    purge(rig);
    ck_assert(rig_has(rig, 1, 0, RIG_VALUE_SIZE));
    ck_assert_int_eq(rig_get(rig, "bench/absent", &entry), -ENOENT);
    rig_free(rig);
}

START_TEST(damage_whose_key_is_known_puts_no_other_entry_in_doubt)
{
    struct rig *rig = rig_new("nor:4Kx4");
    rig_put_all(rig, KEYS, 0, RIG_VALUE_SIZE);
    rig_close(rig);
    *rig_find(rig, rig_value(5, 0, RIG_VALUE_SIZE), RIG_VALUE_SIZE) ^= TWO_BITS;
    rig_open(rig);
    ck_assert(rig_statistics(rig).alarm && !store_may_have_lost(rig->store));
    ck_assert(!is_doubtful(rig, rig_numbered(0)));
    rig_free(rig);
}

START_TEST(a_blank_end_of_a_block_puts_in_doubt_even_behind_a_damaged_value)
{
    struct rig *rig = rig_new("nor:4Kx8");
    rig_put_all(rig, 40, 0, RIG_VALUE_SIZE);
    rig_put_all(rig, 40, 1, RIG_VALUE_SIZE);
    rig_close(rig);
    uint8_t *value = rig_find(rig, rig_value(0, 1, RIG_VALUE_SIZE), RIG_VALUE_SIZE);
    memset(value, 0xFF, 4096 - (size_t)(value - rig->sim->bytes) % 4096);
    rig_open(rig);
    ck_assert(rig_has(rig, 1, 0, RIG_VALUE_SIZE) && is_doubtful(rig, rig_numbered(1)));
    rig_free(rig);
}

/* Its first record is still in the log, and only the second has the bits cleared. */
START_TEST(bits_that_were_cleared_do_not_come_back_unseen)
{
    struct rig *rig = rig_new("nor:4Kx8");
    struct store_write write = rig_write(KV_TYPE_BITS, "\x7F\x7F\x7F\x7F", 4);
    write.immortal = true;
    ck_assert_int_eq(rig_set(rig, "boot/tries", write), 0);
    rig_idle(rig);
    copies_give_way(&rig->store->catalog, 0);
    write.value = "\x01\x01\x01\x01";
    ck_assert_int_eq(rig_set(rig, "boot/tries", write), 0);
    ck_assert_int_eq(store_seal(rig->store), 0);
    if (_i)
        rig_reboot(rig);
    rig_find(rig, write.value, 4)[-1] ^= TWO_BITS;
    if (!_i)
        rig_reboot(rig);
    ck_assert(is_doubtful(rig, "boot/tries"));
    rig_free(rig);
}

/* The log is closed, so the commit is proven. Without that, the bit may be all that a cut left out. */
START_TEST(the_last_commit_is_corrected_only_once_it_is_proven)
{
    struct rig *rig = rig_new(medium(_i / 2, 4));
    bool sealed = _i % 2;
    rig_put_all(rig, 2, 0, RIG_VALUE_SIZE);
    ck_assert_int_eq(rig_put(rig, 1, 1, RIG_VALUE_SIZE), 0);
    if (sealed)
        ck_assert_int_eq(store_seal(rig->store), 0);
    *rig_find(rig, rig_value(1, 1, RIG_VALUE_SIZE), RIG_VALUE_SIZE) ^= 1;
    rig_reboot(rig);
    ck_assert(rig_has(rig, 1, sealed, RIG_VALUE_SIZE));
    ck_assert_uint_eq(rig_statistics(rig).corrected_records, sealed);
    ck_assert(!rig_statistics(rig).alarm);
    rig_free(rig);
}

/* In a value or a header; found at start, by a read, or by the patrol. */
START_TEST(a_correction_is_counted_and_its_block_rewritten)
{
    struct rig *rig = rig_new("nor:4Kx4");
    rig_put_all(rig, KEYS, 0, RIG_VALUE_SIZE);
    ck_assert_int_eq(store_seal(rig->store), 0);
    uint8_t *header = sim_block_bytes(rig->sim, store_head(rig->store));
    *(_i == 0 ? header + 17 : rig_find(rig, rig_value(3, 0, RIG_VALUE_SIZE), RIG_VALUE_SIZE)) ^= 0x10;
    if (_i < 2)
        rig_reboot(rig);
    for (int block = 0; _i == 3 && block < 4; block++)
        ck_assert_int_eq(store_patrol_step(rig->store), 0);
    ck_assert(_i == 3 || rig_has_all(rig, KEYS, 0, RIG_VALUE_SIZE));
    ck_assert_uint_eq(rig_statistics(rig).corrected_records, 1);
    rig_idle(rig);
    ck_assert_uint_eq(rig_statistics(rig).scrubbed_blocks, 1);
    ck_assert(!rig_statistics(rig).alarm);
    rig_reboot(rig);
    ck_assert(rig_has_all(rig, KEYS, 0, RIG_VALUE_SIZE) && !rig_statistics(rig).alarm);
    ck_assert(store_head(rig->store) != (size_t)(header - rig->sim->bytes) / 4096);
    rig_free(rig);
}

START_TEST(the_only_header_is_corrected_too)
{
    struct rig *rig = rig_new("nor:4Kx2");
    rig_put_all(rig, KEYS, 0, RIG_VALUE_SIZE);
    uint32_t head = store_head(rig->store);
    rig_close(rig);
    memset(sim_block_bytes(rig->sim, !head), 0xFF, 4096);
    sim_block_bytes(rig->sim, head)[9] ^= 1;
    rig_open(rig);
    ck_assert(rig_has_all(rig, KEYS, 0, RIG_VALUE_SIZE) && !rig_statistics(rig).alarm);
    rig_free(rig);
}

/* Its checksum suggests one bit, but noise follows it. */
START_TEST(a_correction_that_nothing_confirms_is_not_made)
{
    struct rig *rig = rig_new("nor:4Kx4");
    rig_put_all(rig, KEYS, 0, RIG_VALUE_SIZE);
    rig_close(rig);
    uint8_t *value = rig_find(rig, rig_value(3, 0, RIG_VALUE_SIZE), RIG_VALUE_SIZE);
    *value ^= 1;
    memset(value + RIG_VALUE_SIZE + RECORD_CHECKSUM_SIZE, 0, 20);
    rig_open(rig);
    ck_assert_uint_eq(rig_statistics(rig).corrected_records, 0);
    rig_free(rig);
}

START_TEST(an_isolated_update_stays_cheap_although_the_log_is_closed_after_it)
{
    const uint32_t updates = 3000;
    struct rig *rig = rig_new(_i ? REFERENCE_NAND : REFERENCE_NOR);
    rig_put_all(rig, REFERENCE_KEYS, 0, RIG_VALUE_SIZE);
    uint64_t before = rig->sim->flash.traffic.bytes_programmed;
    for (uint32_t i = 1; i <= updates; i++) {
        if (rig_put(rig, random_below(&rig->random, REFERENCE_KEYS), i, RIG_VALUE_SIZE) < 0)
            ck_abort_msg("an update failed");
        rig_idle(rig);
        /* A minute passes. */
        uint32_t delay = store_seal_delay(rig->store);
        if (delay == 0 || delay > (_i ? 600 : 5) || (delay <= 60 && store_seal(rig->store) < 0))
            ck_abort_msg("the log is not closed in time");
    }
    double each = (double)(rig->sim->flash.traffic.bytes_programmed - before) / updates;
    printf("%s: %.1f bytes for an isolated update\n", _i ? REFERENCE_NAND : REFERENCE_NOR, each);
    ck_assert_double_le(each, _i ? 2048 * 1.01 : 80);
    rig_free(rig);
}

/* Only a value of FF bytes follows the blank stretch, and could pass for more erased flash. */
START_TEST(a_value_of_ff_bytes_does_not_hide_the_rest_of_the_log)
{
    static uint8_t erased[4000];
    bool nand = _i % 2;
    uint32_t stretch = nand ? 2048 : 512;
    struct rig *rig = rig_new(nand ? "nand:128Kx4,page=2048" : "nor:128Kx4");
    memset(erased, 0xFF, sizeof(erased));
    ck_assert_int_eq(rig_set_text(rig, "a/first", "x"), 0);
    if (_i < 2) {
        rig_reboot(rig);
        ck_assert_int_eq(whole_defrag(rig->store, true, &(uint64_t){0}), 0);
    }
    uint8_t *start = _i < 2 ? sim_block_bytes(rig->sim, store_head(rig->store)) : end_of_log(rig);
    ck_assert_int_eq(rig_set(rig, "a/table", rig_write(KV_TYPE_BLOB, erased, sizeof(erased))), 0);
    ck_assert_int_eq(rig_set_text(rig, "a/last", "x"), 0);
    rig_close(rig);
    memset(start, 0xFF, stretch);
    rig_open(rig);
    ck_assert(rig_statistics(rig).alarm);
    rig_free(rig);
}

START_TEST(a_newest_block_of_noise_raises_the_alarm_even_if_it_begins_like_a_torn_header)
{
    struct rig *rig = rig_new(medium(_i, 4));
    rig_churn(rig, 4);
    uint8_t *head = sim_block_bytes(rig->sim, store_head(rig->store));
    random_fill(&(uint64_t){1}, head, 4096);
    memset(head, 0xFF, HEADER_MAGIC_SIZE);
    rig_reboot(rig);
    ck_assert(rig_statistics(rig).alarm && is_doubtful(rig, "churn/hot"));
    rig_free(rig);
}

/* The purge's lap still lists it as kept for inspection. */
START_TEST(a_block_that_decays_again_after_a_purge_raises_the_alarm_again)
{
    struct rig *rig = rig_new("nor:4Kx3");
    rig_put_all(rig, KEYS, 0, RIG_VALUE_SIZE);
    uint32_t frail = store_head(rig->store);
    rig_close(rig);
    *rig_find(rig, rig_value(3, 0, RIG_VALUE_SIZE), RIG_VALUE_SIZE) ^= TWO_BITS;
    rig_open(rig);
    ck_assert_int_eq(rig_delete(rig, rig_numbered(3)), 0);
    purge(rig);
    rig_churn(rig, 1);
    ck_assert_uint_eq(store_head(rig->store), frail);
    random_fill(&(uint64_t){1}, sim_block_bytes(rig->sim, frail), 4096);
    rig_reboot(rig);
    ck_assert(rig_statistics(rig).alarm);
    rig_free(rig);
}

/* By chance, the page's first bytes pass for a broken record that ends its commit. */
START_TEST(noise_in_the_padding_of_a_broken_record_puts_in_doubt)
{
    struct rig *rig = rig_new("nand:4Kx4,page=512");
    rig_put_all(rig, 3, 0, RIG_VALUE_SIZE);
    rig_close(rig);
    random_fill(&rig->random, rig_find(rig, rig_value(2, 0, RIG_VALUE_SIZE), RIG_VALUE_SIZE), 200);
    rig_open(rig);
    ck_assert(store_may_have_lost(rig->store));
    rig_free(rig);
}

/* Before a commit that a cut has torn, or ending in a byte that looks like a stray bit. */
START_TEST(a_blank_hole_in_the_head_puts_in_doubt)
{
    struct rig *rig = rig_new("nor:4Kx4");
    rig_put_all(rig, 2, 0, RIG_VALUE_SIZE);
    uint8_t *start = end_of_log(rig);
    ck_assert_int_eq(rig_put(rig, 0, 1, RIG_VALUE_SIZE), 0);
    uint8_t *end = end_of_log(rig);
    ck_assert_int_eq(rig_set_text(rig, "other/later", "x"), 0);
    memset(start, 0xFF, (size_t)(end - start));
    if (_i)
        end[-1] = 0xFE;
    else
        end_of_log(rig)[-2] ^= TWO_BITS;
    rig_reboot(rig);
    ck_assert(rig_has(rig, 0, 0, RIG_VALUE_SIZE) && is_doubtful(rig, rig_numbered(0)));
    rig_free(rig);
}

START_TEST(a_deleted_secret_never_comes_back_under_another_namespace)
{
    struct rig *sound = rig_new("nor:4Kx8");
    ck_assert_int_eq(rig_set_text(sound, "vault/token", "hunter2"), 0);
    rig_put_all(sound, _i / 2 == 1 ? 100 : 0, 0, RIG_VALUE_SIZE);
    size_t start = (size_t)(end_of_log(sound) - sound->sim->bytes);
    ck_assert_int_eq(rig_delete(sound, "vault/token"), 0);
    size_t end = (size_t)(end_of_log(sound) - sound->sim->bytes);
    if (_i % 2)
        rig_reboot(sound);
    /* As 1.0 does, which gives the id to the next namespace. */
    if (_i == 4) {
        names_drop_vacated(&sound->store->catalog);
        namespaces_remove(&sound->store->catalog.namespaces,
                          namespaces_get(&sound->store->catalog.namespaces, 1));
    }
    ck_assert_int_eq(rig_set_text(sound, "public/motd", "hello"), 0);
    rig_close(sound);

    uint32_t returns = 0;
    for (size_t spot = 2 * start; spot < 2 * end; spot++) {
        struct rig *rig = rig_copy(sound);
        struct store_entry entry;
        rig->sim->bytes[spot / 2] ^= spot % 2 ? 0xFF : TWO_BITS;
        rig_open(rig);
        ck_assert_int_eq(rig_get(rig, "public/token", &entry), -ENOENT);
        ck_assert(rig_has_text(rig, "public/motd", "hello"));
        bool returned = rig_get(rig, "vault/token", &entry) == 0;
        ck_assert(!returned || entry.doubtful);
        returns += returned;
        rig_free(rig);
    }
    ck_assert(returns > 0 || _i % 2 || _i == 4);
    rig_free(sound);
}

/* The old namespace's entries have left the log, and a record of its name has not. */
START_TEST(a_namespace_that_loses_its_name_does_not_get_an_earlier_one)
{
    struct rig *rig = rig_new("nor:4Kx8");
    struct store_entry entry;
    ck_assert_int_eq(rig_set_text(rig, "public/motd", "hello"), 0);
    uint32_t first = store_head(rig->store);
    while (store_head(rig->store) == first)
        rig_churn(rig, 1);
    rig_put_all(rig, 60, 0, RIG_VALUE_SIZE);
    ck_assert_int_eq(rig_delete(rig, "public/motd"), 0);
    ck_assert_int_eq(defrag_collect(rig->store, first), 0);
    ck_assert_int_eq(rig_put(rig, 0, 1, RIG_VALUE_SIZE), 0);
    ck_assert_int_eq(rig_set_text(rig, "vault/token", "hunter2"), 0);
    rig_close(rig);
    for (uint8_t *name; (name = rig_find(rig, "vault", 5));)
        *name ^= TWO_BITS;
    rig_open(rig);
    ck_assert_int_eq(rig_get(rig, "public/token", &entry), -ENOENT);
    ck_assert_uint_eq(rig_statistics(rig).entries, 62);
    rig_free(rig);
}

/* The block with the old name has been retired, and the first sector of the head says so and has the new
 * name. Between them the store may have been stopped. */
START_TEST(a_retired_block_does_not_come_back_to_give_its_names_to_newer_entries)
{
    static const char *const geometries[] = {"nor:4Kx4", "nor:4Kx4,write=16",
                                             "nand:16Kx4,page=2048,subpage=512"};
    struct rig *rig = rig_around(sim_new(geometries[_i % COUNT(geometries)], 1));
    rig->options.subpages = true;
    rig_open(rig);
    ck_assert_int_eq(rig_set_text(rig, "public/motd", "hello"), 0);
    ck_assert_int_eq(rig_delete(rig, "public/motd"), 0);
    ck_assert_int_eq(defrag_rewrite(rig->store, store_head(rig->store)), 0);
    ck_assert_int_eq(rig_finish(rig, store_begin(rig->store)), 0);
    ck_assert_int_eq(rig_set_text(rig, "bench/first", "x"), 0);
    if (_i == COUNT(geometries)) {
        rig_close(rig);
        rig_open(rig);
    }
    rig_put_all(rig, 2 * KEYS, 0, RIG_VALUE_SIZE);
    ck_assert_uint_eq(namespaces_find(&rig->store->catalog.namespaces, "bench")->id, 1);
    memset(sim_block_bytes(rig->sim, store_head(rig->store)), 0xFF, log_next_sector(&rig->store->core, 1));
    rig_reboot(rig);
    struct store_entry entry;
    ck_assert_uint_gt(rig_statistics(rig).entries, KEYS / 2);
    ck_assert_int_eq(store_next(rig->store, "public", 0, false, &entry), -ENOENT);
    rig_free(rig);
}

/* The same in the head's last sector but one, with a commit after it that ends wherever there is room. */
START_TEST(a_retirement_is_restated_however_full_the_head_gets)
{
    const uint32_t sector = 4096 - 2 * SECTOR_SIZE;
    struct rig *rig = rig_new("nor:4Kx6");
    ck_assert_int_eq(rig_set_text(rig, "public/motd", "hello"), 0);
    ck_assert_int_eq(rig_set_text(rig, "keep/key", "a"), 0);
    ck_assert_int_eq(rig_delete(rig, "public/motd"), 0);
    uint32_t old = store_head(rig->store);
    open_new_head(rig);
    uint32_t head = store_head(rig->store);
    for (int i = 0; rig->store->members.extents[head].end < sector; i++)
        ck_assert_int_eq(rig_set_text(rig, "keep/key", i % 2 ? "a" : "b") ?: store_seal(rig->store), 0);
    ck_assert_int_eq(defrag_collect(rig->store, old), 0);
    ck_assert_int_eq(rig_set_text(rig, "keep/key", "c"), 0);
    rig_put_all(rig, 1, 0, RIG_VALUE_SIZE);
    ck_assert_uint_eq(namespaces_find(&rig->store->catalog.namespaces, "bench")->id, 1);

    uint32_t share = (4096 - rig->store->members.extents[head].end) / 5;
    ck_assert_int_eq(store_begin(rig->store), 0);
    for (uint32_t number = 1; number <= 5; number++)
        ck_assert_int_eq(rig_stage(rig, number, 0, share - 28 - (number == 5 ? 3 * (uint32_t)_i : 0)), 0);
    ck_assert_int_eq(rig_finish(rig, 0), 0);
    rig_close(rig);
    memset(sim_block_bytes(rig->sim, head) + sector, 0xFF, SECTOR_SIZE);
    rig_open(rig);
    ck_assert_int_eq(store_next(rig->store, "public", 0, false, &(struct store_entry){0}), -ENOENT);
    rig_free(rig);
}

/* NOR keeps no bad marks, and what is left in worn blocks would pass for someone else's. */
START_TEST(bad_blocks_are_known_from_an_older_manifest_if_the_head_has_lost_its_own)
{
    struct rig *rig = rig_new("nor:4Kx9");
    rig_put_all(rig, KEYS, 0, RIG_VALUE_SIZE);
    for (uint32_t block = 6; block < 9; block++) {
        random_fill(&rig->random, sim_block_bytes(rig->sim, block), 4096);
        blocks_set_bad(&rig->store->core, block, true);
    }
    for (uint32_t generation = 1; generation <= 2; generation++) {
        open_new_head(rig);
        rig_put_all(rig, 2, generation, RIG_VALUE_SIZE);
    }
    sim_block_bytes(rig->sim, store_head(rig->store))[HEADER_SIZE + 6] ^= TWO_BITS;
    rig_reboot(rig);
    ck_assert(rig_has_all(rig, 2, 2, RIG_VALUE_SIZE));
    ck_assert_uint_eq(rig_statistics(rig).bad_blocks, 3);
    rig_free(rig);
}

/* Its records tell its sequence, and the first of them tells it wrong. */
START_TEST(a_flipped_checksum_does_not_make_an_old_block_without_a_header_the_head)
{
    struct rig *rig = rig_new("nor:4Kx4");
    rig_put_all(rig, KEYS, 0, RIG_VALUE_SIZE);
    uint8_t *old = sim_block_bytes(rig->sim, store_head(rig->store));
    uint8_t *value = rig_find(rig, rig_value(3, 0, RIG_VALUE_SIZE), RIG_VALUE_SIZE);
    uint8_t *before = rig_find(rig, rig_value(2, 0, RIG_VALUE_SIZE), RIG_VALUE_SIZE);
    rig_reboot(rig);
    rig_put_all(rig, KEYS, 1, RIG_VALUE_SIZE);
    rig_close(rig);
    memset(old, 0xFF, (size_t)(before - old));
    value[RIG_VALUE_SIZE] ^= 1U << _i;
    rig_open(rig);
    ck_assert(rig_has_all(rig, KEYS, 1, RIG_VALUE_SIZE));
    rig_free(rig);
}

/* Only its closing mark is left. */
START_TEST(a_lone_record_shows_a_head_that_is_well_beyond_the_newest_header)
{
    struct rig *rig = rig_new("nor:4Kx4");
    rig_put_all(rig, KEYS, 0, RIG_VALUE_SIZE);
    for (int skipped = 0; skipped < 4; skipped++)
        blocks_skip_sequence(&rig->store->core);
    open_new_head(rig);
    rig_put_all(rig, KEYS, 1, RIG_VALUE_SIZE);
    uint8_t *head = sim_block_bytes(rig->sim, store_head(rig->store));
    ck_assert_int_eq(store_seal(rig->store), 0);
    memset(head, 0xFF, (size_t)(end_of_log(rig) - head) - rig->store->core.layout.mark_room);
    rig_reboot(rig);
    ck_assert(is_doubtful(rig, rig_numbered(0)));
    rig_free(rig);
}

START_TEST(noise_in_a_last_sector_that_is_short_does_not_pass_for_a_cut)
{
    const uint32_t size = 8064;
    const uint32_t last_sector = size - size % SECTOR_SIZE;
    struct rig *rig = rig_new("ubi:nor:8064x3");
    for (uint32_t i = 0;
         i == 0 || rig->store->members.extents[store_head(rig->store)].end < last_sector + 100; i++)
        ck_assert_int_eq(rig_put(rig, i % KEYS, i, RIG_VALUE_SIZE), 0);
    uint8_t *head = sim_block_bytes(rig->sim, store_head(rig->store));
    rig_close(rig);
    random_fill(&rig->random, head + last_sector, size - last_sector);
    rig_open(rig);
    ck_assert(rig_statistics(rig).alarm);
    rig_free(rig);
}

START_TEST(stray_bits_in_the_erased_end_do_not_keep_the_last_record_from_being_corrected)
{
    struct rig *rig = rig_new("nor:4Kx4");
    rig_put_all(rig, KEYS, 0, RIG_VALUE_SIZE);
    end_of_log(rig)[100] = end_of_log(rig)[2000] = 0xFB;
    open_new_head(rig);
    rig_close(rig);
    *rig_find(rig, rig_value(KEYS - 1, 0, RIG_VALUE_SIZE), RIG_VALUE_SIZE) ^= 1;
    rig_open(rig);
    ck_assert(rig_has_all(rig, KEYS, 0, RIG_VALUE_SIZE) && !rig_statistics(rig).alarm);
    rig_free(rig);
}

/* Found at start or while open; then moved by defrag, as a loss. */
START_TEST(a_damaged_entry_keeps_its_type)
{
    struct rig *rig = rig_new("nor:4Kx4");
    struct store_entry entry;
    ck_assert_int_eq(rig_set(rig, "a/count", rig_write(KV_TYPE_I64, "\1\2\3\4\5\6\7\10", 8)), 0);
    ck_assert_int_eq(store_seal(rig->store), 0);
    *rig_find(rig, "\1\2\3\4", 4) ^= TWO_BITS;
    if (_i)
        rig_reboot(rig);
    for (int round = 0; round < 3; round++) {
        ck_assert_int_eq(store_begin(rig->store), 0);
        ck_assert_int_eq(store_staged_get(rig->store, rig_key("a/count"), true, &entry), 0);
        ck_assert(entry.damaged && entry.type == KV_TYPE_I64);
        store_cancel(rig->store);
        rig_churn(rig, 5);
        purge(rig);
        rig_reboot(rig);
    }
    rig_free(rig);
}

/* A start takes a block whose beginning is blank for a free one, so nothing may be entrusted to it. */
START_TEST(a_head_that_is_found_damaged_takes_no_more_writes)
{
    struct rig *rig = rig_new(medium(_i % MEDIA_COUNT, 8));
    rig_churn(rig, 2);
    uint32_t head = store_head(rig->store);
    uint32_t count = 0;
    while (log_room(&rig->store->log) > rig->store->core.layout.fill_limit / 2)
        ck_assert_int_eq(rig_put(rig, count++, 0, RIG_VALUE_SIZE), 0);
    ck_assert_uint_eq(store_head(rig->store), head);
    memset(sim_block_bytes(rig->sim, head), 0xFF, rig->store->members.extents[head].end);
    ck_assert_int_eq(rig_get(rig, rig_numbered(count - 1), &(struct store_entry){0}), -EBADMSG);

    bool writes = _i < MEDIA_COUNT;
    if (writes)
        ck_assert_int_eq(rig_set_text(rig, "other/later", "x"), 0);
    else
        rig_close(rig);
    (writes ? rig_reboot : rig_open)(rig);
    ck_assert(rig_statistics(rig).alarm);
    ck_assert(!writes || rig_has_text(rig, "other/later", "x"));
    rig_free(rig);
}

void add_alarm_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_head_that_is_found_damaged_takes_no_more_writes, 0, 2 * MEDIA_COUNT);
    tcase_add_loop_test(tests, the_alarm_lasts_until_a_purge_or_a_reset, 0, 2 * MEDIA_COUNT);
    tcase_add_test(tests, an_entry_is_doubtful_until_it_is_written_again);
    tcase_add_test(tests, a_strict_namespace_gives_no_doubtful_answer);
    tcase_add_test(tests, damage_whose_key_is_known_puts_no_other_entry_in_doubt);
    tcase_add_test(tests, a_blank_end_of_a_block_puts_in_doubt_even_behind_a_damaged_value);
    tcase_add_loop_test(tests, bits_that_were_cleared_do_not_come_back_unseen, 0, 2);
    tcase_add_loop_test(tests, the_last_commit_is_corrected_only_once_it_is_proven, 0, 2 * MEDIA_COUNT);
    tcase_add_loop_test(tests, a_correction_is_counted_and_its_block_rewritten, 0, 4);
    tcase_add_test(tests, the_only_header_is_corrected_too);
    tcase_add_test(tests, a_correction_that_nothing_confirms_is_not_made);
    tcase_add_loop_test(tests, an_isolated_update_stays_cheap_although_the_log_is_closed_after_it, 0, 2);
    tcase_add_loop_test(tests, a_value_of_ff_bytes_does_not_hide_the_rest_of_the_log, 0, 4);
    tcase_add_loop_test(tests, a_newest_block_of_noise_raises_the_alarm_even_if_it_begins_like_a_torn_header,
                        0, MEDIA_COUNT);
    tcase_add_test(tests, a_block_that_decays_again_after_a_purge_raises_the_alarm_again);
    tcase_add_test(tests, noise_in_the_padding_of_a_broken_record_puts_in_doubt);
    tcase_add_loop_test(tests, a_blank_hole_in_the_head_puts_in_doubt, 0, 2);
    tcase_add_loop_test(tests, a_deleted_secret_never_comes_back_under_another_namespace, 0, 5);
    tcase_add_test(tests, a_namespace_that_loses_its_name_does_not_get_an_earlier_one);
    tcase_add_loop_test(tests, a_retired_block_does_not_come_back_to_give_its_names_to_newer_entries, 0, 4);
    tcase_add_loop_test(tests, a_retirement_is_restated_however_full_the_head_gets, 0, 30);
    tcase_add_test(tests, a_lone_record_shows_a_head_that_is_well_beyond_the_newest_header);
    tcase_add_test(tests, noise_in_a_last_sector_that_is_short_does_not_pass_for_a_cut);
    tcase_add_test(tests, bad_blocks_are_known_from_an_older_manifest_if_the_head_has_lost_its_own);
    tcase_add_loop_test(tests, a_flipped_checksum_does_not_make_an_old_block_without_a_header_the_head, 0, 8);
    tcase_add_test(tests, stray_bits_in_the_erased_end_do_not_keep_the_last_record_from_being_corrected);
    tcase_add_loop_test(tests, a_damaged_entry_keeps_its_type, 0, 2);
}
