/* What kind an MTD device is, how it lies among the others, and who else uses it: what libmtd does not tell.
 */
#pragma once

#include <stdbool.h>

#include "flash/backends/sysfs.h"
#include "flash/failure.h"

struct partition {
    int number;
    char sysfs[SYSFS_PATH_SIZE];
};

struct partition partition_numbered(int number);
bool partition_has_flag(const struct partition *partition, uint32_t flag);
/* Refuses the kinds of memory on which kvd cannot keep its promises. */
int partition_refuse_if_unfit(const struct partition *partition, const char *name, struct failure *why);
/* Refuses it if UBI or a file system is on any of its bytes, or if it contains other partitions. The kernel
 * lets anyone write beneath them. */
int partition_refuse_if_shared(const struct partition *partition, const char *name, struct failure *why);
/* Any SPI NOR may be in octal-DTR mode. Other memory must not be padded: RAM would take that for data, and
 * AMD's CFI driver checks that it reads back. */
bool partition_needs_even_transfers(const struct partition *partition);
