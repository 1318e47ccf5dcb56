#include "store/background/background.h"

#include "store/background/seal.h"
#include "store/gc/defrag.h"
#include "store/gc/duplicate.h"
#include "store/gc/recovery.h"
#include "store/gc/relocate.h"
#include "store/gc/victim.h"
#include "store/log/free_blocks.h"
#include "store/log/log.h"

#define NEARLY_FULL_SHARE 8U
#define OVERDUE_BLOCKS 2U

struct chore {
    enum chore_kind kind;
    uint32_t block;
    uint32_t room_to_leave;
};

static bool head_is_nearly_full(const struct store *store, uint32_t share)
{
    return log_room(&store->log) <= MAX(store->core.layout.fill_limit / share, store->core.layout.unit);
}

static struct chore collect(enum chore_kind why, uint32_t block)
{
    return (struct chore){.kind = block == NO_BLOCK ? CHORE_NONE : why, .block = block};
}

/* These may need a new block. */
static struct chore heavy_chore(const struct store *store, uint32_t patience)
{
    struct chore chore = collect(CHORE_SCRUB, victim_of_decay(store));
    if (chore.kind == CHORE_NONE)
        chore = collect(CHORE_END_TOMBSTONES, victim_of_tombstones(store));
    if (chore.kind == CHORE_NONE)
        chore = collect(CHORE_SHORTEN_LISTS, victim_of_long_lists(store, true));
    uint32_t cold = chore.kind == CHORE_NONE ? victim_of_uneven_wear(store, patience) : NO_BLOCK;
    return cold == NO_BLOCK ? chore : (struct chore){.kind = CHORE_LEVEL, .block = cold};
}

static int carry_out(struct store *store, const struct chore *chore)
{
    if (chore->kind == CHORE_ERASE_AHEAD) {
        uint32_t block;
        int result = log_confirm(&store->log);
        return result < 0 ? result : free_blocks_obtain(&store->core, false, &block);
    }
    if (chore->kind == CHORE_DUPLICATE)
        return duplicate_step(store, DUPLICATE_AS_DUE);
    /* Recovery records the alarm, and may have moved the block already. */
    if (chore->kind == CHORE_RECORD_ALARM || store->core.blocks[chore->block].state != BLOCK_MEMBER)
        return 0;
    if (chore->kind != CHORE_LEVEL)
        return defrag_collect(store, chore->block);
    /* Were the cold block the head at the next start, it would be rewritten onto the least worn block again.
     */
    bool fills_soon = head_is_nearly_full(store, NEARLY_FULL_SHARE) &&
                      store->background.requested_bytes >= store->core.layout.fill_limit / 2;
    return fills_soon ? defrag_level(store, chore->block, chore->room_to_leave)
                      : defrag_set_apart(store, chore->block);
}

static int do_chore(struct store *store, void *argument)
{
    const struct chore *chore = argument;
    store->background.doing = chore->kind;
    int result = carry_out(store, chore);
    store->background.doing = CHORE_NONE;
    return result;
}

static bool is_overdue(const struct store *store, uint64_t last_turn)
{
    return last_turn + OVERDUE_BLOCKS < head_sequence(store);
}

/* Once for each head, as soon as it has room to spare. Large writes may never leave it any. */
static int duplicate_under_load(struct store *store, uint64_t bytes)
{
    struct background *background = &store->background;
    bool has_room = log_room(&store->log) > 2 * bytes;
    if (has_room ? background->duplicated_for == head_sequence(store)
                 : !is_overdue(store, background->duplicated_for))
        return 0;
    background->duplicated_for = head_sequence(store);
    return duplicate_step(store, has_room ? DUPLICATE_IN_PASSING : DUPLICATE_AS_DUE);
}

/* A nearly full head passes its room on to the block that the chore opens, so the request needs no second
 * erase. Some loads never meet such a moment, and have their turn when they leave a block. */
static struct chore heavy_chore_under_load(struct store *store, uint64_t bytes, bool erased)
{
    struct background *background = &store->background;
    bool first = background->requested_bytes == 0;
    uint32_t room = log_room(&store->log);
    bool good_moment = !erased && head_is_nearly_full(store, NEARLY_FULL_SHARE) && room >= 2 * bytes &&
                       background->levelled_for != head_sequence(store);
    bool last_chance = (erased || room < bytes) && (first || is_overdue(store, background->levelled_for));
    background->requested_bytes += MAX(bytes, store->core.layout.unit);
    if (!good_moment && !last_chance)
        return (struct chore){.kind = CHORE_NONE};
    background->levelled_for = head_sequence(store);
    struct chore chore = heavy_chore(store, first ? 2 : 1);
    chore.room_to_leave = (uint32_t)MIN(bytes, store->core.layout.fill_limit);
    return chore;
}

static struct chore light_chore(const struct store *store, uint64_t bytes)
{
    struct victims victims = {1, {victim_of_long_log(store)}};
    bool fits =
        victims.blocks[0] != NO_BLOCK &&
        log_spare(&store->log, bytes + store->core.layout.unit + store->catalog.live[victims.blocks[0]],
                  &victims) >= 0;
    return collect(CHORE_SHORTEN_LOG, fits ? victims.blocks[0] : NO_BLOCK);
}

int background_before_commit(struct store *store, uint64_t bytes, bool erased)
{
    store->background.seal_due = false;
    int result = duplicate_under_load(store, bytes);
    if (result != 0)
        return MIN(result, 0);
    struct chore chore = heavy_chore_under_load(store, bytes, erased);
    if (chore.kind == CHORE_NONE)
        chore = light_chore(store, bytes);
    return chore.kind == CHORE_NONE ? 0 : do_chore(store, &chore);
}

void background_allow_steps(struct store *store)
{
    store->background.steps_left = 2 * store->core.layout.block_count + 4;
}

static struct chore idle_defrag(const struct store *store)
{
    uint32_t wanted = victim_free_blocks_wanted(store);
    uint32_t free = free_blocks_count(&store->core, wanted + 1);
    if (free < wanted || (free == wanted && head_is_nearly_full(store, 16)))
        return collect(CHORE_RECLAIM,
                       victim_most_gainful(store, store->core.layout.fill_limit / 8, UINT64_MAX, true));
    return collect(CHORE_SHORTEN_LOG, victim_of_long_log(store));
}

/* A restart would waste the erase, so only once more has been written since the start than the head can still
 * take. And not the last block but one, whose header tells the geometry if the other's is damaged. */
static bool should_erase_ahead(const struct store *store)
{
    if (!head_is_nearly_full(store, NEARLY_FULL_SHARE) ||
        store->background.requested_bytes < store->core.layout.fill_limit / NEARLY_FULL_SHARE ||
        store->core.layout.block_count - store->core.totals.bad <= 2)
        return false;
    uint32_t next = free_blocks_choose(&store->core, false);
    return next != NO_BLOCK && store->core.blocks[next].content != CONTENT_ERASED &&
           !store->core.blocks[next].damaged;
}

/* A store that 1.0 wrote last gets its second copies once it is written to. */
static bool may_duplicate(const struct store *store)
{
    return (store->log.writable || store->log.found_orderly || store->core.alarm.raised) &&
           duplicate_may_have_work(store);
}

static struct chore next_chore(const struct store *store)
{
    if (store->core.read_only || store->members.count == 0 || store->job.kind == JOB_DEFRAG ||
        store->job.kind == JOB_PURGE)
        return (struct chore){.kind = CHORE_NONE};
    struct chore last = {.kind = store->background.seal_due && store->log.writable && !store->log.closed
                                     ? CHORE_SEAL
                                     : CHORE_NONE};
    if (store->background.steps_left == 0)
        return last;
    if (log_is_resetting(&store->log))
        return (struct chore){.kind = CHORE_FINISH_RESET};
    struct chore chore = collect(CHORE_SCRUB, victim_of_decay(store));
    if (chore.kind == CHORE_NONE && may_duplicate(store))
        chore.kind = CHORE_DUPLICATE;
    /* Until the first write, nothing else is a reason to touch the flash. */
    if (chore.kind != CHORE_NONE || !store->log.writable)
        return chore;
    if (catalog_alarm_is_due(&store->catalog))
        return (struct chore){.kind = CHORE_RECORD_ALARM};

    chore = heavy_chore(store, 1);
    if (chore.kind == CHORE_NONE)
        chore = idle_defrag(store);
    if (chore.kind == CHORE_NONE && should_erase_ahead(store))
        chore.kind = CHORE_ERASE_AHEAD;
    return chore.kind == CHORE_NONE ? last : chore;
}

bool store_has_idle_work(const struct store *store)
{
    return next_chore(store).kind != CHORE_NONE;
}

int store_idle_step(struct store *store)
{
    struct background *background = &store->background;
    struct chore chore = next_chore(store);
    if (chore.kind == CHORE_NONE ||
        (chore.kind == CHORE_DUPLICATE && !duplicate_has_work(store, DUPLICATE_AS_DUE)))
        return 0;
    if (chore.kind == CHORE_SEAL) {
        background->seal_due = false;
        return seal_log(store, false);
    }
    background->seal_due |= store->log.closed || !store->log.writable;
    int result = chore.kind == CHORE_FINISH_RESET ? recovery_run(store, recovery_purge_step, NULL)
                                                  : recovery_run(store, do_chore, &chore);
    if (result < 0)
        background->steps_left = 0;
    else if (chore.kind != CHORE_FINISH_RESET)
        background->steps_left--;
    return MIN(result, 0);
}
