/* A client that blocks on each write sends its next one only once it has been answered and scheduled. A flush
 * as soon as no socket is readable would, on one CPU, give each such write a page of its own. So a group
 * waits a moment for those who were in the one just before it. A lone writer has nobody to wait for. */
#include "server/view/group.h"

#include "server/clients/delivery.h"

/* The longest wait for one more write. */
#define LINGER (3 * MILLISECONDS)
/* After a pause this long, the last group's members are not expected back. */
#define MEMORY (20 * MILLISECONDS)
/* However fast writes keep coming, a group ends at this age, or with this much of requests. */
#define AGE_MAX (100 * MILLISECONDS)
#define SIZE_MAX_BYTES ((size_t)256 << 10)
/* Up to this write unit, a commit wastes too little to wait for. */
#define SMALL_WRITE_SIZE 16
#define PIPELINED_SIZE 512

void group_init(struct group *group, struct view *view, struct accounts *accounts)
{
    *group = (struct group){.view = view, .accounts = accounts};
    list_init(&group->members);
    list_init(&group->expected);
}

void group_set_write_size(struct group *group, uint32_t write_size)
{
    group->worth_waiting = write_size > SMALL_WRITE_SIZE;
}

static void expect_nobody(struct group *group)
{
    LIST_EACH (node, &group->expected)
        list_remove(node);
}

void group_join(struct group *group, struct connection *connection, size_t size)
{
    group->grew = true;
    group->grew_at = connection->active_at;
    if (!group->open) {
        group->open = true;
        group->opened_at = group->grew_at;
        group->size = 0;
        if (!group->worth_waiting || group->opened_at - group->flushed_at > MEMORY)
            expect_nobody(group);
    }
    group->size += size;
    connection->staged = true;
    list_move_to_end(&group->members, &connection->in_group);
}

uint64_t group_patience(const struct group *group)
{
    return list_is_empty(&group->expected) ? 0 : time_until(group->grew_at + LINGER);
}

/* Where sharing saves no wear, another look at the sockets pays only if one read may not have emptied them.
 */
static bool all_are_in(const struct group *group, bool busy)
{
    bool looks_again = busy && (group->worth_waiting || group->size >= PIPELINED_SIZE);
    return !looks_again && list_is_empty(&group->expected);
}

static bool has_waited_enough(const struct group *group, bool grew)
{
    uint64_t now = clock_now();
    return (!grew && now - group->grew_at >= LINGER) || now - group->opened_at >= AGE_MAX;
}

void group_flush_if_due(struct group *group, bool busy)
{
    bool grew = group->grew;
    group->grew = false;
    if (all_are_in(group, busy) || group->size >= SIZE_MAX_BYTES || has_waited_enough(group, grew))
        group_flush(group);
}

static void explain_failure(struct view *view, int error, struct kvwire_buffer *reply)
{
    struct refusal refusal = refusal_from_store(view->store, error, NULL);
    refusal_write(reply, &refusal);
    kvwire_buffer_append_char(reply, '\0');
    log_print(view->log, LOG_ERR, "a write failed: %s", store_error(view->store)->why.text);
    /* Bits may have been half cleared. */
    cache_invalidate_all(&view->cache);
    view->status_changed = true;
}

int group_flush(struct group *group)
{
    if (!group->open)
        return 0;
    group->open = false;

    struct view *view = group->view;
    struct kvwire_buffer failure = {0};
    int r = store_flush(view->store);
    if (r < 0)
        explain_failure(view, r, &failure);
    view_check_alarm(view);

    expect_nobody(group);
    LIST_EACH (node, &group->members) {
        struct connection *member = LIST_ITEM(node, struct connection, in_group);
        list_move_to_end(&group->expected, node);
        connection_release(member, r < 0 ? &failure : NULL);
        deliver(member);
    }
    kvwire_buffer_free(&failure);
    accounts_end_round(group->accounts, view->store);
    group->flushed_at = clock_now();
    return r;
}
