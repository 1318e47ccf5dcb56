/* Who else has a claim on an MTD device's bytes. The kernel lets anyone write beneath them. */
#pragma once

#include "flash/backends/partition.h"

/* Refuses it if UBI or a file system is on any of its bytes, or if it contains other partitions. */
int overlap_refuse(const struct partition *partition, const char *name, struct failure *why);
