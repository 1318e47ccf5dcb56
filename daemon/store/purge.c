#include "store/purge.h"

#include "store/blocks.h"
#include "store/catalog.h"
#include "store/defrag.h"
#include "store/log.h"
#include "store/read.h"

void purge_forget_handles(struct store *store)
{
    NAMESPACES_FOR_EACH (&store->namespaces, ns)
        ns->last_handle = ns->staged_handle = 0;
    INDEX_FOR_EACH (&store->index, item) {
        struct store_entry entry;
        if (!item_is_entry(item) || read_entry(store, item, false, &entry) < 0)
            continue;
        struct ns *ns = namespaces_get(&store->namespaces, item->ns);
        ns->last_handle = ns->staged_handle = MAX(ns->last_handle, entry.key.handle);
    }
    store->namespaces_to_prune = true;
    catalog_prune_namespaces(store);
}

static bool log_holds_dead_bytes(const struct store *store)
{
    for (uint32_t i = 0; i < store->member_count; i++) {
        const struct block *block = &store->blocks[store->members[i]];
        if (block->fill != block->live || block->damaged)
            return true;
    }
    return store->tombstone_bytes > 0;
}

/* Until a manifest says otherwise, every start takes the purge up again. */
static int record_end_of_reset(struct store *store)
{
    store->resetting = false;
    store->log.manifest_due = true;
    int result = log_mark(store, MARK_CONFIRM);
    if (result == 0 && store->log.manifest_due) {
        result = defrag_collect(store, store_head(store));
        if (result == 0)
            result = log_confirm(store);
    }
    store->resetting = result < 0;
    return result;
}

int purge_flash(struct store *store)
{
    int result = log_holds_dead_bytes(store) ? defrag_lap(store, true) : 0;
    /* A block that the last commit retired is free only after one more. */
    if (result == 0 && store->has_held)
        result = log_mark(store, MARK_CONFIRM);
    if (result == 0 && store->has_held)
        result = defrag_collect(store, store_head(store));
    if (result == 0)
        result = log_confirm(store);
    if (result == 0)
        result = blocks_wipe(store, WIPE_ALL);
    if (result == 0)
        store->lost_blocks = 0;
    return result == 0 && store->resetting ? record_end_of_reset(store) : result;
}
