#include "store/gc/purge.h"

#include "store/catalog/catalog.h"
#include "store/core/blocks.h"
#include "store/gc/defrag.h"
#include "store/log/free_blocks.h"
#include "store/log/log.h"
#include "store/read/read.h"

void purge_forget_handles(struct store *store)
{
    NAMESPACES_FOR_EACH (&store->catalog.namespaces, ns)
        catalog_set_last_handle(&store->catalog, ns, 0);
    INDEX_FOR_EACH (&store->catalog.index, item) {
        struct store_entry entry;
        if (!item_is_entry(item) || read_entry(store, item, false, &entry) < 0)
            continue;
        struct ns *ns = namespaces_get(&store->catalog.namespaces, item->ns);
        catalog_set_last_handle(&store->catalog, ns, MAX(ns->last_handle, entry.key.handle));
    }
    catalog_prune_namespaces(&store->catalog);
}

static bool log_holds_dead_bytes(const struct store *store)
{
    for (uint32_t i = 0; i < store->members.count; i++) {
        uint32_t block = store->members.at[i];
        if (store->members.extents[block].fill != store->catalog.live[block] ||
            store->core.blocks[block].damaged)
            return true;
    }
    return store->catalog.tombstone_bytes > 0;
}

/* Until a manifest says otherwise, every start takes the purge up again. */
static int record_end_of_reset(struct store *store)
{
    log_set_flag(&store->log, MANIFEST_RESETTING, false);
    log_want_manifest(&store->log);
    int result = log_mark(&store->log, MARK_CONFIRM);
    if (result == 0 && store->log.manifest_due) {
        result = defrag_collect(store, store_head(store));
        if (result == 0)
            result = log_confirm(&store->log);
    }
    log_set_flag(&store->log, MANIFEST_RESETTING, result < 0);
    return result;
}

int purge_flash(struct store *store)
{
    int result = log_holds_dead_bytes(store) ? defrag_lap(store, true) : 0;
    /* A block that the last commit retired is free only after one more. */
    if (result == 0 && store->core.totals.has_held)
        result = log_mark(&store->log, MARK_CONFIRM);
    if (result == 0 && store->core.totals.has_held)
        result = defrag_collect(store, store_head(store));
    if (result == 0)
        result = log_confirm(&store->log);
    if (result == 0)
        result = free_blocks_wipe(&store->core, WIPE_ALL);
    if (result == 0)
        blocks_set_lost(&store->core, 0);
    return result == 0 && log_is_resetting(&store->log) ? record_end_of_reset(store) : result;
}
