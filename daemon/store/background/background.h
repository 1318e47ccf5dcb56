/* Work that no request asks for, spread so that no request waits for much of it: keeping the log short,
 * levelling wear, scrubbing, and erasing ahead. */
#pragma once

#include "store/state.h"

/* At most one step, for a store that is never idle. `erased`: this request has waited for an erase already.
 */
int background_before_commit(struct store *store, uint64_t bytes, bool erased);
/* Idle work gets a fresh allowance of steps. */
void background_allow_steps(struct store *store);
