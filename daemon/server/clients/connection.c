#include "server/clients/connection.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

void clients_init(struct clients *clients, struct loop *loop, const struct log *log)
{
    *clients = (struct clients){.loop = loop, .log = log};
    list_init(&clients->all);
    list_init(&clients->runnable);
}

void clients_unpark(struct clients *clients)
{
    LIST_EACH (node, &clients->all) {
        struct connection *connection = LIST_ITEM(node, struct connection, in_all);
        if (connection->parked)
            connection_schedule(connection);
        connection->parked = false;
    }
}

int connection_new(struct clients *clients, int fd, const struct peer *peer,
                   void (*handle)(void *connection, uint32_t events))
{
    struct connection *connection = malloc(sizeof(*connection));
    if (!connection)
        return -ENOMEM;
    *connection = (struct connection){.clients = clients,
                                      .peer = *peer,
                                      .source = {.handle = handle, .context = connection},
                                      .hungry = true,
                                      .descriptor = -1};

    int r = loop_add(clients->loop, &connection->source, fd, EPOLLIN);
    if (r < 0) {
        free(connection);
        return r;
    }
    list_init(&connection->in_all);
    list_init(&connection->in_runnable);
    list_init(&connection->in_group);
    list_move_to_end(&clients->all, &connection->in_all);
    return 0;
}

static void drop_buffers(struct connection *connection)
{
    connection_drop_replies(connection);
    connection_drop_match(connection);
    kvwire_buffer_free(&connection->inbox.buffer);
    connection->inbox = (struct kvwire_inbox){0};
    connection->message = NULL;
}

void connection_free(struct connection *connection)
{
    int fd = connection->source.fd;
    drop_buffers(connection);
    list_remove(&connection->in_all);
    list_remove(&connection->in_runnable);
    list_remove(&connection->in_group);
    loop_remove(connection->clients->loop, &connection->source);
    close(fd);
    peer_clear(&connection->peer);
    free(connection);
}

void connection_abandon(struct connection *connection)
{
    drop_buffers(connection);
    connection->broken = true;
    connection_schedule(connection);
}

static void append(struct connection *connection, struct kvwire_buffer *to, const struct kvwire_buffer *bytes)
{
    kvwire_buffer_append(to, bytes->data, bytes->size);
    /* A lost reply would make every later one answer the wrong request. */
    connection->broken |= to->failed || bytes->failed;
}

void connection_reply(struct connection *connection, const struct kvwire_buffer *reply)
{
    if (connection->deaf)
        return;
    append(connection, connection->staged ? &connection->held : &connection->outbox.buffer, reply);
    connection->held_count += connection->staged;
}

void connection_release(struct connection *connection, const struct kvwire_buffer *failure)
{
    for (size_t i = 0; failure && i < connection->held_count; i++)
        append(connection, &connection->outbox.buffer, failure);
    if (!failure)
        append(connection, &connection->outbox.buffer, &connection->held);

    if (connection->held_count > 1)
        kvwire_buffer_free(&connection->held);
    kvwire_buffer_resize(&connection->held, 0);
    connection->held_count = 0;
    connection->staged = connection->parked = false;
}

void connection_drop_replies(struct connection *connection)
{
    connection->deaf = true;
    kvwire_buffer_free(&connection->outbox.buffer);
    connection->outbox.sent = 0;
    connection->descriptor = -1;
    kvwire_buffer_free(&connection->held);
    connection->held_count = 0;
}

void connection_drop_match(struct connection *connection)
{
    free(connection->match.entry);
    connection->match.entry = NULL;
}

void connection_schedule(struct connection *connection)
{
    if (list_is_empty(&connection->in_runnable))
        list_move_to_end(&connection->clients->runnable, &connection->in_runnable);
}

size_t connection_buffered(const struct connection *connection)
{
    return connection->inbox.buffer.capacity + connection->outbox.buffer.capacity +
           connection->held.capacity + (connection->match.entry ? connection->match.entry->size : 0);
}
