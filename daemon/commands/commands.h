/* What kvd can be asked to do. Each returns an exit code, and describes a failure in `why`. */
#pragma once

#include "commands/exit_code.h"
#include "commands/options.h"
#include "system/log.h"

/* serve.c */
enum exit_code command_serve(const struct options *options, struct log *log, struct failure *why);

/* offline.c: those that work on a store while no daemon serves it */
enum exit_code command_offline(const struct options *options, const struct log *log, struct failure *why);

/* queries.c */
enum exit_code command_check_defaults(const struct options *options, const struct log *log,
                                      struct failure *why);
enum exit_code command_area_of(const struct options *options, struct failure *why);
