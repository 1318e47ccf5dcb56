#include "lib/methods/watch.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "lib/call/request.h"
#include "lib/call/state.h"
#include "lib/reply/entry.h"
#include "wire/key.h"
#include "wire/names.h"

struct kv_watch {
    struct kvlib_link link;
    struct kvlib_reply reply; /* the last event; or the failure, which stays */
    struct kv_event event;
};

static int fail(kv_watch *watch, int error)
{
    if (error == -ECONNRESET)
        return kvlib_fail(&watch->reply, error, "the watch has ended, since kvd closed the connection");
    return kvlib_fail_plainly(&watch->reply, error);
}

static int decode_event(kv_watch *watch)
{
    struct kvlib_fields fields = {.object = watch->reply.parameters};
    struct kv_event event = {
        .kind = kvlib_choice(&fields, "event", kvwire_event_kinds),
        .revision = kvlib_number(&fields, "revision", UINT64_MAX),
        .last = kvlib_flag(&fields, "last"),
        .on_trial = kvlib_flag(&fields, "trial"),
    };
    int result = 0;
    if (event.kind == KV_EVENT_SET || event.kind == KV_EVENT_DELETE) {
        struct kvwire_key key;
        const char *problem;
        event.key = kvlib_string(&fields, "key");
        fields.bad |= kvwire_key_parse(event.key, "", &key, &problem) < 0;
    }
    if (event.kind == KV_EVENT_SET)
        result = kvlib_entry_decode(kvlib_member(fields.object, "entry"), false, &watch->reply.entry);
    if (result < 0 || fields.bad)
        return fail(watch, result < 0 ? result : -EPROTO);
    event.entry = watch->reply.entry;
    watch->event = event;
    return 1;
}

/* Returns as kv_watch_next(). */
static int receive_event(kv_watch *watch, int milliseconds, size_t bytes_per_read)
{
    struct kvlib_link *link = &watch->link;
    int64_t deadline = kvlib_deadline(milliseconds);
    const char *text;
    size_t size;
    int result;
    do {
        /* If sending fails, receiving finds out why. */
        kvwire_outbox_send(&link->outbox, link->fd);
        result = kvlib_link_receive(link, bytes_per_read, &text, &size);
    } while (result == 0 && kvlib_link_wait(link, deadline));
    if (result == 0)
        return 0;

    struct kvlib_tree *tree = NULL;
    if (result > 0)
        result = kvlib_reply_parse(text, size, KVLIB_ENDLESS_REPLIES, &tree);
    if (result < 0)
        return fail(watch, result);
    kvwire_inbox_trim(&link->inbox, KVLIB_BUFFER_KEPT);
    result = kvlib_reply_take(&watch->reply, tree);
    return result < 0 ? result : decode_event(watch);
}

static int start(kv_watch *watch, int milliseconds)
{
    int result = kvlib_link_connect(&watch->link, milliseconds);
    if (result < 0)
        return kvlib_fail_to_connect(&watch->reply, result);
    /* A byte at a time: an event that was read along with `ready` would not make the descriptor readable. */
    result = receive_event(watch, milliseconds, 1);
    if (result <= 0)
        return result < 0 ? result : fail(watch, -ETIMEDOUT);
    const char *event = kvlib_string(&(struct kvlib_fields){.object = watch->reply.parameters}, "event");
    return strcmp(event, "ready") == 0 ? 0 : fail(watch, -EPROTO);
}

kv_watch *kvlib_watch_new(int fd)
{
    kv_watch *watch = calloc(1, sizeof *watch);
    if (watch)
        watch->link.fd = fd;
    return watch;
}

int kv_watch_open(kv_client *client, const struct kv_filter *filter, kv_watch **watch)
{
    return kv_watch_open_matching(client, NULL, filter, watch);
}

int kv_watch_open_matching(kv_client *client, const char *pattern, const struct kv_filter *filter,
                           kv_watch **watch)
{
    *watch = NULL;
    if (!client->link.address.sun_path[0])
        return kvlib_fail(&client->last, -EOPNOTSUPP, "a watch needs a kvd that listens on a socket");
    struct kvwire_buffer *out = kvlib_begin(client, KVLIB_CALL_WITH_MORE("Watch"));
    int result = pattern || filter ? kvlib_put_filter(client, out, "filter", pattern, filter) : 0;
    if (result == 0)
        result = kvlib_end(client);
    if (result < 0)
        return result;

    kv_watch *made = kvlib_watch_new(-1);
    if (!made)
        return kvlib_fail_plainly(&client->last, -ENOMEM);
    made->link.address = client->link.address;
    made->link.awaits_kvd = client->link.awaits_kvd;
    made->link.outbox.buffer = *out;
    *out = (struct kvwire_buffer){0};
    result = start(made, client->timeout);
    kvlib_fail_as(&client->last, result, made->reply.message);
    client->last.result.unreachable = made->reply.result.unreachable;
    client->link.awaits_kvd = made->link.awaits_kvd;
    if (result < 0)
        kv_watch_close(made);
    else
        *watch = made;
    return result;
}

int kv_watch_next(kv_watch *watch, int milliseconds, const struct kv_event **event)
{
    int result = watch->reply.result.error;
    if (result == 0)
        result = receive_event(watch, milliseconds, SIZE_MAX);
    *event = result > 0 ? &watch->event : NULL;
    return result;
}

int kv_watch_fd(const kv_watch *watch)
{
    return watch->link.fd;
}

uint64_t kv_watch_revision(const kv_watch *watch)
{
    return watch->event.revision;
}

const char *kv_watch_error_message(const kv_watch *watch)
{
    return watch->reply.message;
}

void kv_watch_close(kv_watch *watch)
{
    if (!watch)
        return;
    kvlib_link_free(&watch->link);
    kvlib_reply_clear(&watch->reply);
    free(watch);
}
