#include "server/protocol/arguments.h"

#include <string.h>

#include "wire/value.h"

enum kind {
    TEXT,
    TYPE_NAME,
    FLAG,
    OBJECT,
    ARRAY,
    INTEGER,
    COUNT,
    POSITIVE,
    BYTE,
    WORD,
    UP_TO_A_WEEK,
};

static const struct {
    enum kvwire_token token;
    const char *rule;
    int64_t min;
    int64_t max;
} kinds[] = {
    [TEXT] = {KVWIRE_TOKEN_STRING, .rule = "it must be a string"},
    [TYPE_NAME] = {KVWIRE_TOKEN_STRING,
                   "it must be u8, i8, u16, i16, u32, i32, u64, i64, f64, bool, str, blob or bits",
                   KV_TYPE_ANY + 1, INT64_MAX},
    [FLAG] = {KVWIRE_TOKEN_BOOLEAN, "it must be true or false", false, true},
    [OBJECT] = {KVWIRE_TOKEN_OBJECT, .rule = "it must be an object"},
    [ARRAY] = {KVWIRE_TOKEN_ARRAY, .rule = "it must be an array"},
    [INTEGER] = {KVWIRE_TOKEN_INTEGER, "it must be an integer", INT64_MIN, INT64_MAX},
    [COUNT] = {KVWIRE_TOKEN_INTEGER, "it must be an integer from 0 up", 0, INT64_MAX},
    [POSITIVE] = {KVWIRE_TOKEN_INTEGER, "it must be an integer from 1 up", 1, INT64_MAX},
    [BYTE] = {KVWIRE_TOKEN_INTEGER, "it must be an integer from 0 to 255", 0, UINT8_MAX},
    [WORD] = {KVWIRE_TOKEN_INTEGER, "it must be an integer from 0 to 4294967295", 0, UINT32_MAX},
    [UP_TO_A_WEEK] = {KVWIRE_TOKEN_INTEGER, "it must be from 1 to 604800 seconds, which is a week", 1,
                      604800},
};

#define NAME(text) text, sizeof(text) - 1

static const struct {
    char name[14];
    uint8_t size;
    uint8_t kind;
} known[ARG_COUNT] = {
    [ARG_METHOD] = {NAME("method"), TEXT},
    [ARG_PARAMETERS] = {NAME("parameters"), OBJECT},
    [ARG_KEY] = {NAME("key"), TEXT},
    [ARG_VALUE] = {NAME("value"), TEXT},
    [ARG_BASE64] = {NAME("base64"), TEXT},
    [ARG_TYPE] = {NAME("type"), TYPE_NAME},
    [ARG_TAG] = {NAME("tag"), BYTE},
    [ARG_IMMORTAL] = {NAME("immortal"), FLAG},
    [ARG_RETYPE] = {NAME("retype"), FLAG},
    [ARG_IF_VERSION] = {NAME("if_version"), COUNT},
    [ARG_ACTION] = {NAME("action"), TEXT},
    [ARG_OPERATIONS] = {NAME("operations"), ARRAY},
    [ARG_REPLACE] = {NAME("replace"), OBJECT},
    [ARG_REVERT_AFTER] = {NAME("revert_after"), UP_TO_A_WEEK},
    [ARG_TRIAL] = {NAME("trial"), POSITIVE},
    [ARG_KEYS] = {NAME("keys"), ARRAY},
    [ARG_TO] = {NAME("to"), TEXT},
    [ARG_IF_ABSENT] = {NAME("if_absent"), FLAG},
    [ARG_NAMESPACE] = {NAME("namespace"), TEXT},
    [ARG_FORGET] = {NAME("forget"), FLAG},
    [ARG_BY] = {NAME("by"), INTEGER},
    [ARG_FILTER] = {NAME("filter"), OBJECT},
    [ARG_AFTER] = {NAME("after"), COUNT},
    [ARG_LIMIT] = {NAME("limit"), POSITIVE},
    [ARG_VALUES] = {NAME("values"), FLAG},
    [ARG_DEFAULTS] = {NAME("defaults"), FLAG},
    [ARG_STORED] = {NAME("stored"), FLAG},
    [ARG_PREFIX] = {NAME("prefix"), TEXT},
    [ARG_GLOB] = {NAME("glob"), TEXT},
    [ARG_MASK] = {NAME("mask"), WORD},
    [ARG_PATTERN] = {NAME("pattern"), WORD},
    [ARG_ALL] = {NAME("all"), FLAG},
    [ARG_LOCK] = {NAME("lock"), FLAG},
    [ARG_PURGE] = {NAME("purge"), FLAG},
    [ARG_INTERFACE] = {NAME("interface"), TEXT},
    [ARG_ONEWAY] = {NAME("oneway"), FLAG},
    [ARG_MORE] = {NAME("more"), FLAG},
    [ARG_UPGRADE] = {NAME("upgrade"), FLAG},
};

static const char no_such_parameter[] = "there is no such parameter here";

enum argument argument_named(const char *name, size_t size)
{
    enum argument which = 0;
    while (which < ARG_COUNT && (known[which].size != size || memcmp(name, known[which].name, size) != 0))
        which++;
    return which;
}

void arguments_reset(struct arguments *arguments)
{
    arguments->present = 0;
    arguments->bad_name = NULL;
}

static bool note_fault(struct arguments *arguments, const char *name, const char *reason)
{
    if (!arguments->bad_name) {
        arguments->bad_name = name;
        arguments->bad_reason = reason;
    }
    return false;
}

bool arguments_take(struct arguments *arguments, enum argument which, const char *name,
                    enum kvwire_token token, const char *text, int64_t number)
{
    if (which == ARG_COUNT)
        return note_fault(arguments, name, no_such_parameter);
    /* Generated clients send all the fields of an Operation, whatever its action. */
    if (token == KVWIRE_TOKEN_NULL)
        return false;

    enum kind kind = known[which].kind;
    if (kind == TYPE_NAME)
        number = kvwire_type_named(text);
    else if (kind == FLAG)
        number = text[0] == 't';
    if (token != kinds[kind].token || number < kinds[kind].min || number > kinds[kind].max)
        return note_fault(arguments, name, kinds[kind].rule);

    if (kind == TEXT)
        arguments->given[which].text = text;
    else
        arguments->given[which].number = number;
    arguments->present |= UINT64_C(1) << which;
    return true;
}

static bool reject(struct refusal *refusal, const char *name, const char *reason)
{
    *refusal = (struct refusal){KVWIRE_INVALID_PARAMETER, name, .reason = reason};
    return false;
}

bool arguments_check(const struct arguments *arguments, struct signature signature, struct refusal *refusal)
{
    uint64_t surplus = arguments->present & ~(signature.required | signature.optional);
    uint64_t missing = signature.required & ~arguments->present;
    if (arguments->bad_name)
        return reject(refusal, arguments->bad_name, arguments->bad_reason);
    if (surplus)
        return reject(refusal, known[__builtin_ctzll(surplus)].name, no_such_parameter);
    return !missing || reject(refusal, known[__builtin_ctzll(missing)].name, "it is missing");
}

const struct arguments *argument_object(const struct arguments *arguments, enum argument which)
{
    static const struct arguments empty;
    return argument_is_given(arguments, which) ? arguments->given[which].object : &empty;
}
