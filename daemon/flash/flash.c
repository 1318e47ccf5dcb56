/* What every kind of flash shares: bounds checks, even transfers, and counts of the traffic asked for. */
#include "flash/flash.h"

#include <errno.h>
#include <string.h>
#include <sys/param.h>

#define WIDENED_SIZE_MAX 1024U

/* The next part of a transfer, and the bytes that widen it to even bounds. */
struct piece {
    uint32_t before;
    uint32_t size;
    uint32_t widened_size;
};

static bool within_block(const struct flash *flash, uint32_t block, uint32_t offset, size_t size)
{
    const struct flash_geometry *geometry = &flash->geometry;
    return block < geometry->block_count && offset <= geometry->block_size &&
           size <= geometry->block_size - offset;
}

static int check_change(const struct flash *flash, uint32_t block, uint32_t offset, size_t size)
{
    if (!within_block(flash, block, offset, size))
        return -EINVAL;
    return flash->read_only ? -EROFS : 0;
}

/* A short transfer stays one operation. Of a long one, only the ends are copied. */
static struct piece next_piece(uint32_t offset, size_t left)
{
    struct piece piece = {.before = offset % 2, .size = (uint32_t)left};
    if (piece.before > 0)
        piece.size = MIN(piece.size, WIDENED_SIZE_MAX - 1);
    else if (left > WIDENED_SIZE_MAX)
        piece.size -= piece.size % 2;
    piece.widened_size = roundup(piece.before + piece.size, 2);
    return piece;
}

/* Only NOR needs this, which has no verdict of ECC to pass on. */
static int read_evenly(struct flash *flash, uint32_t block, uint32_t offset, uint8_t *data, size_t size)
{
    uint8_t widened[WIDENED_SIZE_MAX];
    int r = 0;
    for (uint32_t done = 0; r >= 0 && done < size;) {
        struct piece piece = next_piece(offset + done, size - done);
        bool fits = piece.widened_size == piece.size;
        r = flash->operations->read(flash, block, offset + done - piece.before, fits ? data + done : widened,
                                    piece.widened_size);
        if (!fits)
            memcpy(data + done, widened + piece.before, piece.size);
        done += piece.size;
    }
    return r;
}

static int program_evenly(struct flash *flash, uint32_t block, uint32_t offset, const uint8_t *data,
                          size_t size)
{
    uint8_t widened[WIDENED_SIZE_MAX];
    int r = 0;
    for (uint32_t done = 0; r >= 0 && done < size;) {
        struct piece piece = next_piece(offset + done, size - done);
        bool fits = piece.widened_size == piece.size;
        if (!fits) {
            widened[0] = widened[piece.widened_size - 1] = 0xFF;
            memcpy(widened + piece.before, data + done, piece.size);
        }
        r = flash->operations->program(flash, block, offset + done - piece.before,
                                       fits ? data + done : widened, piece.widened_size);
        done += piece.size;
    }
    return r;
}

/* A cut may leave one unit so, and that must not cost the sound ones beside it. */
static int read_by_unit(struct flash *flash, uint32_t block, uint32_t offset, uint8_t *data, size_t size)
{
    uint32_t unit = flash->geometry.subpage_size;
    for (uint32_t done = 0, length; done < size; done += length) {
        length = MIN((uint32_t)size - done, unit - (offset + done) % unit);
        int r = flash->operations->read(flash, block, offset + done, data + done, length);
        if (r == -ENODATA)
            memset(data + done, 0, length);
        else if (r < 0)
            return r;
    }
    return -EBADMSG;
}

int flash_read(struct flash *flash, uint32_t block, uint32_t offset, void *data, size_t size)
{
    if (!within_block(flash, block, offset, size))
        return -EINVAL;
    if (size == 0)
        return 0;
    flash->traffic.bytes_read += size;
    if (flash->even_transfers)
        return read_evenly(flash, block, offset, data, size);
    int r = flash->operations->read(flash, block, offset, data, size);
    return r == -ENODATA ? read_by_unit(flash, block, offset, data, size) : r;
}

int flash_program(struct flash *flash, uint32_t block, uint32_t offset, const void *data, size_t size)
{
    /* SPI NAND and ECC NOR drivers accept a part of a write unit, and spoil its ECC. */
    if (offset % flash->geometry.subpage_size != 0 || size % flash->geometry.subpage_size != 0)
        return -EINVAL;
    int r = check_change(flash, block, offset, size);
    if (r < 0 || size == 0)
        return r;
    flash->traffic.bytes_programmed += size;
    flash->traffic.programs++;
    if (flash->even_transfers)
        return program_evenly(flash, block, offset, data, size);
    return flash->operations->program(flash, block, offset, data, size);
}

int flash_erase(struct flash *flash, uint32_t block)
{
    int r = check_change(flash, block, 0, 0);
    if (r < 0)
        return r;
    flash->traffic.erases++;
    return flash->operations->erase(flash, block);
}

int flash_is_bad(struct flash *flash, uint32_t block)
{
    if (!within_block(flash, block, 0, 0))
        return -EINVAL;
    return flash->operations->is_bad ? flash->operations->is_bad(flash, block) : 0;
}

bool flash_is_locked(struct flash *flash, uint32_t block)
{
    return within_block(flash, block, 0, 0) && flash->operations->is_locked &&
           flash->operations->is_locked(flash, block);
}

int flash_mark_bad(struct flash *flash, uint32_t block)
{
    int r = check_change(flash, block, 0, 0);
    if (r < 0)
        return r;
    return flash->operations->mark_bad ? flash->operations->mark_bad(flash, block) : -EOPNOTSUPP;
}

int flash_sync(struct flash *flash)
{
    return flash->operations->sync ? flash->operations->sync(flash) : 0;
}

void flash_close(struct flash *flash)
{
    if (flash)
        flash->operations->close(flash);
}
