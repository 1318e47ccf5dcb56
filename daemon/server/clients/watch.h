/* Watches: who hears of each change, and how far each has got.
 *
 * A change is judged against each filter as it is announced. Globs that would hold the writer up are left for
 * the watcher's own turns, and its events wait meanwhile. */
#pragma once

#include "server/clients/event.h"

struct watches {
    const struct policy *policy;
    struct list all; /* in the order of their numbers */
    struct backlog backlog;
    int32_t budget; /* for globs, until the next turn of the loop */
};

void watches_init(struct watches *watches, const struct policy *policy);
void watches_announce(struct watches *watches, const struct change *change);
/* Follows the last change of each commit, before anything is sent. */
void watches_end_commit(struct watches *watches);
/* For a change that cannot be told: an overflow is better than a gap. */
void watches_overflow(struct watches *watches);

int watch_begin(struct watches *watches, struct connection *connection, const struct filter *filter);
/* Does nothing unless the connection is watching. */
void watch_end(struct connection *connection);
/* Goes on with the globs that were left, and asks for another turn if need be. */
void watch_judge(struct watch *watch);
bool watch_has_unsent(const struct watch *watch);
/* Sends what the socket takes. Returns 0 or a negative errno. */
int watch_send(struct watch *watch);
