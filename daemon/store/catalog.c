#include "store/catalog.h"

#include "store/blocks.h"
#include "store/room.h"

#define VERSION_CHARGE 5U

uint32_t catalog_charge(uint32_t length, uint64_t version)
{
    return length + (uint32_t)subtract_or_zero(VERSION_CHARGE, varint_size(version));
}

uint64_t catalog_entry_cost(const struct store *store, const struct item *entry)
{
    uint64_t cost = catalog_charge(entry->length, entry->version);
    INDEX_FOR_VERSION (&store->index, entry->version, item)
        if (item->kind == RECORD_CHUNK)
            cost += catalog_charge(item->length, item->version);
    return cost;
}

uint64_t catalog_namespace_cost(const struct store *store, const struct ns *ns)
{
    struct record record = namespace_to_record(ns, 1, 0, 0);
    return NAMESPACE_COPIES * catalog_charge(record_length(&store->codec, &record), 0);
}

uint64_t catalog_largest_cost(const struct store *store)
{
    uint64_t largest = 0;
    INDEX_FOR_EACH (&store->index, item) {
        uint64_t cost = item_is_entry(item) ? catalog_entry_cost(store, item) : 0;
        largest = MAX(largest, cost);
    }
    return largest;
}

static void count_entry(struct store *store, const struct item *entry, int sign)
{
    if (store->replaying)
        return;
    struct ns *ns = namespaces_get(&store->namespaces, entry->ns);
    uint64_t cost = catalog_entry_cost(store, entry);
    usage_change(&store->usage, cost, sign);
    if (sign > 0)
        store->usage.largest = MAX(store->usage.largest, cost);
    store->entries += sign;
    ns->entries += sign;
    ns->bytes += sign * (int64_t)cost;
    store->namespaces_to_prune |= ns->entries == 0;
}

static void count_live(struct store *store, const struct item *item, int sign)
{
    struct block *block = &store->blocks[block_of(store, item->location)];
    block->live += sign * item->length;
    store->upkeep.has_empty_block |= block->live == 0;
    if (item_is_tombstone(item))
        store->tombstone_bytes += sign * item->length;
}

static void drop(struct store *store, struct item *item)
{
    count_live(store, item, -1);
    item->kind = ITEM_REMOVED;
}

static void drop_chunks(struct store *store, uint64_t version)
{
    if (store->replaying)
        return;
    INDEX_FOR_VERSION (&store->index, version, item)
        if (item->kind == RECORD_CHUNK)
            drop(store, item);
}

static struct item *entry_with_version(const struct store *store, uint64_t version)
{
    INDEX_FOR_VERSION (&store->index, version, item)
        if (item_is_entry(item))
            return item;
    return NULL;
}

static void remove_chunk(struct store *store, struct item *chunk)
{
    struct item *entry = store->replaying ? NULL : entry_with_version(store, chunk->version);
    if (entry)
        count_entry(store, entry, -1);
    drop(store, chunk);
    if (entry) {
        entry->incomplete = true;
        count_entry(store, entry, +1);
    }
}

void catalog_remove(struct store *store, struct item *item)
{
    if (item->kind == RECORD_CHUNK) {
        remove_chunk(store, item);
        return;
    }
    if (item_is_entry(item)) {
        count_entry(store, item, -1);
        drop_chunks(store, item->version);
    }
    drop(store, item);
}

/* Finds the blocks that may hold what a tombstone deletes. False if there are none. */
static bool find_the_dead(const struct store *store, const struct item *entry, const struct item *previous,
                          struct item *tombstone)
{
    /* What could not be read may be back on the next start, or may have hidden an older value. */
    if (store->replaying ? store->has_flaws : !entry) {
        tombstone->oldest = (uint16_t)store->members[0];
        tombstone->newest = (uint16_t)block_of(store, tombstone->location);
        return true;
    }
    if (!entry && !previous)
        return false;

    tombstone->oldest = previous ? previous->oldest : entry->oldest;
    tombstone->newest = previous ? previous->newest : 0;
    if (entry) {
        if (store->blocks[entry->oldest].sequence < store->blocks[tombstone->oldest].sequence)
            tombstone->oldest = entry->oldest;
        tombstone->newest = (uint16_t)block_of(store, entry->location);
    }
    return true;
}

static bool bury(struct store *store, const struct record *record, const struct item *previous,
                 struct item *tombstone)
{
    struct item *entry = index_find(&store->index, record->key_hash);
    bool needed = find_the_dead(store, entry, previous, tombstone);
    /* Defrag may have moved a tombstone past the key's next value. */
    if (entry && entry->version < record->version)
        catalog_remove(store, entry);
    return needed;
}

/* What lies in its own block leaves the log together with it. */
static bool has_outlived_its_dead(const struct store *store, const struct item *tombstone)
{
    return tombstone->oldest == block_of(store, tombstone->location);
}

struct item *catalog_insert(struct store *store, const struct record *record, uint32_t location)
{
    uint16_t block = (uint16_t)block_of(store, location);
    struct item item = {.identity = identity_of(&store->codec, record),
                        .version = record->version,
                        .location = location,
                        .length = (uint16_t)record_length(&store->codec, record),
                        .oldest = block,
                        .ns = record->ns,
                        .kind = (uint8_t)record->kind,
                        .immortal = record->immortal,
                        .inherited = store->replaying};
    struct item *previous = index_find(&store->index, item.identity);

    if (record->kind == RECORD_TOMBSTONE && !bury(store, record, previous, &item))
        return NULL;
    if (record->kind == RECORD_CLEAR) {
        item.oldest = (uint16_t)store->members[0];
        item.newest = block;
    }
    if (previous && item_is_entry(previous))
        item.oldest = previous->oldest;
    if (previous)
        catalog_remove(store, previous);
    if (item_is_tombstone(&item) && has_outlived_its_dead(store, &item))
        return NULL;

    struct item *added = index_add(&store->index, &item);
    count_live(store, added, +1);
    if (item_is_entry(added))
        count_entry(store, added, +1);
    return added;
}

void catalog_move(struct store *store, struct item *item, enum record_kind kind, uint32_t location,
                  uint32_t length)
{
    bool lost = kind == RECORD_LOSS || item->kind == RECORD_LOSS;
    if (lost) {
        count_entry(store, item, -1);
        drop_chunks(store, item->version);
    }
    count_live(store, item, -1);
    item->kind = (uint8_t)kind;
    item->location = location;
    item->length = (uint16_t)length;
    item->damaged = item->inherited = false;
    count_live(store, item, +1);
    if (lost)
        count_entry(store, item, +1);
}

void catalog_retire(struct store *store, uint32_t block)
{
    uint32_t position = 0;
    while (store->members[position] != block)
        position++;
    uint16_t before = (uint16_t)store->members[position > 0 ? position - 1 : 0];
    uint16_t after = (uint16_t)store->members[position + 1];

    INDEX_FOR_EACH (&store->index, item) {
        bool was_oldest = item->oldest == block;
        if (was_oldest)
            item->oldest = after;
        if (!item_is_tombstone(item))
            continue;
        if ((was_oldest && item->newest == block) || has_outlived_its_dead(store, item))
            drop(store, item);
        else if (item->newest == block)
            item->newest = before;
    }
    store->member_count--;
    memmove(&store->members[position], &store->members[position + 1],
            (store->member_count - position) * sizeof(*store->members));
    store->scrubbed_blocks += store->blocks[block].worn;
    blocks_hold(store, block, BLOCK_HELD);
}

void catalog_prune_namespaces(struct store *store)
{
    if (!store->namespaces_to_prune)
        return;
    store->namespaces_to_prune = false;
    NAMESPACES_FOR_EACH (&store->namespaces, ns) {
        if (ns->entries > 0 || (ns->last_handle > 0 && ns->durable))
            continue;
        for (uint32_t copy = 0; copy < NAMESPACE_COPIES; copy++) {
            struct item *item = index_find(&store->index, identity_of_namespace(ns->id, copy));
            if (item)
                drop(store, item);
        }
        if (ns->durable)
            usage_change(&store->usage, catalog_namespace_cost(store, ns), -1);
        namespaces_remove(&store->namespaces, ns);
    }
}

void catalog_finish_replay(struct store *store)
{
    index_sort(&store->index);
    store->replaying = false;
    uint64_t version = 0;
    bool has_value = false;
    /* Within a version, the entry sorts before the chunks. */
    INDEX_FOR_EACH (&store->index, item) {
        has_value = item->kind == RECORD_VALUE || (has_value && item->version == version);
        version = item->version;
        if (item->kind == RECORD_CHUNK && !has_value)
            drop(store, item);
    }
    INDEX_FOR_EACH (&store->index, item)
        if (item_is_entry(item))
            count_entry(store, item, +1);

    NAMESPACES_FOR_EACH (&store->namespaces, ns) {
        ns->staged_handle = ns->last_handle;
        ns->founded = ns->durable = ns->name[0] != '\0';
        if (ns->durable)
            usage_change(&store->usage, catalog_namespace_cost(store, ns), +1);
    }
    store->namespaces_to_prune = store->upkeep.namespaces_exposed = true;
    catalog_prune_namespaces(store);
}
