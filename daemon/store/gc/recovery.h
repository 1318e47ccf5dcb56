/* The one way in to anything that writes the log: recovers first, and works round blocks that fail. */
#pragma once

#include "store/state.h"

typedef int log_work(struct store *store, void *argument);

/* `work` may be NULL. It is called again after a failure, and must then begin anew. */
int recovery_run(struct store *store, log_work *work, void *argument);
/* Makes sure that no later start can judge the last commit otherwise, and that it need not check. */
int recovery_settle(struct store *store);

/* Any other work waits for the end of a purge. This is one step of it. */
log_work recovery_purge_step;
/* Where an immortal is damaged and its second copy lags, lets the copy stand in. Writes nothing. */
int recovery_fall_back(struct store *store);
