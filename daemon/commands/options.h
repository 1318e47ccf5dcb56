/* kvd's command line. */
#pragma once

#include <stdbool.h>

#include "flash/failure.h"

enum command {
    COMMAND_SERVE,
    COMMAND_FORMAT,
    COMMAND_CHECK,
    COMMAND_DUMP,
    COMMAND_REKEY,
    COMMAND_GROW,
    COMMAND_SELFTEST,
    COMMAND_AREA_OF,
    COMMAND_CHECK_DEFAULTS,
    COMMAND_HELP,
    COMMAND_VERSION,
};

/* Strings point into argv, and are NULL where not given. */
struct options {
    enum command command;
    const char *area;
    const char *store;
    const char *socket;
    const char *config;
    const char *key_file;
    const char *new_key_file;
    const char *defaults;
    const char *geometry;
    const char *pid_file;
    int connection_fd; /* or -1 */
    int wait_seconds;
    bool background;
    bool read_only;
    bool format_if_foreign;
    bool subpages;
    bool decrypt;
    bool force;
};

int options_parse(struct options *options, int argc, char **argv, struct failure *why);
void options_print_help(void);
