/* The page that kvd shares, read-only, with clients that cache. It holds counters, and no key or value.
 *
 * kvd raises a key's slot before anyone hears of a change to it, and `epoch` when any key may have changed.
 * So an answer holds while kvd lives and both are as they were before it was asked for. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

/* So that the page is 16 KiB. */
#define KVWIRE_CACHE_SLOTS 4094

struct kvwire_cache_page {
    /* A robust futex: kvd's thread id, which the kernel replaces with FUTEX_OWNER_DIED however kvd ends. */
    _Atomic uint32_t owner;
    _Atomic uint32_t epoch;
    _Atomic uint32_t slots[KVWIRE_CACHE_SLOTS];
};

/* FNV-1a. */
static inline uint32_t kvwire_cache_hash(const char *key)
{
    uint32_t hash = 2166136261U;
    for (; *key; key++)
        hash = (hash ^ (uint8_t)*key) * 16777619U;
    return hash;
}

/* `key` is spelt as by kvwire_key_print(). */
static inline uint32_t kvwire_cache_slot(const char *key)
{
    return kvwire_cache_hash(key) % KVWIRE_CACHE_SLOTS;
}
