#include "server/methods/call.h"

#include <errno.h>

int refuse(struct call *call, struct refusal refusal)
{
    refusal.step = call->step;
    kvwire_buffer_resize(call->reply, 0);
    refusal_write(call->reply, &refusal);
    return REFUSED;
}

int refuse_parameter(struct call *call, const char *name, const char *reason)
{
    return refuse(call, (struct refusal){KVWIRE_INVALID_PARAMETER, name, .reason = reason});
}

int refuse_for_memory(struct call *call)
{
    return refuse(call, (struct refusal){.error = KVWIRE_OUT_OF_MEMORY});
}

static const char *subject_of(char text[KVWIRE_KEY_SIZE], const struct store_key *key)
{
    return key_is_whole(key) ? key_print(text, key) : key->ns;
}

int refuse_key(struct call *call, const struct store_key *key, struct refusal refusal)
{
    char text[KVWIRE_KEY_SIZE];
    refusal.subject = subject_of(text, key);
    return refuse(call, refusal);
}

int refuse_from_store(struct call *call, int error, const struct store_key *key)
{
    char text[KVWIRE_KEY_SIZE];
    struct refusal refusal = refusal_from_store(call->store, error, key ? subject_of(text, key) : NULL);
    if (error == -EBADMSG && key && policy_rule(call->service->policy, key->ns)->strict)
        refusal.reason =
            "it is damaged on flash, or a newer record of it may have been lost, and its namespace "
            "is Strict; set it again, or see 'kvctl stats'";
    return refuse(call, refusal);
}

int call_check_arguments(struct call *call, const struct arguments *arguments, struct signature signature)
{
    struct refusal refusal;
    return arguments_check(arguments, signature, &refusal) ? 0 : refuse(call, refusal);
}

static const struct {
    bool (*is_granted)(const struct policy *policy, const struct peer *peer, const char *ns);
    const char *verb;
    const char *setting;
} rights[] = {
    [RIGHT_TO_READ] = {access_may_read, "read", "Read"},
    [RIGHT_TO_WRITE] = {access_may_write, "write to", "Write"},
    [RIGHT_TO_IMMORTALIZE] = {access_may_immortalize, "create, change or delete immortals in", "Immortalize"},
};

bool call_has_right(const struct call *call, const char *ns, enum right right)
{
    return rights[right].is_granted(call->service->policy, &call->connection->peer, ns);
}

int call_check_right(struct call *call, const char *ns, enum right right)
{
    if (call_has_right(call, ns, right))
        return 0;
    struct failure why;
    fail(&why, 0, "user %u may not %s the namespace %s; see %s= in kvd.conf(5)",
         (unsigned)call->connection->peer.user, rights[right].verb, ns, rights[right].setting);
    return refuse(call, (struct refusal){KVWIRE_ACCESS_DENIED, .reason = why.text});
}

/* Comes before any look at the store, so that a refusal is the same whether or not the key exists. */
int call_take_key(struct call *call, const char *text, enum right right, struct target *target)
{
    const char *problem = NULL;
    struct kvwire_key *parts = &target->parts;
    if (kvwire_key_parse(text, KVWIRE_DEFAULT_NAMESPACE, parts, &problem) < 0)
        return refuse(call, (struct refusal){KVWIRE_INVALID_VALUE, text, .reason = problem});
    target->key = (struct store_key){parts->ns, parts->handle ? NULL : parts->name, parts->handle};
    return call_check_right(call, parts->ns, right);
}

int call_take_namespace(struct call *call, const char **ns)
{
    const char *problem = NULL;
    *ns = argument_text(call->arguments, ARG_NAMESPACE);
    if (kvwire_namespace_check(*ns, &problem) < 0)
        return refuse(call, (struct refusal){KVWIRE_INVALID_VALUE, *ns, .reason = problem});
    return call_check_right(call, *ns, RIGHT_TO_WRITE);
}

int call_take_filter(struct call *call, enum argument which, struct filter *filter)
{
    struct refusal refusal;
    return filter_read(filter, argument_object(call->arguments, which), &refusal) ? 0 : refuse(call, refusal);
}
