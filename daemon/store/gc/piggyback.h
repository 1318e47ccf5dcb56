/* What rides along in a client's commit at little or no cost. */
#pragma once

#include "store/state.h"

/* The most index items that it adds. */
#define PIGGYBACK_NEW_ITEMS_MAX 32U

/* Begins a commit of `bytes`, and names blocks for it to retire. These records come first, so that the
 * commit's own supersede them. */
int piggyback_begin_commit(struct store *store, uint64_t bytes, struct victims *victims);
