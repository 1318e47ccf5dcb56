/* Reads cold data, so that decay is found while it can still be corrected. */
#pragma once

#include "store/state.h"

void patrol_init(struct store *store);
