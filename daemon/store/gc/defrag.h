/* Frees blocks by moving what lives in them to the head of the log. */
#pragma once

#include "store/state.h"

/* Ends a commit that may hold moved records, and retires `victims`. */
int defrag_end_commit(struct store *store, const struct victims *victims);
/* One step toward retiring a block, with one erase at most. Two steps are always enough. */
int defrag_collect(struct store *store, uint32_t victim);
/* The part of that which needs no new block: moves what fits into the head. */
int defrag_drain(struct store *store, uint32_t victim);
/* Retires it in one step, by way of a new head. */
int defrag_rewrite(struct store *store, uint32_t victim);
/* Moves cold data to a worn block, which becomes the head. One erase. */
int defrag_level(struct store *store, uint32_t victim, uint32_t room_to_leave);
/* The same, but the head then moves on to a block of its own. Two erases. */
int defrag_set_apart(struct store *store, uint32_t victim);
/* Gives up all second copies, and makes none until the store has become emptier. */
void defrag_drop_copies(struct store *store);
/* Collects until a commit of records with these lengths fits and leaves a block free. */
int defrag_make_room(struct store *store, const uint16_t *lengths, size_t count);
/* One step of collecting the blocks up to sequence `outset`, oldest first: those that gain much, or `all`.
 * Returns 1 while there is more to do. */
int defrag_lap_step(struct store *store, bool all, uint64_t outset);
/* A block that the last commit retired is free only after one more: writes that. */
int defrag_free_retired(struct store *store);
