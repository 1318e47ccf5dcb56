/* One client: its buffers, and what it is waiting for. Nothing here touches the socket. */
#pragma once

#include "policy/access.h"
#include "server/clients/list.h"
#include "server/protocol/filter.h"
#include "server/protocol/skim.h"
#include "system/log.h"
#include "system/loop.h"
#include "wire/frame.h"

/* A message up to this size is never refused for lack of buffers. */
#define SMALL_MESSAGE 4096

struct clients {
    struct loop *loop;
    const struct log *log;
    struct list all;
    struct list runnable; /* those with work that no socket event will announce */
    uint64_t active_at;   /* when the latest turn began */
};

/* A message that was refused before its end had come. */
struct skipped {
    bool active;
    bool answered;
    bool was_oneway; /* as far as was known then */
    struct refusal refusal;
    struct skim skim;
};

/* An entry that a search could not judge within one turn. */
struct unfinished_match {
    struct store_entry *entry; /* a copy, or NULL */
    uint64_t place;
    struct filter_progress progress;
};

struct connection {
    struct clients *clients;
    struct peer peer;
    struct loop_source source;
    struct list in_all;
    struct list in_runnable;
    struct list in_group;

    struct kvwire_inbox inbox;
    const char *message; /* taken from the inbox and not yet served, or NULL */
    size_t message_size;
    bool hungry; /* no whole message is waiting */
    bool parked; /* `message` waits: for a flush, for a job to end, or for the outbox to empty */
    bool owed;   /* a job will give the reply to its last request */
    struct skipped skipped;
    struct unfinished_match match;

    struct kvwire_outbox outbox;
    int descriptor;            /* goes with the outbox's next byte, and stays its owner's; or -1 */
    bool staged;               /* it has writes in the open group */
    struct kvwire_buffer held; /* their replies */
    size_t held_count;
    struct watch *watch; /* or NULL */

    bool deaf;   /* the client has gone, but what it sent is still carried out */
    bool broken; /* to be closed at its next turn */
    uint64_t active_at;
};

void clients_init(struct clients *clients, struct loop *loop, const struct log *log);
/* Lets every parked request try again. */
void clients_unpark(struct clients *clients);

/* On success, owns `fd` and what `peer` holds. `handle` gets the connection, and its socket's events. */
int connection_new(struct clients *clients, int fd, const struct peer *peer,
                   void (*handle)(void *connection, uint32_t events));
/* Its watch has ended. */
void connection_free(struct connection *connection);
/* Gives its memory back at once, and has it closed at its next turn. */
void connection_abandon(struct connection *connection);

/* Queues a whole message. It is held back while the connection has staged writes. */
void connection_reply(struct connection *connection, const struct kvwire_buffer *reply);
/* Queues the held replies or, if the flush failed, `failure` in place of each. */
void connection_release(struct connection *connection, const struct kvwire_buffer *failure);
void connection_drop_replies(struct connection *connection);
void connection_drop_match(struct connection *connection);

/* Gives the connection a turn soon, without any event on its socket. */
void connection_schedule(struct connection *connection);
size_t connection_buffered(const struct connection *connection);

/* No further request is served while more than a small message of replies is waiting. */
static inline bool connection_can_serve(const struct connection *connection)
{
    return !connection->broken && !connection->parked && !connection->owed && !connection->watch &&
           kvwire_outbox_pending(&connection->outbox) + connection->held.size < SMALL_MESSAGE;
}

static inline bool connection_wants_input(const struct connection *connection)
{
    return connection->hungry && !connection->inbox.ended && connection_can_serve(connection);
}
