/* Works out afresh every figure that the store keeps up to date by steps, and compares. */
#include "store/log/scan.h"
#include "store/write/stage.h"

#define CHECK(condition)       \
    do {                       \
        if (!(condition))      \
            return #condition; \
    } while (0)

static const char *check_blocks(const struct store *store)
{
    const struct core *core = &store->core;
    uint32_t members = 0;
    uint32_t bad = 0;
    bool has_suspects = false;
    for (uint32_t i = 0; i < core->layout.block_count; i++) {
        const struct block *block = &core->blocks[i];
        members += block->state == BLOCK_MEMBER;
        bad += block->state == BLOCK_BAD;
        has_suspects |= block->suspect;
        CHECK(core->totals.has_held || (block->state != BLOCK_HELD && block->state != BLOCK_PINNED));
        CHECK(block->state == BLOCK_MEMBER || store->catalog.live[i] == 0);
        CHECK(block->sequence < core->totals.next_sequence);
    }
    CHECK(members == store->members.count);
    CHECK(bad == core->totals.bad);
    CHECK(has_suspects == core->totals.has_suspects);
    return NULL;
}

static const char *check_log(const struct store *store)
{
    const struct log *log = &store->log;
    CHECK(log->records == 0 && log->buffered == 0 && !log->touched && !log->rewriting);
    CHECK(log->committed.head == store_head(store));
    if (store->members.count == 0)
        return NULL;
    const struct extent *head = &store->members.extents[store_head(store)];
    CHECK(log->committed.extent.end == head->end && log->committed.extent.fill == head->fill);
    CHECK(!log->writable || log->start == round_up(head->end, store->core.layout.unit));
    CHECK(!log->confirm_due || store->core.blocks[store_head(store)].role == ROLE_REWRITE);
    return NULL;
}

/* The flash is read through a copy of the core, so that the check neither notes nor counts anything. */
static const char *check_extent(const struct store *store, uint32_t block)
{
    const struct extent *extent = &store->members.extents[block];
    struct flash_traffic traffic = store->core.flash->traffic;
    struct block state = store->core.blocks[block];
    struct core core = store->core;
    SCAN_CLEANUP struct scan scan;
    uint32_t fill = 0;
    uint32_t end = HEADER_SIZE;
    bool sound = scan_init(&scan, &core) == 0;

    core.hooks = (struct store_hooks){0};
    scan_open(&scan, block);
    scan_rewind(&scan, extent->end);
    for (enum scan_result found; sound && (found = scan_next(&scan)) != SCAN_END;) {
        sound = found == SCAN_RECORD;
        fill += record_is_content(&scan.record) ? scan.length : 0;
        end = scan.offset + scan.length;
    }
    core.flash->traffic = traffic;
    core.blocks[block] = state;
    /* Flash may have decayed since it was counted, and the last commit may be weak. */
    bool comparable = sound && state.flaws == 0 && end == extent->end;
    CHECK(!comparable || fill == extent->fill);
    return NULL;
}

static const char *check_members(const struct store *store, const uint32_t *live)
{
    const struct members *members = &store->members;
    for (uint32_t i = 0; i < members->count; i++) {
        uint32_t block = members->at[i];
        const struct extent *extent = &members->extents[block];
        CHECK(store->core.blocks[block].state == BLOCK_MEMBER);
        CHECK(i == 0 || members_sequence(members, i - 1) < members_sequence(members, i));
        CHECK(live[block] == store->catalog.live[block]);
        CHECK(live[block] <= extent->fill && extent->fill <= extent->end);
        CHECK(extent->sound_end <= extent->end && extent->end <= store->core.layout.block_size);
        const char *difference = check_extent(store, block);
        if (difference)
            return difference;
    }
    return NULL;
}

static bool is_member(const struct store *store, uint32_t block)
{
    return store->core.blocks[block].state == BLOCK_MEMBER;
}

/* Adds each item to `live`, and each entry to its namespace in `counted`. */
static const char *check_index(const struct store *store, uint32_t *live, struct ns *counted)
{
    const struct catalog *catalog = &store->catalog;
    uint64_t version = 0;
    uint64_t tombstone_bytes = 0;
    INDEX_FOR_EACH (&catalog->index, item) {
        CHECK(index_find(&catalog->index, item->identity) == item);
        CHECK(version <= item->version && item->version <= store->log.revision);
        CHECK(is_member(store, block_of(&store->core, item->location)) && is_member(store, item->oldest));
        CHECK(!item_is_tombstone(item) || is_member(store, item->newest));
        version = item->version;
        live[block_of(&store->core, item->location)] += item->length;
        tombstone_bytes += item_is_tombstone(item) || item->vacated ? item->length : 0;
        if (!item_is_entry(item))
            continue;
        CHECK(namespaces_get(&catalog->namespaces, item->ns));
        CHECK(item->version >= namespaces_get(&catalog->namespaces, item->ns)->lowest_version);
        counted[item->ns].entries++;
        counted[item->ns].immortals += item->immortal;
        counted[item->ns].bytes += catalog_entry_cost(catalog, item);
    }
    CHECK(tombstone_bytes == catalog->tombstone_bytes);
    return NULL;
}

static const char *check_copies(const struct store *store, uint32_t *live)
{
    const struct catalog *catalog = &store->catalog;
    uint64_t bytes = 0;
    INDEX_FOR_EACH (&catalog->copies, copy) {
        const struct item *item = index_find(&catalog->index, copy->identity);
        CHECK(is_member(store, item_block(catalog, copy)));
        CHECK(copy->kind == RECORD_CHUNK || (item && item->immortal && item->version >= copy->version));
        CHECK(!item || item_sequence(catalog, copy) < item_sequence(catalog, item));
        CHECK(!item || item_block(catalog, item) != store_head(store) ||
              copies_pair_with_head(catalog, item_block(catalog, copy)));
        live[item_block(catalog, copy)] += copy->length;
        bytes += copy->length;
    }
    CHECK(bytes == catalog->copy_bytes);
    return NULL;
}

static const char *check_usage(const struct catalog *catalog, const struct ns *counted)
{
    struct usage usage = {0};
    uint64_t entries = 0;
    uint64_t immortals = 0;
    uint32_t vacated = 0;
    INDEX_FOR_EACH (&catalog->index, item)
        if (item_is_entry(item))
            usage_change(&usage, catalog_entry_cost(catalog, item), +1);
    NAMESPACES_FOR_EACH (&catalog->namespaces, ns) {
        CHECK(ns->entries == counted[ns->id].entries && ns->bytes == counted[ns->id].bytes);
        CHECK(ns->durable == (ns->entries > 0 || ns->last_handle > 0));
        CHECK(ns->staged.bytes == 0 && ns->staged.last_handle == 0 && !ns->staged.founded &&
              !ns->staged.forgotten);
        CHECK(ns->immortals == counted[ns->id].immortals && !(ns->vacated && ns->durable));
        CHECK(!ns->durable || namespaces_find(&catalog->namespaces, ns->name)->durable);
        immortals += ns->immortals;
        vacated += ns->vacated;
        entries += ns->entries;
        if (ns->durable)
            usage_change(&usage, names_cost(catalog, ns), +1);
    }
    CHECK(entries == catalog->entries && immortals == catalog->immortals && vacated == catalog->vacated);
    CHECK(usage.bytes == catalog->usage.bytes && usage.excess == catalog->usage.excess);
    CHECK(catalog_largest_cost(catalog) <= catalog->usage.largest);
    return NULL;
}

const char *store_self_check(const struct store *store)
{
    CHECK(store->stage->totals.count == 0 && !store->catalog.replaying);
    uint32_t *live = calloc(store->core.layout.block_count, sizeof(*live));
    struct ns *counted = calloc(store->catalog.namespaces.capacity + 1, sizeof(*counted));
    const char *difference = live && counted ? check_blocks(store) : "out of memory";
    difference = difference ?: check_log(store);
    difference = difference ?: check_index(store, live, counted);
    difference = difference ?: check_copies(store, live);
    difference = difference ?: check_members(store, live);
    difference = difference ?: check_usage(&store->catalog, counted);
    free(live);
    free(counted);
    return difference;
}
