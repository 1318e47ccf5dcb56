#include "store/catalog/catalog.h"

#include "store/core/alarm.h"

int catalog_init(struct catalog *catalog, const struct members *members)
{
    struct core *core = members->core;
    *catalog =
        (struct catalog){.core = core,
                         .members = members,
                         .live = calloc(core->layout.block_count, sizeof(*catalog->live)),
                         .paired_with = calloc(core->layout.block_count, sizeof(*catalog->paired_with)),
                         .replaying = true};
    return catalog->live && catalog->paired_with && index_reserve(&catalog->index, 0) == 0
               ? 0
               : core_out_of_memory(core);
}

void catalog_release(struct catalog *catalog)
{
    index_release(&catalog->index);
    namespaces_release(&catalog->namespaces);
    index_release(&catalog->copies);
    free(catalog->paired_with);
    free(catalog->live);
}

uint64_t catalog_entry_cost(const struct catalog *catalog, const struct item *entry)
{
    uint64_t cost = capacity_charge(entry->length, entry->version);
    INDEX_FOR_SIBLINGS (&catalog->index, entry, item)
        if (item->kind == RECORD_CHUNK)
            cost += capacity_charge(item->length, item->version);
    return cost;
}

uint64_t catalog_largest_cost(const struct catalog *catalog)
{
    uint64_t largest = 0;
    INDEX_FOR_EACH (&catalog->index, item) {
        uint64_t cost = item_is_entry(item) ? catalog_entry_cost(catalog, item) : 0;
        largest = MAX(largest, cost);
    }
    return largest;
}

void catalog_recount_largest(struct catalog *catalog)
{
    catalog->usage.largest = catalog_largest_cost(catalog);
}

bool catalog_alarm_is_due(const struct catalog *catalog)
{
    const struct alarm *alarm = &catalog->core->alarm;
    return alarm->raised &&
           (catalog->alarm_horizon < alarm->horizon || !index_find(&catalog->index, identity_of_alarm()));
}

static void count_entry(struct catalog *catalog, const struct item *entry, int sign)
{
    if (catalog->replaying)
        return;
    struct ns *ns = namespaces_get(&catalog->namespaces, entry->ns);
    uint64_t cost = catalog_entry_cost(catalog, entry);
    usage_change(&catalog->usage, cost, sign);
    if (sign > 0)
        catalog->usage.largest = MAX(catalog->usage.largest, cost);
    catalog->entries += sign;
    catalog->immortals += entry->immortal ? sign : 0;
    if (sign > 0 && (ns->entries == 0 || entry->version < ns->lowest_version))
        ns->lowest_version = entry->version;
    ns->entries += sign;
    ns->immortals += entry->immortal ? sign : 0;
    ns->bytes += sign * (int64_t)cost;
    if (ns->entries == 0)
        names_note_idle(catalog, ns);
}

static void drop_chunks(struct catalog *catalog, const struct item *entry)
{
    if (catalog->replaying)
        return;
    INDEX_FOR_SIBLINGS (&catalog->index, entry, item)
        if (item->kind == RECORD_CHUNK)
            item_drop(catalog, item);
}

static struct item *entry_with_version(const struct catalog *catalog, uint64_t version)
{
    INDEX_FOR_VERSION (&catalog->index, version, item)
        if (item_is_entry(item))
            return item;
    return NULL;
}

static void remove_chunk(struct catalog *catalog, struct item *chunk)
{
    struct item *entry = catalog->replaying ? NULL : entry_with_version(catalog, chunk->version);
    if (entry)
        count_entry(catalog, entry, -1);
    item_drop(catalog, chunk);
    if (entry) {
        entry->incomplete = true;
        count_entry(catalog, entry, +1);
    }
}

/* Leaves its second copy alone. */
static void take_out(struct catalog *catalog, struct item *item)
{
    if (item_is_entry(item)) {
        count_entry(catalog, item, -1);
        drop_chunks(catalog, item);
    }
    item_drop(catalog, item);
}

void catalog_remove(struct catalog *catalog, struct item *item)
{
    if (item->immortal && !catalog->replaying)
        INDEX_FOR_VERSION (&catalog->index, item->version, part)
            if (part == item || (item_is_entry(item) && part->kind == RECORD_CHUNK))
                copies_drop(catalog, index_find(&catalog->copies, part->identity));
    if (catalog->replaying)
        copies_drop(catalog, index_find(&catalog->copies, item->identity));
    if (item->kind == RECORD_CHUNK)
        remove_chunk(catalog, item);
    else
        take_out(catalog, item);
}

/* Finds the blocks that may hold what a tombstone deletes. False if there are none. */
static bool find_the_dead(const struct catalog *catalog, const struct item *entry,
                          const struct item *previous, struct item *tombstone)
{
    /* What could not be read may be back on the next start, or may have hidden an older value. */
    if (catalog->replaying ? catalog->core->totals.has_flaws : !entry) {
        tombstone->oldest = (uint16_t)catalog->members->at[0];
        tombstone->newest = (uint16_t)block_of(catalog->core, tombstone->location);
        return true;
    }
    if (!entry && !previous)
        return false;

    tombstone->oldest = previous ? previous->oldest : entry->oldest;
    tombstone->newest = previous ? previous->newest : 0;
    if (entry) {
        if (catalog->core->blocks[entry->oldest].sequence < catalog->core->blocks[tombstone->oldest].sequence)
            tombstone->oldest = entry->oldest;
        tombstone->newest = (uint16_t)block_of(catalog->core, entry->location);
    }
    return true;
}

static bool bury(struct catalog *catalog, const struct record *record, const struct item *previous,
                 struct item *tombstone)
{
    struct item *entry = index_find(&catalog->index, record->key_hash);
    bool needed = find_the_dead(catalog, entry, previous, tombstone);
    struct item *copy = index_find(&catalog->copies, record->key_hash);
    if (copy && copy->version < record->version)
        copies_drop(catalog, copy);
    /* Defrag may have moved a tombstone past the key's next value. */
    if (entry && entry->version < record->version)
        catalog_remove(catalog, entry);
    return needed;
}

/* What lies in its own block leaves the log together with it. */
static bool has_outlived_its_dead(const struct catalog *catalog, const struct item *tombstone)
{
    return tombstone->oldest == block_of(catalog->core, tombstone->location);
}

static void note_written(struct catalog *catalog, const struct item *item)
{
    item_count_live(catalog, item, +1);
    if (item_is_entry(item) || item->kind == RECORD_NAMESPACE)
        names_note_record(catalog, namespaces_get(&catalog->namespaces, item->ns), item);
    if (!catalog->replaying)
        copies_note_written(catalog, item);
}

static void replace(struct catalog *catalog, struct item *previous, const struct item *next)
{
    /* Whose chunk it is shows only later in the log. */
    bool may_be_copy =
        (previous->immortal && next->immortal) || (catalog->replaying && next->kind == RECORD_CHUNK);
    if (!may_be_copy) {
        catalog_remove(catalog, previous);
        return;
    }
    if (catalog->replaying)
        copies_replay(catalog, previous, next);
    else
        copies_supersede(catalog, previous, next);
    take_out(catalog, previous);
}

struct item *catalog_insert(struct catalog *catalog, const struct record *record, uint32_t location)
{
    uint16_t block = (uint16_t)block_of(catalog->core, location);
    struct item item = {.identity = identity_of(&catalog->core->codec, record),
                        .version = record->version,
                        .location = location,
                        .length = (uint16_t)record_length(codec_of(catalog->core, block), record),
                        .oldest = block,
                        .ns = record->ns,
                        .kind = record->kind & 0xF,
                        .type = record->type & 0xF,
                        .immortal = record->immortal,
                        .inherited = catalog->replaying};
    struct item *previous = index_find(&catalog->index, item.identity);

    if (record->kind == RECORD_TOMBSTONE && !bury(catalog, record, previous, &item))
        return NULL;
    if (record->kind == RECORD_CLEAR) {
        item.oldest = (uint16_t)catalog->members->at[0];
        item.newest = block;
    } else if (record->kind == RECORD_ALARM) {
        /* It has no version, and the index has to stay in order. */
        item.version = catalog->index.count > 0 ? catalog->index.items[catalog->index.count - 1].version : 0;
        catalog->alarm_horizon = record->horizon;
    } else if (record->kind == RECORD_NAMESPACE) {
        catalog->names_written++;
        catalog->last_named = record->ns;
    }
    if (previous && item_is_entry(previous))
        item.oldest = previous->oldest;
    if (previous)
        replace(catalog, previous, &item);
    if (item_is_tombstone(&item) && has_outlived_its_dead(catalog, &item))
        return NULL;

    struct item *added = index_add(&catalog->index, &item);
    note_written(catalog, added);
    if (item_is_entry(added))
        count_entry(catalog, added, +1);
    if (added->immortal && !catalog->replaying)
        INDEX_FOR_VERSION (&catalog->index, added->version, chunk)
            chunk->immortal |= chunk->kind == RECORD_CHUNK;
    return added;
}

void catalog_move(struct catalog *catalog, struct item *item, enum record_kind kind, uint32_t location,
                  uint32_t length)
{
    bool lost = kind == RECORD_LOSS || item->kind == RECORD_LOSS;
    if (lost) {
        count_entry(catalog, item, -1);
        drop_chunks(catalog, item);
    }
    item_count_live(catalog, item, -1);
    item->kind = kind & 0xF;
    item->location = location;
    item->length = (uint16_t)length;
    item->damaged = item->inherited = false;
    note_written(catalog, item);
    if (lost)
        count_entry(catalog, item, +1);
}

int catalog_fall_back(struct catalog *catalog, uint64_t key_hash)
{
    if (index_reserve(&catalog->index, CHUNK_TYPE_NOTE) < 0)
        return core_out_of_memory(catalog->core);
    struct item *entry = index_find(&catalog->index, key_hash);
    struct item *copy = index_find(&catalog->copies, key_hash);
    struct item value = *copy;
    value.oldest = entry->oldest;

    for (uint32_t i = 0; (copy = index_find(&catalog->copies, identity_of_chunk(value.version, i))); i++) {
        struct item *chunk = index_add(&catalog->index, copy);
        chunk->oldest = (uint16_t)item_block(catalog, chunk);
        item_count_live(catalog, chunk, +1);
    }
    /* In the order of versions, which counting needs, the old entry comes out and the new one goes in. */
    index_sort(&catalog->index);
    catalog_remove(catalog, index_find(&catalog->index, key_hash));
    item_count_live(catalog, index_add(&catalog->index, &value), +1);
    index_sort(&catalog->index);
    count_entry(catalog, index_find(&catalog->index, key_hash), +1);
    return 0;
}

void catalog_retire(struct catalog *catalog, uint32_t block)
{
    uint32_t position = members_position(catalog->members, block);
    names_retire_block(catalog, block);
    uint16_t before = (uint16_t)catalog->members->at[position > 0 ? position - 1 : 0];
    uint16_t after = (uint16_t)catalog->members->at[position + 1];

    INDEX_FOR_EACH (&catalog->index, item) {
        bool was_oldest = item->oldest == block;
        if (was_oldest)
            item->oldest = after;
        if (!item_is_tombstone(item))
            continue;
        if ((was_oldest && item->newest == block) || has_outlived_its_dead(catalog, item))
            item_drop(catalog, item);
        else if (item->newest == block)
            item->newest = before;
    }
}

/* Returns whether an older second copy has taken the entry's place. */
static bool disown(struct catalog *catalog, struct item *entry)
{
    const struct item *found = index_find(&catalog->copies, entry->identity);
    struct item copy = found ? *found : *entry;
    copy.oldest = entry->oldest;
    catalog_remove(catalog, entry);
    if (copy.version >= entry->version)
        return false;
    *entry = copy;
    item_count_live(catalog, entry, +1);
    return true;
}

/* Damage can give a record another entry's version. A search would then skip one of the two, and the removal
 * of one would take the other's chunks along. Returns whether the index is out of order now. */
static bool leave_one_owner(struct catalog *catalog, uint64_t version)
{
    struct item *owner = NULL;
    bool replaced = false;
    INDEX_FOR_VERSION (&catalog->index, version, entry) {
        if (!item_is_entry(entry))
            continue;
        struct item *rival = owner;
        if (!owner || owner->damaged || owner->kind == RECORD_LOSS)
            owner = entry;
        if (rival) {
            replaced |= disown(catalog, owner == entry ? rival : entry);
            alarm_raise(&catalog->core->alarm, version);
        }
    }
    return replaced;
}

void catalog_finish_replay(struct catalog *catalog)
{
    uint64_t version = 0;
    for (bool unsorted = true; unsorted; version = 0) {
        index_sort(&catalog->index);
        unsorted = false;
        INDEX_FOR_EACH (&catalog->index, item)
            if ((item->kind == RECORD_CHUNK || item->damaged) && item->version > version)
                unsorted |= leave_one_owner(catalog, version = item->version);
    }
    copies_finish_replay(catalog);
    catalog->replaying = false;
    bool has_value = false;
    /* Within a version, the entry sorts before the chunks. */
    INDEX_FOR_EACH (&catalog->index, item) {
        has_value = item->kind == RECORD_VALUE || (has_value && item->version == version);
        version = item->version;
        if (item->kind == RECORD_CHUNK && !has_value)
            item_drop(catalog, item);
    }
    INDEX_FOR_EACH (&catalog->index, item)
        if (item_is_entry(item))
            count_entry(catalog, item, +1);

    NAMESPACES_FOR_EACH (&catalog->namespaces, ns) {
        if (ns->name[0] != '\0')
            names_confirm(catalog, ns);
        names_note_idle(catalog, ns);
    }
    names_prune(catalog);
    INDEX_FOR_EACH (&catalog->index, item)
        copies_note_written(catalog, item);
}
