/* Long work that an administrator asks for, in steps between which the daemon can serve reads. */
#pragma once

#include "store/state.h"

/* For a factory reset whose record is on flash. */
void jobs_begin_purge(struct store *store);
