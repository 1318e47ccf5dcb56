/* File descriptors, as every back end needs them. Each call returns a negative errno if it fails. */
#pragma once

#include "flash/flash.h"

#define FLASH_OPENED_READ_ONLY "the store was opened read-only"

/* Returns a descriptor above 2, so that nothing printed can land in the store. */
int descriptor_open(const char *path, int flags);
/* The same for a device's node, with advice if it fails. */
int descriptor_open_node(const char *path, int flags, struct failure *why);
/* -EAGAIN if another has the lock, or -EBUSY if that one holds it for long. */
int descriptor_lock(int fd, bool shared, const char *name, struct failure *why);
/* All of `size`, or an error. */
int descriptor_read(int fd, uint64_t address, void *data, size_t size);
int descriptor_write(int fd, uint64_t address, const void *data, size_t size);
