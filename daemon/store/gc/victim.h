/* Which block defrag should take next, and why. Each returns NO_BLOCK if there is none. */
#pragma once

#include "store/state.h"

/* The bytes that collecting a block would gain. */
uint32_t victim_gain(const struct store *store, uint32_t block);
/* The block that gains most and at least `gain`, among those up to sequence `newest` that can be emptied into
 * the head. */
uint32_t victim_most_gainful(const struct store *store, uint32_t gain, uint64_t newest, bool take_empty);
/* While the log is much longer than what lives in it: a block that is cheap to drop. Start-up reads the log.
 */
uint32_t victim_of_long_log(const struct store *store);
/* While the manifest's lists are over their budget, or `nearly`: a block of the shortest run. */
uint32_t victim_of_long_lists(const struct store *store, bool nearly);
/* Whether it has stayed put while the log went round the partition. */
bool victim_is_cold(const struct store *store, uint32_t block);
/* A block with cold data whose wear lags behind, by `patience` times the usual gap. */
uint32_t victim_of_uneven_wear(const struct store *store, uint32_t patience);
/* The oldest block, while tombstones that only its going can end are piling up. */
uint32_t victim_of_tombstones(const struct store *store);
/* A block that is failing, though all of it can still be read. */
uint32_t victim_of_decay(const struct store *store);
/* Adds the closed blocks in which nothing lives, as far as there is room. */
void victims_add_empty(struct store *store, struct victims *victims);

/* How many free blocks to keep while that is cheap: one for defrag, and more in case a block fails. */
uint32_t victim_free_blocks_wanted(const struct store *store);
