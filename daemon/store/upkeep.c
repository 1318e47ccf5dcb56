#include "store/upkeep.h"

#include "store/attempt.h"
#include "store/blocks.h"
#include "store/defrag.h"
#include "store/log.h"
#include "store/mover.h"
#include "store/victim.h"

/* No namespace's record is shorter than eight bytes. */
#define SEPARATION_BUDGET (UPKEEP_NEW_ITEMS_MAX * 8U)
#define CARRY_UNIT_MIN 128U
#define NEARLY_FULL_SHARE 8U

enum chore_kind {
    CHORE_NONE,
    CHORE_FINISH_RESET,
    CHORE_COLLECT,
    CHORE_LEVEL,
    CHORE_ERASE_AHEAD,
};

struct chore {
    enum chore_kind kind;
    uint32_t block;
    uint32_t room_to_leave;
};

static uint64_t head_sequence(const struct store *store)
{
    return store->blocks[store_head(store)].sequence;
}

static bool head_is_nearly_full(const struct store *store, uint32_t share)
{
    return log_room(store) <= MAX(store->layout.fill_limit / share, store->layout.unit);
}

static struct chore collect(uint32_t block)
{
    return (struct chore){.kind = block == NO_BLOCK ? CHORE_NONE : CHORE_COLLECT, .block = block};
}

/* These may need a new block. */
static struct chore heavy_chore(const struct store *store, uint32_t patience)
{
    struct chore chore = collect(victim_of_decay(store));
    if (chore.kind == CHORE_NONE)
        chore = collect(victim_of_tombstones(store));
    if (chore.kind == CHORE_NONE)
        chore = collect(victim_of_long_lists(store, true));
    uint32_t cold = chore.kind == CHORE_NONE ? victim_of_uneven_wear(store, patience) : NO_BLOCK;
    return cold == NO_BLOCK ? chore : (struct chore){.kind = CHORE_LEVEL, .block = cold};
}

static int do_chore(struct store *store, void *argument)
{
    const struct chore *chore = argument;
    if (chore->kind == CHORE_ERASE_AHEAD) {
        uint32_t block;
        int result = log_confirm(store);
        return result < 0 ? result : blocks_obtain(store, false, &block);
    }
    /* Recovery may have moved the block already. */
    if (chore->kind < CHORE_COLLECT || store->blocks[chore->block].state != BLOCK_MEMBER)
        return 0;
    if (chore->kind == CHORE_COLLECT)
        return defrag_collect(store, chore->block);
    /* Were the cold block the head at the next start, it would be rewritten onto the least worn block again.
     */
    bool fills_soon = head_is_nearly_full(store, NEARLY_FULL_SHARE) &&
                      store->upkeep.requested_bytes >= store->layout.fill_limit / 2;
    return fills_soon ? defrag_level(store, chore->block, chore->room_to_leave)
                      : defrag_set_apart(store, chore->block);
}

int upkeep_before_commit(struct store *store, uint64_t bytes, bool erased)
{
    /* A nearly full head passes its room on to the block that the chore opens, so this request needs no
     * second erase. Large requests, and the first after a start, may never meet such a moment: they do what
     * is long overdue. */
    bool last_chance = erased && (store->upkeep.requested_bytes == 0 ||
                                  bytes > store->layout.fill_limit / (4 * NEARLY_FULL_SHARE));
    store->upkeep.requested_bytes += MAX(bytes, store->layout.unit);
    bool good_moment =
        !erased && head_is_nearly_full(store, NEARLY_FULL_SHARE) && log_room(store) >= 2 * bytes;
    if (last_chance || (good_moment && store->upkeep.levelled_for != head_sequence(store))) {
        if (good_moment)
            store->upkeep.levelled_for = head_sequence(store);
        struct chore chore = heavy_chore(store, erased ? 2 : 1);
        chore.room_to_leave = (uint32_t)MIN(bytes, store->layout.fill_limit);
        if (chore.kind != CHORE_NONE)
            return do_chore(store, &chore);
    }
    struct victims victims = {1, {victim_of_long_log(store)}};
    if (victims.blocks[0] == NO_BLOCK ||
        log_spare(store, bytes + store->layout.unit + store->blocks[victims.blocks[0]].live, &victims) < 0)
        return 0;
    return defrag_collect(store, victims.blocks[0]);
}

/* Which of a namespace's two records to write again, so that no one fault can take both; or NAMESPACE_COPIES.
 */
static uint32_t exposed_copy(const struct store *store, const struct ns *ns)
{
    uint32_t locations[NAMESPACE_COPIES];
    for (uint32_t copy = 0; copy < NAMESPACE_COPIES; copy++) {
        const struct item *item = index_find(&store->index, identity_of_namespace(ns->id, copy));
        if (!item)
            return copy;
        locations[copy] = item->location;
    }
    uint32_t block = block_of(store, locations[0]);
    uint32_t apart = block == store_head(store) ? store->flash->geometry.page_size : store->layout.block_size;
    return locations[0] / apart == locations[1] / apart ? 1 : NAMESPACE_COPIES;
}

static int separate_namespaces(struct store *store, uint32_t budget)
{
    NAMESPACES_FOR_EACH (&store->namespaces, ns) {
        uint32_t copy = ns->durable ? exposed_copy(store, ns) : NAMESPACE_COPIES;
        int result = copy < NAMESPACE_COPIES ? mover_copy_namespace(store, ns, copy, &budget) : 0;
        if (result != 0)
            return MIN(result, 0);
    }
    store->upkeep.namespaces_exposed = false;
    return 0;
}

/* The padding is programmed anyway, so records ride in it for nothing, and old blocks empty by themselves. */
static int carry_in_padding(struct store *store, uint32_t budget)
{
    struct upkeep *upkeep = &store->upkeep;
    const struct block *source = upkeep->carry_block == NO_BLOCK ? NULL : &store->blocks[upkeep->carry_block];
    if (upkeep->carry_chosen_for != head_sequence(store) ||
        (source && (source->state != BLOCK_MEMBER || source->live == 0))) {
        upkeep->carry_chosen_for = head_sequence(store);
        upkeep->carry_block =
            victim_most_gainful(store, store->layout.fill_limit / 4, head_sequence(store) - 1, false);
        upkeep->carry_version = 0;
    }
    if (upkeep->carry_block == NO_BLOCK || upkeep->carry_version == UINT64_MAX)
        return 0;

    uint32_t before = budget;
    int result = mover_copy_block(store, upkeep->carry_block, &upkeep->carry_version, &budget);
    /* A record too large for any padding must not hold up the others. */
    if (budget == before && budget > store->layout.unit / 2 && upkeep->carry_version != UINT64_MAX)
        upkeep->carry_version++;
    return result;
}

int upkeep_begin_commit(struct store *store, uint64_t bytes, struct victims *victims)
{
    victims->count = 0;
    /* A block's first commit can vanish with its header, and nothing would then protect its victims. */
    if (bytes > log_room(store))
        return 0;
    victims_add_empty(store, victims);
    if (log_spare(store, bytes, victims) < 0)
        victims->count = 0;

    uint32_t spare = (uint32_t)log_spare(store, bytes, victims);
    if (store->upkeep.namespaces_exposed) {
        int result = separate_namespaces(store, MIN(spare, SEPARATION_BUDGET));
        /* Carrying too could copy one record twice. */
        if (result < 0 || store->log.records > 0)
            return result;
    }
    if (store->layout.unit < CARRY_UNIT_MIN)
        return 0;
    uint32_t padding = log_padding(store, (uint32_t)bytes, victims);
    return carry_in_padding(store, MIN(spare, padding));
}

void upkeep_allow_steps(struct store *store)
{
    store->upkeep.steps_left = 2 * store->layout.block_count;
}

static struct chore idle_defrag(const struct store *store)
{
    uint32_t wanted = victim_free_blocks_wanted(store);
    uint32_t free = blocks_free(store, wanted + 1);
    if (free < wanted || (free == wanted && head_is_nearly_full(store, 16)))
        return collect(victim_most_gainful(store, store->layout.fill_limit / 8, UINT64_MAX, true));
    return collect(victim_of_long_log(store));
}

/* A restart would waste the erase, so only once more has been written since the start than the head can still
 * take. And not the last block but one, whose header tells the geometry if the other's is damaged. */
static bool should_erase_ahead(const struct store *store)
{
    if (!head_is_nearly_full(store, NEARLY_FULL_SHARE) ||
        store->upkeep.requested_bytes < store->layout.fill_limit / NEARLY_FULL_SHARE ||
        store->layout.block_count - store->bad_count <= 2)
        return false;
    uint32_t next = blocks_choose(store, false);
    return next != NO_BLOCK && store->blocks[next].content != CONTENT_ERASED && !store->blocks[next].damaged;
}

static struct chore next_chore(const struct store *store)
{
    if (store->read_only || store->member_count == 0 || store->upkeep.steps_left == 0)
        return (struct chore){.kind = CHORE_NONE};
    if (store->resetting)
        return (struct chore){.kind = CHORE_FINISH_RESET};
    /* Until the first write, nothing but decay is a reason to touch the flash. */
    if (!store->log.writable)
        return collect(victim_of_decay(store));

    struct chore chore = heavy_chore(store, 1);
    if (chore.kind == CHORE_NONE)
        chore = idle_defrag(store);
    if (chore.kind == CHORE_NONE && should_erase_ahead(store))
        chore.kind = CHORE_ERASE_AHEAD;
    return chore;
}

bool store_has_idle_work(const struct store *store)
{
    return next_chore(store).kind != CHORE_NONE;
}

int store_idle_step(struct store *store)
{
    struct chore chore = next_chore(store);
    if (chore.kind == CHORE_NONE)
        return 0;
    int result = attempt_write(store, do_chore, &chore);
    store->upkeep.steps_left = result < 0 ? 0 : store->upkeep.steps_left - 1;
    return result;
}
