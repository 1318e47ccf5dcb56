/* The command line: what can be said, and what was. */
#pragma once

#include "kvclient.h"
#include "kvctl/report.h"

enum option {
    OPTION_AREA,
    OPTION_SOCKET,
    OPTION_STORE,
    OPTION_KEY_FILE,
    OPTION_DEFAULTS,
    OPTION_TIMEOUT,
    OPTION_WAIT,
    OPTION_JSON,
    OPTION_HELP,
    OPTION_VERSION,
    /* The rest belong to commands. */
    OPTION_FILE,
    OPTION_STDIN,
    OPTION_FROM_HEX,
    OPTION_FROM_BASE64,
    OPTION_NAMESPACE,
    OPTION_PREFIX,
    OPTION_GLOB,
    OPTION_MASK,
    OPTION_PATTERN,
    OPTION_TYPE,
    OPTION_RETYPE,
    OPTION_TAG,
    OPTION_MAKE_IMMORTAL,
    OPTION_ONLY_IMMORTAL,
    OPTION_VALUE,
    OPTION_IF_VERSION,
    OPTION_DEFAULT,
    OPTION_AS_HEX,
    OPTION_AS_BASE64,
    OPTION_RAW,
    OPTION_WITH_DEFAULTS,
    OPTION_AFTER,
    OPTION_LIMIT,
    OPTION_EVENT_COUNT,
    OPTION_READY,
    OPTION_YES,
    OPTION_NO_LOCK,
    OPTION_PURGE,
    OPTION_BLOCKS,
    OPTION_FORMAT,
    OPTION_INTO_NAMESPACE,
    OPTION_IF_ABSENT,
    OPTION_DRY_RUN,
    OPTION_IN_PARTS,
    OPTION_REPLACE,
    OPTION_MORTAL,
    OPTION_REVERT_AFTER,
    OPTION_IF_EXISTS,
    OPTION_MATCHING,
    OPTION_FORGET,
    OPTION_ALL,
    OPTION_END,
};

_Static_assert(OPTION_END <= 64, "a set of options is a uint64_t");

#define WITH(name) (UINT64_C(1) << OPTION_##name)
#define GLOBAL_OPTIONS (WITH(FILE) - 1)

struct option_info {
    const char *name;
    const char *argument; /* NULL for a flag */
    const char *help;
    uint64_t min, max; /* for a number; else 0 */
};

extern const struct option_info option_table[OPTION_END];

struct session;
struct arguments;

struct command {
    const char *name;
    const char *operands;
    size_t operands_min, operands_max;
    uint64_t options;
    bool only_reads;
    enum status (*run)(struct session *session, const struct arguments *arguments);
    const char *summary;
    const char *details; /* may be NULL */
    const char *examples;
};

/* Ends with a NULL name. */
extern const struct command command_table[];

#define OPERANDS_MAX KV_GET_MANY_MAX

struct arguments {
    const struct command *command;
    const char *place;             /* starts each message: "" or "line 3: " */
    const char *given[OPTION_END]; /* an option's argument, "" for a flag, or NULL */
    uint64_t number[OPTION_END];
    enum kv_type type;
    const char *operands[OPERANDS_MAX];
    size_t operand_count;
};

/* `words` ends with NULL. An option starts with dashes and a letter, so -5 and -----BEGIN are values.
 * `command` stays NULL only if there is none among the words. */
enum status parse_arguments(struct arguments *arguments, const struct command *commands,
                            uint64_t global_options, char *const *words);
/* Complains if more than one of these was given. */
enum status allow_one_of(const struct arguments *arguments, uint64_t options);
