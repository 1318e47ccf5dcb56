/* Makes a new, empty store. */
#pragma once

#include "store/state.h"

/* For a store with no log: claims the flash, wipes whatever else is there, and begins the log. */
int setup_log(struct store *store);
