#include "store/replay.h"

#include "store/blocks.h"
#include "store/catalog.h"

/* How far past the revision a damaged record's version may be, and still be believed. */
#define VERSION_MARGIN 65536U

struct replay {
    struct store *store;
    uint64_t version_limit;
    uint64_t reset_version;
};

static void name_namespace(struct store *store, struct ns *ns, const struct record *record)
{
    /* The id was another namespace's before, and so is the other record. */
    struct item *twin = index_find(&store->index, identity_of_namespace(ns->id, !record->number));
    if (twin &&
        (strlen(ns->name) != record->name_size || memcmp(ns->name, record->name, record->name_size) != 0))
        catalog_remove(store, twin);
    namespace_set_name(ns, record->name, record->name_size);
}

static int take_record(struct replay *replay, const struct record *record, uint32_t location, bool damaged)
{
    struct store *store = replay->store;
    struct ns *ns = record->ns != 0 ? namespaces_obtain(&store->namespaces, record->ns) : NULL;
    if ((record->ns != 0 && !ns) || index_reserve(&store->index, 1) < 0)
        return store_out_of_memory(store);

    if (ns && record->kind == RECORD_NAMESPACE)
        name_namespace(store, ns, record);
    if (ns)
        ns->last_handle = MAX(ns->last_handle, record->handle);
    if (record->kind == RECORD_CLEAR) {
        uint64_t *cleared = ns ? &ns->cleared_below : &replay->reset_version;
        *cleared = MAX(*cleared, record->version);
    }
    store->revision = MAX(store->revision, record->version);
    struct item *item = catalog_insert(store, record, location);
    if (item)
        item->damaged = damaged;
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
    const struct item *known = index_find(&store->index, identity_of(&store->codec, record));
    return !known || known->version < record->version;
}

static int replay_block(struct replay *replay, struct scan *scan)
{
    struct store *store = replay->store;
    struct block *block = &store->blocks[scan->block];
    const struct record *record = &scan->record;
    uint32_t flaws = 0;

    block->end = block->sound_end = HEADER_SIZE;
    for (enum scan_result found; (found = scan_next(scan)) != SCAN_END;) {
        bool sound = found == SCAN_RECORD;
        flaws += !sound;
        store->has_flaws |= !sound;
        block->end = scan->offset + scan->length;
        block->sound_end = flaws == 0 ? block->end : block->sound_end;
        bool counts = sound ? record_is_content(record) : found == SCAN_BROKEN && is_believable(replay, scan);
        if (!counts)
            continue;
        block->fill += scan->length;
        int result = take_record(replay, record, location_of(store, scan->block, scan->offset), !sound);
        if (result < 0)
            return result;
    }
    if (flaws > 0 || block->headless)
        blocks_note_damage(store, scan->block, flaws + block->headless);
    return 0;
}

static void apply_clears(const struct replay *replay)
{
    struct store *store = replay->store;
    INDEX_FOR_EACH (&store->index, item) {
        if (!item_is_entry(item))
            continue;
        struct ns *ns = namespaces_get(&store->namespaces, item->ns);
        if (!item->immortal && item->version < MAX(ns->cleared_below, replay->reset_version)) {
            catalog_remove(store, item);
        } else if (ns->name[0] == '\0') {
            char name[32];
            namespace_set_name(ns, name, (size_t)snprintf(name, sizeof(name), "lost+found.%u", ns->id));
            store_report(store, LOG_ERR, "a namespace's name is lost to damage; its entries are in %s", name);
        }
    }
    store->resetting |= replay->reset_version != 0;
}

int replay_log(struct store *store, struct scan *head, struct scan *other, const struct tip *tip)
{
    struct replay replay = {.store = store, .version_limit = tip->revision + VERSION_MARGIN};
    uint64_t fill = 0;
    bool damaged = store->lost_blocks > 0;
    store->revision = tip->revision;
    store->replaying = true;

    for (uint32_t i = 0; i < store->member_count; i++) {
        const struct block *block = &store->blocks[store->members[i]];
        bool is_head = i + 1 == store->member_count;
        if (is_head)
            scan_rewind(head, tip->end);
        else
            scan_open(other, store->members[i]);
        int result = replay_block(&replay, is_head ? head : other);
        if (result < 0)
            return result;
        fill += is_head ? 0 : block->fill;
        damaged |= block->damaged;
    }
    /* Records that read as erased flash leave no other trace. */
    store->lost_blocks += !damaged && fill < tip->expected_fill;
    apply_clears(&replay);
    catalog_finish_replay(store);
    return 0;
}
