#include "flash/selftest.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <time.h>

#include "flash/geometry.h"

/* On NOR: short, and of odd lengths at odd addresses, as records are. */
#define RECORD_SIZE 61U
#define RECORDS_END 1024U
#define CLEARED_BYTE 0x11U
#define ECC_STEP 512U
#define ERASED_FLIPS_MAX 8

struct timing {
    uint64_t count;
    uint64_t bytes;
    uint64_t total_ns;
    uint64_t longest_ns;
};

struct selftest {
    struct flash *flash;
    uint32_t unit;
    uint8_t *wanted; /* a block */
    uint8_t *found;  /* another */
    bool cleared;    /* the pattern has had bits cleared in place */
    uint32_t bad_blocks;
    uint32_t worn_reads;
    struct timing programs;
    struct timing erases;
    const char *trouble; /* of the step that has just failed */
};

/* Returns 0, or a negative errno after setting `trouble`. */
typedef int step(struct selftest *test, uint32_t block);

static uint64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000U + (uint64_t)now.tv_nsec;
}

static void add_time(struct timing *timing, uint64_t start_ns, uint32_t bytes)
{
    uint64_t took = now_ns() - start_ns;
    *timing = (struct timing){timing->count + 1, timing->bytes + bytes, timing->total_ns + took,
                              MAX(timing->longest_ns, took)};
}

static int blame(struct selftest *test, int error, const char *trouble)
{
    if (error < 0)
        test->trouble = trouble;
    return MIN(error, 0);
}

/* No two places hold the same, so that addresses that wrap around show. */
static void make_pattern(struct selftest *test, uint32_t block)
{
    uint64_t state = block + 1;
    for (uint32_t i = 0; i < test->flash->geometry.block_size; i++) {
        state = state * 6364136223846793005U + 1442695040888963407U;
        test->wanted[i] = (uint8_t)(state >> 56);
    }
    if (test->flash->geometry.bit_writable)
        test->wanted[RECORD_SIZE] = test->cleared ? CLEARED_BYTE : CLEARED_BYTE | 0xC4;
}

static int read_part(struct selftest *test, uint32_t block, uint32_t offset, uint32_t size)
{
    int r = flash_read(test->flash, block, offset, test->found + offset, size);
    test->worn_reads += r == FLASH_WORN;
    return blame(test, r, r == -EBADMSG ? "has more wrong bits than ECC corrects" : "cannot be read");
}

static int compare(struct selftest *test, uint32_t block, uint32_t offset, uint32_t size)
{
    int r = read_part(test, block, offset, size);
    if (r == 0 && memcmp(test->found + offset, test->wanted + offset, size) != 0)
        return blame(test, -EILSEQ, "does not hold what was programmed");
    return r;
}

/* Not every NAND driver hides the few bits that flip in an erased page, and the store allows for them. */
static int check_blank(struct selftest *test, uint32_t block)
{
    const struct flash_geometry *geometry = &test->flash->geometry;
    int r = read_part(test, block, 0, geometry->block_size);
    if (r < 0 && r != -EBADMSG)
        return r;
    int flips = 0;
    for (uint32_t i = 0; i < geometry->block_size; i++) {
        flips = (i % ECC_STEP == 0 ? 0 : flips) + __builtin_popcount(test->found[i] ^ 0xFFU);
        if (flips > (geometry->nand ? ERASED_FLIPS_MAX : 0))
            return blame(test, -EILSEQ, "is not blank");
    }
    return 0;
}

static int erase(struct selftest *test, uint32_t block)
{
    uint64_t start = now_ns();
    int r = blame(test, flash_erase(test->flash, block), "cannot be erased");
    add_time(&test->erases, start, test->flash->geometry.block_size);
    return r < 0 ? r : check_blank(test, block);
}

static int program_part(struct selftest *test, uint32_t block, uint32_t offset, uint32_t size)
{
    uint64_t start = now_ns();
    int r = flash_program(test->flash, block, offset, test->wanted + offset, size);
    add_time(&test->programs, start, size);
    return r < 0 ? blame(test, r, "cannot be programmed") : compare(test, block, offset, size);
}

static int program(struct selftest *test, uint32_t block)
{
    uint32_t block_size = test->flash->geometry.block_size;
    make_pattern(test, block);
    int r = 0;
    for (uint32_t offset = 0, size; r == 0 && offset < block_size; offset += size) {
        size = roundup(offset < RECORDS_END ? RECORD_SIZE : ECC_STEP, test->unit);
        size = MIN(size, block_size - offset);
        r = program_part(test, block, offset, size);
    }
    return r;
}

static int check_pattern(struct selftest *test, uint32_t block)
{
    make_pattern(test, block);
    return compare(test, block, 0, test->flash->geometry.block_size);
}

static int clear_bits(struct selftest *test, uint32_t block)
{
    test->cleared = true;
    make_pattern(test, block);
    int r = program_part(test, block, RECORD_SIZE, 1);
    return r < 0 ? r : check_pattern(test, block);
}

/* Every other block first, so that each has neighbours on both sides that must be spared. */
static int erase_if_even(struct selftest *test, uint32_t block)
{
    return block % 2 == 0 ? erase(test, block) : 0;
}

static int check_and_erase_if_odd(struct selftest *test, uint32_t block)
{
    int r = block % 2 == 1 ? check_pattern(test, block) : 0;
    return r == 0 && block % 2 == 1 ? erase(test, block) : r;
}

static const struct pass {
    step *take;
    const char *shows;
} passes[] = {
    {erase, "an erase leaves a block blank"},
    {program, "each program reads back"},
    {check_pattern, "a program spares all earlier ones, in every block"},
    {clear_bits, "bits can be cleared in place"},
    {erase_if_even, "an erase clears a full block"},
    {check_and_erase_if_odd, "an erase spares the blocks beside it"},
};
#define PASSES (sizeof(passes) / sizeof(passes[0]))

static bool applies(const struct selftest *test, const struct pass *pass)
{
    return pass->take != clear_bits || test->flash->geometry.bit_writable;
}

/* `number` counts the passes so far, the look for data included. `*block` is left at the one that failed. */
static int visit_blocks(struct selftest *test, const struct selftest_options *options, step *take,
                        size_t number, uint32_t *block)
{
    uint32_t count = test->flash->geometry.block_count;
    test->bad_blocks = 0;
    for (*block = 0; *block < count; ++*block) {
        int bad = flash_is_bad(test->flash, *block);
        test->bad_blocks += bad > 0;
        int r = bad == 0 ? take(test, *block) : blame(test, bad, "cannot be told from a bad one");
        if (r < 0)
            return r;
        if (options->advance)
            options->advance(options->context, number * count + *block, (PASSES + 1) * count);
    }
    return 0;
}

static int explain(const struct selftest *test, uint32_t block, int error, struct failure *why)
{
    return fail(why, -EIO, "erase block %" PRIu32 " %s%s%s. %s", block, test->trouble,
                error == -EILSEQ ? "" : ": ", error == -EILSEQ ? "" : strerror(-error),
                flash_is_locked(test->flash, block)
                    ? "It is write-protected: unlock it with flash_unlock"
                    : "See the kernel's log, and check the chip's write protection and the device tree");
}

/* Returns how many blocks are still not blank. */
static uint32_t clean_up(struct selftest *test)
{
    uint32_t left = 0;
    for (uint32_t i = 0; i < test->flash->geometry.block_count; i++)
        left += flash_is_bad(test->flash, i) == 0 && erase(test, i) < 0 && check_blank(test, i) < 0;
    return left;
}

static void print_timing(FILE *out, const char *what, const struct timing *timing)
{
    if (timing->count > 0)
        fprintf(out,
                "%s: %" PRIu64 " of %" PRIu64 " bytes on average; mean %" PRIu64 " us, longest %" PRIu64
                " us\n",
                what, timing->count, timing->bytes / timing->count, timing->total_ns / timing->count / 1000,
                timing->longest_ns / 1000);
}

static void report(const struct selftest *test, size_t passed, FILE *out)
{
    char geometry[64];
    flash_geometry_print(&test->flash->geometry, geometry, sizeof(geometry));
    fprintf(out, "geometry: %s\nbad blocks: %" PRIu32 "\n", geometry, test->bad_blocks);
    for (size_t i = 0; i < PASSES && i <= passed; i++)
        if (applies(test, &passes[i]))
            fprintf(out, "%s: %s\n", i < passed ? "ok" : "FAILED", passes[i].shows);
    print_timing(out, "programs", &test->programs);
    print_timing(out, "erases", &test->erases);
    if (test->flash->geometry.nand)
        fprintf(out, "reads near ECC's limit: %" PRIu32 "\n", test->worn_reads);
}

static int run(struct selftest *test, const struct selftest_options *options, struct failure *why)
{
    uint32_t block = 0;
    int r = visit_blocks(test, options, check_blank, 0, &block);
    if (r == -EILSEQ && !options->force)
        return fail(
            why, -EEXIST,
            "the flash is not blank, and was left untouched. To erase all of it for the test, add --force");
    if (r < 0 && !options->force)
        return explain(test, block, r, why);

    size_t passed = 0;
    uint32_t bad_blocks = 0;
    for (r = 0; r == 0 && passed < PASSES; passed += r == 0) {
        if (applies(test, &passes[passed]))
            r = visit_blocks(test, options, passes[passed].take, passed + 1, &block);
        bad_blocks = MAX(bad_blocks, test->bad_blocks);
    }
    test->bad_blocks = bad_blocks;
    if (r < 0)
        r = explain(test, block, r, why);
    else if (test->flash->geometry.block_count - bad_blocks < FLASH_BLOCKS_MIN)
        r = fail(why, -EIO, "a store needs two good erase blocks; give it a larger partition");
    uint32_t left = r < 0 ? clean_up(test) : 0;
    if (flash_sync(test->flash) < 0 && r == 0)
        r = fail(why, -EIO, "cannot sync the image file");

    if (options->advance) {
        uint64_t total = (PASSES + 1) * test->flash->geometry.block_count;
        options->advance(options->context, total, total);
    }
    report(test, passed, options->out);
    if (left > 0)
        fprintf(options->out, "blocks that could not be left blank: %" PRIu32 "\n", left);
    return r;
}

int flash_selftest(struct flash *flash, const struct selftest_options *options, struct failure *why)
{
    if (flash->read_only)
        return fail(why, -EROFS, "the test must write, but %s", flash->read_only);
    struct selftest test = {
        .flash = flash,
        .unit = options->subpages ? flash->geometry.subpage_size : flash->geometry.page_size,
        .wanted = malloc(2 * (size_t)flash->geometry.block_size),
    };
    if (!test.wanted)
        return fail(why, -ENOMEM, "out of memory");
    test.found = test.wanted + flash->geometry.block_size;
    int r = run(&test, options, why);
    free(test.wanted);
    return r;
}
