#include "store/gc/duplicate.h"

#include "store/gc/defrag.h"
#include "store/gc/relocate.h"
#include "store/gc/victim.h"
#include "store/log/free_blocks.h"

/* A copy may lag by this many changes, or while this many sequences pass; a start that erases takes two. */
#define LAG_CHANGES_MAX 64U
#define LAG_SEQUENCES_MAX 128U
/* Copies are made only with this share of a block to spare, so that they are not dropped and made in turns.
 */
#define MARGIN_SHARE 8U

/* A walk over all that lacks a current second copy. */
struct round {
    struct store *store;
    enum duplication_haste haste;
    bool writing;
    uint32_t budget; /* in the head */
    uint64_t room;   /* in the store */

    uint32_t possible;   /* records that the head can take */
    uint32_t due_length; /* of one that it cannot, and that is worth a new head; or 0 */
    uint32_t lag_length; /* the same for one that could wait */
};

static uint64_t stamp(const struct store *store)
{
    return store->core.totals.next_sequence + store->catalog.immortals_touched +
           store->catalog.blocks_emptied + store->catalog.names_written;
}

static bool is_crowded(const struct store *store)
{
    uint64_t above = store->duplication.crowded_above;
    return above > 0 && store->catalog.usage.bytes + store->core.layout.fill_limit / MARGIN_SHARE > above;
}

static bool head_can_take(struct round *round, const struct item *partner, uint32_t length)
{
    bool can = length <= round->budget &&
               !(partner && item_block(&round->store->catalog, partner) == store_head(round->store));
    round->possible += can;
    if (can && !round->writing)
        round->budget -= length;
    return can;
}

static bool may_lag(const struct round *round, const struct item *copy)
{
    return round->haste != DUPLICATE_ALL && copy->lag < LAG_CHANGES_MAX &&
           head_sequence(round->store) - item_sequence(&round->store->catalog, copy) < LAG_SEQUENCES_MAX;
}

/* Returns 1 if the record has to wait. */
static int visit_record(struct round *round, struct item *item, const struct item *lagging)
{
    if (copies_protect(&round->store->catalog, item) || item->damaged)
        return 0;
    if (head_can_take(round, item, item->length))
        return round->writing ? relocate_duplicate(round->store, item, &round->budget) : 0;
    *(lagging && may_lag(round, lagging) ? &round->lag_length : &round->due_length) = item->length;
    return 1;
}

/* The value goes last, since a copy that lags is let go with it. */
static int visit_entry(struct round *round, struct item *entry)
{
    const struct catalog *catalog = &round->store->catalog;
    enum copy_state state = copies_state(catalog, entry);
    const struct item *lagging = state == COPY_LAGGING ? index_find(&catalog->copies, entry->identity) : NULL;
    if (state == COPY_CURRENT)
        return 0;
    uint64_t growth = 0;
    INDEX_FOR_VERSION (&catalog->index, entry->version, item)
        if ((item == entry || item->kind == RECORD_CHUNK) && !copies_find(catalog, item))
            growth += item->length;
    growth = subtract_or_zero(growth, lagging ? lagging->length : 0);
    if (growth > round->room)
        return 0;
    round->room -= growth;

    int result = 0;
    INDEX_FOR_VERSION (&catalog->index, entry->version, chunk)
        if (chunk->kind == RECORD_CHUNK && result >= 0)
            result = visit_record(round, chunk, lagging) ?: result;
    result = result ?: visit_record(round, entry, lagging);
    return MIN(result, 0);
}

static int visit_name(struct round *round, const struct ns *ns)
{
    struct store *store = round->store;
    uint32_t copy = ns->immortals > 0 ? copies_exposed_name(&store->catalog, ns) : NAMESPACE_COPIES;
    if (copy == NAMESPACE_COPIES)
        return 0;
    uint32_t length = (uint32_t)names_cost(&store->catalog, ns) / NAMESPACE_COPIES;
    if (!head_can_take(round, names_find_record(&store->catalog, ns, !copy), length)) {
        round->due_length = MAX(round->due_length, length);
        return 0;
    }
    if (!round->writing)
        return 0;
    if (index_reserve(&store->catalog.index, round->possible) < 0)
        return core_out_of_memory(&store->core);
    int result = relocate_namespace(store, ns, copy, &round->budget);
    return MIN(result, 0);
}

static int go_round(struct round *round)
{
    const struct store *store = round->store;
    const struct catalog *catalog = &store->catalog;
    if (catalog->immortals == 0 || !copies_are_kept(catalog) || is_crowded(store))
        return 0;
    uint32_t fill_limit = store->core.layout.fill_limit;
    round->budget = store->log.writable ? log_room(&store->log) : fill_limit;
    round->room = subtract_or_zero(capacity_for_copies(&store->core, catalog->usage, true),
                                   catalog->copy_bytes + fill_limit / MARGIN_SHARE);
    int result = 0;
    INDEX_FOR_EACH (&catalog->index, item)
        if (result == 0 && item->immortal && item->kind == RECORD_VALUE && !item->incomplete)
            result = visit_entry(round, item);
    NAMESPACES_FOR_EACH (&catalog->namespaces, ns)
        if (result == 0 && catalog->copy_bytes + round->room > 0)
            result = visit_name(round, ns);
    return result;
}

/* A calibration changes a few times and a counter all the time, so the first few changes are worth an erase.
 */
static bool may_hurry(const struct store *store)
{
    return store->log.writable && (store->log.flags & MANIFEST_HURRIES) != MANIFEST_HURRIES;
}

/* With one free block, the head moves on by the rewriting of another block, which must leave room enough. */
static uint32_t block_to_give_up(const struct store *store, uint32_t length)
{
    uint32_t best = NO_BLOCK;
    for (uint32_t i = 0; i + 1 < store->members.count; i++) {
        if (victim_gain(store, store->members.at[i]) < length + store->core.layout.mark_room)
            continue;
        best = store->members.at[i];
        length = victim_gain(store, best);
    }
    return best;
}

static bool needs_new_head(const struct round *round)
{
    uint32_t length = round->due_length ?: may_hurry(round->store) ? round->lag_length : 0;
    return round->haste != DUPLICATE_IN_PASSING && length > 0 &&
           (free_blocks_count(&round->store->core, 2) == 2 ||
            block_to_give_up(round->store, length) != NO_BLOCK);
}

static int move_head(const struct round *round)
{
    struct store *store = round->store;
    uint8_t hurries = store->log.flags & MANIFEST_HURRIES;
    log_set_flags(&store->log, MANIFEST_HURRIES,
                  round->haste == DUPLICATE_ALL ? 0
                  : round->due_length > 0       ? hurries
                                                : hurries + MANIFEST_HURRY);
    if (free_blocks_count(&store->core, 2) < 2)
        return defrag_rewrite(store, block_to_give_up(store, round->due_length ?: round->lag_length));
    return log_open_block(&store->log) ?: defrag_end_commit(store, &(struct victims){0});
}

bool duplicate_may_have_work(const struct store *store)
{
    return store->catalog.immortals > 0 && store->duplication.done_at != stamp(store);
}

bool duplicate_has_lag(const struct store *store)
{
    return store->catalog.immortals > 0 && store->duplication.has_lag;
}

bool duplicate_has_work(struct store *store, enum duplication_haste haste)
{
    struct round round = {.store = store, .haste = haste};
    (void)go_round(&round);
    bool has_work = round.possible > 0 || needs_new_head(&round);
    store->duplication.has_lag = round.lag_length > 0;
    if (!has_work && haste != DUPLICATE_IN_PASSING)
        store->duplication.done_at = stamp(store);
    return has_work;
}

int duplicate_step(struct store *store, enum duplication_haste haste)
{
    struct round round = {.store = store, .haste = haste, .writing = true};
    if (!is_crowded(store))
        store->duplication.crowded_above = 0;
    int result = go_round(&round);
    if (result < 0)
        return result;
    if (store->log.records > 0)
        return defrag_end_commit(store, &(struct victims){0}) ?: 1;
    return needs_new_head(&round) ? move_head(&round) ?: 1 : 0;
}

void duplicate_give_way(struct store *store, const struct usage *written)
{
    struct usage usage = store->catalog.usage;
    if (store->catalog.copy_bytes == 0)
        return;
    usage.bytes += written->bytes;
    usage.largest = MAX(usage.largest, written->largest);
    copies_give_way(&store->catalog, capacity_for_copies(&store->core, usage, false));
}
