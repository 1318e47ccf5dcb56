/* Bytes that differ from device to device, without ever waiting for the kernel's entropy pool.
 * Nothing secret may depend on them. */
#pragma once

#include <stddef.h>

void entropy_fill(void *data, size_t size);
