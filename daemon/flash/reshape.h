/* A store outlives the geometry that it was made with: a kernel option changes SPI NOR's erase size, and an
 * image may have been made for another device. */
#pragma once

#include "flash/flash.h"

/* What a device can do, whatever blocks it is presented with. */
struct flash_limits {
    uint64_t size;
    uint32_t erase_size;
    const char *misfit; /* why a store that does not fit is read-only, and the way out */
};

/* Gives `flash` the blocks that the headers on it state, if they are not those that it has. They are erased
 * in groups, or else the flash turns read-only. The back end must take its addresses from flash_address(). */
void flash_reshape(struct flash *flash, const struct flash_limits *limits, flash_geometry_finder *find);
