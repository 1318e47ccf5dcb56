#include "store/mount/foreign.h"

#include "store/core/blocks.h"
#include "store/core/io.h"
#include "store/log/free_blocks.h"

#define SIGNATURE_SIZE 4
#define SETUP_SIZE_MAX (HEADER_SIZE + 48U)

const char *foreign_name(const uint8_t *bytes)
{
    static const struct {
        const char *signature;
        const char *name;
    } known[] = {
        {"UBI#", "a UBI image"},
        {"\x85\x19\x03\x20", "a JFFS2 file system"},
        {"\x85\x19\x01\xE0", "a JFFS2 file system"},
        {"\x85\x19\x02\xE0", "a JFFS2 file system"},
        {"\x19\x85\x20\x03", "a JFFS2 file system"},
        {"\x19\x85\xE0\x01", "a JFFS2 file system"},
        {"\x19\x85\xE0\x02", "a JFFS2 file system"},
        {"\x31\x18\x10\x06", "a UBIFS file system"},
        {"hsqs", "a SquashFS image"},
        {"\x27\x05\x19\x56", "a U-Boot image"},
        {"\xD0\x0D\xFE\xED", "a device tree or a FIT image"},
    };
    for (size_t i = 0; i < sizeof(known) / sizeof(known[0]); i++)
        if (memcmp(bytes, known[i].signature, SIGNATURE_SIZE) == 0)
            return known[i].name;
    return NULL;
}

int foreign_refuse(struct core *core, const uint8_t *bytes)
{
    const char *name = foreign_name(bytes);
    return core_fail(
        core, ERROR_FOREIGN,
        "the flash holds %s, not a kvd store, and was left untouched. Check that this is the right "
        "partition; to erase it, run 'kvd format --force' or start kvd with --format-if-foreign",
        name ? name : "something else");
}

static uint32_t count_unlike_pattern(const uint8_t *bytes, uint32_t size)
{
    uint32_t count = 0;
    for (uint32_t i = 0; i < size; i++)
        count += (bytes[i] & TEST_PATTERN) != TEST_PATTERN;
    return count;
}

/* Without a whole header elsewhere, a store has only ever written a header, an empty manifest, and the
 * pattern that tests a block. A torn header shows its start or its end; a few bytes amid erased flash, such
 * as a MAC address, are someone else's. */
static bool is_torn_setup(const struct core *core, const uint8_t *bytes)
{
    uint32_t flips = core->flash->geometry.nand ? ERASED_FLIPS_MAX : 0;
    if (!header_may_be_torn(bytes) ||
        count_unlike_pattern(bytes + SETUP_SIZE_MAX, core->layout.block_size - SETUP_SIZE_MAX) > flips)
        return false;
    return memcmp(bytes, "\xFF\xFF\xFF\xFF", HEADER_MAGIC_SIZE) != 0 ||
           memcmp(bytes + HEADER_SIZE - 4, "\xFF\xFF\xFF\xFF", 4) != 0 ||
           count_unlike_pattern(bytes, SETUP_SIZE_MAX) <= 1;
}

/* Some chips program a block to zeros on their way to erasing it. */
static bool is_half_zeroed(const struct core *core, const uint8_t *bytes)
{
    uint32_t zeros = 0;
    while (zeros < core->layout.block_size && bytes[zeros] == 0)
        zeros++;
    return zeros >= SETUP_SIZE_MAX &&
           count_unlike_pattern(bytes + zeros, core->layout.block_size - zeros) == 0;
}

uint32_t foreign_torn_bytes(struct core *core, uint32_t block)
{
    uint32_t page = core->flash->geometry.page_size;
    uint32_t torn = 0;
    for (uint32_t offset = 0; core->io.ecc_failed && offset < core->layout.block_size; offset += page) {
        if (io_reads_as_torn(core, block, offset, core->io.scratch))
            torn += page;
        else if (count_unlike_pattern(core->io.scratch, page) > 0)
            return 0;
    }
    return torn;
}

/* A cut tears one program: the header's, or one of those that test a block. */
static bool is_unreadable_setup(struct core *core, uint32_t block)
{
    uint32_t torn = foreign_torn_bytes(core, block);
    return torn > 0 && torn <= round_up(FLASH_BLOCK_SIZE_MIN, core->flash->geometry.page_size);
}

int foreign_check_blank(struct core *core, struct scan *scan)
{
    uint32_t block_size = core->layout.block_size;
    bool all_blank = true;
    uint32_t zeroed = 0;
    int result = 0;
    for (uint32_t i = 0; i < core->layout.block_count; i++) {
        if (core->blocks[i].state == BLOCK_BAD)
            continue;
        scan_open(scan, i);
        const uint8_t *bytes = scan_load(scan, block_size);
        if (io_is_blank(core, bytes, block_size))
            continue;
        all_blank = false;
        if (is_torn_setup(core, bytes) || is_unreadable_setup(core, i) ||
            (is_half_zeroed(core, bytes) && ++zeroed == 1)) {
            blocks_set_content(core, i, CONTENT_TORN);
            continue;
        }
        if (header_search(bytes, block_size))
            return core_fail(
                core, -EDOM,
                "the flash holds a kvd store that does not line up with its erase blocks, so the "
                "partition has moved. Nothing was changed. Restore the old layout, or start afresh "
                "with 'kvd format --force'");
        if (memcmp(bytes, HEADER_MAGIC, HEADER_MAGIC_SIZE) == 0)
            return core_fail(
                core, -EUCLEAN,
                "the flash holds a kvd store whose every block header is damaged. Nothing was changed. "
                "Save a dump of it, then start afresh with 'kvd format --force'");
        if (result == 0)
            result = foreign_refuse(core, bytes);
    }
    if (all_blank)
        blocks_note_all_blank(core);
    /* What could not be read is not known to be foreign. */
    return core->io.read_failed ? core_fail(core, -EIO, "cannot read the flash; see the kernel's log")
                                : result;
}
