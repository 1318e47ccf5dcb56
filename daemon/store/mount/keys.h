/* Which key a block is under. A store has two only during a rekey. */
#pragma once

#include "store/core/core.h"

/* Finds the key that this header of the block was written with, and notes it. False if there is none. */
bool keys_match(struct core *core, uint32_t block, const struct header *header, const uint8_t *bytes);
/* Says why no header has matched. */
int keys_refuse(struct core *core, const struct header *newest);
/* Refuses a store whose rekey is unfinished, unless both keys are at hand. */
int keys_refuse_unfinished(struct core *core, bool all_match);
