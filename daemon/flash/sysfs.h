/* What the kernel tells of a device in the files of its directory under /sys. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SYSFS_PATH_SIZE 128

/* The rest of the first line that starts with `key`, which may be empty. False if there is none. */
bool sysfs_text(const char *directory, const char *file, const char *key, char *text, size_t size);
/* -1 if the file is missing, or does not start with a number. */
int64_t sysfs_number(const char *directory, const char *file);
/* Adds a name to a list for a message. A list that outgrows `size` ends in dots. */
void sysfs_list_add(char *list, size_t size, const char *name);
