/* Decides whether a transaction may be staged: the quota, the capacity, and the company that it keeps. */
#include "store/catalog/capacity.h"
#include "store/catalog/catalog.h"
#include "store/gc/defrag.h"
#include "store/gc/recovery.h"
#include "store/read/read.h"
#include "store/write/stage.h"

/* Fewer free ids than this are topped up, if vacated namespaces hold as many. */
#define FREE_IDS_WANTED 1024U

#define CHANGES_OF_TRANSACTION(stage, change)                                   \
    for (const struct change *change = (stage)->changes + (stage)->begun.count; \
         change < (stage)->changes + (stage)->totals.count; change++)

static struct usage usage_with(const struct store *store, const struct usage *more)
{
    return (struct usage){store->catalog.usage.bytes + more->bytes,
                          store->catalog.usage.excess + more->excess,
                          MAX(store->catalog.usage.largest, store->stage->totals.net.largest)};
}

/* A namespace that is over its quota, perhaps a lowered one, may still shrink. */
static int check_quotas(struct store *store)
{
    int result = 0;
    if (!store->core.hooks.quota)
        return 0;
    CHANGES_OF_TRANSACTION (store->stage, change)
        change->ns->staged.transaction_bytes += (int64_t)change->cost - (int64_t)change->old_cost;
    CHANGES_OF_TRANSACTION (store->stage, change) {
        struct ns *ns = change->ns;
        if (ns->staged.transaction_bytes > 0 && result == 0 &&
            ns->bytes + ns->staged.bytes > store->core.hooks.quota(store->core.hooks.context, ns->name)) {
            memcpy(store->core.error.ns, ns->name, sizeof(ns->name));
            result = core_fail(&store->core, -EDQUOT, "the namespace would exceed its quota");
        }
        ns->staged.transaction_bytes = 0;
    }
    return result;
}

static int check_rates(struct store *store)
{
    const struct store_hooks *hooks = &store->core.hooks;
    int result = 0;
    if (!hooks->may_write)
        return 0;
    CHANGES_OF_TRANSACTION (store->stage, change)
        change->ns->staged.transaction_bytes += change->kind <= CHANGE_IN_PLACE ? change->written : 0;
    CHANGES_OF_TRANSACTION (store->stage, change) {
        struct ns *ns = change->ns;
        if (ns->staged.transaction_bytes > 0 && result == 0 &&
            !hooks->may_write(hooks->context, ns->name, (uint64_t)ns->staged.transaction_bytes)) {
            memcpy(store->core.error.ns, ns->name, sizeof(ns->name));
            result = core_fail(&store->core, -EBUSY, "the namespace may write no more for now");
        }
        ns->staged.transaction_bytes = 0;
    }
    return result;
}

static bool grows(const struct stage *stage)
{
    CHANGES_OF_TRANSACTION (stage, change)
        if (change->cost > change->old_cost)
            return true;
    return false;
}

/* The reserve is there for exactly these: one deletion, one clear, or one update that is no larger. */
static bool draws_on_reserve(const struct stage *stage)
{
    size_t writing = 0;
    CHANGES_OF_TRANSACTION (stage, change)
        writing += change->kind != CHANGE_CLEARED;
    return writing == 1 && !grows(stage);
}

static uint64_t bytes_lacking(const struct store *store)
{
    const struct stage *stage = store->stage;
    struct usage at_rest = usage_with(store, &stage->totals.net);
    struct usage in_transit = usage_with(store, &stage->totals.written);
    uint64_t lacking = grows(stage) ? capacity_lacking_at_rest(&store->core, &at_rest) : 0;
    uint64_t lacking_in_transit = capacity_lacking_in_transit(&store->core, &in_transit);
    return MAX(lacking, lacking_in_transit);
}

static bool is_forgettable(const struct catalog *catalog, uint64_t lacking)
{
    uint64_t bytes = 0;
    NAMESPACES_FOR_EACH (&catalog->namespaces, ns)
        bytes += ns->durable && ns->entries == 0 ? names_cost(catalog, ns) : 0;
    return bytes >= MAX(lacking, catalog->usage.bytes / 8);
}

static int check_room(struct store *store)
{
    const struct stage *stage = store->stage;
    if (bytes_lacking(store) == 0)
        return 0;
    if (stage->begun.count > 0)
        return -EAGAIN;
    if (draws_on_reserve(stage))
        return 0;

    catalog_recount_largest(&store->catalog);
    uint64_t lacking = bytes_lacking(store);
    if (lacking == 0)
        return 0;
    store->core.error.forgettable = is_forgettable(&store->catalog, lacking);
    store->core.error.limit = capacity_free(&store->core, &store->catalog.usage);
    store->core.error.needed = MAX(stage->totals.written.bytes, store->core.error.limit + lacking);
    return core_fail(&store->core, -ENOSPC,
                     "the store is full; delete something, or give it a larger partition");
}

/* Clearing bits in place is a program of its own, and would get ahead of a commit or fall behind it. */
static bool mixes_in_place(const struct stage *stage)
{
    return stage->begun.count > 0 && (stage->changes[0].kind == CHANGE_IN_PLACE ||
                                      stage->changes[stage->begun.count].kind == CHANGE_IN_PLACE);
}

static int free_ids(struct store *store, void *unused)
{
    (void)unused;
    uint64_t outset = head_sequence(store);
    int result;
    while ((result = defrag_lap_step(store, true, outset)) > 0)
        continue;
    names_prune(&store->catalog);
    return result;
}

int store_begin(struct store *store)
{
    const struct catalog *catalog = &store->catalog;
    read_forget(store);
    stage_begin(store->stage);
    if (store->core.read_only)
        return fail_read_only(&store->core);
    bool ids_run_out = NAMESPACE_ID_MAX - catalog->namespaces.count < MIN(catalog->vacated, FREE_IDS_WANTED);
    return ids_run_out && store->stage->totals.count == 0 ? recovery_run(store, free_ids, NULL) : 0;
}

int store_end(struct store *store, uint64_t *revision)
{
    struct stage *stage = store->stage;
    if (stage->totals.count > stage->begun.count) {
        int result = mixes_in_place(stage) ? -EAGAIN : check_quotas(store);
        if (result == 0)
            result = check_room(store);
        if (result == 0)
            result = check_rates(store);
        if (result < 0) {
            store_cancel(store);
            return result;
        }
        stage->changes[stage->totals.count - 1].ends_transaction = true;
    }
    stage->acknowledges = true;
    stage->begun = stage->totals;
    *revision = stage_next_version(store) - 1;
    return 0;
}
