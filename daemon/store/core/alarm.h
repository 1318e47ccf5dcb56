/* That damage has been found, and which entries it puts in doubt. */
#pragma once

#include "store/core/core.h"

/* `horizon` is 0 if the key of every damaged record is known. */
void alarm_raise(struct alarm *alarm, uint64_t horizon);
void alarm_clear(struct alarm *alarm);
/* Whether the namespace would rather have no answer than a doubtful one. */
bool alarm_is_strict(const struct core *core, const char *ns);
