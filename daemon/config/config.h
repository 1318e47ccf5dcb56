/* The configuration file, as kvd.conf(5) describes it. */
#pragma once

#include "config/settings.h"

/* With no `path`, or with `optional` and no such file, all is left at its default.
 * Call config_clear() after a failure too. */
int config_load(struct config *config, const char *path, bool optional, const struct log *log,
                struct failure *why);
void config_clear(struct config *config);
