/* The changes that some watcher has yet to be sent. Each is written once, and sent from that one copy to all
 * whom it concerns. */
#pragma once

#include <limits.h>
#include <sys/uio.h>

#include "server/clients/capacity.h"

enum event_kind {
    EVENT_SET,
    EVENT_DELETE,
    EVENT_RESET,
};

struct change {
    enum event_kind kind;
    uint64_t revision;
    bool of_trial;
    const struct store_entry *entry;     /* as it is now, or as it was before a deletion; NULL for a reset */
    const struct store_entry *successor; /* the default that follows a deletion, or NULL */
};

/* A bit for each watcher's number. */
struct audience {
    size_t count;
    size_t size; /* of the part of `bits` that is used */
    uint8_t bits[CONNECTIONS_MAX / CHAR_BIT];
};

struct event {
    struct list in_backlog;
    uint64_t commit;           /* equal for the events of one */
    struct store_entry *entry; /* a copy for the watchers that have yet to judge it, or NULL */
    size_t unsent_to;          /* how many watchers */
    size_t text_size;
    size_t audience_size;
    char bytes[]; /* the message up to its last parameter, then the audience's bits */
};

struct backlog {
    struct list events; /* oldest first */
    size_t size;
    uint64_t commit; /* that is being announced */
};

void audience_add(struct audience *audience, size_t number);
bool audience_has(const struct audience *audience, size_t number);

/* NULL if memory is short. */
struct event *backlog_add(struct backlog *backlog, const struct change *change,
                          const struct audience *audience, bool keep_entry);
/* The next event for that watcher, or NULL. */
struct event *backlog_next(const struct backlog *backlog, const struct event *event, size_t number);
/* The event no longer concerns that watcher. It is freed when it concerns none. */
void backlog_pass(struct backlog *backlog, struct event *event, size_t number);
/* What ends the event's message, NUL included. It differs between watchers: `next` is the watcher's. */
struct iovec event_ending(const struct event *event, const struct event *next);
