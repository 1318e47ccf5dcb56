/* Monotonic time in microseconds. */
#pragma once

#include <stdint.h>
#include <time.h>

#define MILLISECONDS UINT64_C(1000)
#define SECONDS UINT64_C(1000000)
#define FOREVER UINT64_MAX

static inline uint64_t clock_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * SECONDS + (uint64_t)now.tv_nsec / 1000;
}

static inline uint64_t time_until(uint64_t moment)
{
    uint64_t now = clock_now();
    return moment > now ? moment - now : 0;
}

static inline uint64_t shorter(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}
