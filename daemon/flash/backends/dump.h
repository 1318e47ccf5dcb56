/* A file has no driver to ask, so its layout comes from the block headers in it. */
#pragma once

#include "flash/flash.h"

struct dump_layout {
    struct flash_geometry geometry;
    uint32_t oob_size; /* the bytes that nanddump --oob put after each page */
};

/* Refuses a file whose headers do not lie where blocks begin: the store would miss them, and seem empty. */
int dump_find_layout(struct dump_layout *layout, int fd, uint64_t size, flash_geometry_finder *find,
                     struct failure *why);
