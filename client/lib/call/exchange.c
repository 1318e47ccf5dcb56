#include "lib/call/exchange.h"

#include <errno.h>
#include <stdlib.h>

#include "lib/call/request.h"

#define SLOW_METHOD_PATIENCE 20

const struct kvlib_method kvlib_read_method = {.repeatable = true};

static void push(struct kvlib_calls *calls, struct kvlib_call *call)
{
    call->next = NULL;
    *(calls->first ? &calls->last->next : &calls->first) = call;
    calls->last = call;
}

static struct kvlib_call *pop(struct kvlib_calls *calls)
{
    struct kvlib_call *call = calls->first;
    calls->first = call->next;
    if (!calls->first)
        calls->last = NULL;
    return call;
}

static void start_clock(kv_client *client)
{
    const struct kvlib_call *first = client->waiting.first;
    if (first)
        client->deadline =
            kvlib_deadline((int64_t)client->timeout * (first->method->slow ? SLOW_METHOD_PATIENCE : 1));
}

static void finish_first(kv_client *client, struct kvlib_tree *tree, int error)
{
    struct kvlib_call *call = pop(&client->waiting);
    call->tree = tree;
    call->error = error;
    if (call->queued)
        push(&client->finished, call);
    start_clock(client);
}

/* What was never sent fails too: sent later, it would overtake a write that may have been lost. */
static void break_off(kv_client *client, int error)
{
    kvlib_poller_forget_socket(&client->poller, &client->link);
    kvlib_link_free(&client->link);
    for (bool first = true; client->waiting.first; first = false) {
        bool begun = client->waiting.first->start < client->sent;
        finish_first(client, NULL, begun || (first && !client->closing) ? error : -ECANCELED);
    }
}

/* Takes over the tree. */
static void note_progress(kv_client *client, struct kvlib_tree *tree)
{
    struct kvlib_fields fields = {.object = kvlib_member(tree->parameters, "progress")};
    uint64_t done = kvlib_number(&fields, "done", UINT64_MAX);
    uint64_t total = kvlib_number(&fields, "total", UINT64_MAX);
    kvlib_tree_free(tree);
    if (client->progress && !fields.bad)
        client->progress(done, total, client->progress_data);
    start_clock(client);
}

static void receive_replies(kv_client *client)
{
    while (client->link.fd >= 0) {
        const char *text;
        size_t size;
        struct kvlib_tree *tree = NULL;
        const struct kvlib_call *first = client->waiting.first;
        int result = kvlib_link_receive(&client->link, SIZE_MAX, &text, &size);
        if (result == 0)
            return;
        enum kvlib_replies replies =
            first && first->method->slow ? KVLIB_PROGRESS_THEN_REPLY : KVLIB_ONE_REPLY;
        if (result > 0)
            result = first ? kvlib_reply_parse(text, size, replies, &tree) : -EPROTO;
        /* kvd may refuse a connection or a request before it has read it, but cannot have done it. */
        if (result == 0 && first->end > client->sent && !tree->error)
            result = -EPROTO;
        if (result < 0) {
            kvlib_tree_free(tree);
            break_off(client, result);
            return;
        }
        if (tree->continues)
            note_progress(client, tree);
        else
            finish_first(client, tree, 0);
        if (!client->waiting.first && kvwire_inbox_pending(&client->link.inbox) == 0) {
            kvwire_inbox_trim(&client->link.inbox, KVLIB_BUFFER_KEPT);
            return;
        }
    }
}

static void send_requests(kv_client *client)
{
    struct kvlib_link *link = &client->link;
    if (kvwire_outbox_pending(&link->outbox) == 0)
        return;
    ssize_t count = link->fd < 0 ? -ENOTCONN : kvwire_outbox_send(&link->outbox, link->fd);

    /* The connection died while idle. No byte of a waiting call has left, so nothing can be repeated. */
    bool untouched = client->waiting.first && client->waiting.first->start == client->sent;
    if (count < 0 && untouched && (link->fd < 0 || link->address.sun_path[0])) {
        kvlib_poller_forget_socket(&client->poller, &client->link);
        kvlib_link_disconnect(link);
        int result = kvlib_link_connect(link, client->timeout);
        if (result < 0) {
            client->waiting.first->unreachable = true;
            break_off(client, result);
            return;
        }
        start_clock(client);
        count = kvwire_outbox_send(&link->outbox, link->fd);
    }
    if (count < 0) {
        /* kvd may have answered, or said why it closes. */
        receive_replies(client);
        break_off(client, -ECONNRESET);
        return;
    }
    client->sent += (uint64_t)count;
    kvwire_outbox_trim(&link->outbox, KVLIB_BUFFER_KEPT);
}

/* Does what can be done without waiting. An answer that is there counts, however late we look. */
static void advance(kv_client *client)
{
    uint64_t sent = client->sent;
    send_requests(client);
    const struct kvlib_call *first = client->waiting.first;
    if (first && first->end > sent && client->sent > sent)
        start_clock(client);
    receive_replies(client);
    if (client->waiting.first && kvlib_has_passed(client->deadline))
        break_off(client, -ETIMEDOUT);
}

static void wait_for_replies(kv_client *client)
{
    while (client->waiting.first) {
        kvlib_link_wait(&client->link, client->deadline);
        advance(client);
    }
}

static int submit(kv_client *client, struct kvlib_call *call)
{
    struct kvwire_outbox *outbox = &client->link.outbox;
    if (client->closing)
        return -ECANCELED;
    call->start = client->sent + kvwire_outbox_pending(outbox);
    call->end = call->start + client->draft.size;
    kvwire_buffer_append(&outbox->buffer, client->draft.data, client->draft.size);
    if (outbox->buffer.failed) {
        kvwire_buffer_resize(&outbox->buffer, outbox->buffer.size);
        return -ENOMEM;
    }
    push(&client->waiting, call);
    if (client->waiting.first == call)
        start_clock(client);
    send_requests(client);
    return 0;
}

/* Makes the descriptor of kv_fd() readable when, and only when, there is work. */
static void update_poller(kv_client *client)
{
    int64_t alarm = client->waiting.first ? client->deadline : KVLIB_NEVER;
    kvlib_poller_update(&client->poller, &client->link, client->finished.first ? KVLIB_AT_ONCE : alarm);
}

static void tidy_up(kv_client *client)
{
    if (client->draft.capacity > KVLIB_BUFFER_KEPT)
        kvwire_buffer_free(&client->draft);
    update_poller(client);
}

static int conclude(const struct kvlib_call *call, struct kvlib_reply *reply)
{
    if (call->error < 0)
        return (call->unreachable ? kvlib_fail_to_connect : kvlib_fail_plainly)(reply, call->error);
    int result = kvlib_reply_take(reply, call->tree);
    if (result == 0 && call->method->decode && call->method->decode(reply) < 0)
        return kvlib_fail_plainly(reply, -EPROTO);
    return result;
}

int kvlib_call(kv_client *client, const struct kvlib_method *method)
{
    int result = kvlib_end(client);
    if (result < 0)
        return result;
    struct kvlib_call call;
    int attempts = method->repeatable && client->link.address.sun_path[0] ? 2 : 1;
    do {
        call = (struct kvlib_call){.method = method};
        result = submit(client, &call);
        if (result < 0)
            call.error = result;
        else
            wait_for_replies(client);
    } while (call.error == -ECONNRESET && --attempts > 0);
    tidy_up(client);
    return conclude(&call, &client->last);
}

int kvlib_queue(kv_client *client, const struct kvlib_method *method, kv_callback callback, void *user_data)
{
    int result = kvlib_end(client);
    if (result < 0)
        return result;
    struct kvlib_call *call = malloc(sizeof *call);
    if (!call)
        return kvlib_fail_plainly(&client->last, -ENOMEM);
    *call =
        (struct kvlib_call){.method = method, .queued = true, .callback = callback, .user_data = user_data};
    result = submit(client, call);
    if (result < 0) {
        free(call);
        return kvlib_fail_plainly(&client->last, result);
    }
    client->queued++;
    tidy_up(client);
    kvlib_reply_clear(&client->last);
    return 0;
}

/* Calls at most `count` callbacks. `first_failure` may be NULL. */
static void deliver(kv_client *client, size_t count, struct kvlib_reply *first_failure)
{
    struct kvlib_reply reply = {0};
    for (; count > 0 && client->finished.first; count--) {
        struct kvlib_call *call = pop(&client->finished);
        client->queued--;
        int result = conclude(call, &reply);
        if (result < 0 && first_failure && first_failure->result.error == 0)
            kvlib_fail_as(first_failure, result, reply.message);
        if (call->callback)
            call->callback(&reply.result, call->user_data);
        free(call);
    }
    kvlib_reply_clear(&reply);
}

int kv_fd(kv_client *client)
{
    int result = client->closing ? -ECANCELED : kvlib_poller_open(&client->poller);
    if (result < 0)
        return kvlib_fail_plainly(&client->last, result);
    update_poller(client);
    return client->poller.epoll;
}

size_t kv_dispatch(kv_client *client)
{
    advance(client);
    /* Bounded, or a callback that queues again after each failure would keep the event loop from running. */
    deliver(client, client->queued, NULL);
    update_poller(client);
    return client->queued;
}

int kv_flush(kv_client *client)
{
    struct kvlib_reply failure = {0};
    while (client->queued > 0) {
        wait_for_replies(client);
        deliver(client, SIZE_MAX, &failure);
    }
    update_poller(client);
    return kvlib_fail_as(&client->last, failure.result.error, failure.message);
}

void kvlib_cancel_all(kv_client *client)
{
    if (client->waiting.first)
        receive_replies(client);
    break_off(client, -ECONNRESET);
    deliver(client, SIZE_MAX, NULL);
}
