/* The second copies of immortals: when they are made, how far they lag, what they cost, and when they go. */
#include "random.h"
#include "store/core/io.h"
#include "store/gc/defrag.h"
#include "suites.h"

#define SERIAL "factory/serial"
#define HOURS "factory/hours"
#define LAG_CHANGES_MAX 64U

static int set_immortal(struct rig *rig, const char *key, enum kv_type type, const void *value, size_t size)
{
    struct store_write write = rig_write(type, value, size);
    write.immortal = true;
    return rig_set(rig, key, write);
}

static void set_serial(struct rig *rig)
{
    ck_assert_int_eq(set_immortal(rig, SERIAL, KV_TYPE_STR, "SN-0042", 7), 0);
}

static void set_hours(struct rig *rig, uint32_t hours)
{
    uint8_t bytes[4];
    write_fixed(&(struct writer){.data = bytes, .capacity = sizeof(bytes)}, hours, sizeof(bytes));
    ck_assert_int_eq(set_immortal(rig, HOURS, KV_TYPE_U32, bytes, sizeof(bytes)), 0);
}

static struct rig *without_block(const struct rig *rig, uint32_t block)
{
    struct rig *copy = rig_copy(rig);
    memset(sim_block_bytes(copy->sim, block), 0xFF, copy->sim->flash.geometry.block_size);
    rig_open(copy);
    return copy;
}

/* The lowest version that the loss of any one block leaves of the entry; 0 if it may leave none. */
static uint64_t worst_version(const struct rig *rig, const char *key)
{
    uint64_t worst = UINT64_MAX;
    for (uint32_t block = 0; block < rig->sim->flash.geometry.block_count; block++) {
        struct rig *copy = without_block(rig, block);
        struct store_entry entry;
        uint64_t version = rig_get(copy, key, &entry) == 0 ? entry.version : 0;
        worst = MIN(worst, version);
        rig_free(copy);
    }
    return worst;
}

static uint64_t version_of(struct rig *rig, const char *key)
{
    struct store_entry entry;
    ck_assert_int_eq(rig_get(rig, key, &entry), 0);
    return entry.version;
}

START_TEST(the_second_copy_is_there_from_the_first_idle_moment_or_clean_stop)
{
    struct rig *rig = rig_new(medium(_i % MEDIA_COUNT, 4));
    set_serial(rig);
    ck_assert_uint_eq(rig_statistics(rig).single_copy_immortals, 1);
    if (_i < MEDIA_COUNT)
        rig_idle(rig);
    else
        rig_close(rig);
    ck_assert_uint_eq(worst_version(rig, SERIAL), 1);
    rig_reboot(rig);
    ck_assert_uint_eq(rig_statistics(rig).single_copy_immortals, 0);
    rig_free(rig);
}

START_TEST(three_blocks_keep_one_copy_and_say_so)
{
    struct rig *rig = rig_new("nor:4Kx3");
    set_serial(rig);
    uint64_t erases = rig->sim->flash.traffic.erases;
    rig_idle(rig);
    ck_assert_uint_eq(rig_statistics(rig).single_copy_immortals, 1);
    ck_assert_uint_eq(rig->sim->flash.traffic.erases, erases);
    rig_free(rig);
}

/* Also with no idle time at all, and between any two writes. */
START_TEST(defrag_keeps_the_copies_apart)
{
    struct rig *rig = rig_new(medium(_i % MEDIA_COUNT, _i < MEDIA_COUNT ? 4 : 7));
    set_serial(rig);
    ck_assert_int_eq(set_immortal(rig, "factory/table", KV_TYPE_BLOB, rig_value(0, 0, 700), 700), 0);
    rig_idle(rig);
    rig_put_all(rig, 30, 0, RIG_VALUE_SIZE);
    for (uint32_t round = 1; round <= 40; round++) {
        rig_churn(rig, 1);
        if (round % 5 == 0)
            ck_assert_int_eq(whole_defrag(rig->store, round % 10 == 0, &(uint64_t){0}), 0);
        if (round % 7 == 0)
            rig_reboot(rig);
        ck_assert_uint_eq(worst_version(rig, SERIAL), 1);
        ck_assert_uint_eq(worst_version(rig, "factory/table"), 2);
    }
    rig_free(rig);
}

static void serial_outlives_any_block(struct rig *after_cut, void *context)
{
    (void)context;
    ck_assert_uint_eq(worst_version(after_cut, SERIAL), 1);
}

START_TEST(a_cut_in_defrag_leaves_both_copies)
{
    struct rig *rig = rig_new(medium(_i, 4));
    set_serial(rig);
    rig_put_all(rig, 10, 0, RIG_VALUE_SIZE);
    rig_idle(rig);
    rig_put_all(rig, 10, 1, RIG_VALUE_SIZE);
    rig_start_cutting(rig, serial_outlives_any_block, NULL);
    ck_assert_int_eq(whole_defrag(rig->store, true, &(uint64_t){0}), 0);
    ck_assert_uint_gt(rig_stop_cutting(rig), 20);
    rig_free(rig);
}

START_TEST(a_lost_copy_is_replaced_with_no_write_to_prompt_it)
{
    struct rig *rig = rig_new(medium(_i, 6));
    set_serial(rig);
    rig_close(rig);
    for (int round = 0; round < 4; round++) {
        rig_open(rig);
        struct rig *next =
            without_block(rig, rig->store->members.at[round % 2 ? 0 : rig->store->members.count - 1]);
        rig_free(rig);
        rig = next;
        rig_idle(rig);
        rig_close(rig);
        ck_assert_uint_eq(worst_version(rig, SERIAL), 1);
    }
    rig_free(rig);
}

START_TEST(a_copy_stands_in_for_a_record_that_decays_while_the_store_is_open)
{
    struct rig *rig = rig_new("nor:4Kx4");
    set_serial(rig);
    rig_idle(rig);
    memset(rig_find(rig, "SN-0042", 7) - 8, 0, 15);
    ck_assert(rig_has_text(rig, SERIAL, "SN-0042"));
    ck_assert(rig_statistics(rig).alarm);
    rig_idle(rig);
    ck_assert_int_eq(store_seal(rig->store), 0);
    ck_assert_uint_eq(worst_version(rig, SERIAL), 1);
    rig_free(rig);
}

START_TEST(a_counter_lags_within_its_bound_and_costs_no_erase_for_each_change)
{
    const uint32_t changes = 400;
    struct rig *rig = rig_new(_i % 2 ? "nand:128Kx4,page=512" : "nor:64Kx4");
    set_hours(rig, 0);
    rig_idle(rig);
    uint64_t erases = rig->sim->flash.traffic.erases;
    uint64_t most = 0;
    for (uint32_t hours = 1; hours <= changes; hours++) {
        set_hours(rig, hours);
        rig_idle(rig);
        ck_assert_int_eq(store_seal(rig->store), 0);
        /* A restart must not lose count. */
        if (_i == 2 && hours % 10 == 0)
            rig_reboot(rig);
        uint64_t lag = hours % 3 == 0 ? version_of(rig, HOURS) - worst_version(rig, HOURS) : 0;
        most = MAX(most, lag);
    }
    ck_assert_uint_gt(most, 0);
    ck_assert_uint_lt(most, LAG_CHANGES_MAX);
    printf("%u changes of an immortal: %llu erases\n", changes,
           (unsigned long long)(rig->sim->flash.traffic.erases - erases));
    /* The first three changes are worth one each. */
    ck_assert_uint_le(rig->sim->flash.traffic.erases - erases, 3 + changes / LAG_CHANGES_MAX);
    rig_free(rig);
}

START_TEST(a_copy_that_lags_catches_up_after_a_day_a_defrag_or_a_new_head)
{
    struct rig *rig = rig_new("nor:4Kx8");
    for (uint32_t hours = 0; hours < 10; hours++) {
        set_hours(rig, hours);
        rig_idle(rig);
        ck_assert_int_eq(worst_version(rig, HOURS) == version_of(rig, HOURS), hours <= 3);
    }
    if (_i == 0) {
        ck_assert_int_eq(store_seal(rig->store), 0);
        ck_assert_uint_eq(store_seal_delay(rig->store), 24 * 60 * 60);
        ck_assert_int_eq(store_seal(rig->store), 0);
        ck_assert_uint_eq(store_seal_delay(rig->store), 0);
    } else if (_i == 1) {
        ck_assert_int_eq(whole_defrag(rig->store, false, &(uint64_t){0}), 0);
    } else {
        rig_churn(rig, 1);
        rig_put_all(rig, 1, 0, RIG_VALUE_SIZE);
    }
    ck_assert_uint_eq(worst_version(rig, HOURS), version_of(rig, HOURS));
    rig_free(rig);
}

START_TEST(a_counter_keeps_its_copy_when_its_batch_runs_into_the_next_block)
{
    struct rig *rig = rig_new("nor:4Kx12");
    set_hours(rig, 0);
    rig_idle(rig);
    for (uint32_t hours = 1; hours < 40; hours++) {
        struct store_write write = rig_write(KV_TYPE_U32, &hours, sizeof(hours));
        write.immortal = true;
        ck_assert_int_eq(store_begin(rig->store), 0);
        for (uint32_t number = 0; number < 5; number++)
            ck_assert_int_eq(rig_stage(rig, number, hours, 100), 0);
        ck_assert_int_eq(
            rig_finish(rig, store_set(rig->store, rig_key(HOURS), &write, &(struct store_outcome){0})), 0);
        ck_assert_uint_eq(rig_statistics(rig).single_copy_immortals, 0);
        ck_assert_uint_gt(worst_version(rig, HOURS), 0);
    }
    rig_free(rig);
}

START_TEST(a_copy_that_lags_stands_in_as_doubtful)
{
    struct rig *rig = rig_new("nor:4Kx8");
    struct store_entry entry;
    uint32_t size = _i ? 700 : 40;
    for (uint32_t generation = 0; generation < 6; generation++) {
        ck_assert_int_eq(set_immortal(rig, HOURS, KV_TYPE_BLOB, rig_value(0, generation, size), size), 0);
        rig_idle(rig);
    }
    uint64_t newest = version_of(rig, HOURS);
    rig_close(rig);
    *rig_find(rig, rig_value(0, 5, size), 32) ^= TWO_BITS;
    for (int start = 0; start < 2; start++) {
        rig_open(rig);
        ck_assert_int_eq(rig_get(rig, HOURS, &entry), 0);
        ck_assert(entry.doubtful && entry.version < newest);
        /* So is any version between, which a cut in the repair could bring out. */
        ck_assert_uint_eq(rig->store->core.alarm.horizon, newest - 1);
        rig_self_check(rig);
        ck_assert_mem_eq(entry.value, rig_value(0, (uint32_t)entry.version - 1, size), size);
        rig_idle(rig);
        rig_close(rig);
    }
    rig_free(rig);
}

/* Whichever of the two blocks is collected first. */
START_TEST(defrag_that_meets_the_damage_keeps_the_copy_that_lags)
{
    struct rig *rig = rig_new("nor:4Kx8");
    struct store_entry entry;
    uint32_t size = _i % 2 ? 700 : 40;
    for (uint32_t generation = 0; generation < 6; generation++) {
        ck_assert_int_eq(set_immortal(rig, HOURS, KV_TYPE_BLOB, rig_value(0, generation, size), size), 0);
        rig_idle(rig);
    }
    *rig_find(rig, rig_value(0, 5, size), 32) ^= TWO_BITS;
    if (_i < 4)
        ck_assert_int_eq(whole_defrag(rig->store, _i < 2, &(uint64_t){0}), 0);
    else
        rig_churn(rig, 16);
    rig_reboot(rig);
    ck_assert_int_eq(rig_get(rig, HOURS, &entry), 0);
    ck_assert(entry.doubtful || _i < 2);
    rig_free(rig);
}

static void check_against_noise_in_each_sector(const struct rig *rig)
{
    for (size_t address = 0; address < sim_size(rig->sim); address += SECTOR_SIZE) {
        if (rig->store->core.blocks[block_of(&rig->store->core, (uint32_t)address)].state != BLOCK_MEMBER)
            continue;
        struct rig *copy = rig_copy(rig);
        random_fill(&copy->random, copy->sim->bytes + address, SECTOR_SIZE);
        rig_open(copy);
        ck_assert_int_eq(rig_get(copy, HOURS, &(struct store_entry){0}), 0);
        rig_free(copy);
    }
}

/* Changes and defrag leave dead values and chunks of the entry behind, which must not hide its copy. */
START_TEST(a_copy_that_lags_stands_in_wherever_dead_chunks_lie)
{
    struct rig *rig = rig_new("nor:4Kx12");
    uint64_t random = scramble((uint64_t)_i);
    uint32_t checked = 0;
    for (uint32_t step = 0; step < 40; step++) {
        const struct members *members = &rig->store->members;
        uint32_t size = random_one_in(&random, 2) ? 40 : 500 + random_below(&random, 2000);
        if (step == 0 || random_one_in(&random, 2))
            ck_assert_int_eq(set_immortal(rig, HOURS, KV_TYPE_BLOB, rig_value(0, step, size), size), 0);
        else if (random_one_in(&random, 2))
            ck_assert_int_eq(rig_put(rig, 0, step, size), 0);
        else
            ck_assert_int_eq(defrag_collect(rig->store, members->at[random_below(&random, members->count)])
                                 ?: log_mark(&rig->store->log),
                             0);
        if (rig_statistics(rig).single_copy_immortals > 0)
            rig_idle(rig);
        ck_assert_int_eq(store_seal(rig->store), 0);
        if (rig_statistics(rig).single_copy_immortals == 0) {
            check_against_noise_in_each_sector(rig);
            checked++;
        }
    }
    ck_assert_uint_gt(checked, 0);
    rig_free(rig);
}

START_TEST(a_long_value_between_two_short_ones_leaves_no_false_hope_of_a_copy)
{
    const uint32_t sizes[] = {40, 14000, 40};
    struct rig *rig = rig_new("nor:4Kx32");
    for (uint32_t i = 0; i < 3; i++) {
        ck_assert_int_eq(set_immortal(rig, HOURS, KV_TYPE_BLOB, rig_value(0, i, sizes[i]), sizes[i]), 0);
        if (i == 0 || rig_statistics(rig).single_copy_immortals > 0)
            rig_idle(rig);
        ck_assert_int_eq(log_mark(&rig->store->log), 0);
        open_new_head(rig);
    }
    *rig_find(rig, rig_value(0, 2, sizes[2]), sizes[2]) ^= TWO_BITS;
    rig_reboot(rig);
    ck_assert_int_eq(rig_get(rig, HOURS, &(struct store_entry){0}), 0);
    rig_free(rig);
}

/* One check byte in 256 vouches for the wrong version, which is another entry's. */
START_TEST(an_immortal_outlives_damage_to_its_version)
{
    struct rig *sound = rig_new("nor:4Kx6");
    set_serial(sound);
    ck_assert_int_eq(rig_put(sound, 0, 0, _i ? 700 : RIG_VALUE_SIZE), 0);
    rig_idle(sound);
    uint32_t location = 0;
    INDEX_FOR_EACH (&sound->store->catalog.index, item)
        location = item->immortal ? item->location : location;
    rig_close(sound);
    for (uint32_t check = 0; check < 256; check++) {
        struct rig *rig = rig_copy(sound);
        uint8_t *record = rig->sim->bytes + location;
        ck_assert_uint_eq(record[2], 1);
        record[1] = (uint8_t)check;
        record[2] = 2;
        rig_open(rig);
        for (int start = 0; start < 2; start++) {
            ck_assert(rig_has_text(rig, SERIAL, "SN-0042"));
            ck_assert(rig_has(rig, 0, 0, _i ? 700 : RIG_VALUE_SIZE));
            rig_self_check(rig);
            ck_assert_int_eq(whole_defrag(rig->store, false, &(uint64_t){0}), 0);
            rig_reboot(rig);
        }
        rig_free(rig);
    }
    rig_free(sound);
}

static void check_that_the_copy_stands_in(struct rig *rig, void *context)
{
    (void)context;
    ck_assert_uint_eq(version_of(rig, HOURS), 1);
}

/* The damaged block leaves the log first, and the copy shares a block with what is left of the entry. */
START_TEST(a_cut_in_the_repair_does_not_cost_the_copy_that_stands_in)
{
    const uint32_t sizes[] = {700, 9000};
    struct rig *rig = rig_new("nor:4Kx16");
    for (uint32_t i = 0; i < 2; i++) {
        ck_assert_int_eq(set_immortal(rig, HOURS, KV_TYPE_BLOB, rig_value(0, i, sizes[i]), sizes[i]), 0);
        if (i == 0)
            rig_idle(rig);
    }
    ck_assert_int_eq(log_open_block(&rig->store->log) ?: log_close(&rig->store->log, true), 0);
    *rig_find(rig, rig_value(0, 1, sizes[1]) + sizes[1] / 2, 32) ^= TWO_BITS;
    rig_reboot(rig);
    check_that_the_copy_stands_in(rig, NULL);
    rig_start_cutting(rig, check_that_the_copy_stands_in, NULL);
    rig_put_all(rig, 1, 1, RIG_VALUE_SIZE);
    ck_assert_uint_gt(rig_stop_cutting(rig), 0);
    rig_free(rig);
}

START_TEST(a_copy_that_lags_and_has_lost_chunks_does_not_count)
{
    struct rig *rig = rig_new("nor:4Kx12");
    ck_assert_int_eq(set_immortal(rig, HOURS, KV_TYPE_BLOB, rig_value(0, 0, 5000), 5000), 0);
    rig_idle(rig);
    ck_assert_int_eq(set_immortal(rig, HOURS, KV_TYPE_BLOB, rig_value(0, 1, 400), 400), 0);
    ck_assert_uint_eq(rig_statistics(rig).single_copy_immortals, 0);
    const struct catalog *catalog = &rig->store->catalog;
    uint32_t block = item_block(catalog, index_find(&catalog->copies, identity_of_chunk(1, 0)));
    ck_assert_int_eq(defrag_collect(rig->store, block) ?: log_mark(&rig->store->log), 0);
    for (int start = 0; start < 2; start++) {
        ck_assert_uint_eq(catalog->copy_bytes, 0);
        rig_reboot(rig);
        catalog = &rig->store->catalog;
    }
    rig_free(rig);
}

START_TEST(an_entry_that_becomes_a_loss_leaves_no_copy_of_a_chunk_behind)
{
    struct rig *rig = rig_new("nor:4Kx8");
    struct catalog *catalog = &rig->store->catalog;
    ck_assert_int_eq(set_immortal(rig, HOURS, KV_TYPE_BLOB, rig_value(0, 0, 700), 700), 0);
    rig_idle(rig);
    copies_drop(catalog, index_find(&catalog->copies, identity_of_chunk(1, 0)));
    INDEX_FOR_EACH (&catalog->copies, copy)
        if (copy->kind == RECORD_VALUE)
            copies_drop(catalog, copy);
    ck_assert_uint_gt(catalog->copy_bytes, 0);
    *rig_find(rig, "hours", 5) ^= TWO_BITS;
    ck_assert_int_eq(defrag_collect(rig->store, store_head(rig->store)), 0);
    ck_assert_uint_eq(catalog->copy_bytes, 0);
    rig_free(rig);
}

/* Its tombstone is lost, and the mortal that came next was cleared. */
static void check_that_the_serial_stays_gone(struct rig *rig)
{
    for (uint32_t start = 1; start <= 2; start++) {
        rig_open(rig);
        ck_assert_int_eq(rig_get(rig, SERIAL, &(struct store_entry){0}), -ENOENT);
        ck_assert_int_eq(rig_put(rig, 0, start, RIG_VALUE_SIZE), 0);
        rig_close(rig);
    }
    rig_free(rig);
}

START_TEST(a_deleted_immortal_that_one_start_finds_gone_stays_gone)
{
    struct rig *rig = rig_new("nor:4Kx3");
    set_serial(rig);
    rig_put_all(rig, 80, 0, RIG_VALUE_SIZE);
    uint32_t head = store_head(rig->store);
    uint8_t *tombstone = sim_block_bytes(rig->sim, head) + rig->store->members.extents[head].end;
    ck_assert_int_eq(rig_delete(rig, SERIAL), 0);
    ck_assert_int_eq(rig_set_text(rig, SERIAL, "mortal"), 0);
    ck_assert_int_eq(
        rig_finish(rig, store_begin(rig->store) ?: store_clear(rig->store, "factory", &(uint64_t){0})), 0);
    rig_close(rig);
    memset(tombstone, 0, 15);
    check_that_the_serial_stays_gone(rig);
}

START_TEST(a_deleted_immortal_stays_gone_if_its_tombstone_is_lost_behind_the_next_value)
{
    struct rig *rig = rig_new("nor:4Kx8");
    set_serial(rig);
    rig_put_all(rig, 40, 0, RIG_VALUE_SIZE);
    open_new_head(rig);
    ck_assert_int_eq(rig_delete(rig, SERIAL), 0);
    uint32_t deleted_in = store_head(rig->store);
    open_new_head(rig);
    ck_assert_int_eq(rig_set_text(rig, SERIAL, "mortal"), 0);
    ck_assert_int_eq(
        rig_finish(rig, store_begin(rig->store) ?: store_clear(rig->store, "factory", &(uint64_t){0})), 0);
    ck_assert_int_eq(defrag_collect(rig->store, deleted_in), 0);
    uint8_t *tombstone = NULL;
    INDEX_FOR_EACH (&rig->store->catalog.index, item)
        tombstone = item->kind == RECORD_TOMBSTONE ? rig->sim->bytes + item->location : tombstone;
    ck_assert_ptr_nonnull(tombstone);
    rig_close(rig);
    memset(tombstone, 0, 15);
    check_that_the_serial_stays_gone(rig);
}

START_TEST(bits_are_cleared_in_both_copies)
{
    struct rig *rig = rig_new("nor:4Kx4");
    ck_assert_int_eq(set_immortal(rig, "factory/fuses", KV_TYPE_BITS, "\xFF", 1), 0);
    rig_idle(rig);
    ck_assert_int_eq(set_immortal(rig, "factory/fuses", KV_TYPE_BITS, "\x41", 1), 0);
    for (uint32_t block = 0; block < 4; block++) {
        struct rig *copy = without_block(rig, block);
        ck_assert(rig_has_text(copy, "factory/fuses", "A"));
        rig_free(copy);
    }
    rig_free(rig);
}

START_TEST(second_copies_give_way_and_come_back)
{
    struct rig *mortal = rig_new(medium(_i % MEDIA_COUNT, _i < MEDIA_COUNT ? 4 : 9));
    struct rig *rig = rig_copy(mortal);
    uint32_t immortals = (uint32_t)sim_size(rig->sim) / 400;
    rig_open(rig);
    for (uint32_t i = 0; i < immortals; i++)
        ck_assert_int_eq(set_immortal(rig, rig_numbered(i), KV_TYPE_BLOB, rig_value(i, 0, 32), 32), 0);
    rig_idle(rig);
    ck_assert_uint_eq(rig_statistics(rig).single_copy_immortals, 0);

    uint32_t count = rig_fill(rig, immortals, 32);
    ck_assert_uint_eq(count, rig_fill(mortal, 0, 32));
    rig_idle(rig);
    ck_assert_uint_gt(rig_statistics(rig).single_copy_immortals, 0);
    rig_put_all(rig, count, 1, 32);
    rig_reboot(rig);
    ck_assert(rig_has_all(rig, count, 1, 32));
    while (count > immortals)
        ck_assert_int_eq(rig_delete(rig, rig_numbered(--count)), 0);
    rig_idle(rig);
    ck_assert_uint_eq(rig_statistics(rig).single_copy_immortals, 0);
    rig_free(mortal);
    rig_free(rig);
}

START_TEST(an_old_value_is_no_second_copy_in_a_block_that_the_new_commit_begins_in)
{
    struct rig *rig = rig_new(medium(_i, 8));
    struct store_write hours = rig_write(KV_TYPE_U32, "\2\0\0\0", 4);
    set_serial(rig);
    rig_idle(rig);
    set_hours(rig, 1);
    int result = store_begin(rig->store) ?: rig_stage(rig, 0, 0, 4500);
    result = result ?: store_set(rig->store, rig_key(HOURS), &hours, &(struct store_outcome){0});
    ck_assert_int_eq(rig_finish(rig, result), 0);
    ck_assert_uint_eq(rig_statistics(rig).single_copy_immortals, 1);
    rig_reboot(rig);
    ck_assert_uint_eq(rig_statistics(rig).single_copy_immortals, 1);
    rig_idle(rig);
    ck_assert_uint_gt(worst_version(rig, HOURS), 0);
    rig_free(rig);
}

void add_immortal_tests(TCase *tests)
{
    tcase_add_loop_test(tests, an_old_value_is_no_second_copy_in_a_block_that_the_new_commit_begins_in, 0,
                        MEDIA_COUNT);
    tcase_add_loop_test(tests, the_second_copy_is_there_from_the_first_idle_moment_or_clean_stop, 0,
                        2 * MEDIA_COUNT);
    tcase_add_test(tests, three_blocks_keep_one_copy_and_say_so);
    tcase_add_loop_test(tests, defrag_keeps_the_copies_apart, 0, 2 * MEDIA_COUNT);
    tcase_add_loop_test(tests, a_cut_in_defrag_leaves_both_copies, 0, MEDIA_COUNT);
    tcase_add_loop_test(tests, a_lost_copy_is_replaced_with_no_write_to_prompt_it, 0, MEDIA_COUNT);
    tcase_add_test(tests, a_copy_stands_in_for_a_record_that_decays_while_the_store_is_open);
    tcase_add_loop_test(tests, a_counter_lags_within_its_bound_and_costs_no_erase_for_each_change, 0, 3);
    tcase_add_loop_test(tests, a_copy_that_lags_catches_up_after_a_day_a_defrag_or_a_new_head, 0, 3);
    tcase_add_test(tests, a_counter_keeps_its_copy_when_its_batch_runs_into_the_next_block);
    tcase_add_loop_test(tests, a_copy_that_lags_stands_in_as_doubtful, 0, 2);
    tcase_add_loop_test(tests, defrag_that_meets_the_damage_keeps_the_copy_that_lags, 0, 6);
    tcase_add_loop_test(tests, a_copy_that_lags_stands_in_wherever_dead_chunks_lie, 0, 13);
    tcase_add_test(tests, a_long_value_between_two_short_ones_leaves_no_false_hope_of_a_copy);
    tcase_add_loop_test(tests, an_immortal_outlives_damage_to_its_version, 0, 2);
    tcase_add_test(tests, a_cut_in_the_repair_does_not_cost_the_copy_that_stands_in);
    tcase_add_test(tests, a_copy_that_lags_and_has_lost_chunks_does_not_count);
    tcase_add_test(tests, a_deleted_immortal_that_one_start_finds_gone_stays_gone);
    tcase_add_test(tests, a_deleted_immortal_stays_gone_if_its_tombstone_is_lost_behind_the_next_value);
    tcase_add_test(tests, an_entry_that_becomes_a_loss_leaves_no_copy_of_a_chunk_behind);
    tcase_add_test(tests, bits_are_cleared_in_both_copies);
    tcase_add_loop_test(tests, second_copies_give_way_and_come_back, 0, 2 * MEDIA_COUNT);
}
