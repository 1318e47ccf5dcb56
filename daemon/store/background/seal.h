/* Closes the log when writing has stopped. Most devices are unplugged and never stopped, and without a
 * closing mark, damage to a last commit that is months old would pass for a cut. */
#pragma once

#include "store/state.h"

/* `restate` as for log_close(). */
int seal_log(struct store *store, bool restate);
/* Does what cannot wait for the next start. If any of it fails, nothing is lost. */
void seal_for_stop(struct store *store);
