/* Flash that holds something else, or is not the flash that the store was written on. */
#include <sys/mman.h>
#include <unistd.h>

#include "random.h"
#include "store/codec/header.h"
#include "suites.h"

#define KEYS 50U
#define SIZE 100U
#define BLOCK ((size_t)4096)

static struct rig *used_store(const char *geometry, uint64_t erases)
{
    struct rig *rig = rig_new(geometry);
    rig_put_all(rig, KEYS, 0, SIZE);
    rig_churn(rig, erases);
    rig_put_all(rig, KEYS, 1, SIZE);
    rig_close(rig);
    return rig;
}

/* A partition that begins `start` bytes into the old one. What lies outside the old one is noise. */
static struct rig *repartition(const struct rig *old, const char *geometry, ptrdiff_t start)
{
    struct rig *rig = rig_around(sim_new(geometry, 1));
    random_fill(&rig->random, rig->sim->bytes, sim_size(rig->sim));
    for (ptrdiff_t i = 0; i < (ptrdiff_t)sim_size(rig->sim); i++)
        if (start + i >= 0 && start + i < (ptrdiff_t)sim_size(old->sim))
            rig->sim->bytes[i] = old->sim->bytes[start + i];
    sim_adopt_bytes(rig->sim);
    return rig;
}

static void assert_force_works(struct rig *rig)
{
    rig->options.identity++;
    ck_assert_int_eq(store_format(&rig->sim->flash, &rig->options, false, &rig->why), -EEXIST);
    ck_assert_int_eq(store_format(&rig->sim->flash, &rig->options, true, &rig->why), 0);
    rig_open(rig);
    ck_assert_uint_eq(rig_statistics(rig).entries + rig_statistics(rig).damaged_records, 0);
    rig_put_all(rig, 3, 0, SIZE);
}

START_TEST(fault_12_foreign_content_is_refused_untouched)
{
    static const struct {
        const char *start;
        int filler;
        size_t offset;
        const char *words;
    } contents[] = {
        {"", 0x00, 0, "something else"},
        {"", -1, 0, "--format-if-foreign"},
        {"UBI#\x01", 0xFF, 0, "UBI"},
        {"\x85\x19\x03\x20", 0xFF, 0, "JFFS2"},
        {"one small table", 0xFF, 3 * BLOCK + 2000, "something else"},
    };
    struct rig *rig = rig_around(sim_new(medium(_i % MEDIA_COUNT, 6), 1));
    int kind = _i / MEDIA_COUNT;
    memset(rig->sim->bytes, contents[kind].filler, sim_size(rig->sim));
    if (contents[kind].filler < 0)
        random_fill(&rig->random, rig->sim->bytes, sim_size(rig->sim));
    memcpy(rig->sim->bytes + contents[kind].offset, contents[kind].start, strlen(contents[kind].start));
    sim_adopt_bytes(rig->sim);
    assert_refused_untouched(rig, -EMEDIUMTYPE, contents[kind].words);

    struct rig *forced = rig_copy(rig);
    assert_force_works(forced);
    rig->options.format_if_foreign = rig->options.read_only = true;
    assert_refused_untouched(rig, -EMEDIUMTYPE, contents[kind].words);
    rig->options.read_only = false;
    rig_open(rig);
    rig_put_all(rig, 3, 0, SIZE);
    rig_free(forced);
    rig_free(rig);
}

START_TEST(content_flashed_over_part_of_a_store_is_refused_but_can_be_read_round)
{
    struct rig *rig = used_store("nor:4Kx12", 20);
    random_fill(&rig->random, rig->sim->bytes, (_i ? 1 : 4) * BLOCK);
    if (_i)
        memcpy(rig->sim->bytes, "UBI#", 4);
    rig->options.format_if_foreign = !_i;
    assert_refused_untouched(rig, _i ? -EMEDIUMTYPE : -EUCLEAN, "untouched");
    rig->options.read_only = true;
    rig_open(rig);
    ck_assert_uint_gt(rig_statistics(rig).damaged_records, 0);
    rig_free(rig);
}

static void rewrite_headers(struct rig *rig, uint8_t format, uint8_t features, uint8_t write_features)
{
    for (uint32_t i = 0; i < rig->sim->flash.geometry.block_count; i++) {
        struct header header;
        if (header_decode(&header, sim_block_bytes(rig->sim, i)) != HEADER_VALID)
            continue;
        header.format = format;
        header.features = features;
        header.write_features = write_features;
        header_encode(&header, NULL, sim_block_bytes(rig->sim, i));
    }
}

START_TEST(a_newer_format_or_feature_is_refused_even_if_told_to_format)
{
    struct rig *rig = used_store("nor:4Kx6", 0);
    rewrite_headers(rig, _i ? 1 : 2, _i ? 0x80 : 0, 0);
    rig->options.format_if_foreign = true;
    assert_refused_untouched(rig, -EPROTONOSUPPORT, "newer format");
    assert_force_works(rig);
    rig_free(rig);
}

START_TEST(a_store_can_be_read_but_not_written)
{
    struct rig *rig = used_store("nor:4Kx6", 0);
    uint64_t count;
    rig->options.read_only = _i == 0;
    rig->sim->flash.read_only = _i == 1 ? "the partition is read-only" : NULL;
    rewrite_headers(rig, 1, 0, _i == 2);
    rig_open(rig);
    ck_assert(rig_has_all(rig, KEYS, 1, SIZE));
    ck_assert_int_eq(rig_put(rig, 0, 2, SIZE), -EROFS);
    ck_assert_int_eq(whole_defrag(rig->store, false, &count), -EROFS);
    ck_assert_int_eq(whole_reset(rig->store, &count), -EROFS);
    ck_assert_ptr_nonnull(rig_statistics(rig).read_only);
    rig_free(rig);
}

static void verify_kept(struct rig *rig, void *context)
{
    (void)context;
    ck_assert(rig_has_all(rig, KEYS, 1, SIZE));
}

START_TEST(fault_21_a_partition_that_shrank_moved_or_changed_is_refused_untouched)
{
    static const struct {
        const char *geometry;
        ptrdiff_t start;
    } changes[] = {
        {"nor:4Kx7", 0},          {"nor:4Kx7", BLOCK}, {"nor:4Kx8", BLOCK}, {"nor:4Kx8", -(ptrdiff_t)BLOCK},
        {"nor:4Kx12", 2 * BLOCK}, {"nor:4Kx8", 512},   {"nor:8Kx4", 0},     {"nor:4Kx8,write=16", 0},
    };
    /* With the head at each position. */
    for (uint64_t erases = 8; erases < 16; erases++) {
        struct rig *old = used_store("nor:4Kx8", erases);
        struct rig *rig = repartition(old, changes[_i].geometry, changes[_i].start);
        rig->options.format_if_foreign = true;
        assert_refused_untouched(rig, -EDOM, "kvd format --force");
        assert_force_works(rig);
        rig_free(rig);
        rig_free(old);
    }
}

START_TEST(an_image_survives_being_flashed_past_bad_blocks_and_dumped_without_them)
{
    struct rig *image = used_store("nand:4Kx6,page=512", 5);
    struct rig *device = rig_around(sim_new("nand:4Kx10,page=512", 1));
    device->sim->blocks[0].bad = device->sim->blocks[3].bad = true;
    for (uint32_t from = 0, to = 0; from < 6; to++)
        if (!device->sim->blocks[to].bad)
            memcpy(sim_block_bytes(device->sim, to), sim_block_bytes(image->sim, from++), BLOCK);
    rig_open(device);
    rig_churn(device, 5 + _i);
    rig_close(device);

    struct rig *dump = rig_around(sim_new("nand:4Kx8,page=512", 1));
    for (uint32_t from = 0, to = 0; from < 10; from++)
        if (!device->sim->blocks[from].bad)
            memcpy(sim_block_bytes(dump->sim, to++), sim_block_bytes(device->sim, from), BLOCK);
    rig_open(dump);
    verify_kept(dump, NULL);
    rig_free(dump);
    rig_free(device);
    rig_free(image);
}

START_TEST(one_good_block_is_not_enough)
{
    struct rig *rig = rig_around(sim_new("nand:4Kx2,page=512", 1));
    rig->sim->blocks[0].bad = true;
    ck_assert_int_eq(store_format(&rig->sim->flash, &rig->options, true, &rig->why), -EIO);
    ck_assert_ptr_nonnull(strstr(rig->why.text, "two good"));
    rig_open(rig);
    ck_assert_int_eq(rig_put(rig, 0, 0, 1), -EROFS);
    rig_free(rig);
}

START_TEST(a_mac_address_in_otherwise_blank_flash_is_foreign)
{
    struct rig *rig = rig_around(sim_new("nor:64Kx2", 1));
    memcpy(rig->sim->bytes + (_i ? 0x28 : 4), "\x00\x0c\x43\x76\x20\x58", 6);
    sim_adopt_bytes(rig->sim);
    ck_assert_int_lt(rig_try_open(rig), 0);
    rig_free(rig);
}

/* A neighbour that was merged in, or what a small image left of a larger store. */
START_TEST(fault_21_a_partition_that_grew_over_another_store_is_refused_untouched)
{
    struct rig *ours = used_store("nor:4Kx4", 0);
    struct rig *other = rig_around(sim_new(_i ? "nor:4Kx8" : "nor:4Kx4", 1));
    other->options.identity++;
    rig_open(other);
    rig_churn(other, 30);

    struct rig *rig = repartition(ours, "nor:4Kx8", 0);
    memcpy(sim_block_bytes(rig->sim, 4), sim_block_bytes(other->sim, 4 * _i), 4 * BLOCK);
    rig->options.format_if_foreign = true;
    assert_refused_untouched(rig, -EDOM, "two kvd stores");
    rig->options.identity++;
    assert_force_works(rig);
    rig_free(rig);
    rig_free(other);
    rig_free(ours);
}

START_TEST(a_store_without_one_sound_header_is_not_formatted_as_foreign)
{
    struct rig *rig = used_store("nor:8Kx3", 4);
    for (uint32_t i = 0; i < 3; i++)
        sim_block_bytes(rig->sim, i)[20] ^= TWO_BITS;
    rig->options.format_if_foreign = true;
    assert_refused_untouched(rig, -EUCLEAN, "header is damaged");
    rig_free(rig);
}

void add_partition_tests(TCase *tests)
{
    tcase_add_loop_test(tests, fault_12_foreign_content_is_refused_untouched, 0, 5 * MEDIA_COUNT);
    tcase_add_loop_test(tests, content_flashed_over_part_of_a_store_is_refused_but_can_be_read_round, 0, 2);
    tcase_add_loop_test(tests, a_newer_format_or_feature_is_refused_even_if_told_to_format, 0, 2);
    tcase_add_loop_test(tests, a_store_can_be_read_but_not_written, 0, 3);
    tcase_add_loop_test(tests, fault_21_a_partition_that_shrank_moved_or_changed_is_refused_untouched, 0, 8);
    tcase_add_loop_test(tests, an_image_survives_being_flashed_past_bad_blocks_and_dumped_without_them, 0, 8);
    tcase_add_test(tests, one_good_block_is_not_enough);
    tcase_add_loop_test(tests, a_mac_address_in_otherwise_blank_flash_is_foreign, 0, 2);
    tcase_add_loop_test(tests, fault_21_a_partition_that_grew_over_another_store_is_refused_untouched, 0, 2);
    tcase_add_test(tests, a_store_without_one_sound_header_is_not_formatted_as_foreign);
}
