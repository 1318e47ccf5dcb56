/* Reads the defaults from a JSON file, or from each *.json in a folder. */
#pragma once

#include "defaults/defaults.h"
#include "system/log.h"

/* Each mistake names its file, and its key or line. The last one is left in `why`, and any before it go to
 * the log. Call defaults_clear() after a failure too. */
int defaults_load(struct defaults *defaults, const char *path, const struct log *log, struct failure *why);
