/* Tells the flash layer what a block header says of the flash, so that it need not know the format. */
#include "store/state.h"

_Static_assert(FLASH_HEADER_SIZE == HEADER_SIZE, "the flash layer reads whole headers");

ssize_t store_find_geometry(const uint8_t *bytes, size_t size, struct flash_header *found,
                            struct failure *why)
{
    const uint8_t *start = header_search(bytes, size);
    struct header header;
    if (!start)
        return -ENOENT;
    if (header_decode(&header, start) == HEADER_NEWER)
        return fail(why, -EPROTONOSUPPORT, STORE_TOO_NEW);
    *found = (struct flash_header){
        .geometry = header.geometry,
        .position = header.position,
        .identity = header.identity,
        .sequence = header.sequence,
        .has_records = header.role != ROLE_MARKER,
    };
    return start - bytes;
}
