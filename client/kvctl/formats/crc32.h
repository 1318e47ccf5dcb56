#pragma once

#include <stddef.h>
#include <stdint.h>

/* zlib's crc32(). Linking zlib for it would slow the start of every kvctl command. */
uint32_t crc32_continue(uint32_t crc, const void *bytes, size_t size);
