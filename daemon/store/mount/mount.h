/* A start: reads the flash, and programs nothing. */
#pragma once

#include "store/mount/lifecycle.h"

struct mounting {
    bool thorough; /* take no shortcut */
    bool grow;     /* over whatever the rest of the partition holds */
    bool rekey;
    const uint8_t *old_key; /* with `rekey`; NULL for none */
    struct window window;   /* mount_store() finds this out */
};

/* ERROR_FOREIGN for content that is not ours. */
int mount_store(struct store **store, struct flash *flash, const struct store_options *options,
                struct mounting how, struct failure *why);
