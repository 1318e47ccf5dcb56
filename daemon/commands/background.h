/* For init systems that run start scripts: --background and --pid-file. */
#pragma once

#include <stdbool.h>

#include "flash/failure.h"
#include "system/log.h"

struct background {
    int parent;           /* a pipe to the process that waits, or -1 */
    const char *pid_file; /* once it has been written */
};

/* With `detach`, returns only in a child. The parent exits with 0 once that is ready, or else as it does. */
int background_begin(struct background *background, bool detach, struct failure *why);
/* `path` may be NULL. */
int background_write_pid(struct background *background, const char *path, struct failure *why);
/* Lets the parent go. The log then goes to syslog, so that nobody who reads the script's output is kept
 * waiting. */
void background_report_ready(struct background *background, struct log *log);
void background_end(struct background *background);
