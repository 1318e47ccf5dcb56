#include "server/dispatch/turn.h"

#include <errno.h>
#include <string.h>

#include "server/clients/delivery.h"
#include "server/dispatch/request.h"

/* After this long, a client's pipelined requests wait until the others have had a turn. */
#define TURN_TIME (1 * MILLISECONDS)

/* Passes over what has come of a refused message. The answer waits while the call's object is open, since
 * `oneway` may be its last member. */
static void skip_message(struct service *service, struct connection *connection)
{
    struct kvwire_inbox *inbox = &connection->inbox;
    struct skipped *skipped = &connection->skipped;
    size_t pending = kvwire_inbox_pending(inbox);
    const char *text = pending > 0 ? inbox->buffer.data + inbox->taken : "";
    size_t size = strlen(text);
    skim_add(&skipped->skim, text, size);
    skipped->active = size == pending && !inbox->ended;
    inbox->searched = inbox->taken += size + (size < pending);
    kvwire_inbox_trim(inbox, 0);

    if (skipped->answered) {
        if (skipped->skim.oneway && !skipped->was_oneway)
            request_no_more(connection);
    } else if (!skipped->active || skipped->skim.depth == 0) {
        skipped->answered = true;
        skipped->was_oneway = skipped->skim.oneway;
        request_refuse(service, connection, &skipped->refusal, &skipped->skim);
    }
}

static void refuse_message(struct service *service, struct connection *connection, struct refusal refusal)
{
    connection->skipped = (struct skipped){.refusal = refusal};
    skip_message(service, connection);
}

static void receive(struct service *service, struct connection *connection)
{
    size_t pending = kvwire_inbox_pending(&connection->inbox);
    if (pending == 0)
        connection->active_at = service->clients.active_at;

    /* Stopping one byte past the limit keeps the messages after an overlong one out of the inbox. */
    ssize_t count =
        kvwire_inbox_receive(&connection->inbox, connection->source.fd, KVWIRE_MESSAGE_MAX + 1 - pending);
    if (count == -ENOMEM && pending > 0)
        refuse_message(service, connection, (struct refusal){.error = KVWIRE_OUT_OF_MEMORY});
    else if (count < 0 && count != -EAGAIN)
        connection->broken = true;
}

static bool take_message(struct service *service, struct connection *connection)
{
    struct kvwire_inbox *inbox = &connection->inbox;
    if (connection->skipped.active)
        skip_message(service, connection);

    const char *message = NULL;
    int r = kvwire_inbox_next(inbox, &message, &connection->message_size);
    if (r > 0) {
        connection->message = message;
        return true;
    }

    struct refusal refusal = {KVWIRE_TOO_LARGE, .subject = "message", .number = KVWIRE_MESSAGE_MAX};
    if (r < 0 ||
        (kvwire_inbox_pending(inbox) > SMALL_MESSAGE && !capacity_make_room(connection, 0, &refusal)))
        refuse_message(service, connection, refusal);
    return false;
}

static void serve_messages(struct service *service, struct connection *connection)
{
    uint64_t began = service->clients.active_at;
    for (uint64_t now = began; connection_can_serve(connection); now = clock_now()) {
        connection->hungry = !connection->message && !take_message(service, connection);
        if (connection->hungry || now - began > TURN_TIME)
            return;

        connection->active_at = now;
        view_expire_trial(&service->view);
        if (!request_serve(service, connection))
            return;
        connection->message = NULL;
        connection->hungry = kvwire_inbox_pending(&connection->inbox) == 0;
        if (connection->hungry)
            return;
    }
}

static void take_turn(struct service *service, struct connection *connection, uint32_t events)
{
    service->clients.active_at = clock_now();
    list_remove(&connection->in_runnable);
    if (events & (EPOLLHUP | EPOLLERR))
        delivery_stop(connection);
    if (events & ~EPOLLOUT && connection_wants_input(connection))
        receive(service, connection);

    serve_messages(service, connection);
    if (connection->watch)
        watch_judge(connection->watch);
    deliver(connection);
    if (delivery_is_finished(connection))
        turn_close(service, connection);
}

static void on_socket_event(void *context, uint32_t events)
{
    struct connection *connection = context;
    take_turn(LIST_ITEM(connection->clients, struct service, clients), connection, events);
}

int turn_admit(struct service *service, int fd, const struct peer *peer)
{
    return connection_new(&service->clients, fd, peer, on_socket_event);
}

bool turn_resume_next(struct service *service)
{
    struct list *runnable = &service->clients.runnable;
    if (list_is_empty(runnable))
        return false;
    take_turn(service, LIST_ITEM(runnable->next, struct connection, in_runnable), 0);
    return true;
}

void turn_close(struct service *service, struct connection *connection)
{
    if (service->lock_holder == connection)
        service->lock_holder = NULL;
    if (service->job.caller == connection)
        service->job.caller = NULL;
    watch_end(connection);
    connection_free(connection);
}
