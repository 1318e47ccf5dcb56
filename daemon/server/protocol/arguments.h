/* The members of a request's objects, and one table of every name that the protocol has. */
#pragma once

#include "server/protocol/refusal.h"
#include "wire/json_scan.h"

/* The commonest come first, since they are looked up in order. */
enum argument {
    ARG_METHOD,
    ARG_PARAMETERS,
    ARG_KEY,
    ARG_VALUE,
    ARG_BASE64,
    ARG_TYPE,
    ARG_TAG,
    ARG_IMMORTAL,
    ARG_RETYPE,
    ARG_IF_VERSION,
    ARG_ACTION,
    ARG_OPERATIONS,
    ARG_REPLACE,
    ARG_REVERT_AFTER,
    ARG_TRIAL,
    ARG_KEYS,
    ARG_TO,
    ARG_IF_ABSENT,
    ARG_NAMESPACE,
    ARG_FORGET,
    ARG_BY,
    ARG_FILTER,
    ARG_AFTER,
    ARG_LIMIT,
    ARG_VALUES,
    ARG_DEFAULTS,
    ARG_STORED,
    ARG_PREFIX,
    ARG_GLOB,
    ARG_MASK,
    ARG_PATTERN,
    ARG_ALL,
    ARG_LOCK,
    ARG_PURGE,
    ARG_INTERFACE,
    ARG_ONEWAY,
    ARG_MORE,
    ARG_UPGRADE,
    ARG_COUNT,
};

#define ARG(name) (UINT64_C(1) << ARG_##name)
#define ARGS_OF_A_VALUE (ARG(VALUE) | ARG(BASE64) | ARG(TYPE) | ARG(TAG))
#define ARGS_OF_SET (ARGS_OF_A_VALUE | ARG(IMMORTAL) | ARG(RETYPE) | ARG(IF_VERSION))

/* Sets of ARG(). */
struct signature {
    uint64_t required;
    uint64_t optional;
};

/* An array, left as text until its items are wanted: see message.h. */
struct array {
    const char *start;
    size_t count;
};

/* It points into its message. */
struct arguments {
    uint64_t present;     /* a set of ARG(); null counts as absent */
    const char *bad_name; /* the first member that is unknown or of the wrong kind, or NULL */
    const char *bad_reason;
    union {
        const char *text;
        int64_t number; /* also a flag, and a type */
        struct array array;
        const struct arguments *object;
    } given[ARG_COUNT];
};

/* ARG_COUNT for a name that is not known. */
enum argument argument_named(const char *name, size_t size);
void arguments_reset(struct arguments *arguments);
/* Takes a member, or notes what is wrong with it. The caller fills in an array or an object if this returns
 * true. `text` is the token's, and `number` an integer's value. */
bool arguments_take(struct arguments *arguments, enum argument which, const char *name,
                    enum kvwire_token token, const char *text, int64_t number);
/* Returns false, and why, for a member that is unknown, missing or of the wrong kind. */
bool arguments_check(const struct arguments *arguments, struct signature signature, struct refusal *refusal);

static inline bool argument_is_given(const struct arguments *arguments, enum argument which)
{
    return arguments->present >> which & 1;
}

/* NULL if absent. */
static inline const char *argument_text(const struct arguments *arguments, enum argument which)
{
    return argument_is_given(arguments, which) ? arguments->given[which].text : NULL;
}

static inline int64_t argument_integer(const struct arguments *arguments, enum argument which,
                                       int64_t if_absent)
{
    return argument_is_given(arguments, which) ? arguments->given[which].number : if_absent;
}

static inline bool argument_flag(const struct arguments *arguments, enum argument which, bool if_absent)
{
    return argument_integer(arguments, which, if_absent) != 0;
}

static inline enum kv_type argument_type(const struct arguments *arguments)
{
    return (enum kv_type)argument_integer(arguments, ARG_TYPE, KV_TYPE_ANY);
}

/* An empty one if absent. */
const struct arguments *argument_object(const struct arguments *arguments, enum argument which);
