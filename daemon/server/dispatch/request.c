#include "server/dispatch/request.h"

#include <errno.h>
#include <string.h>

#include "server/methods/methods.h"
#include "server/methods/transaction.h"
#include "wire/json_write.h"

enum trait {
    STAGES = 1,     /* shares a flush with other writes, and is answered after it */
    ALONE = 2,      /* runs with nothing staged */
    WRITES = 4,     /* refused during a lock-down */
    PRIVILEGED = 8, /* for administrators */
    STREAMS = 16,
};

#define STORE KVWIRE_INTERFACE "."
#define SERVICE KVWIRE_SERVICE_INTERFACE "."

static const struct method {
    const char *name;
    method_function *run;
    struct signature signature;
    unsigned traits;
} methods[] = {
    {STORE "Get", method_get, {ARG(KEY), ARG(TYPE)}, 0},
    {STORE "Set", method_set, {ARG(KEY), ARGS_OF_SET | ARG(REVERT_AFTER)}, STAGES | WRITES},
    {STORE "Increment", method_increment, {ARG(KEY), ARG(BY)}, STAGES | WRITES},
    {STORE "Delete", method_delete, {ARG(KEY), ARG(IF_VERSION)}, STAGES | WRITES},
    {STORE "Append", method_append, {ARG(NAMESPACE), ARGS_OF_A_VALUE}, STAGES | WRITES},
    {STORE "Commit", method_commit, {ARG(OPERATIONS), ARG(REPLACE) | ARG(REVERT_AFTER)}, STAGES | WRITES},
    {STORE "Immortalize", method_immortalize, {ARG(KEY), 0}, STAGES | WRITES},
    {STORE "Rename", method_rename, {ARG(KEY) | ARG(TO), ARG(IF_ABSENT)}, STAGES | WRITES},
    {STORE "Clear", method_clear, {ARG(NAMESPACE), ARG(FORGET)}, STAGES | WRITES},
    {STORE "GetMany", method_get_many, {ARG(KEYS), 0}, 0},
    {STORE "Search",
     method_search,
     {0, ARG(FILTER) | ARG(AFTER) | ARG(LIMIT) | ARG(VALUES) | ARG(DEFAULTS) | ARG(STORED)},
     0},
    {STORE "Watch", method_watch, {0, ARG(FILTER)}, STREAMS},
    {STORE "OpenCache", method_open_cache, {0, 0}, 0},
    {STORE "Confirm", method_confirm, {0, ARG(TRIAL)}, ALONE | WRITES},
    {STORE "Revert", method_revert, {0, ARG(TRIAL)}, 0},
    {STORE "FactoryReset", method_factory_reset, {0, ARG(LOCK)}, ALONE | WRITES | PRIVILEGED},
    {STORE "Defrag", method_defrag, {0, ARG(PURGE)}, ALONE | PRIVILEGED},
    {STORE "Namespaces", method_namespaces, {0, ARG(ALL)}, 0},
    {STORE "Stats", method_stats, {0, 0}, 0},
    {STORE "Blocks", method_blocks, {0, 0}, 0},
    {SERVICE "GetInfo", method_get_info, {0, 0}, 0},
    {SERVICE "GetInterfaceDescription", method_get_interface_description, {ARG(INTERFACE), 0}, 0},
};

static void refuse_method(struct call *call, const char *name)
{
    const char *dot = strrchr(name, '.');
    char interface[KVWIRE_KEY_SIZE];
    snprintf(interface, sizeof(interface), "%.*s", dot ? (int)(dot - name) : 0, name);
    if (!dot || strcmp(interface, KVWIRE_INTERFACE) == 0 || strcmp(interface, KVWIRE_SERVICE_INTERFACE) == 0)
        refuse(call, (struct refusal){KVWIRE_METHOD_NOT_FOUND, .subject = name});
    else
        refuse(call, (struct refusal){KVWIRE_INTERFACE_NOT_FOUND, .subject = interface});
}

static const struct method *find_method(struct call *call, const char *name)
{
    for (size_t i = 0; i < sizeof(methods) / sizeof(*methods); i++)
        if (strcmp(name, methods[i].name) == 0)
            return &methods[i];
    refuse_method(call, name);
    return NULL;
}

/* Returns the method with its arguments read, or NULL after a refusal. */
static const struct method *read_call(struct call *call)
{
    static const struct signature signature = {ARG(METHOD),
                                               ARG(PARAMETERS) | ARG(ONEWAY) | ARG(MORE) | ARG(UPGRADE)};
    const struct arguments *envelope = &call->message->levels[0];
    call->oneway = argument_flag(envelope, ARG_ONEWAY, false);
    call->more = argument_flag(envelope, ARG_MORE, false) && !call->oneway;
    call->arguments = argument_object(envelope, ARG_PARAMETERS);
    if (call_check_arguments(call, envelope, signature) < 0)
        return NULL;
    if (argument_flag(envelope, ARG_UPGRADE, false)) {
        refuse_parameter(call, "upgrade", "no method of kvd changes the protocol");
        return NULL;
    }

    const struct method *method = find_method(call, argument_text(envelope, ARG_METHOD));
    if (!method || call_check_arguments(call, call->arguments, method->signature) < 0)
        return NULL;
    if (method->traits & STREAMS && !call->more) {
        refuse(call, (struct refusal){.error = KVWIRE_EXPECTED_MORE});
        return NULL;
    }
    return method;
}

static int check_permitted(struct call *call, unsigned traits)
{
    const struct service *service = call->service;
    if (service->unavailable)
        return refuse(call, (struct refusal){KVWIRE_UNAVAILABLE, .reason = service->unavailable});
    if (traits & PRIVILEGED && !call->connection->peer.administrator)
        return refuse(call, (struct refusal){KVWIRE_ACCESS_DENIED,
                                             .reason = "only root and kvd's own user may reset or defrag"});
    if (traits & WRITES && service->locked_down && service->lock_holder != call->connection)
        return refuse(call, (struct refusal){.error = KVWIRE_LOCKED_DOWN});
    return 0;
}

/* A read must see its own client's staged writes, and no write can come between the steps of a job. */
static bool must_wait(const struct call *call, unsigned traits)
{
    return (call->connection->staged && !(traits & STAGES)) ||
           (call->service->job.kind != JOB_NONE && traits & (STAGES | ALONE));
}

static int run_method(struct call *call, const struct method *method)
{
    call->connection->parked = must_wait(call, method->traits);
    if (call->connection->parked)
        return AGAIN;
    if (check_permitted(call, method->traits) < 0)
        return REFUSED;
    if (method->traits & ALONE)
        group_flush(&call->service->group);

    kvwire_buffer_append_text(call->reply, "{\"parameters\":{");
    int r = method->traits & STAGES ? transaction_run(call, method->run) : method->run(call);
    if (r == 0)
        kvwire_buffer_append_text(call->reply, method->traits & STREAMS ? "},\"continues\":true}" : "}}");
    return r;
}

static void send_reply(struct call *call)
{
    struct refusal refusal;
    int r = kvwire_message_end(call->reply, 0);
    if (r == -ENOMEM)
        refusal = (struct refusal){.error = KVWIRE_OUT_OF_MEMORY};
    else if (r < 0)
        refusal = (struct refusal){KVWIRE_TOO_LARGE, "reply", .number = KVWIRE_MESSAGE_MAX};
    else if (call->reply->size > SMALL_MESSAGE &&
             !capacity_make_room(call->connection, call->reply->size, &refusal))
        r = -E2BIG;

    if (r < 0 && !call->took_effect) {
        refuse(call, refusal);
        r = kvwire_message_end(call->reply, 0);
    }
    if (r < 0)
        call->connection->broken = true;
    else
        connection_reply(call->connection, call->reply);
}

static struct call begin_call(struct service *service, struct connection *connection)
{
    return (struct call){
        .service = service, .store = service->view.store, .connection = connection, .reply = &service->reply};
}

static void end_call(struct call *call)
{
    if (call->reply->capacity <= SMALL_MESSAGE)
        kvwire_buffer_resize(call->reply, 0);
    else
        kvwire_buffer_free(call->reply);
}

void request_no_more(struct connection *connection)
{
    kvwire_buffer_free(&connection->inbox.buffer);
    connection->inbox = (struct kvwire_inbox){.ended = true};
}

void request_refuse(struct service *service, struct connection *connection, const struct refusal *refusal,
                    const struct skim *skim)
{
    /* A reply, and the lack of one, could each put the client out of step. */
    if (skim_is_in_doubt(skim)) {
        request_no_more(connection);
    } else if (!skim->oneway) {
        struct call call = begin_call(service, connection);
        refuse(&call, *refusal);
        send_reply(&call);
        end_call(&call);
    }
}

static bool serve_call(struct service *service, struct connection *connection, struct message *message)
{
    struct call call = begin_call(service, connection);
    call.message = message;
    const struct method *method = read_call(&call);
    int r = method ? run_method(&call, method) : REFUSED;
    if (r != AGAIN && !call.oneway && !connection->owed)
        send_reply(&call);
    end_call(&call);
    return r != AGAIN;
}

bool request_serve(struct service *service, struct connection *connection)
{
    struct message message;
    bool served = true;
    int r = message_read(&message, connection->message, connection->message_size);
    if (r == 0) {
        served = serve_call(service, connection, &message);
    } else {
        struct refusal refusal = message_refusal(&message, r);
        struct skim skim = {0};
        skim_add(&skim, connection->message, connection->message_size);
        request_refuse(service, connection, &refusal, &skim);
    }
    message_clear(&message);
    if (served)
        connection_drop_match(connection);
    return served;
}
