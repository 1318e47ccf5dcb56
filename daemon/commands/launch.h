/* For init systems that run start scripts: --background and --pid-file. */
#pragma once

#include <stdbool.h>

#include "flash/failure.h"
#include "system/log.h"

struct launch {
    int parent;           /* a pipe to the process that waits, or -1 */
    const char *pid_file; /* once it has been written */
};

/* With `detach`, returns only in a child. The parent exits with 0 once that is ready, or else as it does. */
int launch_begin(struct launch *launch, bool detach, struct failure *why);
/* `path` may be NULL. */
int launch_write_pid(struct launch *launch, const char *path, struct failure *why);
/* Lets the parent go. The log then goes to syslog, so that nobody who reads the script's output is kept
 * waiting. */
void launch_report_ready(struct launch *launch, struct log *log);
void launch_end(struct launch *launch);
