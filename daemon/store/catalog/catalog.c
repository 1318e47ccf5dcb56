#include "store/catalog/catalog.h"

int catalog_init(struct catalog *catalog, const struct members *members)
{
    struct core *core = members->core;
    *catalog = (struct catalog){.core = core,
                                .members = members,
                                .live = calloc(core->layout.block_count, sizeof(*catalog->live)),
                                .replaying = true};
    return catalog->live && index_reserve(&catalog->index, 0) == 0 ? 0 : core_out_of_memory(core);
}

void catalog_release(struct catalog *catalog)
{
    index_release(&catalog->index);
    namespaces_release(&catalog->namespaces);
    free(catalog->live);
}

uint64_t catalog_entry_cost(const struct catalog *catalog, const struct item *entry)
{
    uint64_t cost = capacity_charge(entry->length, entry->version);
    INDEX_FOR_VERSION (&catalog->index, entry->version, item)
        if (item->kind == RECORD_CHUNK)
            cost += capacity_charge(item->length, item->version);
    return cost;
}

uint64_t catalog_namespace_cost(const struct catalog *catalog, const struct ns *ns)
{
    struct record record = namespace_to_record(ns, 1, 0, 0);
    return NAMESPACE_COPIES * capacity_charge(record_length(&catalog->core->codec, &record), 0);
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
    ns->entries += sign;
    ns->bytes += sign * (int64_t)cost;
    catalog->namespaces_to_prune |= ns->entries == 0;
}

static void count_live(struct catalog *catalog, const struct item *item, int sign)
{
    uint32_t *live = &catalog->live[block_of(catalog->core, item->location)];
    *live += sign * item->length;
    catalog->blocks_emptied += *live == 0;
    if (item_is_tombstone(item))
        catalog->tombstone_bytes += sign * item->length;
}

static void drop(struct catalog *catalog, struct item *item)
{
    count_live(catalog, item, -1);
    item->kind = ITEM_REMOVED;
}

static void drop_chunks(struct catalog *catalog, uint64_t version)
{
    if (catalog->replaying)
        return;
    INDEX_FOR_VERSION (&catalog->index, version, item)
        if (item->kind == RECORD_CHUNK)
            drop(catalog, item);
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
    drop(catalog, chunk);
    if (entry) {
        entry->incomplete = true;
        count_entry(catalog, entry, +1);
    }
}

void catalog_remove(struct catalog *catalog, struct item *item)
{
    if (item->kind == RECORD_CHUNK) {
        remove_chunk(catalog, item);
        return;
    }
    if (item_is_entry(item)) {
        count_entry(catalog, item, -1);
        drop_chunks(catalog, item->version);
    }
    drop(catalog, item);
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

struct item *catalog_insert(struct catalog *catalog, const struct record *record, uint32_t location)
{
    uint16_t block = (uint16_t)block_of(catalog->core, location);
    struct item item = {.identity = identity_of(&catalog->core->codec, record),
                        .version = record->version,
                        .location = location,
                        .length = (uint16_t)record_length(&catalog->core->codec, record),
                        .oldest = block,
                        .ns = record->ns,
                        .kind = (uint8_t)record->kind,
                        .immortal = record->immortal,
                        .inherited = catalog->replaying};
    struct item *previous = index_find(&catalog->index, item.identity);

    if (record->kind == RECORD_TOMBSTONE && !bury(catalog, record, previous, &item))
        return NULL;
    if (record->kind == RECORD_CLEAR) {
        item.oldest = (uint16_t)catalog->members->at[0];
        item.newest = block;
    }
    if (previous && item_is_entry(previous))
        item.oldest = previous->oldest;
    if (previous)
        catalog_remove(catalog, previous);
    if (item_is_tombstone(&item) && has_outlived_its_dead(catalog, &item))
        return NULL;

    struct item *added = index_add(&catalog->index, &item);
    count_live(catalog, added, +1);
    catalog->names_written += record->kind == RECORD_NAMESPACE;
    if (item_is_entry(added))
        count_entry(catalog, added, +1);
    return added;
}

void catalog_move(struct catalog *catalog, struct item *item, enum record_kind kind, uint32_t location,
                  uint32_t length)
{
    bool lost = kind == RECORD_LOSS || item->kind == RECORD_LOSS;
    if (lost) {
        count_entry(catalog, item, -1);
        drop_chunks(catalog, item->version);
    }
    count_live(catalog, item, -1);
    item->kind = (uint8_t)kind;
    item->location = location;
    item->length = (uint16_t)length;
    item->damaged = item->inherited = false;
    count_live(catalog, item, +1);
    if (lost)
        count_entry(catalog, item, +1);
}

void catalog_retire(struct catalog *catalog, uint32_t block)
{
    uint32_t position = members_position(catalog->members, block);
    uint16_t before = (uint16_t)catalog->members->at[position > 0 ? position - 1 : 0];
    uint16_t after = (uint16_t)catalog->members->at[position + 1];

    INDEX_FOR_EACH (&catalog->index, item) {
        bool was_oldest = item->oldest == block;
        if (was_oldest)
            item->oldest = after;
        if (!item_is_tombstone(item))
            continue;
        if ((was_oldest && item->newest == block) || has_outlived_its_dead(catalog, item))
            drop(catalog, item);
        else if (item->newest == block)
            item->newest = before;
    }
}

int catalog_obtain_namespace(struct catalog *catalog, const char *name, struct ns **ns)
{
    *ns = namespaces_find(&catalog->namespaces, name);
    if (*ns)
        return 0;
    catalog->namespaces_to_prune = true;
    return namespaces_add(&catalog->namespaces, name, ns);
}

void catalog_confirm_namespace(struct catalog *catalog, struct ns *ns)
{
    if (!ns->durable)
        usage_change(&catalog->usage, catalog_namespace_cost(catalog, ns), +1);
    ns->durable = true;
}

void catalog_set_last_handle(struct catalog *catalog, struct ns *ns, uint32_t handle)
{
    ns->last_handle = handle;
    catalog->namespaces_to_prune |= handle == 0 && ns->entries == 0;
}

void catalog_prune_namespaces(struct catalog *catalog)
{
    if (!catalog->namespaces_to_prune)
        return;
    catalog->namespaces_to_prune = false;
    NAMESPACES_FOR_EACH (&catalog->namespaces, ns) {
        if (ns->entries > 0 || (ns->last_handle > 0 && ns->durable))
            continue;
        for (uint32_t copy = 0; copy < NAMESPACE_COPIES; copy++) {
            struct item *item = index_find(&catalog->index, identity_of_namespace(ns->id, copy));
            if (item)
                drop(catalog, item);
        }
        if (ns->durable)
            usage_change(&catalog->usage, catalog_namespace_cost(catalog, ns), -1);
        namespaces_remove(&catalog->namespaces, ns);
    }
}

void catalog_finish_replay(struct catalog *catalog)
{
    index_sort(&catalog->index);
    catalog->replaying = false;
    uint64_t version = 0;
    bool has_value = false;
    /* Within a version, the entry sorts before the chunks. */
    INDEX_FOR_EACH (&catalog->index, item) {
        has_value = item->kind == RECORD_VALUE || (has_value && item->version == version);
        version = item->version;
        if (item->kind == RECORD_CHUNK && !has_value)
            drop(catalog, item);
    }
    INDEX_FOR_EACH (&catalog->index, item)
        if (item_is_entry(item))
            count_entry(catalog, item, +1);

    NAMESPACES_FOR_EACH (&catalog->namespaces, ns)
        if (ns->name[0] != '\0')
            catalog_confirm_namespace(catalog, ns);
    catalog->namespaces_to_prune = true;
    catalog_prune_namespaces(catalog);
}
