/* The last step of a start: reads the log, oldest record first, into the index. */
#pragma once

#include "store/mount/find_head.h"
#include "store/state.h"

/* Adds what the records say to `found->tail`. */
int replay_log(struct store *store, struct scan *head, struct scan *other, struct head_found *found);
