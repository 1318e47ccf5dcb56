/* Erases every byte that is no longer live. */
#pragma once

#include "store/state.h"

/* The part of a factory reset that is not deleting: each namespace forgets the handles that it has used,
 * but for those of the entries that are left. */
void purge_forget_handles(struct store *store);
void purge_begin(struct store *store);
/* Also while a factory reset has yet to erase the old bytes. */
bool purge_is_due(const struct store *store);
/* About one erase. Returns 1 while there is more to do. After a failure it begins anew, unless it is given
 * up. */
int purge_step(struct store *store);
void purge_give_up(struct store *store);
/* Fails if a block that is protected, or was retired as worn out, still holds records and cannot be erased.
 */
int purge_check_unerased(struct store *store);
