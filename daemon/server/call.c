#include "server/call.h"

#include <string.h>

#include "server/connection.h"
#include "server/state.h"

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

int refuse_from_store(struct call *call, int error, const struct target *target)
{
    return refuse(call, refusal_from_store(call->store, error, target ? target->text : NULL));
}

int call_read_arguments(struct call *call, struct arguments *arguments, json_object *object,
                        struct signature signature)
{
    struct refusal refusal;
    return arguments_read(arguments, object, signature, &refusal) ? 0 : refuse(call, refusal);
}

bool call_may_read(const struct call *call, const char *ns)
{
    return access_may_read(call->server->options->policy, &call->connection->peer, ns);
}

/* Comes before any look at the store, so that a refusal is the same whether or not the key exists. */
static int check_right(struct call *call, const char *ns, enum right right)
{
    if (right == RIGHT_TO_READ ? call_may_read(call, ns)
                               : access_may_write(call->server->options->policy, &call->connection->peer, ns))
        return 0;

    struct failure why;
    fail(&why, 0, "user %u may not %s the namespace %s; see %s= in kvd.conf(5)",
         (unsigned)call->connection->peer.user, right == RIGHT_TO_READ ? "read" : "write to", ns,
         right == RIGHT_TO_READ ? "Read" : "Write");
    return refuse(call, (struct refusal){KVWIRE_ACCESS_DENIED, .reason = why.text});
}

int call_check_namespace(struct call *call, const char *ns)
{
    const char *problem = NULL;
    if (kvwire_namespace_check(ns, &problem) < 0)
        return refuse(call, (struct refusal){KVWIRE_INVALID_VALUE, ns, .reason = problem});
    return 0;
}

int call_take_key(struct call *call, const struct arguments *arguments, enum right right,
                  struct target *target)
{
    const char *text = argument_text(arguments, ARG_KEY);
    const char *problem = NULL;
    struct kvwire_key *parts = &target->parts;
    if (kvwire_key_parse(text, KVWIRE_DEFAULT_NAMESPACE, parts, &problem) < 0)
        return refuse(call, (struct refusal){KVWIRE_INVALID_VALUE, text, .reason = problem});

    target->key = (struct store_key){parts->ns, parts->handle ? NULL : parts->name, parts->handle};
    kvwire_key_print(target->text, parts->ns, parts->name, parts->handle);
    return check_right(call, parts->ns, right);
}

int call_take_namespace(struct call *call, struct target *target)
{
    const char *ns = argument_text(&call->arguments, ARG_NAMESPACE);
    if (call_check_namespace(call, ns) < 0)
        return REFUSED;
    target->key = (struct store_key){.ns = ns};
    memcpy(target->text, ns, strlen(ns) + 1);
    return check_right(call, ns, RIGHT_TO_WRITE);
}
