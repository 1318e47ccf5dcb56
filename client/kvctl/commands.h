/* The commands of `command_table`, and the help that is made from it. */
#pragma once

#include "kvctl/options.h"
#include "kvctl/session.h"

typedef enum status command_function(struct session *session, const struct arguments *arguments);

command_function run_get, run_exists, run_search, run_list, run_namespaces, run_watch;
command_function run_set, run_delete, run_rename, run_append, run_incr, run_immortalize, run_clear;
command_function run_confirm, run_revert, run_factory_reset, run_defrag;
command_function run_batch, run_stats, run_export, run_import;

#define VALUE_OPTIONS (WITH(FILE) | WITH(STDIN) | WITH(FROM_HEX) | WITH(FROM_BASE64))
#define SET_OPTIONS \
    (VALUE_OPTIONS | WITH(TYPE) | WITH(RETYPE) | WITH(TAG) | WITH(MAKE_IMMORTAL) | WITH(IF_VERSION))

/* The write that the second operand and SET_OPTIONS describe. It may point into `storage`. */
enum status describe_write(const struct arguments *arguments, struct kv_write *write,
                           struct kvwire_buffer *storage);
/* Says so if the pattern lacks a name, and so can match no key. */
void hint_at_pattern(const char *pattern);
/* After a write that has succeeded: if it began a trial, says how to keep it. */
void note_trial(const struct session *session, const struct arguments *arguments);

/* For all of kvctl if `command` is NULL. */
void print_help(const struct command *command);
