/* The methods that change entries. Each runs inside transaction_run(), perhaps twice. */
#include <errno.h>
#include <string.h>

#include "server/entry.h"
#include "server/methods.h"
#include "wire/encoding.h"
#include "wire/json_write.h"
#include "wire/value.h"

static uint64_t version_condition(const struct arguments *arguments)
{
    return arguments->given[ARG_IF_VERSION] ? (uint64_t)argument_integer(arguments, ARG_IF_VERSION, 0)
                                            : STORE_ANY_VERSION;
}

/* Values */

struct new_value {
    struct store_write write;
    struct kvwire_value parsed;
    struct kvwire_buffer decoded; /* to be freed */
};

static int decode_bytes(const char *base64, struct new_value *value, const char **problem)
{
    enum kvwire_kind kind = kvwire_type(value->write.type)->kind;
    *problem = "a number or boolean is given as text, not as bytes";
    if (kind != KVWIRE_BYTES && kind != KVWIRE_TEXT)
        return -EINVAL;

    *problem = "that is not padded base64";
    int r = kvwire_base64_decode(&value->decoded, base64, strlen(base64));
    if (r < 0)
        return r;
    value->parsed.bytes = (const uint8_t *)value->decoded.data;
    value->parsed.size = value->decoded.size;
    return kvwire_value_check(value->write.type, value->parsed.bytes, value->parsed.size, problem);
}

/* `stored` is the type of the entry that is being replaced, if any. */
static int take_value(struct call *call, const struct arguments *arguments, const struct target *target,
                      enum kv_type stored, struct new_value *value)
{
    const char *text = argument_text(arguments, ARG_VALUE);
    const char *base64 = argument_text(arguments, ARG_BASE64);
    if (!text == !base64)
        return refuse_parameter(call, "value", "give exactly one of value and base64");

    enum kv_type type = arguments->type;
    if (type == KV_TYPE_ANY)
        type = stored;
    if (type == KV_TYPE_ANY)
        type = text ? KV_TYPE_STR : KV_TYPE_BLOB;
    value->write = (struct store_write){
        .type = type,
        .tag = (int)argument_integer(arguments, ARG_TAG, STORE_KEEP_TAG),
        .immortal = argument_flag(arguments, ARG_IMMORTAL, false),
        .retype = argument_flag(arguments, ARG_RETYPE, false),
        .plain = call->step == 0,
        .if_version = version_condition(arguments),
    };

    const char *problem = NULL;
    int r = text ? kvwire_value_parse(type, text, strlen(text), &value->parsed, &problem)
                 : decode_bytes(base64, value, &problem);
    if (r == -E2BIG)
        return refuse(call,
                      (struct refusal){KVWIRE_TOO_LARGE, "value", .number = kvwire_type(type)->size_max});
    if (r < 0)
        return refuse(call, (struct refusal){kvwire_error_from_errno(r), target->text, .reason = problem});
    value->write.value = value->parsed.bytes;
    value->write.size = value->parsed.size;
    return 0;
}

/* The operations that a Commit is made of */

static int set_entry(struct call *call, const struct arguments *arguments, struct store_outcome *outcome)
{
    struct target target;
    if (call_take_key(call, arguments, RIGHT_TO_WRITE, &target) < 0)
        return REFUSED;

    enum kv_type stored = KV_TYPE_ANY;
    int r = arguments->given[ARG_TYPE] ? 0 : store_staged_type(call->store, &target.key, &stored);
    if (r < 0)
        return refuse_from_store(call, r, &target);

    struct new_value value = {0};
    r = take_value(call, arguments, &target, stored, &value);
    if (r == 0 && (r = store_set(call->store, &target.key, &value.write, outcome)) < 0)
        r = refuse_from_store(call, r, &target);
    kvwire_buffer_free(&value.decoded);
    return r;
}

static int run_set(struct call *call, const struct arguments *arguments)
{
    struct store_outcome ignored;
    return set_entry(call, arguments, &ignored);
}

static int run_delete(struct call *call, const struct arguments *arguments)
{
    struct target target;
    if (call_take_key(call, arguments, RIGHT_TO_WRITE, &target) < 0)
        return REFUSED;
    int r = store_delete(call->store, &target.key, version_condition(arguments));
    return r < 0 ? refuse_from_store(call, r, &target) : 0;
}

static int run_expect(struct call *call, const struct arguments *arguments)
{
    struct target target;
    if (call_take_key(call, arguments, RIGHT_TO_READ, &target) < 0)
        return REFUSED;
    int r = store_expect(call->store, &target.key, version_condition(arguments));
    return r < 0 ? refuse_from_store(call, r, &target) : 0;
}

static const struct action {
    const char *name;
    int (*run)(struct call *call, const struct arguments *arguments);
    uint32_t required;
    uint32_t allowed;
} actions[] = {
    {"set", run_set, 0, ARGS_OF_SET},
    {"delete", run_delete, 0, ARG(IF_VERSION)},
    {"expect", run_expect, ARG(IF_VERSION), 0},
};

static int run_operation(struct call *call, json_object *operation)
{
    if (!json_object_is_type(operation, json_type_object))
        return refuse_parameter(call, "operations", "each must be an object");
    struct arguments arguments;
    if (call_read_arguments(call, &arguments, operation,
                            (struct signature){ARG(ACTION) | ARG(KEY), ARGS_OF_SET}) < 0)
        return REFUSED;

    for (const struct action *action = actions; action < actions + sizeof(actions) / sizeof(*actions);
         action++) {
        if (strcmp(action->name, argument_text(&arguments, ARG_ACTION)) != 0)
            continue;
        /* Only now is it known which fields belong. */
        struct signature signature = {ARG(ACTION) | ARG(KEY) | action->required, action->allowed};
        return call_read_arguments(call, &arguments, operation, signature) < 0
                   ? REFUSED
                   : action->run(call, &arguments);
    }
    return refuse_parameter(call, "action", "it must be set, delete or expect");
}

/* The methods */

int method_set(struct call *call)
{
    struct store_outcome outcome = {0};
    if (set_entry(call, &call->arguments, &outcome) < 0)
        return REFUSED;
    kvwire_json_uint(call->reply, "version", outcome.version);
    kvwire_json_bool(call->reply, "changed", outcome.changed);
    return 0;
}

int method_delete(struct call *call)
{
    return run_delete(call, &call->arguments);
}

int method_append(struct call *call)
{
    struct target target;
    if (call_take_namespace(call, &target) < 0)
        return REFUSED;

    struct new_value value = {0};
    struct store_outcome outcome = {0};
    int r = take_value(call, &call->arguments, &target, KV_TYPE_ANY, &value);
    if (r == 0 && (r = store_append(call->store, target.key.ns, &value.write, &outcome)) < 0)
        r = refuse_from_store(call, r, &target);
    kvwire_buffer_free(&value.decoded);
    if (r < 0)
        return r;

    entry_write_key(call->reply, &(struct store_key){.ns = target.key.ns, .handle = outcome.handle});
    kvwire_json_uint(call->reply, "version", outcome.version);
    return 0;
}

int method_increment(struct call *call)
{
    struct target target;
    if (call_take_key(call, &call->arguments, RIGHT_TO_WRITE, &target) < 0)
        return REFUSED;

    struct store_entry entry;
    int r = store_increment(call->store, &target.key, argument_integer(&call->arguments, ARG_BY, 1), &entry);
    if (r < 0)
        return refuse_from_store(call, r, &target);
    entry_write(call->reply, "entry", &entry);
    return 0;
}

int method_immortalize(struct call *call)
{
    struct target target;
    if (call_take_key(call, &call->arguments, RIGHT_TO_WRITE, &target) < 0)
        return REFUSED;

    struct store_outcome outcome;
    int r = store_immortalize(call->store, &target.key, &outcome);
    if (r < 0)
        return refuse_from_store(call, r, &target);
    kvwire_json_uint(call->reply, "version", outcome.version);
    return 0;
}

int method_commit(struct call *call)
{
    json_object *operations = call->arguments.given[ARG_OPERATIONS];
    size_t count = json_object_array_length(operations);
    if (count > KV_OPERATIONS_MAX)
        return refuse(call, (struct refusal){KVWIRE_TOO_LARGE, "operations", .number = KV_OPERATIONS_MAX});

    int r = 0;
    for (call->step = 1; r == 0 && call->step <= count; call->step++)
        r = run_operation(call, json_object_array_get_idx(operations, call->step - 1));
    call->step = 0;
    call->tells_revision = true;
    return r;
}

int method_clear(struct call *call)
{
    struct target target;
    if (call_take_namespace(call, &target) < 0)
        return REFUSED;

    uint64_t deleted = 0;
    int r = store_clear(call->store, target.key.ns, &deleted);
    if (r < 0)
        return refuse_from_store(call, r, &target);
    kvwire_json_uint(call->reply, "deleted", deleted);
    return 0;
}
