#include "store/core/io.h"

#include "store/core/blocks.h"

#define SCRATCH_SIZE FLASH_PAGE_SIZE_MAX
#define READ_ATTEMPTS 4

static uint32_t on_flash(const struct core *core, uint32_t block)
{
    return core->layout.first_block + block;
}

static int read_with_retries(struct core *core, uint32_t block, uint32_t offset, uint8_t *data, uint32_t size)
{
    int result = -EIO;
    for (int attempt = 0; attempt < READ_ATTEMPTS && result < 0; attempt++)
        result = flash_read(core->flash, on_flash(core, block), offset, data, size);
    return result;
}

static bool gave_bytes(int status)
{
    return status >= 0 || status == -EBADMSG;
}

int io_read(struct core *core, uint32_t block, uint32_t offset, uint8_t *data, uint32_t size)
{
    int result = read_with_retries(core, block, offset, data, size);
    if (result == FLASH_WORN)
        blocks_note_worn(core, block);
    /* Outside the log, that is what a cut leaves. */
    if (result == -EBADMSG && core->blocks[block].state == BLOCK_MEMBER)
        blocks_note_ecc_failure(core, block);
    core->io.ecc_failed |= result == -EBADMSG;
    if (gave_bytes(result))
        return 0;
    memset(data, 0, size);
    core->io.read_failed = true;
    return core_fail(core, -EIO, "cannot read erase block %u: %s; see the kernel's log", block,
                     strerror(-result));
}

bool io_read_header(struct core *core, uint32_t block, struct header *header)
{
    uint8_t bytes[HEADER_SIZE];
    return io_read(core, block, 0, bytes, sizeof(bytes)) == 0 && header_decode(header, bytes) == HEADER_VALID;
}

void io_check_ecc(struct core *core, uint32_t block, uint32_t end)
{
    for (uint32_t offset = 0; core->io.ecc_failed && offset < end; offset += SCRATCH_SIZE)
        (void)io_read(core, block, offset, core->io.scratch, MIN(SCRATCH_SIZE, end - offset));
}

bool io_reads_as_torn(struct core *core, uint32_t block, uint32_t offset, uint8_t *page)
{
    uint32_t size = core->flash->geometry.page_size;
    int result = read_with_retries(core, block, offset, page, size);
    if (!gave_bytes(result))
        memset(page, 0, size);
    return result == -EBADMSG && page[0] == 0 && memcmp(page, page + 1, size - 1) == 0;
}

uint32_t io_count_clear_bits(const uint8_t *data, uint32_t size, uint32_t enough)
{
    uint32_t count = 0;
    if (size == 0 || (data[0] == 0xFF && memcmp(data, data + 1, size - 1) == 0))
        return 0;
    for (uint32_t i = 0; i < size && count <= enough; i++)
        count += (uint32_t)__builtin_popcount(data[i] ^ 0xFFU);
    return count;
}

bool io_is_blank(const struct core *core, const uint8_t *data, uint32_t size)
{
    uint32_t allowed = core->flash->geometry.nand ? ERASED_FLIPS_MAX : 0;
    for (uint32_t start = 0; start < size; start += SECTOR_SIZE)
        if (io_count_clear_bits(data + start, MIN(SECTOR_SIZE, size - start), allowed) > allowed)
            return false;
    return true;
}

bool io_reads_blank(struct core *core, uint32_t block, uint32_t offset)
{
    while (offset < core->layout.block_size) {
        uint32_t size = MIN(SCRATCH_SIZE - offset % SCRATCH_SIZE, core->layout.block_size - offset);
        if (!gave_bytes(read_with_retries(core, block, offset, core->io.scratch, size)) ||
            !io_is_blank(core, core->io.scratch, size))
            return false;
        offset += size;
    }
    return true;
}

/* NOR's drivers say EIO for a protected sector too. A suspect has shown that it is not one. */
static bool may_mean_protection(const struct core *core, uint32_t block)
{
    return !core->flash->geometry.nand && !core->blocks[block].suspect;
}

/* Tells wear from protection, and both from trouble that is not the block's. `status` is the driver's. */
static int blame(struct core *core, uint32_t block, const char *action, int status, bool changed)
{
    bool refused = status == -EROFS || status == -EPERM || status == -EACCES;
    if (status != 0 && status != -EIO && !refused)
        return core_fail(core, -EIO, "cannot %s erase block %u: %s", action, block, strerror(-status));

    core->io.answers |= changed;
    if (refused || flash_is_locked(core->flash, on_flash(core, block)) ||
        (!changed && (status == 0 || may_mean_protection(core, block)))) {
        blocks_note_protected(core, block);
    } else {
        blocks_note_suspect(core, block);
        core_report(core, LOG_WARNING, "erase block %u failed to %s", block, action);
    }
    return ERROR_FLASH_FAILED;
}

int io_program(struct core *core, uint32_t block, uint32_t offset, const uint8_t *data, uint32_t size,
               const uint8_t *before)
{
    int status = flash_program(core->flash, on_flash(core, block), offset, data, size);
    bool right = status == 0;
    bool changed = false;
    for (uint32_t done = 0; done < size; done += SCRATCH_SIZE) {
        uint32_t part = MIN(SCRATCH_SIZE, size - done);
        int read = read_with_retries(core, block, offset + done, core->io.scratch, part);
        if (!gave_bytes(read))
            return core_fail(core, -EIO, "cannot read back erase block %u; see the kernel's log", block);
        right &= read != -EBADMSG && memcmp(core->io.scratch, data + done, part) == 0;
        changed |= before ? memcmp(core->io.scratch, before + done, part) != 0
                          : !io_is_blank(core, core->io.scratch, part);
    }
    if (!right)
        return blame(core, block, "program", status, changed);
    core->io.answers |= changed;
    return 0;
}

int io_erase(struct core *core, uint32_t block)
{
    uint8_t before[HEADER_SIZE] = {0};
    uint8_t after[HEADER_SIZE] = {0};

    core_progress(core);
    read_with_retries(core, block, 0, before, HEADER_SIZE);
    int status = flash_erase(core->flash, on_flash(core, block));
    if (status == 0 && io_reads_blank(core, block, 0)) {
        blocks_note_erased(core, block);
        return 0;
    }
    read_with_retries(core, block, 0, after, HEADER_SIZE);
    bool changed = memcmp(before, after, HEADER_SIZE) != 0;
    if (changed)
        blocks_set_content(core, block, CONTENT_TORN);
    return blame(core, block, "erase", status, changed);
}

void io_erase_unchecked(struct core *core, uint32_t block)
{
    (void)flash_erase(core->flash, on_flash(core, block));
}

int io_is_bad(struct core *core, uint32_t block)
{
    int bad = flash_is_bad(core->flash, on_flash(core, block));
    return bad < 0
               ? core_fail(core, -EIO, "cannot tell whether erase block %u is bad: %s", block, strerror(-bad))
               : bad;
}

bool io_mark_bad(struct core *core, uint32_t block)
{
    return flash_mark_bad(core->flash, on_flash(core, block)) == 0;
}

int io_sync(struct core *core)
{
    int result = flash_sync(core->flash);
    return result < 0 ? core_fail(core, -EIO, "cannot sync the image file: %s", strerror(-result)) : 0;
}

void io_begin_request(struct core *core)
{
    core->io.answers = false;
}
