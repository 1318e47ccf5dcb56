/* The methods that read entries. They see nothing that is only staged. */
#include <errno.h>
#include <string.h>

#include "server/methods/methods.h"
#include "wire/json_write.h"

#define KEYS_MAX 1024

int method_get(struct call *call)
{
    struct target target;
    if (call_take_key(call, argument_text(call->arguments, ARG_KEY), RIGHT_TO_READ, &target) < 0)
        return REFUSED;

    struct store_entry entry;
    int r = view_get(&call->service->view, &target.key, &entry);
    if (r < 0)
        return refuse_from_store(call, r, &target.key);
    enum kv_type type = argument_type(call->arguments);
    if (type != KV_TYPE_ANY && type != entry.type)
        return refuse_key(call, &target.key, (struct refusal){KVWIRE_TYPE_MISMATCH, .stored = entry.type});

    entry_write(call->reply, "entry", &entry);
    return 0;
}

static int get_next_key(struct call *call)
{
    const char *text = NULL;
    struct target target;
    if (message_next_text(call->message, &text) < 0)
        return refuse_parameter(call, "keys", "each must be a string");
    if (call_take_key(call, text, RIGHT_TO_READ, &target) < 0)
        return REFUSED;

    struct store_entry entry;
    int r = view_get(&call->service->view, &target.key, &entry);
    if (r == -ENOENT)
        kvwire_buffer_append_text(call->reply, call->step == 1 ? "null" : ",null");
    else if (r < 0)
        return refuse_from_store(call, r, &target.key);
    else
        entry_write(call->reply, NULL, &entry);
    if (call->reply->size > KVWIRE_MESSAGE_MAX)
        return refuse(call, (struct refusal){KVWIRE_TOO_LARGE, "reply", .number = KVWIRE_MESSAGE_MAX});
    return 0;
}

int method_get_many(struct call *call)
{
    struct array keys = call->arguments->given[ARG_KEYS].array;
    if (keys.count > KEYS_MAX)
        return refuse(call, (struct refusal){KVWIRE_TOO_LARGE, "keys", .number = KEYS_MAX});

    message_enter_array(call->message, keys);
    kvwire_json_begin_array(call->reply, "entries");
    for (call->step = 1; call->step <= keys.count; call->step++)
        if (get_next_key(call) < 0)
            return REFUSED;
    call->step = 0;
    kvwire_json_end_array(call->reply);
    kvwire_json_uint(call->reply, "revision", store_revision(call->store));
    return 0;
}

int method_watch(struct call *call)
{
    struct filter filter;
    if (call_take_filter(call, ARG_FILTER, &filter) < 0)
        return REFUSED;
    if (watch_begin(&call->service->view.watches, call->connection, &filter) < 0)
        return refuse_for_memory(call);

    call->took_effect = true;
    kvwire_json_string(call->reply, "event", "ready");
    kvwire_json_uint(call->reply, "revision", store_revision(call->store));
    return 0;
}

int method_open_cache(struct call *call)
{
    /* The descriptor goes with the first byte of the outbox, which must be this reply's. */
    struct connection *connection = call->connection;
    connection->parked = kvwire_outbox_pending(&connection->outbox) > 0;
    if (connection->parked)
        return AGAIN;

    int fd = cache_share(&call->service->view.cache);
    if (fd < 0) {
        struct failure why;
        fail(&why, 0, "kvd cannot share a sealed page, which takes Linux 5.1: %s", strerror(-fd));
        return refuse(call, (struct refusal){KVWIRE_NO_CACHE, .reason = why.text});
    }
    if (!call->oneway)
        connection->descriptor = fd;
    kvwire_json_uint(call->reply, "size", sizeof(struct kvwire_cache_page));
    return 0;
}
