/* The methods that make one change. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "server/methods/change.h"
#include "server/methods/methods.h"
#include "wire/json_write.h"
#include "wire/value.h"

static int take_target(struct call *call, enum argument which, struct target *target)
{
    return call_take_key(call, argument_text(call->arguments, which), RIGHT_TO_WRITE, target);
}

int method_set(struct call *call)
{
    struct target target;
    struct store_outcome outcome = {0};
    if (take_target(call, ARG_KEY, &target) < 0 ||
        change_set_as_given(call, &target.key, call->arguments, &outcome) < 0)
        return REFUSED;
    kvwire_json_uint(call->reply, "version", outcome.version);
    kvwire_json_bool(call->reply, "changed", outcome.changed);
    return 0;
}

int method_delete(struct call *call)
{
    struct target target;
    if (take_target(call, ARG_KEY, &target) < 0)
        return REFUSED;
    return change_delete(call, &target.key, version_condition(call->arguments));
}

int method_append(struct call *call)
{
    struct store_key key = {0};
    struct store_outcome outcome = {0};
    if (call_take_namespace(call, &key.ns) < 0 ||
        change_set_as_given(call, &key, call->arguments, &outcome) < 0)
        return REFUSED;
    key.handle = outcome.handle;
    entry_write_key(call->reply, &key);
    kvwire_json_uint(call->reply, "version", outcome.version);
    return 0;
}

/* Leading zeros may mean octal or a fixed width, so such text is left alone. */
static bool is_decimal(const char *text)
{
    text += text[0] == '-';
    return text[0] && !text[strspn(text, "0123456789")] && (text[0] != '0' || !text[1]);
}

/* Returns false unless the entry is an integer, or decimal text. */
static bool print_count(const struct store_entry *entry, char text[KVWIRE_NUMBER_SIZE])
{
    enum kvwire_kind kind = kvwire_type(entry->type)->kind;
    if (kind == KVWIRE_UNSIGNED || kind == KVWIRE_SIGNED)
        return kvwire_number_print(text, entry->type, entry->value) > 0;
    if (kind != KVWIRE_TEXT || entry->size == 0 || entry->size >= KVWIRE_NUMBER_SIZE)
        return false;
    *(char *)mempcpy(text, entry->value, entry->size) = '\0';
    return is_decimal(text);
}

static bool add_to_count(char text[KVWIRE_NUMBER_SIZE], int64_t by, bool is_unsigned)
{
    uint64_t natural = 0;
    int64_t integer = 0;
    bool fits = is_unsigned ? kvwire_uint_parse(text, UINT64_MAX, &natural) == 0 &&
                                  !__builtin_add_overflow(natural, by, &natural)
                            : kvwire_int_parse(text, INT64_MIN, INT64_MAX, &integer) == 0 &&
                                  !__builtin_add_overflow(integer, by, &integer);
    uint8_t bytes[sizeof(uint64_t)];
    kvwire_store(bytes, sizeof(bytes), is_unsigned ? natural : (uint64_t)integer);
    kvwire_number_print(text, is_unsigned ? KV_TYPE_U64 : KV_TYPE_I64, bytes);
    return fits;
}

/* It counts in text, which all the types have in common: the declared one may not be the stored one. */
int method_increment(struct call *call)
{
    struct target target;
    struct store_entry entry;
    bool found = false;
    if (take_target(call, ARG_KEY, &target) < 0 || change_read(call, &target.key, &entry, &found) < 0)
        return REFUSED;

    const struct declaration *declaration = defaults_find(call->service->view.defaults, &target.key);
    enum kv_type type = declaration ? declaration->type : found ? entry.type : KV_TYPE_I64;
    char count[KVWIRE_NUMBER_SIZE] = "0";
    if (found && !print_count(&entry, count))
        return refuse_key(call, &target.key, (struct refusal){KVWIRE_TYPE_MISMATCH, .stored = entry.type});
    if (type > KV_TYPE_I64 && type != KV_TYPE_STR)
        return refuse_key(call, &target.key, (struct refusal){KVWIRE_TYPE_MISMATCH, .stored = type});

    struct kvwire_value sum;
    if (!add_to_count(count, argument_integer(call->arguments, ARG_BY, 1), type == KV_TYPE_U64) ||
        kvwire_value_parse(type, count, strlen(count), &sum, &(const char *){NULL}) < 0)
        return refuse_key(
            call, &target.key,
            (struct refusal){KVWIRE_INVALID_VALUE, .reason = "the result would overflow the entry's type"});

    entry = (struct store_entry){.key = target.key,
                                 .type = type,
                                 .tag = entry.tag,
                                 .immortal = entry.immortal,
                                 .size = sum.size,
                                 .value = sum.bytes};
    struct store_write write = write_of(&entry);
    struct store_outcome outcome = {0};
    if (change_set(call, &target.key, &write, &outcome) < 0)
        return REFUSED;
    entry.version = outcome.version;
    entry_write(call->reply, "entry", &entry);
    return 0;
}

int method_immortalize(struct call *call)
{
    struct target target;
    struct store_entry entry;
    bool found = false;
    if (take_target(call, ARG_KEY, &target) < 0 ||
        call_check_right(call, target.key.ns, RIGHT_TO_IMMORTALIZE) < 0 ||
        change_read(call, &target.key, &entry, &found) < 0)
        return REFUSED;

    struct store_outcome outcome = {0};
    if (found && entry_is_default(&entry)) {
        entry.immortal = true;
        struct store_write write = write_of(&entry);
        if (change_set(call, &target.key, &write, &outcome) < 0)
            return REFUSED;
    } else {
        int r = store_immortalize(call->store, &target.key, &outcome);
        if (r < 0)
            return refuse_from_store(call, r, &target.key);
    }
    kvwire_json_uint(call->reply, "version", outcome.version);
    return 0;
}

/* An immortal in the way is deleted first, since a set would leave the entry immortal. */
static int move_entry(struct call *call, const struct store_entry *entry, const struct store_key *to,
                      struct store_outcome *outcome)
{
    struct store_entry old;
    struct store_write write = write_of(entry);
    write.retype = true;
    int r = store_staged_get(call->store, to, false, &old);
    if (r < 0 && r != -ENOENT)
        return refuse_from_store(call, r, to);
    /* The store takes no condition on `bits`. */
    if (argument_flag(call->arguments, ARG_IF_ABSENT, false)) {
        if (r == 0 && old.type == KV_TYPE_BITS)
            return refuse_key(call, to, (struct refusal){KVWIRE_VERSION_MISMATCH, .number = old.version});
        if (change_expect(call, to, 0) < 0)
            return REFUSED;
    }
    if (r == 0 && old.immortal && !entry->immortal && change_delete(call, to, STORE_ANY_VERSION) < 0)
        return REFUSED;
    if (defaults_compare_keys(&entry->key, to) == 0)
        return 0;
    return change_set(call, to, &write, outcome) < 0 ? REFUSED
                                                     : change_delete(call, &entry->key, STORE_ANY_VERSION);
}

int method_rename(struct call *call)
{
    struct target from;
    struct target to;
    struct store_entry entry;
    bool found = false;
    if (take_target(call, ARG_KEY, &from) < 0 || take_target(call, ARG_TO, &to) < 0 ||
        change_read(call, &from.key, &entry, &found) < 0)
        return REFUSED;
    if (!found || entry_is_default(&entry))
        return refuse_key(call, &from.key,
                          (struct refusal){KVWIRE_NOT_FOUND,
                                           .reason = found ? "it is not stored, and has its default" : NULL});

    struct store_entry *copy = entry_copy(&entry);
    struct store_outcome outcome = {.version = entry.version};
    int r = copy ? move_entry(call, copy, &to.key, &outcome) : refuse_for_memory(call);
    free(copy);
    if (r == 0)
        kvwire_json_uint(call->reply, "version", outcome.version);
    return r;
}

int method_clear(struct call *call)
{
    const char *ns = NULL;
    if (call_take_namespace(call, &ns) < 0)
        return REFUSED;
    TRIAL_EACH (change, &call->service->view.trial)
        if (strcmp(change->entry->key.ns, ns) == 0)
            return refuse_for_trial(call, &change->entry->key);

    uint64_t deleted = 0;
    int r = store_clear(call->store, ns, &deleted);
    if (r == 0 && argument_flag(call->arguments, ARG_FORGET, false))
        r = store_forget(call->store, ns);
    if (r < 0)
        return refuse_from_store(call, r, NULL);
    kvwire_json_uint(call->reply, "deleted", deleted);
    return 0;
}
