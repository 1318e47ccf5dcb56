/* Seeded random numbers that are the same on every machine. */
#pragma once

#include "store/codec/bytes.h"

static inline uint64_t random_next(uint64_t *state)
{
    *state += 0x9E3779B97F4A7C15U;
    return scramble(*state);
}

static inline uint32_t random_below(uint64_t *state, uint32_t bound)
{
    return (uint32_t)((random_next(state) >> 32) * bound >> 32);
}

static inline bool random_one_in(uint64_t *state, uint32_t odds)
{
    return random_below(state, odds) == 0;
}

static inline void random_fill(uint64_t *state, uint8_t *bytes, size_t size)
{
    struct writer writer = {.data = bytes, .capacity = size};
    while (writer.size < size)
        write_fixed(&writer, random_next(state), 8);
}
