#include "server/watch.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "server/capacity.h"
#include "server/connection.h"
#include "server/entry.h"
#include "server/filter.h"
#include "server/state.h"
#include "wire/json_write.h"

/* For all watchers together. Past it, those who are furthest behind overflow. */
#define BACKLOG_MAX ((size_t)8 << 20)
#define EVENTS_PER_SEND 64

struct watch {
    struct list in_all;
    struct connection *connection;
    size_t number; /* its bit in each event's audience */
    struct filter filter;
    json_object *strings;
    struct event *next; /* to be sent, or NULL */
    size_t sent;        /* of that event */
};

struct audience {
    size_t count;
    size_t size; /* of the part of `bits` that is used */
    uint8_t bits[CONNECTIONS_MAX / CHAR_BIT];
};

struct event {
    struct list in_backlog;
    size_t unsent_to; /* how many watchers */
    size_t text_size;
    size_t audience_size;
    char bytes[]; /* the message, then the audience's bits */
};

void watches_init(struct watches *watches)
{
    list_init(&watches->all);
    list_init(&watches->backlog);
}

static bool has_bit(const void *bits, size_t size, size_t number)
{
    return number / CHAR_BIT < size && ((const uint8_t *)bits)[number / CHAR_BIT] >> number % CHAR_BIT & 1;
}

static size_t event_size(const struct event *event)
{
    return sizeof(*event) + event->text_size + event->audience_size;
}

static struct event *event_after(const struct event *event, const struct watch *watch)
{
    const struct list *backlog = &watch->connection->server->watches.backlog;
    for (struct list *node = event->in_backlog.next; node != backlog; node = node->next) {
        struct event *later = LIST_ITEM(node, struct event, in_backlog);
        if (has_bit(later->bytes + later->text_size, later->audience_size, watch->number))
            return later;
    }
    return NULL;
}

static void pass_event(struct watch *watch)
{
    struct server *server = watch->connection->server;
    struct event *event = watch->next;
    watch->next = event_after(event, watch);
    watch->sent = 0;
    if (--event->unsent_to > 0)
        return;
    server->watches.backlog_size -= event_size(event);
    list_remove(&event->in_backlog);
    free(event);
}

int watch_begin(struct connection *connection, const struct filter *filter, json_object *strings)
{
    struct watch *watch = malloc(sizeof(*watch));
    if (!watch)
        return -ENOMEM;
    *watch = (struct watch){.connection = connection, .filter = *filter, .strings = json_object_get(strings)};

    struct list *all = &connection->server->watches.all;
    struct list *gap = all->next;
    for (; gap != all && LIST_ITEM(gap, struct watch, in_all)->number == watch->number; gap = gap->next)
        watch->number++;
    list_init(&watch->in_all);
    list_move_to_end(gap, &watch->in_all);
    connection->watch = watch;
    return 0;
}

void watch_end(struct connection *connection)
{
    struct watch *watch = connection->watch;
    if (!watch)
        return;
    while (watch->next)
        pass_event(watch);
    list_remove(&watch->in_all);
    json_object_put(watch->strings);
    free(watch);
    connection->watch = NULL;
}

bool watch_has_unsent(const struct watch *watch)
{
    return watch->next != NULL;
}

int watch_send(struct connection *connection)
{
    struct watch *watch = connection->watch;
    struct iovec parts[EVENTS_PER_SEND];
    size_t count = 0;
    for (struct event *event = watch->next; event && count < EVENTS_PER_SEND;
         event = event_after(event, watch)) {
        size_t skipped = count == 0 ? watch->sent : 0;
        parts[count++] = (struct iovec){event->bytes + skipped, event->text_size - skipped};
    }
    if (count == 0)
        return 0;

    struct msghdr message = {.msg_iov = parts, .msg_iovlen = count};
    ssize_t sent = sendmsg(connection->fd, &message, MSG_DONTWAIT | MSG_NOSIGNAL);
    if (sent < 0)
        return errno == EAGAIN || errno == EINTR ? 0 : -errno;

    size_t rest = watch->sent + (size_t)sent;
    while (watch->next && rest >= watch->next->text_size) {
        rest -= watch->next->text_size;
        pass_event(watch);
    }
    watch->sent = rest;
    return 0;
}

/* Ends the watch with an error, after the rest of an event that is half sent. */
static void overflow(struct watch *watch)
{
    struct connection *connection = watch->connection;
    struct kvwire_buffer *out = &connection->outbox.buffer;
    struct refusal refusal;
    size_t rest = watch->sent > 0 ? watch->next->text_size - watch->sent : 0;
    if (rest > SMALL_MESSAGE && !capacity_admits_bytes(connection, rest, &refusal))
        connection->broken = true;
    else if (rest > 0)
        kvwire_buffer_append(out, watch->next->bytes + watch->sent, rest);

    refusal_write(out, &(struct refusal){.error = KVWIRE_WATCH_OVERFLOW});
    kvwire_buffer_append_char(out, '\0');
    connection->broken |= out->failed;
    watch_end(connection);
    connection_schedule(connection);
}

static void trim_backlog(struct watches *watches)
{
    while (watches->backlog_size > BACKLOG_MAX) {
        const struct list *oldest = watches->backlog.next;
        LIST_EACH (node, &watches->all) {
            struct watch *watch = LIST_ITEM(node, struct watch, in_all);
            if (watch->next && &watch->next->in_backlog == oldest)
                overflow(watch);
        }
    }
}

/* `entry` is NULL for a reset, which concerns all. */
static void gather_audience(struct server *server, const struct store_entry *entry, struct audience *audience)
{
    LIST_EACH (node, &server->watches.all) {
        struct watch *watch = LIST_ITEM(node, struct watch, in_all);
        if (entry && !access_may_read(server->options->policy, &watch->connection->peer, entry->key.ns))
            continue;
        int matches = entry ? filter_matches(&watch->filter, entry) : true;
        if (matches < 0)
            overflow(watch);
        if (matches <= 0)
            continue;
        audience->bits[watch->number / CHAR_BIT] |= (uint8_t)(1 << watch->number % CHAR_BIT);
        audience->size = watch->number / CHAR_BIT + 1;
        audience->count++;
    }
}

static struct event *make_event(const char *kind, uint64_t revision, const struct store_entry *entry,
                                const struct audience *audience)
{
    struct kvwire_buffer text = {0};
    kvwire_json_begin_object(&text, NULL);
    kvwire_json_begin_object(&text, "parameters");
    kvwire_json_string(&text, "event", kind);
    kvwire_json_uint(&text, "revision", revision);
    if (entry)
        entry_write_key(&text, &entry->key);
    if (entry && strcmp(kind, "set") == 0)
        entry_write(&text, "entry", entry);
    kvwire_json_end_object(&text);
    kvwire_json_bool(&text, "continues", true);
    kvwire_json_end_object(&text);

    struct event *event =
        kvwire_message_end(&text, 0) < 0 ? NULL : malloc(sizeof(*event) + text.size + audience->size);
    if (event) {
        *event = (struct event){
            .unsent_to = audience->count, .text_size = text.size, .audience_size = audience->size};
        list_init(&event->in_backlog);
        memcpy(event->bytes, text.data, text.size);
        memcpy(event->bytes + text.size, audience->bits, audience->size);
    }
    kvwire_buffer_free(&text);
    return event;
}

static void announce(struct server *server, const char *kind, uint64_t revision,
                     const struct store_entry *entry)
{
    struct watches *watches = &server->watches;
    struct audience audience = {0};
    gather_audience(server, entry, &audience);
    if (audience.count == 0)
        return;

    struct event *event = make_event(kind, revision, entry, &audience);
    if (event) {
        list_move_to_end(&watches->backlog, &event->in_backlog);
        watches->backlog_size += event_size(event);
    }
    LIST_EACH (node, &watches->all) {
        struct watch *watch = LIST_ITEM(node, struct watch, in_all);
        if (!has_bit(audience.bits, audience.size, watch->number))
            continue;
        if (!event) {
            overflow(watch); /* rather than leave a gap */
        } else if (!watch->next) {
            watch->next = event;
            connection_schedule(watch->connection);
        }
    }
    trim_backlog(watches);
}

void watches_announce_change(struct server *server, const struct store_entry *entry, bool deleted)
{
    announce(server, deleted ? "delete" : "set", entry->version, entry);
}

void watches_announce_reset(struct server *server)
{
    announce(server, "reset", store_revision(server->store), NULL);
}
