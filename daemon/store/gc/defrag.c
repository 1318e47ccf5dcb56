#include "store/gc/defrag.h"

#include "store/catalog/catalog.h"
#include "store/core/blocks.h"
#include "store/gc/relocate.h"
#include "store/gc/victim.h"
#include "store/log/free_blocks.h"
#include "store/log/log.h"

/* Three laps at two steps a block. By the end of the second, every block is packed. */
#define STEPS_PER_BLOCK 6U
#define STEPS_KEEPING_COPIES 2U
#define WORTHWHILE_SHARE 16U
#define STRAY_SHARE 8U
#define GAIN_MIN 16U

int defrag_end_commit(struct store *store, const struct victims *victims)
{
    int result = log_end(&store->log, victims);
    if (result < 0)
        return result;
    relocate_apply(store);
    for (uint32_t i = 0; i < victims->count; i++) {
        catalog_retire(&store->catalog, victims->blocks[i]);
        members_remove(&store->members, victims->blocks[i]);
        blocks_retire(&store->core, victims->blocks[i]);
    }
    return 0;
}

static struct victims with_empty_blocks(struct store *store, uint32_t victim)
{
    struct victims victims = {1, {victim}};
    /* Recovery retires only the head: the log may yet go back to before it. */
    if (!store->log.unsettled)
        victims_add_empty(store, &victims);
    return victims;
}

/* Moves up to `budget` bytes into the head, and retires the victim if that was all and a manifest fits too.
 */
static int fill_head(struct store *store, uint32_t victim, uint32_t budget)
{
    int result = relocate_block(store, victim, &budget);
    if (result < 0)
        return result;

    struct victims victims = with_empty_blocks(store, victim);
    if (result > 0 || log_spare(&store->log, 0, &victims) < 0)
        victims.count = 0;
    if (store->log.records > 0 || victims.count > 0)
        return defrag_end_commit(store, &victims);
    relocate_discard(store);
    return 0;
}

int defrag_drain(struct store *store, uint32_t victim)
{
    return fill_head(store, victim, log_room(&store->log));
}

static int begin_rewrite(struct store *store, uint32_t victim, bool cold)
{
    int result = log_open_rewrite(&store->log, cold);
    return result < 0 ? result : relocate_block(store, victim, &(uint32_t){UINT32_MAX});
}

static int end_rewrite(struct store *store, uint32_t victim)
{
    struct victims victims = with_empty_blocks(store, victim);
    /* The new manifest may hide the damage, so the alarm takes its place in the same commit. */
    int result = relocate_alarm(store, log_spare_at_most(&store->log, &victims));
    return result < 0 ? result : defrag_end_commit(store, &victims);
}

int defrag_rewrite(struct store *store, uint32_t victim)
{
    int result = begin_rewrite(store, victim, false);
    return result < 0 ? result : end_rewrite(store, victim);
}

int defrag_collect(struct store *store, uint32_t victim)
{
    const struct block *block = &store->core.blocks[victim];
    if (victim != store_head(store)) {
        bool had_records = store->catalog.live[victim] > 0;
        int result = defrag_drain(store, victim);
        if (result < 0 || block->state != BLOCK_MEMBER || (had_records && store->catalog.live[victim] == 0))
            return result;
    }
    return defrag_rewrite(store, victim);
}

/* A worn block rests only if it is full of data that stays put, so cold strays from elsewhere fill it up. */
static int gather_strays(struct store *store, uint32_t victim, uint32_t room_to_leave)
{
    uint32_t budget = (uint32_t)subtract_or_zero(log_room(&store->log), room_to_leave);
    uint64_t from = UINT64_MAX;
    for (uint32_t i = 0; i + 1 < store->members.count && from == UINT64_MAX; i++) {
        uint32_t source = store->members.at[i];
        if (source == victim || store->catalog.live[source] == 0 || !victim_is_cold(store, source) ||
            victim_gain(store, source) < store->core.layout.fill_limit / STRAY_SHARE)
            continue;
        from = 0;
        int result = relocate_some(store, source, &from, &budget);
        if (result < 0)
            return result;
    }
    return 0;
}

int defrag_level(struct store *store, uint32_t victim, uint32_t room_to_leave)
{
    if (store->catalog.live[victim] == 0)
        return defrag_collect(store, victim);
    int result = 0;
    if (victim_gain(store, victim) < room_to_leave)
        result = fill_head(store, victim, MIN(log_room(&store->log), 2 * room_to_leave));
    if (result < 0 || store->core.blocks[victim].state != BLOCK_MEMBER)
        return result;

    result = begin_rewrite(store, victim, true);
    if (result == 0)
        result = gather_strays(store, victim, room_to_leave);
    return result < 0 ? result : end_rewrite(store, victim);
}

int defrag_set_apart(struct store *store, uint32_t victim)
{
    uint32_t head = store_head(store);
    int result = defrag_level(store, victim, 0);
    bool left_behind = store_head(store) != head && store->core.blocks[head].state == BLOCK_MEMBER;
    if (result == 0 && left_behind)
        result = defrag_rewrite(store, head);
    return result < 0 ? result : log_confirm(&store->log);
}

/* Blocks that failed or are protected may have taken the room that the capacity promised. */
static bool is_hopeless(const struct store *store, const uint16_t *lengths, size_t count)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < count; i++)
        bytes += lengths[i];
    for (uint32_t i = 0; i < store->members.count; i++)
        bytes += store->catalog.live[store->members.at[i]];
    uint64_t blocks = store->members.count + free_blocks_count(&store->core, UINT32_MAX) - 1;
    return bytes - store->catalog.tombstone_bytes > blocks * store->core.layout.fill_limit;
}

/* Takes the most gainful of the blocks that were there at the outset, then goes oldest first, which packs
 * every block and ends every tombstone. An empty block that needs a new block to retire it frees none. */
static uint32_t victim_of_need(const struct store *store, uint32_t needed, uint64_t outset)
{
    uint32_t victim = victim_most_gainful(store, GAIN_MIN, outset, needed == 1);
    for (uint32_t i = 0; victim == NO_BLOCK; i++) {
        struct victims alone = {1, {store->members.at[i]}};
        if (i + 1 == store->members.count || needed == 1 || store->catalog.live[store->members.at[i]] > 0 ||
            log_spare(&store->log, 0, &alone) >= 0)
            victim = store->members.at[i];
    }
    return victim;
}

/* Returns 1 if it does not succeed within so many steps for each block. */
static int collect_until_room(struct store *store, const uint16_t *lengths, size_t count, uint32_t steps)
{
    uint64_t outset = store->core.blocks[store_head(store)].sequence;

    uint32_t worthwhile = store->core.layout.fill_limit / WORTHWHILE_SHARE;

    for (uint32_t step = 0; step < steps * store->core.layout.block_count; step++) {
        uint32_t needed = log_blocks_needed(&store->log, lengths, count);
        uint32_t wanted =
            needed > 0 ? victim_free_blocks_wanted(store) + free_blocks_overworn(&store->core) : 1;
        uint32_t free = free_blocks_count(&store->core, needed + wanted);
        uint32_t victim = victim_of_long_lists(store, false);
        if (victim == NO_BLOCK && free <= needed) {
            if (is_hopeless(store, lengths, count))
                break;
            victim = victim_of_need(store, needed, outset);
        } else if (victim == NO_BLOCK && needed > 0 && free < needed + wanted) {
            victim = victim_most_gainful(store, MAX(worthwhile, lengths[0]), outset, true);
        }
        if (victim == NO_BLOCK)
            return 0;
        int result = defrag_collect(store, victim);
        if (result < 0)
            return result;
    }
    return 1;
}

void defrag_drop_copies(struct store *store)
{
    copies_give_way(&store->catalog, 0);
    store->duplication.crowded_above = store->catalog.usage.bytes;
}

int defrag_make_room(struct store *store, const uint16_t *lengths, size_t count)
{
    /* Keeping copies apart leaves gaps, so the capacity holds only without them. */
    if (store->catalog.immortals > 0 && copies_are_kept(&store->catalog)) {
        int result = collect_until_room(store, lengths, count, STEPS_KEEPING_COPIES);
        if (result <= 0)
            return result;
        defrag_drop_copies(store);
    }
    int result = collect_until_room(store, lengths, count, STEPS_PER_BLOCK);
    return result > 0 ? ERROR_NO_BLOCK : result;
}

static bool is_worth_a_lap(const struct store *store, uint32_t block)
{
    if (block == store_head(store) || copies_pair_with_head(&store->catalog, block))
        return store->members.extents[block].fill > store->catalog.live[block];
    return victim_gain(store, block) >= store->core.layout.fill_limit / WORTHWHILE_SHARE;
}

int defrag_lap_step(struct store *store, bool all, uint64_t outset)
{
    for (uint32_t i = 0; i < store->members.count && members_sequence(&store->members, i) <= outset; i++) {
        uint32_t victim = store->members.at[i];
        if (!all && !is_worth_a_lap(store, victim))
            continue;
        uint32_t crowding = victim_of_long_lists(store, false);
        return defrag_collect(store, crowding == NO_BLOCK || all ? victim : crowding) ?: 1;
    }
    return log_confirm(&store->log);
}

int defrag_free_retired(struct store *store)
{
    int result = store->core.totals.has_held ? log_mark(&store->log) : 0;
    if (result == 0 && store->core.totals.has_held)
        result = defrag_collect(store, store_head(store));
    return result ?: log_confirm(&store->log);
}
