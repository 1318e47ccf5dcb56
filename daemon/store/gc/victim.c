#include "store/gc/victim.h"

#include "store/core/blocks.h"
#include "store/log/free_blocks.h"
#include "store/log/log.h"

/* A log may be this long, or this many times what lives in it. Shorter, and defrag copies too much. */
#define LOG_LENGTH_FLOOR (176U << 10)
#define LOG_LENGTH_FACTOR 6U
#define LIST_MARGIN 6U

static const struct block *member(const struct store *store, uint32_t position)
{
    return &store->core.blocks[store->members.at[position]];
}

static bool follows_on(const struct store *store, uint32_t position)
{
    return position > 0 && member(store, position - 1)->sequence + 1 == member(store, position)->sequence;
}

/* Retiring a block from the middle of a run makes the manifest longer. */
static bool would_crowd_manifest(const struct store *store, uint32_t position)
{
    return store->log.list_size + 2 * LIST_MARGIN > store->core.layout.list_budget &&
           follows_on(store, position) &&
           (position + 1 == store->members.count || follows_on(store, position + 1));
}

uint32_t victim_gain(const struct store *store, uint32_t block)
{
    uint32_t kept = store->catalog.live[block] + (block == store_head(store) ? log_room(&store->log) : 0);
    return (uint32_t)subtract_or_zero(store->core.layout.fill_limit, kept);
}

uint32_t victim_most_gainful(const struct store *store, uint32_t gain, uint64_t newest, bool take_empty)
{
    uint32_t best = NO_BLOCK;
    uint32_t best_score = 0;
    uint32_t limit = blocks_wear_limit(&store->core);
    for (uint32_t i = 0; i < store->members.count && member(store, i)->sequence <= newest; i++) {
        uint32_t score = victim_gain(store, store->members.at[i]);
        if (score < gain ||
            (copies_pair_with_head(&store->catalog, store->members.at[i]) &&
             store->catalog.live[store->members.at[i]] > 0) ||
            (!take_empty && store->catalog.live[store->members.at[i]] == 0))
            continue;
        if (would_crowd_manifest(store, i))
            score /= 2;
        /* A block that is left in the log is not erased. */
        if (member(store, i)->erase_count > limit)
            score = score / 8 + 1;
        if (score > best_score) {
            best = store->members.at[i];
            best_score = score;
        }
    }
    return best;
}

uint32_t victim_of_long_log(const struct store *store)
{
    uint32_t block_size = store->core.layout.block_size;
    const struct block *head = &store->core.blocks[store_head(store)];
    uint64_t length =
        (uint64_t)(store->members.count - 1) * block_size + store->members.extents[store_head(store)].end;
    uint64_t allowed = MAX(LOG_LENGTH_FLOOR, block_size + block_size / 2);
    if (length <=
        MAX(allowed, LOG_LENGTH_FACTOR * (store->catalog.usage.bytes + store->catalog.tombstone_bytes)))
        return NO_BLOCK;
    return victim_most_gainful(store, store->core.layout.fill_limit / 2, head->sequence - 1, true);
}

uint32_t victim_of_long_lists(const struct store *store, bool nearly)
{
    if (store->log.list_size + (nearly ? LIST_MARGIN : 0) <= store->core.layout.list_budget)
        return NO_BLOCK;
    uint32_t best = NO_BLOCK;
    uint32_t best_length = UINT32_MAX;
    uint32_t start = 0;
    for (uint32_t i = 1; i < store->members.count; i++) {
        if (follows_on(store, i))
            continue;
        if (i - start < best_length) {
            best = store->members.at[start];
            best_length = i - start;
        }
        start = i;
    }
    return best;
}

bool victim_is_cold(const struct store *store, uint32_t block)
{
    return store->core.blocks[block].sequence + store->core.layout.block_count <
           store->core.totals.next_sequence;
}

uint32_t victim_of_uneven_wear(const struct store *store, uint32_t patience)
{
    uint32_t target = free_blocks_choose(&store->core, true);
    if (target == NO_BLOCK)
        return NO_BLOCK;
    uint32_t worn = store->core.blocks[target].erase_count;
    uint64_t below = subtract_or_zero(worn, patience * blocks_wear_gap(worn));

    uint32_t best = NO_BLOCK;
    for (uint32_t i = 0; i + 1 < store->members.count && victim_is_cold(store, store->members.at[i]); i++) {
        if (member(store, i)->erase_count < below) {
            best = store->members.at[i];
            below = member(store, i)->erase_count;
        }
    }
    return best;
}

uint32_t victim_of_tombstones(const struct store *store)
{
    bool piling_up =
        store->catalog.tombstone_bytes > MAX(store->core.layout.block_size, store->catalog.usage.bytes / 4);
    return piling_up ? store->members.at[0] : NO_BLOCK;
}

uint32_t victim_of_decay(const struct store *store)
{
    for (uint32_t i = 0; i < store->members.count; i++)
        if (member(store, i)->worn || member(store, i)->suspect)
            return store->members.at[i];
    return NO_BLOCK;
}

void victims_add_empty(struct store *store, struct victims *victims)
{
    /* Only a new head or a block's last record can leave a closed block empty. */
    uint64_t now = store->core.totals.next_sequence + store->catalog.blocks_emptied;
    if (store->no_empty_block_at == now)
        return;
    store->no_empty_block_at = now;
    for (uint32_t i = 0; i + 1 < store->members.count; i++) {
        if (store->catalog.live[store->members.at[i]] > 0 || would_crowd_manifest(store, i) ||
            (victims->count > 0 && victims->blocks[0] == store->members.at[i]))
            continue;
        store->no_empty_block_at = 0;
        if (victims->count == MANIFEST_VICTIMS_MAX)
            return;
        victims->blocks[victims->count++] = store->members.at[i];
    }
}

uint32_t victim_free_blocks_wanted(const struct store *store)
{
    const struct catalog *catalog = &store->catalog;
    uint64_t block = store->core.layout.fill_limit;
    uint32_t good = store->core.layout.block_count - store->core.totals.bad;
    uint64_t slack = subtract_or_zero((good - 1) * block, catalog->usage.bytes + catalog->copy_bytes);
    /* A spare that took most of the slack would cost more wear than it guards against. */
    return 1 + (uint32_t)MIN((uint64_t)(good >= 4) + (good >= 64), slack / (block + block / 2));
}
