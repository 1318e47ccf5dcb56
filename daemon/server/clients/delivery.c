#include "server/clients/delivery.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>

#include "server/clients/watch.h"

/* An empty buffer up to this size is kept for the next message. */
#define BUFFER_KEPT 1024

bool delivery_is_pending(const struct connection *connection)
{
    return kvwire_outbox_pending(&connection->outbox) > 0 ||
           (connection->watch && watch_has_unsent(connection->watch));
}

bool delivery_is_finished(const struct connection *connection)
{
    return connection->broken ||
           (connection->inbox.ended && connection->hungry && connection->held_count == 0 &&
            !connection->owed && !connection->watch && !delivery_is_pending(connection));
}

void delivery_stop(struct connection *connection)
{
    watch_end(connection);
    connection_drop_replies(connection);
    connection->parked &= connection->staged;
}

/* Returns false if the socket is full. If the kernel will pass no descriptor, the reply goes without. */
static bool send_descriptor(struct connection *connection)
{
    struct kvwire_outbox *outbox = &connection->outbox;
    union {
        struct cmsghdr header;
        char bytes[CMSG_SPACE(sizeof(int))];
    } control = {.bytes = {0}};
    control.header.cmsg_len = CMSG_LEN(sizeof(int));
    control.header.cmsg_level = SOL_SOCKET;
    control.header.cmsg_type = SCM_RIGHTS;
    memcpy(CMSG_DATA(&control.header), &connection->descriptor, sizeof(int));
    struct msghdr message = {.msg_iov = &(struct iovec){outbox->buffer.data + outbox->sent, 1},
                             .msg_iovlen = 1,
                             .msg_control = control.bytes,
                             .msg_controllen = sizeof(control.bytes)};

    if (sendmsg(connection->source.fd, &message, MSG_DONTWAIT | MSG_NOSIGNAL) > 0)
        outbox->sent++;
    else if (errno == EAGAIN)
        return false;
    connection->descriptor = -1;
    return true;
}

static void send_replies(struct connection *connection)
{
    struct kvwire_outbox *outbox = &connection->outbox;
    ssize_t r = 0;
    if (kvwire_outbox_pending(outbox) > 0) {
        if (connection->descriptor >= 0 && !send_descriptor(connection))
            return;
        r = kvwire_outbox_send(outbox, connection->source.fd);
        connection->parked &= kvwire_outbox_pending(outbox) > 0;
        kvwire_outbox_trim(outbox, BUFFER_KEPT);
    }
    if (r >= 0 && connection->watch && kvwire_outbox_pending(outbox) == 0)
        r = watch_send(connection->watch);
    if (r == -EPIPE || r == -ECONNRESET)
        delivery_stop(connection);
    else if (r < 0)
        connection->broken = true;
}

void deliver(struct connection *connection)
{
    if (connection->deaf)
        watch_end(connection);
    else if (!connection->broken)
        send_replies(connection);
    if (!connection->message)
        kvwire_inbox_trim(&connection->inbox, BUFFER_KEPT);

    uint32_t events =
        (connection_wants_input(connection) ? EPOLLIN : 0) | (delivery_is_pending(connection) ? EPOLLOUT : 0);
    if (loop_change(connection->clients->loop, &connection->source, events) < 0)
        connection->broken = true;
    if (delivery_is_finished(connection) || (!connection->hungry && connection_can_serve(connection)))
        connection_schedule(connection);
}
