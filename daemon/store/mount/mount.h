/* A start: reads the flash, and programs nothing. */
#pragma once

#include "store/mount/lifecycle.h"

/* ERROR_FOREIGN for content that is not ours. `thorough` takes no shortcut. */
int mount_store(struct store **store, struct flash *flash, const struct store_options *options, bool thorough,
                struct failure *why);
