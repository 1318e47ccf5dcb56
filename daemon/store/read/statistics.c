/* Space, wear and health, as numbers. */
#include "store/catalog/capacity.h"
#include "store/state.h"

void store_describe_block(const struct store *store, uint32_t block, struct store_block *description)
{
    const struct block *state = &store->core.blocks[block];
    bool member = state->state == BLOCK_MEMBER;
    *description = (struct store_block){
        .state = member ? STORE_BLOCK_USED : STORE_BLOCK_FREE,
        .erase_count = state->erase_count,
        .live_bytes = member ? store->catalog.live[block] : 0,
        .written_bytes = member ? round_up(store->members.extents[block].end, store->core.layout.unit) : 0};
    if (state->state == BLOCK_BAD)
        description->state = STORE_BLOCK_BAD;
    else if (state->damaged)
        description->state = STORE_BLOCK_DAMAGED;
    else if (block == store_head(store))
        description->state = STORE_BLOCK_HEAD;
}

static void count_blocks(const struct store *store, struct store_statistics *statistics)
{
    uint64_t erases = 0;
    uint32_t good = 0;
    for (uint32_t i = 0; i < store->core.layout.block_count; i++) {
        const struct block *block = &store->core.blocks[i];
        if (block->state == BLOCK_BAD)
            continue;
        statistics->damaged_blocks += block->damaged;

        statistics->erase_count_min =
            good++ == 0 ? block->erase_count : MIN(statistics->erase_count_min, block->erase_count);
        statistics->erase_count_max = MAX(statistics->erase_count_max, block->erase_count);
        erases += block->erase_count;
    }
    statistics->erase_count_mean = good > 0 ? (double)erases / good : 0;
}

/* Flaws in a block that has left the log count until it is erased, but not twice with the losses they caused.
 */
static uint64_t count_damage(const struct store *store)
{
    uint64_t in_log = 0;
    uint64_t retired = 0;
    uint64_t losses = 0;
    for (uint32_t i = 0; i < store->core.layout.block_count; i++) {
        const struct block *block = &store->core.blocks[i];
        if (block->state == BLOCK_MEMBER)
            in_log += block->flaws;
        else if (block->content == CONTENT_OURS || block->headless)
            retired += block->flaws;
    }
    INDEX_FOR_EACH (&store->catalog.index, item)
        losses += !item->damaged && (item->kind == RECORD_LOSS || item->incomplete);
    return MAX(store->core.totals.lost + in_log + MAX(retired, losses), store->core.alarm.raised);
}

static uint64_t count_single_copies(const struct catalog *catalog)
{
    uint64_t count = 0;
    INDEX_FOR_EACH (&catalog->index, item)
        if (item_is_entry(item) && item->immortal)
            count += copies_state(catalog, item) == COPY_MISSING ||
                     copies_exposed_name(catalog, namespaces_get(&catalog->namespaces, item->ns)) <
                         NAMESPACE_COPIES;
    return count;
}

void store_statistics(const struct store *store, struct store_statistics *statistics)
{
    struct usage usage = store->catalog.usage;
    usage.largest = catalog_largest_cost(&store->catalog);
    *statistics = (struct store_statistics){.entries = store->catalog.entries,
                                            .revision = store->log.revision,
                                            .capacity_bytes = capacity_total(&store->core),
                                            .used_bytes = usage.bytes,
                                            .free_bytes = capacity_free(&store->core, &usage),
                                            .damaged_records = count_damage(store),
                                            .corrected_records = store->core.totals.corrections,
                                            .single_copy_immortals = count_single_copies(&store->catalog),
                                            .blocks = store->core.layout.block_count,
                                            .bad_blocks = store->core.totals.bad,
                                            .scrubbed_blocks = store->core.totals.scrubbed,
                                            .block_size = store->core.layout.block_size,
                                            .write_size = store->core.layout.unit,
                                            .traffic = store->core.flash->traffic,
                                            .encrypted = store->core.codec.cipher != NULL,
                                            .read_only = store->core.read_only};
    statistics->alarm = statistics->damaged_records > 0;
    count_blocks(store, statistics);
}
