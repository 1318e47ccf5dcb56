/* Every bit of small stores, and every sector, page and block of larger ones, decays in turn. */
#include "decay.h"
#include "random.h"
#include "store/core/io.h"
#include "store/state.h"
#include "suites.h"
#include "world.h"

/* The sanitizers make a trial several times dearer. */
#ifdef __SANITIZE_ADDRESS__
#define STRIDE 13U
#else
#define STRIDE 1U
#endif

struct shape {
    const char *geometry;
    bool encrypted;
    uint32_t settings;
    uint32_t large_size;
};

static struct history history;

static void remember(void *context, const struct store_entry *entry, bool deleted)
{
    (void)context;
    if (!deleted)
        history_add(&history, entry);
}

static void set_blob(struct rig *rig, const char *key, uint32_t generation, size_t size, bool immortal)
{
    struct store_write write = rig_write(KV_TYPE_BLOB, rig_value(UINT32_MAX, generation, size), size);
    write.immortal = immortal;
    ck_assert_int_eq(rig_set(rig, key, write), 0);
}

/* With every kind of record, dead and live. It has been stopped, or else sealed and unplugged. */
static struct rig *lived_in(const struct shape *shape, bool unplugged)
{
    struct rig *rig = rig_around(sim_new(shape->geometry, 1));
    rig->options.key = shape->encrypted ? world_key() : NULL;
    rig->options.hooks.changed = remember;
    rig_open(rig);
    set_blob(rig, "factory/serial", 0, 12, true);
    set_blob(rig, "factory/calibration", 1, shape->large_size, true);
    set_blob(rig, "vault/token", 2, 20, false);
    set_blob(rig, "cache/@1", 3, 5, false);
    rig_put_all(rig, shape->settings, 0, RIG_VALUE_SIZE);
    ck_assert_int_eq(rig_delete(rig, "vault/token"), 0);
    ck_assert_int_eq(
        rig_finish(rig, store_begin(rig->store) ?: store_clear(rig->store, "cache", &(uint64_t){0})), 0);
    set_blob(rig, "public/motd", 4, 20, false);
    for (uint32_t i = 0; i < shape->settings; i += 2) {
        ck_assert_int_eq(i % 6 == 4 ? rig_delete(rig, rig_numbered(i)) : rig_put(rig, i, 1, RIG_VALUE_SIZE),
                         0);
        if (i % 8 == 0)
            set_blob(rig, "factory/hours", 5 + i, 4, true);
        rig_idle(rig);
    }
    set_blob(rig, "public/last", 4, shape->large_size / 2, false);
    rig_idle(rig);
    if (unplugged)
        ck_assert_int_eq(store_seal(rig->store), 0);
    else
        rig_close(rig);
    rig_reboot(rig);
    return rig;
}

static struct subject subject_of(struct rig *rig, struct decay_tally *tally)
{
    return (struct subject){rig->sim, rig->store, rig->options.key, &history, snapshot_take(rig->store),
                            tally,    1};
}

static void finish(struct rig *rig, const struct subject *subject, const char *faults)
{
    const struct decay_tally *tally = subject->tally;
    char geometry[64];
    flash_geometry_print(&rig->sim->flash.geometry, geometry, sizeof(geometry));
    printf("%s%s: %llu %s, %llu corrected, %llu changed an answer, %llu of those with no alarm\n", geometry,
           subject->key ? ", encrypted" : "", (unsigned long long)tally->trials, faults,
           (unsigned long long)tally->corrected, (unsigned long long)tally->changed,
           (unsigned long long)tally->silent);
    free((void *)subject->truth);
    history_release(&history);
    history = (struct history){0};
    rig_free(rig);
}

static const struct shape small_stores[] = {
    {"nor:4Kx4", false, 3, 330},
    {"nand:4Kx2,page=512", false, 3, 40},
    {"nor:4Kx2,write=16", true, 1, 10},
    {"nand:4Kx2,page=512", true, 1, 10},
};

START_TEST(no_single_bit_changes_an_answer_or_raises_the_alarm)
{
    struct decay_tally tally = {0};
    struct rig *rig = lived_in(&small_stores[_i], _i % 2);
    struct subject subject = subject_of(rig, &tally);
    const uint8_t *bytes = rig->sim->bytes;
    for (uint32_t bit = 0; bit < 8 * sim_size(rig->sim); bit += STRIDE) {
        /* Of a stretch of erased flash, only its first bytes and a few others. */
        uint32_t address = bit / 8;
        if (address < 4 || memcmp(bytes + address - 3, "\xFF\xFF\xFF\xFF", 4) != 0 || bit % 509 == 0)
            decay_and_read(&subject, (struct decay){DECAY_FLIP, address, bit % 8});
    }
    ck_assert_uint_eq(tally.changed, 0);
    ck_assert_uint_gt(tally.corrected, 4000 / STRIDE);
    finish(rig, &subject, "flipped bits");
}

static const struct shape larger_stores[] = {
    {"nor:4Kx4", false, 50, 700},
    {"nor:4Kx16", false, 300, 5000},
    {"nor:64Kx4", false, 200, 5000},
    {"nor:4Kx8,write=16", false, 100, 700},
    {"nand:4Kx8,page=512", false, 60, 700},
    {"nand:16Kx6,page=2048", false, 60, 3000},
    {"nor:4Kx8", true, 80, 700},
    {"nand:16Kx6,page=2048", true, 40, 700},
};

START_TEST(no_sector_page_or_block_costs_an_immortal_or_goes_unseen)
{
    struct decay_tally tally = {0};
    struct rig *rig = lived_in(&larger_stores[_i], _i % 2);
    struct subject subject = subject_of(rig, &tally);
    const struct flash_geometry *geometry = &rig->sim->flash.geometry;
    ck_assert_uint_eq(subject.truth->statistics.single_copy_immortals, 0);
    ck_assert(!rig->store->log.unsettled);

    const uint32_t sizes[] = {SECTOR_SIZE, geometry->block_size, geometry->page_size};
    for (int i = 0; i < (geometry->page_size > SECTOR_SIZE ? 3 : 2); i++) {
        for (uint32_t address = 0; address < sim_size(rig->sim); address += sizes[i]) {
            bool is_blank = io_is_blank(&rig->store->core, rig->sim->bytes + address, sizes[i]);
            if (is_blank && address % geometry->block_size > 8192)
                continue;
            for (enum decay_kind kind = is_blank ? DECAY_NOISE : DECAY_BLANK; kind <= DECAY_NOISE; kind++)
                (i == 1 ? decay_and_go_on : decay_and_read)(&subject,
                                                            (struct decay){kind, address, sizes[i]});
        }
    }
    /* The last sector, the last page and the head, when blanked; and the mark may lie across two sectors. */
    ck_assert_uint_le(tally.silent, 3);
    ck_assert_uint_gt(tally.changed, tally.silent);
    finish(rig, &subject, "stretches blanked or turned to noise");
}

/* Wherever in its sector the log ends, and however long its last record is. */
START_TEST(noise_over_the_end_of_a_closed_log_never_passes_for_a_cut)
{
    for (uint32_t size = 1200; size < 1200 + SECTOR_SIZE; size += STRIDE) {
        struct rig *rig = rig_new(_i ? "nor:64Kx2" : "nor:4Kx2");
        rig_put_all(rig, 2, 0, RIG_VALUE_SIZE);
        ck_assert_int_eq(rig_put(rig, 0, 1, size), 0);
        ck_assert_int_eq(store_seal(rig->store), 0);
        uint32_t head = store_head(rig->store);
        uint32_t last = rig->store->members.extents[head].end - rig->store->core.layout.mark_room - 1;
        random_fill(&(uint64_t){size}, sim_block_bytes(rig->sim, head) + last - last % SECTOR_SIZE,
                    SECTOR_SIZE);
        rig_reboot(rig);
        if (!rig_statistics(rig).alarm)
            ck_abort_msg("a log that ends at %u lost its last commit with no alarm", last);
        rig_free(rig);
    }
}

static uint64_t decodings;

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
__typeof__(record_decode) __real_record_decode, __wrap_record_decode;

enum record_result __wrap_record_decode(const struct codec *codec, struct place place, const uint8_t *bytes,
                                        uint32_t available, uint8_t *plain, struct record *record)
{
    decodings++;
    return __real_record_decode(codec, place, bytes, available, plain, record);
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

/* Noise from the head's second sector on, or else a few bytes of it in every second record. */
START_TEST(a_start_on_noise_decodes_each_byte_a_few_times_at_most)
{
    static const char *const geometries[] = {"nor:16Kx2", "nor:256Kx2"};
    struct rig *rig = rig_new(geometries[_i % 2]);
    uint32_t size = rig->sim->flash.geometry.block_size;
    rig_put_all(rig, size / 80, 0, RIG_VALUE_SIZE);
    uint8_t *head = sim_block_bytes(rig->sim, store_head(rig->store));
    for (uint32_t at = SECTOR_SIZE; at + 128 <= size; at += 128)
        random_fill(&rig->random, head + at, _i < 2 ? 128 : 8);
    decodings = 0;
    rig_reboot(rig);
    ck_assert(rig_statistics(rig).alarm);
    ck_assert_uint_gt(decodings, size / 4);
    ck_assert_uint_lt(decodings, 4 * (uint64_t)size);
    rig_free(rig);
}

void add_everywhere_tests(TCase *tests)
{
    /* The encrypted stores come last. */
    int left_out = KVD_ENCRYPTION ? 0 : 2;
    if (left_out > 0)
        puts("skipped: the encrypted stores, since this build has no libsodium");
    tcase_add_loop_test(tests, no_single_bit_changes_an_answer_or_raises_the_alarm, 0,
                        COUNT(small_stores) - left_out);
    tcase_add_loop_test(tests, no_sector_page_or_block_costs_an_immortal_or_goes_unseen, 0,
                        COUNT(larger_stores) - left_out);
    tcase_add_loop_test(tests, noise_over_the_end_of_a_closed_log_never_passes_for_a_cut, 0, 2);
    tcase_add_loop_test(tests, a_start_on_noise_decodes_each_byte_a_few_times_at_most, 0, 4);
}
