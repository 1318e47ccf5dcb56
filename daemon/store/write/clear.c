/* Clearing a namespace, and making it forget its handles. */
#include "store/read/read.h"
#include "store/write/change.h"

static int clear_durable(struct store *store, struct ns *ns)
{
    const struct index *index = &store->catalog.index;
    for (uint32_t i = index_seek(index, ns->lowest_version), left = ns->entries - ns->immortals; left > 0;
         i++) {
        struct item *item = &index->items[i];
        if (!item_is_entry(item) || item->ns != ns->id || item->immortal)
            continue;
        left--;
        if (stage_find(store->stage, item->identity))
            continue;
        struct current current = {
            .ns = ns, .key_hash = item->identity, .cost = catalog_entry_cost(&store->catalog, item)};
        int result = read_entry(store, item, false, &current.entry);
        if (result == 0)
            result = change_stage_deletion(store, CHANGE_CLEARED, &current);
        if (result < 0)
            return result;
    }
    return 0;
}

static int clear_staged(struct store *store, struct ns *ns, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const struct change *change = &store->stage->changes[i];
        if (change->ns != ns || change->kind > CHANGE_IN_PLACE || change->entry.immortal ||
            stage_find(store->stage, change->key_hash) != change)
            continue;
        struct current current = {
            .entry = change->entry, .ns = ns, .key_hash = change->key_hash, .cost = change->cost};
        int result = change_stage_deletion(store, CHANGE_CLEARED, &current);
        if (result < 0)
            return result;
    }
    return 0;
}

/* One record deletes them all, so even a full store has room for it. */
static int push_clear(struct store *store, struct ns *ns)
{
    return stage_push(store, &(struct change){.kind = CHANGE_CLEAR,
                                              .entry.version = stage_next_version(store) - 1,
                                              .ns = ns,
                                              .states_namespace = stage_last_handle(ns) > 0,
                                              .silent = true});
}

int store_clear(struct store *store, const char *ns, uint64_t *deleted)
{
    struct ns *found = namespaces_find(&store->catalog.namespaces, ns);
    size_t before = store->stage->totals.count;
    int result = found ? clear_durable(store, found) : 0;
    if (result == 0 && found)
        result = clear_staged(store, found, before);
    *deleted = store->stage->totals.count - before;
    return result < 0 || *deleted == 0 ? result : push_clear(store, found);
}

/* Returns 1 if an entry that a clear has left has a handle, or may have. */
static int keeps_a_handle(struct store *store, const struct ns *ns)
{
    const struct stage *stage = store->stage;
    for (size_t i = 0; i < stage->totals.count; i++) {
        const struct change *change = &stage->changes[i];
        if (change->ns == ns && change->kind <= CHANGE_IN_PLACE && change->entry.key.handle != 0 &&
            stage_find(stage, change->key_hash) == change)
            return 1;
    }
    if (ns->immortals == 0)
        return 0;
    INDEX_FOR_EACH (&store->catalog.index, item) {
        struct store_entry entry;
        if (!item_is_entry(item) || item->ns != ns->id || !item->immortal ||
            stage_find(stage, item->identity))
            continue;
        int result = read_entry(store, item, false, &entry);
        if (result < 0 || !entry.key.name)
            return result ?: 1;
    }
    return 0;
}

/* The namespace's records say so: their last handle outranks all before them in the log. */
int store_forget(struct store *store, const char *ns)
{
    const struct stage *stage = store->stage;
    struct ns *found = namespaces_find(&store->catalog.namespaces, ns);
    int result = found && stage_last_handle(found) > 0 ? keeps_a_handle(store, found) : 1;
    if (result != 0)
        return MIN(result, 0);
    const struct change *last =
        stage->totals.count > stage->begun.count ? &stage->changes[stage->totals.count - 1] : NULL;
    if (!last || last->kind != CHANGE_CLEAR || last->ns != found)
        result = push_clear(store, found);
    if (result == 0)
        stage_forget_handles(store);
    return result;
}
