/* Group commit: the writes that wait together are staged in the store, flushed once, and only then answered.
 */
#pragma once

#include "server/view/accounts.h"
#include "server/view/view.h"

struct group {
    struct view *view;
    struct accounts *accounts;
    struct list members;  /* connections with staged writes */
    struct list expected; /* members of the last group that have not written again yet */
    bool worth_waiting;   /* on this flash, sharing a program saves wear */
    bool open;
    bool grew; /* in this turn of the loop */
    size_t size;
    uint64_t opened_at;
    uint64_t grew_at;
    uint64_t flushed_at;
};

void group_init(struct group *group, struct view *view, struct accounts *accounts);
void group_set_write_size(struct group *group, uint32_t write_size);

/* From now until the flush, the connection's replies are held back. `size` is its request's. */
void group_join(struct group *group, struct connection *connection, size_t size);
/* How long the loop may wait for more writes. */
uint64_t group_patience(const struct group *group);
/* `busy`: some client had this turn of the loop, so others may be waiting for theirs. */
void group_flush_if_due(struct group *group, bool busy);
/* Does nothing unless the group is open. Returns as store_flush() does, having told the members. */
int group_flush(struct group *group);
