#include "server/clients/watch.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>

/* For all watchers together. Past it, those who are furthest behind overflow. */
#define BACKLOG_MAX ((size_t)8 << 20)
#define EVENTS_PER_SEND 64

struct watch {
    struct list in_all;
    struct watches *watches;
    struct connection *connection;
    size_t number; /* its bit in each event's audience */
    struct filter *filter;
    struct event *next;     /* to be sent, or NULL */
    size_t sent;            /* of that event */
    struct event *unjudged; /* from this one on, its events may yet fail its globs; or NULL */
    struct filter_progress progress;
};

void watches_init(struct watches *watches, const struct policy *policy)
{
    *watches = (struct watches){.policy = policy, .budget = FILTER_BUDGET};
    list_init(&watches->all);
    list_init(&watches->backlog.events);
}

int watch_begin(struct watches *watches, struct connection *connection, const struct filter *filter)
{
    struct watch *watch = malloc(sizeof(*watch));
    struct filter *copy = watch ? filter_copy(filter) : NULL;
    if (!copy) {
        free(watch);
        return -ENOMEM;
    }
    *watch = (struct watch){.watches = watches, .connection = connection, .filter = copy};

    struct list *gap = watches->all.next;
    for (; gap != &watches->all && LIST_ITEM(gap, struct watch, in_all)->number == watch->number;
         gap = gap->next)
        watch->number++;
    list_init(&watch->in_all);
    list_move_to_end(gap, &watch->in_all);
    connection->watch = watch;
    return 0;
}

static struct event *event_after(const struct watch *watch, const struct event *event)
{
    return backlog_next(&watch->watches->backlog, event, watch->number);
}

static void pass_next(struct watch *watch)
{
    struct event *event = watch->next;
    watch->next = event_after(watch, event);
    watch->sent = 0;
    backlog_pass(&watch->watches->backlog, event, watch->number);
}

void watch_end(struct connection *connection)
{
    struct watch *watch = connection->watch;
    if (!watch)
        return;
    while (watch->next)
        pass_next(watch);
    list_remove(&watch->in_all);
    free(watch->filter);
    free(watch);
    connection->watch = NULL;
}

/* Sending */

/* Only when all of a commit is judged is it known which event is its last. */
static bool is_ready(const struct watch *watch, const struct event *event)
{
    return event && (!watch->unjudged || event->commit < watch->unjudged->commit);
}

bool watch_has_unsent(const struct watch *watch)
{
    return is_ready(watch, watch->next);
}

/* Fills in two parts, less the first `sent` bytes, and returns their size. */
static size_t describe(struct iovec parts[2], struct event *event, const struct event *next, size_t sent)
{
    parts[0] = (struct iovec){event->bytes, event->text_size};
    parts[1] = event_ending(event, next);
    for (size_t i = 0; i < 2; i++) {
        size_t skipped = sent < parts[i].iov_len ? sent : parts[i].iov_len;
        parts[i] = (struct iovec){(char *)parts[i].iov_base + skipped, parts[i].iov_len - skipped};
        sent -= skipped;
    }
    return parts[0].iov_len + parts[1].iov_len;
}

int watch_send(struct watch *watch)
{
    struct iovec parts[2 * EVENTS_PER_SEND];
    size_t sizes[EVENTS_PER_SEND];
    unsigned count = 0;
    for (struct event *event = watch->next, *next; is_ready(watch, event) && count < EVENTS_PER_SEND;
         event = next, count++) {
        next = event_after(watch, event);
        sizes[count] = describe(&parts[2 * count], event, next, count == 0 ? watch->sent : 0);
    }
    if (count == 0)
        return 0;

    struct msghdr message = {.msg_iov = parts, .msg_iovlen = 2 * count};
    ssize_t sent = sendmsg(watch->connection->source.fd, &message, MSG_DONTWAIT | MSG_NOSIGNAL);
    if (sent < 0)
        return errno == EAGAIN || errno == EINTR ? 0 : -errno;

    size_t rest = (size_t)sent;
    for (size_t i = 0; i < count && rest >= sizes[i]; rest -= sizes[i++])
        pass_next(watch);
    watch->sent += rest;
    return 0;
}

/* Ends the watch with an error, after the rest of an event that is half sent. */
static void overflow(struct watch *watch)
{
    struct connection *connection = watch->connection;
    struct kvwire_buffer *out = &connection->outbox.buffer;
    if (watch->sent > 0) {
        struct iovec parts[2];
        size_t rest = describe(parts, watch->next, event_after(watch, watch->next), watch->sent);
        connection->broken |=
            rest > SMALL_MESSAGE && !capacity_admits_bytes(connection, rest, &(struct refusal){0});
        for (size_t i = 0; i < 2 && !connection->broken; i++)
            kvwire_buffer_append(out, parts[i].iov_base, parts[i].iov_len);
    }

    refusal_write(out, &(struct refusal){.error = KVWIRE_WATCH_OVERFLOW});
    kvwire_buffer_append_char(out, '\0');
    connection->broken |= out->failed;
    watch_end(connection);
    connection_schedule(connection);
}

void watches_overflow(struct watches *watches)
{
    LIST_EACH (node, &watches->all)
        overflow(LIST_ITEM(node, struct watch, in_all));
}

static void trim_backlog(struct watches *watches)
{
    while (watches->backlog.size > BACKLOG_MAX) {
        const struct list *oldest = watches->backlog.events.next;
        LIST_EACH (node, &watches->all) {
            struct watch *watch = LIST_ITEM(node, struct watch, in_all);
            if (watch->next && &watch->next->in_backlog == oldest)
                overflow(watch);
        }
    }
}

/* Judging */

void watch_judge(struct watch *watch)
{
    for (int32_t budget = FILTER_BUDGET; watch->unjudged;) {
        struct event *event = watch->unjudged;
        int r =
            event->entry ? filter_passes_globs(watch->filter, event->entry, &watch->progress, &budget) : true;
        if (r < 0) {
            connection_schedule(watch->connection);
            return;
        }
        watch->unjudged = event_after(watch, event);
        watch->progress = (struct filter_progress){0};
        if (!r && event == watch->next)
            pass_next(watch);
        else if (!r)
            backlog_pass(&watch->watches->backlog, event, watch->number);
    }
}

/* Returns 1, 0, or -EAGAIN if it is left for watch_judge(). */
static int concerns(struct watch *watch, const struct change *change)
{
    const struct filter *filter = watch->filter;
    if (!change->entry)
        return true;
    if (!filter_passes_fields(filter, change->entry) ||
        !access_may_read(watch->watches->policy, &watch->connection->peer, change->entry->key.ns))
        return false;
    /* Whoever is sure to hear of the default need not hear of the deletion. */
    if (change->successor && !filter->globs[GLOB_OF_VALUE] && filter_passes_fields(filter, change->successor))
        return false;
    if (watch->unjudged)
        return -EAGAIN;
    return filter_passes_globs(filter, change->entry, &(struct filter_progress){0}, &watch->watches->budget);
}

void watches_announce(struct watches *watches, const struct change *change)
{
    if (list_is_empty(&watches->all))
        return;
    struct audience audience = {0};
    struct audience undecided = {0};
    LIST_EACH (node, &watches->all) {
        struct watch *watch = LIST_ITEM(node, struct watch, in_all);
        int r = concerns(watch, change);
        if (r != 0)
            audience_add(&audience, watch->number);
        if (r < 0)
            audience_add(&undecided, watch->number);
    }
    if (audience.count == 0)
        return;

    struct event *event = backlog_add(&watches->backlog, change, &audience, undecided.count > 0);
    LIST_EACH (node, &watches->all) {
        struct watch *watch = LIST_ITEM(node, struct watch, in_all);
        if (!audience_has(&audience, watch->number))
            continue;
        if (!event) {
            overflow(watch); /* rather than leave a gap */
            continue;
        }
        if (!watch->unjudged && audience_has(&undecided, watch->number))
            watch->unjudged = event;
        if (!watch->next || watch->unjudged)
            connection_schedule(watch->connection);
        if (!watch->next)
            watch->next = event;
    }
    trim_backlog(watches);
}

void watches_end_commit(struct watches *watches)
{
    watches->backlog.commit++;
}
