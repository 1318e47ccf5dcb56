/* The configuration file, as kvd.conf(5) describes it. */
#pragma once

#include "flash/failure.h"
#include "policy/policy.h"
#include "system/log.h"

struct config {
    char *device;   /* or NULL */
    char *key_file; /* or NULL */
    char *defaults; /* or NULL */
    bool read_only;
    bool format_if_foreign;
    uint32_t patrol_seconds;
    struct policy policy;
};

/* With no `path`, or with `optional` and no such file, all is left at its default.
 * Call config_clear() after a failure too. */
int config_load(struct config *config, const char *path, bool optional, const struct log *log,
                struct failure *why);
void config_clear(struct config *config);
