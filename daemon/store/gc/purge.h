/* Erases every byte that is no longer live. */
#pragma once

#include "store/state.h"

/* The part of a factory reset that is not deleting: each namespace forgets the handles that it has used,
 * but for those of the entries that are left. */
void purge_forget_handles(struct store *store);
/* Also ends a factory reset that is under way. */
int purge_flash(struct store *store);
