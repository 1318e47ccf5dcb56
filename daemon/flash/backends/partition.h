/* What sysfs tells of an MTD device, and libmtd does not. */
#pragma once

#include <limits.h>
#include <stdbool.h>

#include "flash/failure.h"
#include "flash/sysfs.h"

struct partition {
    int number;
    char sysfs[SYSFS_PATH_SIZE];
};

struct partition partition_numbered(int number);
bool partition_has_flag(const struct partition *partition, uint32_t flag);
int partition_refuse_if_mlc(const struct partition *partition, const char *name, struct failure *why);
/* Refuses that, and the other kinds of memory on which kvd cannot keep its promises. */
int partition_refuse_if_unfit(const struct partition *partition, const char *name, struct failure *why);
/* The directory that holds the device's `link`, with a final slash; empty if there is none. */
void partition_find_parent(const struct partition *partition, const char *link, char parent[static PATH_MAX]);
/* Whether the path of its directory has this in it. */
bool partition_lies_under(const struct partition *partition, const char *component);
bool partition_is_on_spi(const struct partition *partition);
/* Any SPI NOR may be in octal-DTR mode. Other memory must not be padded: RAM would take that for data, and
 * AMD's CFI driver checks that it reads back. */
bool partition_needs_even_transfers(const struct partition *partition);
