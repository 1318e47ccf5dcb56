/* The ways in which changes end: in the group, or on trial and from there confirmed or reverted. */
#include "server/methods/transaction.h"

#include <errno.h>
#include <inttypes.h>

#include "server/methods/change.h"
#include "server/methods/methods.h"
#include "wire/json_write.h"

/* Room for the members and brackets that follow once the changes have taken effect. */
#define REPLY_TAIL 128

static int refuse_for_rate(struct call *call)
{
    const char *ns = store_error(call->store)->ns;
    int64_t seconds = call->service->accounts.refusal;
    struct failure why;
    if (seconds == -ENOMEM)
        return refuse_for_memory(call);
    if (seconds < 0)
        fail(&why, 0,
             "this write alone is more than the namespace %s may write in a period; see WriteRate= in "
             "kvd.conf(5)",
             ns);
    else
        fail(&why, 0, "the namespace %s has used up its WriteRate; try again in %" PRId64 " s", ns, seconds);
    return refuse(call, (struct refusal){KVWIRE_QUOTA_EXCEEDED, ns, why.text,
                                         .hint = seconds < 0 ? 0 : (uint64_t)seconds});
}

/* Returns 0, REFUSED, or AGAIN if it cannot share a flush with what is staged. */
static int stage(struct call *call, method_function *method, uint64_t *revision)
{
    int r = store_begin(call->store);
    if (r < 0)
        return refuse_from_store(call, r, NULL);

    r = method(call);
    if (r == 0 && !kvwire_buffer_reserve(call->reply, REPLY_TAIL))
        r = refuse_for_memory(call);
    if (r < 0) {
        store_cancel(call->store);
        return REFUSED;
    }

    r = store_end(call->store, revision);
    if (r == -EAGAIN)
        return AGAIN;
    if (r == -EBUSY)
        return refuse_for_rate(call);
    return r < 0 ? refuse_from_store(call, r, NULL) : 0;
}

static int run_in_group(struct call *call, method_function *method, uint64_t *revision)
{
    struct group *group = &call->service->group;
    size_t reply_start = call->reply->size;
    for (;;) {
        /* Even a refusal may rest on a staged change, and so must wait for the flush. */
        group_join(group, call->connection, call->connection->message_size);
        int r = stage(call, method, revision);
        if (r != AGAIN)
            return r;
        group_flush(group);
        kvwire_buffer_resize(call->reply, reply_start);
    }
}

static int run_on_trial(struct call *call, method_function *method, uint64_t *revision)
{
    struct service *service = call->service;
    if (trial_is_open(&service->view.trial))
        return refuse_for_trial(call, NULL);

    struct trial draft;
    trial_draft(&draft);
    call->draft = &draft;
    int r = stage(call, method, revision);
    call->draft = NULL;
    store_discard(call->store);
    accounts_end_round(&service->accounts, call->store);
    if (r == 0 && trial_open(&draft) < 0)
        r = refuse_for_memory(call);
    if (r != 0) {
        trial_clear(&draft);
        return REFUSED;
    }

    uint32_t seconds = (uint32_t)argument_integer(call->arguments, ARG_REVERT_AFTER, 0);
    log_print(service->view.log, LOG_NOTICE, "user %u has put a change on trial for %u s",
              (unsigned)call->connection->peer.user, (unsigned)seconds);
    view_begin_trial(&service->view, &draft, seconds);
    kvwire_json_uint(call->reply, "trial", draft.id);
    *revision = store_revision(call->store);
    return 0;
}

int transaction_run(struct call *call, method_function *method)
{
    /* These look at what is durable, so that must be all there is. */
    if (call->arguments->present & (ARG(REVERT_AFTER) | ARG(REPLACE)))
        group_flush(&call->service->group);
    if (call->reply->failed)
        return refuse_for_memory(call);

    uint64_t revision = 0;
    bool on_trial = argument_is_given(call->arguments, ARG_REVERT_AFTER);
    if ((on_trial ? run_on_trial : run_in_group)(call, method, &revision) < 0)
        return REFUSED;
    call->took_effect = true;
    if (call->tells_revision)
        kvwire_json_uint(call->reply, "revision", revision);
    return 0;
}

/* The end of a trial */

static int check_may_end_trial(struct call *call)
{
    const struct trial *trial = &call->service->view.trial;
    uint64_t id = (uint64_t)argument_integer(call->arguments, ARG_TRIAL, (int64_t)trial->id);
    if (!trial_is_open(trial) || id != trial->id)
        return refuse(call,
                      (struct refusal){KVWIRE_NO_TRIAL,
                                       .reason = trial_is_open(trial)
                                                     ? "that trial has ended, and another is open"
                                                     : "no change is on trial; one that was not confirmed "
                                                       "in time has been undone"});
    TRIAL_EACH (change, trial)
        if (call_check_right(call, change->entry->key.ns,
                             change->immortal ? RIGHT_TO_IMMORTALIZE : RIGHT_TO_WRITE) < 0)
            return REFUSED;
    return 0;
}

/* Its keys were locked, so the change still applies to what the rules were checked against. */
static int stage_change(struct store *store, const struct trial_change *change)
{
    const struct store_entry *entry = change->entry;
    bool loses_immortality = change->immortal && !entry->immortal;
    int r = change->deletes || loses_immortality ? store_delete(store, &entry->key, STORE_ANY_VERSION) : 0;
    if (r == -ENOENT)
        r = 0;
    if (r < 0 || change->deletes)
        return r;
    struct store_write write = write_of(entry);
    write.retype = true;
    return store_set(store, &entry->key, &write, &(struct store_outcome){0});
}

static int stage_trial(struct call *call)
{
    TRIAL_EACH (change, &call->service->view.trial) {
        int r = change->differs ? stage_change(call->store, change) : 0;
        if (r < 0)
            return refuse_from_store(call, r, &change->entry->key);
    }
    call->tells_revision = true;
    return 0;
}

/* Flushes at once, so that the timer cannot come between. If that fails, the trial goes on. */
int method_confirm(struct call *call)
{
    struct service *service = call->service;
    if (check_may_end_trial(call) < 0 || transaction_run(call, stage_trial) < 0)
        return REFUSED;
    int r = group_flush(&service->group);
    if (r < 0)
        return refuse_from_store(call, r, NULL);
    log_print(service->view.log, LOG_NOTICE, "user %u has confirmed the change on trial",
              (unsigned)call->connection->peer.user);
    view_end_confirmed_trial(&service->view);
    return 0;
}

int method_revert(struct call *call)
{
    if (check_may_end_trial(call) < 0)
        return REFUSED;
    view_undo_trial(&call->service->view, "it was reverted");
    call->took_effect = true;
    return 0;
}
