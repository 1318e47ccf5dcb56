#include "store/mount/replay.h"

#include "store/catalog/catalog.h"
#include "store/core/blocks.h"

/* How far past the revision a damaged record's version may be, and still be believed. */
#define VERSION_MARGIN 65536U

struct replay {
    struct store *store;
    struct log_tail *tail;
    uint64_t version_limit;
    uint64_t reset_version;
};

static void name_namespace(struct store *store, struct ns *ns, const struct record *record)
{
    /* The id was another namespace's before, and so is the other record. */
    struct item *twin = index_find(&store->catalog.index, identity_of_namespace(ns->id, !record->number));
    if (twin &&
        (strlen(ns->name) != record->name_size || memcmp(ns->name, record->name, record->name_size) != 0))
        catalog_remove(&store->catalog, twin);
    namespace_set_name(ns, record->name, record->name_size);
}

static int take_record(struct replay *replay, const struct record *record, uint32_t location, bool damaged)
{
    struct store *store = replay->store;
    struct ns *ns = record->ns != 0 ? namespaces_obtain(&store->catalog.namespaces, record->ns) : NULL;
    if ((record->ns != 0 && !ns) || index_reserve(&store->catalog.index, 1) < 0)
        return core_out_of_memory(&store->core);

    if (ns && record->kind == RECORD_NAMESPACE)
        name_namespace(store, ns, record);
    if (ns)
        catalog_set_last_handle(&store->catalog, ns, MAX(ns->last_handle, record->handle));
    if (record->kind == RECORD_CLEAR) {
        uint64_t *cleared = ns ? &ns->cleared_below : &replay->reset_version;
        *cleared = MAX(*cleared, record->version);
    }
    replay->tail->revision = MAX(replay->tail->revision, record->version);
    struct item *item = catalog_insert(&store->catalog, record, location);
    if (item && damaged)
        catalog_note_damage(item);
    return 0;
}

/* Only eight bits vouch for a damaged record's fields, so they must also make sense. */
static bool is_believable(const struct replay *replay, const struct scan *scan)
{
    const struct store *store = replay->store;
    const struct record *record = &scan->record;
    if (record->version > replay->version_limit)
        return false;
    if (record->kind == RECORD_TOMBSTONE || record->kind == RECORD_CLEAR)
        return scan->next == scan->resume || scan->resume == scan->limit;
    if (record->kind != RECORD_VALUE && record->kind != RECORD_LOSS)
        return false;
    const struct item *known = index_find(&store->catalog.index, identity_of(&store->core.codec, record));
    return !known || known->version < record->version;
}

static int replay_block(struct replay *replay, struct scan *scan)
{
    struct store *store = replay->store;
    const struct block *block = &store->core.blocks[scan->block];
    const struct record *record = &scan->record;
    uint32_t flaws = 0;

    for (enum scan_result found; (found = scan_next(scan)) != SCAN_END;) {
        bool sound = found == SCAN_RECORD;
        flaws += !sound;
        if (!sound)
            blocks_set_has_flaws(&store->core, true);
        bool counts = sound ? record_is_content(record) : found == SCAN_BROKEN && is_believable(replay, scan);
        members_extend(&store->members, scan->block, scan->offset + scan->length, counts ? scan->length : 0,
                       sound);
        if (!counts)
            continue;
        int result =
            take_record(replay, record, location_of(&store->core, scan->block, scan->offset), !sound);
        if (result < 0)
            return result;
    }
    if (flaws > 0 || block->headless)
        blocks_note_damage(&store->core, scan->block, flaws + block->headless);
    return 0;
}

static void apply_clears(const struct replay *replay)
{
    struct store *store = replay->store;
    INDEX_FOR_EACH (&store->catalog.index, item) {
        if (!item_is_entry(item))
            continue;
        struct ns *ns = namespaces_get(&store->catalog.namespaces, item->ns);
        if (!item->immortal && item->version < MAX(ns->cleared_below, replay->reset_version)) {
            catalog_remove(&store->catalog, item);
        } else if (ns->name[0] == '\0') {
            char name[32];
            namespace_set_name(ns, name, (size_t)snprintf(name, sizeof(name), "lost+found.%u", ns->id));
            core_report(&store->core, LOG_ERR, "a namespace's name is lost to damage; its entries are in %s",
                        name);
        }
    }
    if (replay->reset_version != 0)
        replay->tail->flags |= MANIFEST_RESETTING;
}

int replay_log(struct store *store, struct scan *head, struct scan *other, struct head_found *found)
{
    struct replay replay = {
        .store = store, .tail = &found->tail, .version_limit = found->tail.revision + VERSION_MARGIN};
    uint64_t fill = 0;
    bool damaged = store->core.totals.lost > 0;

    for (uint32_t i = 0; i < store->members.count; i++) {
        const struct block *block = &store->core.blocks[store->members.at[i]];
        bool is_head = i + 1 == store->members.count;
        if (is_head)
            scan_rewind(head, found->end);
        else
            scan_open(other, store->members.at[i]);
        int result = replay_block(&replay, is_head ? head : other);
        if (result < 0)
            return result;
        fill += is_head ? 0 : store->members.extents[store->members.at[i]].fill;
        damaged |= block->damaged;
    }
    /* Records that read as erased flash leave no other trace. */
    if (!damaged && fill < found->expected_fill)
        blocks_set_lost(&store->core, 1);
    apply_clears(&replay);
    catalog_finish_replay(&store->catalog);
    return 0;
}
