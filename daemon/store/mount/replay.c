#include "store/mount/replay.h"

#include "store/catalog/catalog.h"
#include "store/core/alarm.h"
#include "store/core/blocks.h"
#include "store/read/read.h"

/* How far past the revision a damaged record's version may be, and still be believed. */
#define VERSION_MARGIN 65536U

struct replay {
    struct store *store;
    struct log_tail *tail;
    uint64_t fill; /* of the records so far, and of those that flaws may have been */
    uint64_t version_limit;
    uint64_t reset_version;
    uint64_t version;        /* the highest so far */
    bool lacks_manifest;     /* the last one so far is broken */
    struct record type_note; /* the last */
    /* The positions of the members that may hold an immortal whose key has become mortal since. */
    uint32_t outlived_from;
    uint32_t outlived_end;
};

/* A lost record may have replaced or deleted whatever came before it. */
static void note_lost_keys(const struct replay *replay)
{
    alarm_raise(&replay->store->core.alarm, MAX(replay->version, 1));
}

static void take_name(struct catalog *catalog, struct ns *ns, const struct record *record)
{
    bool same =
        strlen(ns->name) == record->name_size && memcmp(ns->name, record->name, record->name_size) == 0;
    if (!same && ns->name[0] != '\0') {
        /* The id was another namespace's before, and so is the other record. */
        struct item *other = names_find_record(catalog, ns, !record->number);
        if (other)
            catalog_remove(catalog, other);
        ns->replay.renamed_at = record->version;
    }
    ns->replay.renamed_at = MIN(ns->replay.renamed_at, record->version);
    if (!same)
        namespaces_set_name(&catalog->namespaces, ns, record->name, record->name_size);
    /* It was up to date when it was written, so a namespace can forget its handles. */
    names_set_last_handle(catalog, ns, record->handle);
}

static void apply_to_namespace(struct catalog *catalog, struct ns *ns, const struct record *record)
{
    if (record->kind == RECORD_NAMESPACE)
        take_name(catalog, ns, record);
    else if (record->kind == RECORD_CLEAR)
        ns->replay.cleared_below = MAX(ns->replay.cleared_below, record->version);
    else if (record->version == ns->replay.renamed_at)
        ns->replay.founded_at = record->version;
    names_set_last_handle(catalog, ns, MAX(ns->last_handle, record->handle));
}

static void note_mortal(struct replay *replay, const struct record *mortal)
{
    const struct catalog *catalog = &replay->store->catalog;
    const struct item *old = index_find(&catalog->index, identity_of(&catalog->core->codec, mortal));
    if (!old || !old->immortal)
        return;
    replay->outlived_from = MIN(replay->outlived_from, members_position(catalog->members, old->oldest));
    replay->outlived_end =
        MAX(replay->outlived_end, members_position(catalog->members, item_block(catalog, old)) + 1);
}

/* Only a deletion makes a key mortal again, and defrag may have moved that to any later place. With it lost,
 * a clear of the new value would bring the old back. */
static void note_lost_deletions(const struct replay *replay)
{
    struct store *store = replay->store;
    for (uint32_t i = replay->outlived_from; store->core.alarm.horizon > 0 && i < replay->outlived_end; i++)
        blocks_note_superseded(&store->core, store->members.at[i]);
}

static int take_record(struct replay *replay, struct record record, uint32_t location, bool damaged)
{
    struct core *core = &replay->store->core;
    struct catalog *catalog = &replay->store->catalog;
    bool has_namespace = record.ns != 0 && record.kind != RECORD_ALARM;
    struct ns *ns = has_namespace ? namespaces_obtain(&catalog->namespaces, record.ns) : NULL;
    if ((has_namespace && !ns) || index_reserve(&catalog->index, 1) < 0)
        return core_out_of_memory(core);

    if (ns)
        apply_to_namespace(catalog, ns, &record);
    if (record.kind == RECORD_CHUNK && record.number > CHUNK_TYPE_NOTE) {
        replay->type_note = record;
        return 0;
    }
    if (record.kind == RECORD_LOSS && record.version == replay->type_note.version &&
        replay->type_note.number <= CHUNK_TYPE_NOTE + KV_TYPE_BITS)
        record.type = (enum kv_type)subtract_or_zero(replay->type_note.number, CHUNK_TYPE_NOTE);
    if (record.kind == RECORD_CLEAR && !ns)
        replay->reset_version = MAX(replay->reset_version, record.version);
    if (record.kind == RECORD_ALARM)
        alarm_raise(&core->alarm, record.horizon);
    if (record.kind == RECORD_VALUE && !record.immortal)
        note_mortal(replay, &record);
    struct item *item = catalog_insert(catalog, &record, location);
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

/* Whether the flaw is a record that, by all that can be told of it, replaced or deleted nothing unseen. */
static bool is_harmless(const struct replay *replay, const struct scan *scan)
{
    const struct record *record = &scan->record;
    /* An earlier record of the same `bits` may lack those that were cleared since. */
    return record->version <= replay->version_limit && record->kind != RECORD_TOMBSTONE &&
           record->kind != RECORD_CLEAR && record->kind != RECORD_ALARM &&
           record_mask_size(&replay->store->core.codec, record) == 0;
}

static void note_boundaries(struct members *members, const struct scan *scan)
{
    if (scan->record.first)
        members_note_boundary(members, scan->block, scan->offset);
    if (scan->record.last && members->extents[scan->block].safe_end > 0)
        members_note_boundary(members, scan->block, scan->offset + scan->length);
}

static int replay_block(struct replay *replay, struct scan *scan)
{
    struct core *core = &replay->store->core;
    struct members *members = &replay->store->members;
    const struct record *record = &scan->record;
    uint32_t flaws = core->blocks[scan->block].headless;
    bool is_head = scan->block == members_head(members);

    for (enum scan_result found; (found = scan_next(scan)) != SCAN_END;) {
        bool stray = found == SCAN_RUBBLE && !is_head && scan_found_stray_bits(scan);
        if (stray || scan->corrected)
            blocks_note_correction(core, scan->block);
        if (stray)
            continue;
        bool sound = found == SCAN_RECORD;
        bool counts = sound ? record_is_content(record) : found == SCAN_BROKEN && is_believable(replay, scan);
        members_extend(members, scan->block, scan->offset + scan->length, counts ? scan->length : 0,
                       sound && !scan->corrected);
        if (sound) {
            note_boundaries(members, scan);
        } else {
            flaws++;
            blocks_set_has_flaws(core, true);
        }
        if (found == SCAN_RUBBLE)
            replay->fill += scan->resume < scan->limit ? scan->resume - scan->offset : scan->length;
        else if (record_is_content(record))
            replay->fill += scan->length;
        if ((sound && record->kind != RECORD_MARK) || counts)
            replay->version = MAX(replay->version, record->version);
        if (found != SCAN_RUBBLE && record->kind == RECORD_MANIFEST)
            replay->lacks_manifest = !sound;
        if (found == SCAN_RUBBLE || (found == SCAN_BROKEN && !counts && !is_harmless(replay, scan)))
            note_lost_keys(replay);
        int result =
            counts ? take_record(replay, *record, location_of(core, scan->block, scan->offset), !sound) : 0;
        if (result < 0)
            return result;
    }
    /* Where the head ends is known, so erased flash before that is a hole. */
    if (is_head && scan->next < scan->limit) {
        flaws++;
        blocks_set_has_flaws(core, true);
        note_lost_keys(replay);
    }
    if (flaws > 0)
        blocks_note_damage(core, scan->block, flaws);
    return 0;
}

static void apply_clears(const struct replay *replay)
{
    struct store *store = replay->store;
    INDEX_FOR_EACH (&store->catalog.index, item) {
        if (!item_is_entry(item))
            continue;
        struct ns *ns = namespaces_get(&store->catalog.namespaces, item->ns);
        if (item->version < ns->replay.founded_at ||
            (!item->immortal && item->version < MAX(ns->replay.cleared_below, replay->reset_version))) {
            catalog_remove(&store->catalog, item);
        } else if (ns->name[0] == '\0') {
            char name[32];
            namespaces_set_name(&store->catalog.namespaces, ns, name,
                                (size_t)snprintf(name, sizeof(name), "lost+found.%u", ns->id));
            core_report(&store->core, LOG_ERR, "a namespace's name is lost to damage; its entries are in %s",
                        name);
        }
    }
    if (replay->reset_version != 0)
        replay->tail->flags |= MANIFEST_RESETTING;
}

/* Only its record tells how many chunks a value has. */
static void drop_useless_copies(struct store *store)
{
    struct catalog *catalog = &store->catalog;
    INDEX_FOR_EACH (&catalog->copies, copy) {
        const struct item *entry = index_find(&catalog->index, copy->identity);
        if (!entry || entry->version == copy->version)
            continue;
        if (read_record(store, copy) != RECORD_SOUND ||
            !copies_lag_is_whole(catalog, copy,
                                 record_chunk_count(&store->core.codec, &store->fetched.record)))
            copies_drop_version(catalog, copy->version);
    }
    read_forget(store);
}

int replay_log(struct store *store, struct scan *head, struct scan *other, struct head_found *found)
{
    struct replay replay = {.store = store,
                            .tail = &found->tail,
                            .version_limit = found->tail.revision + VERSION_MARGIN,
                            .outlived_from = UINT32_MAX};

    for (uint32_t i = 0; i < store->members.count; i++) {
        const struct block *block = &store->core.blocks[store->members.at[i]];
        bool is_head = i + 1 == store->members.count;
        if (is_head)
            scan_rewind(head, found->end);
        else
            scan_open(other, store->members.at[i]);
        if (found->newest_missing > 0 && block->sequence > found->newest_missing) {
            note_lost_keys(&replay);
            found->newest_missing = 0;
        }
        /* Records that read as erased flash leave no other trace. */
        if (is_head && replay.fill < found->expected_fill && store->core.totals.lost == 0) {
            blocks_set_lost(&store->core, 1);
            note_lost_keys(&replay);
        }
        int result = replay_block(&replay, is_head ? head : other);
        if (result < 0)
            return result;
    }
    /* A block that it retired is back in the log, with entries whose tombstones may be gone. */
    if (replay.lacks_manifest)
        note_lost_keys(&replay);
    found->tail.revision = MAX(found->tail.revision, MAX(replay.version, store->core.alarm.horizon));
    note_lost_deletions(&replay);
    apply_clears(&replay);
    catalog_finish_replay(&store->catalog);
    drop_useless_copies(store);
    return 0;
}
