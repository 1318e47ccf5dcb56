#include "server/methods/change.h"

#include <errno.h>
#include <string.h>

#include "wire/encoding.h"
#include "wire/text.h"
#include "wire/value.h"

int refuse_for_trial(struct call *call, const struct store_key *key)
{
    struct failure why;
    struct refusal refusal = {KVWIRE_ON_TRIAL, .reason = why.text,
                              .number = view_trial_seconds_left(&call->service->view)};
    fail(&why, 0, "%s on trial for %u s more; wait, or end that with 'kvctl confirm' or 'kvctl revert'",
         key ? "it is" : "another change is", (unsigned)refusal.number);
    return key ? refuse_key(call, key, refusal) : refuse(call, refusal);
}

static int check_not_on_trial(struct call *call, const struct store_key *key)
{
    return trial_find(&call->service->view.trial, key) ? refuse_for_trial(call, key) : 0;
}

/* A key that is not stored gives a zeroed entry. */
static int look_up(struct call *call, const struct store_key *key, bool with_value, struct store_entry *entry)
{
    int r = key_is_whole(key) ? store_staged_get(call->store, key, with_value, entry) : -ENOENT;
    if (r == -ENOENT)
        *entry = (struct store_entry){0};
    return r < 0 && r != -ENOENT ? refuse_from_store(call, r, key) : 0;
}

int change_read(struct call *call, const struct store_key *key, struct store_entry *entry, bool *found)
{
    if (check_not_on_trial(call, key) < 0 || look_up(call, key, true, entry) < 0)
        return REFUSED;
    bool is_stored = entry->version > 0;
    bool doubtful = is_stored ? entry->doubtful : store_may_have_lost(call->store);
    if (entry->damaged || (doubtful && policy_rule(call->service->policy, key->ns)->strict))
        return refuse_from_store(call, -EBADMSG, key);
    *found = is_stored || view_get_default(&call->service->view, key, entry) == 0;
    return 0;
}

int change_expect(struct call *call, const struct store_key *key, uint64_t version)
{
    const struct trial_change *change = trial_find(&call->service->view.trial, key);
    if (!change || !change->differs) {
        int r = store_expect(call->store, key, version);
        return r < 0 ? refuse_from_store(call, r, key) : 0;
    }
    uint64_t seen = change->deletes ? 0 : change->entry->version;
    return version == seen ? 0
                           : refuse_key(call, key, (struct refusal){KVWIRE_VERSION_MISMATCH, .number = seen});
}

/* Looks at the entry only for a caller who lacks the right. */
static int check_immortality(struct call *call, const struct store_key *key, bool makes_immortal)
{
    struct store_entry old = {0};
    if (call_has_right(call, key->ns, RIGHT_TO_IMMORTALIZE))
        return 0;
    if (!makes_immortal && look_up(call, key, false, &old) < 0)
        return REFUSED;
    return makes_immortal || old.immortal ? call_check_right(call, key->ns, RIGHT_TO_IMMORTALIZE) : 0;
}

static bool has_noncharacter(const char *text)
{
    return text && kvwire_has_noncharacter(text, strlen(text));
}

/* One such key spoils every search that lists it for varlinkctl. Those that are stored stay usable. */
static int check_spelling(struct call *call, const struct store_key *key)
{
    struct store_entry old;
    if (!has_noncharacter(key->ns) && !has_noncharacter(key->name))
        return 0;
    if (look_up(call, key, false, &old) < 0)
        return REFUSED;
    if (old.version > 0)
        return 0;
    return refuse_key(
        call, key,
        (struct refusal){KVWIRE_INVALID_VALUE,
                         .reason = "a new key cannot hold a Unicode noncharacter, such as U+FFFE"});
}

static int check_declaration(struct call *call, const struct store_key *key, struct store_write *write)
{
    const struct declaration *declaration = defaults_find(call->service->view.defaults, key);
    struct failure why;
    int r = declaration ? declaration_check(declaration, write->type, write->value, write->size, &why) : 0;
    if (r == -EPROTOTYPE)
        return refuse_key(call, key, (struct refusal){KVWIRE_TYPE_MISMATCH, .stored = declaration->type});
    if (r < 0)
        return refuse_key(call, key, (struct refusal){KVWIRE_INVALID_VALUE, .reason = why.text});
    /* Older firmware may have stored it as another type. */
    write->retype |= declaration != NULL;
    return 0;
}

static int add_to_trial(struct call *call, const struct store_key *key, struct store_outcome *outcome)
{
    int r = trial_add(call->draft, call->store, key, &outcome->version);
    outcome->changed = outcome->version >= FIRST_TRIAL_VERSION;
    return r < 0 ? refuse_from_store(call, r, key) : 0;
}

/* The key is known only afterwards. */
static int append(struct call *call, struct store_key key, struct store_write *write,
                  struct store_outcome *outcome)
{
    if (check_spelling(call, &key) < 0)
        return REFUSED;
    int r = store_append(call->store, key.ns, write, outcome);
    if (r < 0)
        return refuse_from_store(call, r, &key);
    key.handle = outcome->handle;
    return check_not_on_trial(call, &key) < 0 ? REFUSED : check_declaration(call, &key, write);
}

int change_set(struct call *call, const struct store_key *key, struct store_write *write,
               struct store_outcome *outcome)
{
    if (!key_is_whole(key))
        return append(call, *key, write, outcome);
    if (check_not_on_trial(call, key) < 0 || check_immortality(call, key, write->immortal) < 0 ||
        check_spelling(call, key) < 0 || check_declaration(call, key, write) < 0)
        return REFUSED;
    int r = store_set(call->store, key, write, outcome);
    if (r < 0)
        return refuse_from_store(call, r, key);
    return call->draft ? add_to_trial(call, key, outcome) : 0;
}

int change_delete(struct call *call, const struct store_key *key, uint64_t if_version)
{
    if (check_not_on_trial(call, key) < 0 || check_immortality(call, key, false) < 0)
        return REFUSED;
    int r = store_delete(call->store, key, if_version);
    if (r == -ENOENT && view_get_default(&call->service->view, key, &(struct store_entry){0}) == 0)
        return refuse_key(
            call, key, (struct refusal){KVWIRE_NOT_FOUND, .reason = "it is not stored, and has its default"});
    if (r < 0)
        return refuse_from_store(call, r, key);
    return call->draft ? add_to_trial(call, key, &(struct store_outcome){0}) : 0;
}

/* Values */

static int choose_type(struct call *call, const struct store_key *key, const struct arguments *arguments,
                       enum kv_type *type)
{
    *type = argument_type(arguments);
    if (*type != KV_TYPE_ANY)
        return 0;
    const struct declaration *declaration = defaults_find(call->service->view.defaults, key);
    struct store_entry old = {.type = declaration ? declaration->type : KV_TYPE_ANY};
    if (!declaration && (check_not_on_trial(call, key) < 0 || look_up(call, key, false, &old) < 0))
        return REFUSED;
    *type = old.type ?: argument_is_given(arguments, ARG_VALUE) ? KV_TYPE_STR : KV_TYPE_BLOB;
    return 0;
}

static int decode_bytes(enum kv_type type, const char *base64, struct kvwire_buffer *decoded,
                        struct kvwire_value *value, const char **problem)
{
    enum kvwire_kind kind = kvwire_type(type)->kind;
    *problem = "a number or boolean is given as text, not as bytes";
    if (kind != KVWIRE_BYTES && kind != KVWIRE_TEXT)
        return -EINVAL;

    *problem = "that is not padded base64";
    int r = kvwire_base64_decode(decoded, base64, strlen(base64));
    value->bytes = (const uint8_t *)decoded->data;
    value->size = decoded->size;
    return r < 0 ? r : kvwire_value_check(type, value->bytes, value->size, problem);
}

int change_set_as_given(struct call *call, const struct store_key *key, const struct arguments *arguments,
                        struct store_outcome *outcome)
{
    const char *text = argument_text(arguments, ARG_VALUE);
    const char *base64 = argument_text(arguments, ARG_BASE64);
    enum kv_type type;
    if (!text == !base64)
        return refuse_parameter(call, "value", "give exactly one of value and base64");
    if (choose_type(call, key, arguments, &type) < 0)
        return REFUSED;

    struct kvwire_buffer decoded = {0};
    struct kvwire_value value = {0};
    const char *problem = NULL;
    int r = text ? kvwire_value_parse(type, text, strlen(text), &value, &problem)
                 : decode_bytes(type, base64, &decoded, &value, &problem);
    struct store_write write = {
        .type = type,
        .value = value.bytes,
        .size = value.size,
        .tag = (int)argument_integer(arguments, ARG_TAG, STORE_KEEP_TAG),
        .immortal = argument_flag(arguments, ARG_IMMORTAL, false),
        .retype = argument_flag(arguments, ARG_RETYPE, false),
        .plain = call->step == 0 && !call->draft,
        .if_version = version_condition(arguments),
    };
    if (r == -E2BIG)
        r = refuse(call, (struct refusal){KVWIRE_TOO_LARGE, "value", .number = kvwire_type(type)->size_max});
    else if (r == -ENOMEM)
        r = refuse_for_memory(call);
    else if (r < 0)
        r = refuse_key(call, key, (struct refusal){KVWIRE_INVALID_VALUE, .reason = problem});
    else
        r = change_set(call, key, &write, outcome);
    kvwire_buffer_free(&decoded);
    return r;
}
