/* Finds U-Boot's environments in a dump. One is a CRC, in the redundant form a byte that counts the saves,
 * and then NUL-ended pairs. It does not say where it lies, nor its size or byte order; the CRC tells all
 * three. */
#pragma once

#include <stdint.h>

#include "wire/buffer.h"

struct copy {
    size_t offset; /* of its CRC, or of Broadcom's header before that */
    size_t start;  /* of its pairs */
    size_t end;
    bool redundant;
    uint8_t saves;
};

#define COPIES_MAX 64

struct copies {
    struct copy items[COPIES_MAX];
    size_t count;
    bool gave_up; /* there may be more */
};

void find_copies(const struct kvwire_buffer *dump, struct copies *copies);
