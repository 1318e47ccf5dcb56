/* The self-test on NOR in RAM, which has one defect at a time. */
#include "flash/selftest.h"

#include "suites.h"

#include <stdlib.h>

#define BLOCK_SIZE 4096U
#define BLOCKS 6U
#define BAD_BLOCK 2U

enum defect {
    SOUND,
    ADDRESSES_WRAP,
    ERASES_TWO_BLOCKS,
    ERASES_HALF_A_BLOCK,
    IGNORES_PROGRAMS,
    REFUSES_ODD_PROGRAMS,
    PROGRAMS_BYTES_ONCE,
    HAS_A_STUCK_BIT,
};

static const char *const verdicts[] = {
    [ADDRESSES_WRAP] = "FAILED: a program spares all earlier ones",
    [ERASES_TWO_BLOCKS] = "FAILED: an erase spares the blocks beside it",
    [ERASES_HALF_A_BLOCK] = "FAILED: an erase clears a full block",
    [IGNORES_PROGRAMS] = "FAILED: each program reads back",
    [REFUSES_ODD_PROGRAMS] = "FAILED: each program reads back",
    [PROGRAMS_BYTES_ONCE] = "FAILED: bits can be cleared in place",
    [HAS_A_STUCK_BIT] = "FAILED: each program reads back",
};

static uint8_t chip[(BLOCKS + 1) * BLOCK_SIZE];
static enum defect defect;
static struct flash flash;
static struct failure why;
static char report[2000];
static uint64_t work_left;

static uint8_t *bytes_at(uint32_t block, uint32_t offset)
{
    return chip + (size_t)(defect == ADDRESSES_WRAP ? block % 4 : block) * BLOCK_SIZE + offset;
}

static int chip_read(struct flash *self, uint32_t block, uint32_t offset, void *data, size_t size)
{
    (void)self;
    memcpy(data, bytes_at(block, offset), size);
    return 0;
}

static int chip_program(struct flash *self, uint32_t block, uint32_t offset, const void *data, size_t size)
{
    (void)self;
    if (defect == REFUSES_ODD_PROGRAMS && (offset | size) % 2)
        return -EIO;
    uint8_t *bytes = bytes_at(block, offset);
    /* Where addresses wrap, this is RAM, so that nothing shows until the first blocks are read again. */
    for (size_t i = 0; i < size && defect != IGNORES_PROGRAMS; i++)
        if (defect != PROGRAMS_BYTES_ONCE || bytes[i] == 0xFF)
            bytes[i] = ((const uint8_t *)data)[i] & (defect == ADDRESSES_WRAP ? 0xFF : bytes[i]);
    if (defect == HAS_A_STUCK_BIT)
        *bytes_at(block, BLOCK_SIZE - 1) |= 0x10;
    return 0;
}

static int chip_erase(struct flash *self, uint32_t block)
{
    (void)self;
    size_t halves = defect == ERASES_TWO_BLOCKS ? 4 : defect == ERASES_HALF_A_BLOCK ? 1 : 2;
    memset(bytes_at(block, 0), 0xFF, halves * BLOCK_SIZE / 2);
    return 0;
}

static int chip_is_bad(struct flash *self, uint32_t block)
{
    return self->geometry.nand && block == BAD_BLOCK;
}

static bool chip_is_locked(struct flash *self, uint32_t block)
{
    (void)self, (void)block;
    return defect == IGNORES_PROGRAMS;
}

static void set_up(void)
{
    static const struct flash_operations operations = {.read = chip_read,
                                                       .program = chip_program,
                                                       .erase = chip_erase,
                                                       .is_bad = chip_is_bad,
                                                       .is_locked = chip_is_locked};
    flash = (struct flash){.operations = &operations, .geometry = {BLOCK_SIZE, BLOCKS, 1, 1, false, true}};
    memset(chip, 0xFF, sizeof(chip));
    defect = SOUND;
    work_left = UINT64_MAX;
}

static void advance(void *context, uint64_t done, uint64_t total)
{
    (void)context;
    ck_assert_uint_lt(total - done, work_left);
    work_left = total - done;
}

static int run_selftest(bool force)
{
    FILE *out = fmemopen(report, sizeof(report), "w");
    int r = flash_selftest(&flash, &(struct selftest_options){.force = force, .out = out, .advance = advance},
                           &why);
    fclose(out);
    return r;
}

static bool is_blank(void)
{
    return chip[0] == 0xFF && memcmp(chip, chip + 1, sizeof(chip) - 1) == 0;
}

START_TEST(sound_flash_passes_and_is_left_blank)
{
    ck_assert_int_eq(run_selftest(false), 0);
    ck_assert(is_blank() && work_left == 0 && !strstr(report, "FAILED"));
    ck_assert_ptr_nonnull(strstr(report, "erases: 12 of 4096 bytes"));
}
END_TEST

START_TEST(each_defect_is_found)
{
    defect = (enum defect)_i;
    ck_assert_int_eq(run_selftest(false), -EIO);
    ck_assert_msg(strstr(report, verdicts[defect]), "%s", report);
    assert_says(why, defect == IGNORES_PROGRAMS ? "is write-protected" : "erase block");
    ck_assert(is_blank() == !strstr(report, "could not be left blank"));
    ck_assert(is_blank() == (defect != ERASES_HALF_A_BLOCK));
}
END_TEST

START_TEST(data_is_destroyed_only_by_force)
{
    *bytes_at(BLOCKS - 1, BLOCK_SIZE - 1) = 0xFE;
    ck_assert_int_eq(run_selftest(false), -EEXIST);
    assert_says(why, "--force");
    ck_assert_uint_eq(flash.traffic.erases + flash.traffic.programs, 0);
    work_left = UINT64_MAX;
    ck_assert_int_eq(run_selftest(true), 0);
    ck_assert(is_blank());
}
END_TEST

START_TEST(bad_blocks_are_left_alone)
{
    flash.geometry = (struct flash_geometry){BLOCK_SIZE, BLOCKS, 512, 512, true, false};
    memset(bytes_at(BAD_BLOCK, 0), 0, BLOCK_SIZE);
    ck_assert_int_eq(run_selftest(false), 0);
    ck_assert(*bytes_at(BAD_BLOCK, 0) == 0 && strstr(report, "bad blocks: 1\n"));
}
END_TEST

TCase *selftest_tests(void)
{
    TCase *tests = tcase_create("selftest");
    tcase_add_checked_fixture(tests, set_up, NULL);
    tcase_add_test(tests, sound_flash_passes_and_is_left_blank);
    tcase_add_loop_test(tests, each_defect_is_found, SOUND + 1, COUNT(verdicts));
    tcase_add_test(tests, data_is_destroyed_only_by_force);
    tcase_add_test(tests, bad_blocks_are_left_alone);
    return tests;
}
