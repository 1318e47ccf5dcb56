/* Putting a store together, and taking it apart. */
#pragma once

#include "store/state.h"

/* A store that knows its flash but has read nothing of it. */
int store_new(struct store **store, struct flash *flash, struct window window,
              const struct store_options *options, struct failure *why);
/* Frees it without writing. Accepts NULL. */
void store_free(struct store *store);
