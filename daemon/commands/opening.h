/* Opens a command's flash, and waits where that can help. */
#pragma once

#include "commands/options.h"
#include "flash/flash.h"
#include "system/log.h"

/* Waits for a device that has yet to appear, as long as --wait says, and takes turns with other short-lived
 * users of the store. A store that a daemon serves is refused at once. */
int opening_wait_for_flash(struct flash **flash, const char *name, enum flash_access access,
                           const struct options *options, const struct log *log, struct failure *why);
