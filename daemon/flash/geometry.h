#pragma once

#include "flash/flash.h"

/* Joins erase blocks that are too small to work with, such as DataFlash's single pages, into blocks of
 * 8 KiB or more. What is left over at the end of the partition goes unused. */
void flash_geometry_group(struct flash_geometry *geometry);

/* flash_geometry_check(), for the device of this name. */
int flash_geometry_check_device(const struct flash_geometry *geometry, const char *name, struct failure *why);

static inline uint64_t flash_geometry_size(const struct flash_geometry *geometry)
{
    return (uint64_t)geometry->block_size * geometry->block_count;
}

static inline uint64_t flash_address(const struct flash *flash, uint32_t block, uint32_t offset)
{
    return (uint64_t)flash->geometry.block_size * block + offset;
}
