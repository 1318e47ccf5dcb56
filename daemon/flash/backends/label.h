/* Names that find a device by its label: mtd:, ubi:, ubiN:, partlabel:, and label: for any of them. */
#pragma once

#include "flash/failure.h"

#define LABEL_NODE_SIZE 64

/* Returns 1 with the path of the device's node, 0 if `name` is no such name, or a negative errno. */
int label_resolve(const char *name, char node[static LABEL_NODE_SIZE], struct failure *why);
