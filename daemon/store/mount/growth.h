/* A partition that is larger than the store was: the rest may be someone else's. */
#pragma once

#include "store/mount/scan_headers.h"

/* The blocks that the store may use: all of them if the rest is blank, else those that it had. */
struct window growth_window(struct core *core, const struct headers *headers);
/* Keeps the new blocks blank until a confirmed header states the new size, since what a cut left in them
 * would pass for someone else's. Returns whether that takes a new head. */
bool growth_hold_back(struct core *core, const struct headers *headers, uint32_t head);
