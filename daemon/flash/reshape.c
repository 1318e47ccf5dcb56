#include "flash/reshape.h"

#include <sys/param.h>

#include "flash/geometry.h"

/* Looks for a header every `step` bytes. The largest blocks win: a value may hold what looks like the header
 * of a smaller block, but never lies where a block begins. So the usual case is settled at address 0. */
static bool find_stated(struct flash *flash, uint64_t size, uint32_t step, flash_geometry_finder *find,
                        struct flash_geometry *stated)
{
    struct flash_geometry own = flash->geometry;
    flash->geometry.block_size = step;
    flash->geometry.block_count = (uint32_t)(MIN(size, UINT32_MAX) / step);
    bool found = false;
    for (uint32_t i = 0; i < flash->geometry.block_count; i++) {
        uint8_t bytes[FLASH_HEADER_SIZE];
        struct flash_header header;
        struct failure ignored;
        if (flash_read(flash, i, 0, bytes, sizeof(bytes)) < 0 ||
            find(bytes, sizeof(bytes), &header, &ignored) < 0 ||
            flash_address(flash, i, 0) % header.geometry.block_size != 0)
            continue;
        if (!found || header.geometry.block_size > stated->block_size)
            *stated = header.geometry;
        found = true;
        if (i == 0 && stated->block_size >= step)
            break;
    }
    flash->geometry = own;
    return found;
}

void flash_reshape(struct flash *flash, const struct flash_limits *limits, flash_geometry_finder *find)
{
    struct flash_geometry *own = &flash->geometry;
    struct flash_geometry stated;
    bool found = find_stated(flash, limits->size, own->block_size, find, &stated);
    if (!found && !own->nand && own->block_size > FLASH_BLOCK_SIZE_MIN)
        found = find_stated(flash, limits->size, FLASH_BLOCK_SIZE_MIN, find, &stated);
    if (!found)
        return;
    bool unit_fits = stated.subpage_size % own->subpage_size == 0;
    if (stated.block_size == own->block_size && unit_fits)
        return;

    struct flash_geometry reshaped = *own;
    reshaped.block_size = stated.block_size;
    reshaped.block_count = (uint32_t)MIN(limits->size / stated.block_size, UINT32_MAX);
    struct failure ignored;
    if (unit_fits && stated.block_size % limits->erase_size == 0 &&
        flash_geometry_check(&reshaped, &ignored) == 0) {
        *own = reshaped;
        return;
    }
    stated.block_count = reshaped.block_count;
    if (flash_geometry_check(&stated, &ignored) == 0) {
        *own = stated;
        flash->read_only = flash->warning = limits->misfit;
    }
}
