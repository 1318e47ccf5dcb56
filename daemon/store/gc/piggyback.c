#include "store/gc/piggyback.h"

#include "store/gc/relocate.h"
#include "store/gc/victim.h"

/* No namespace's record is shorter than eight bytes. */
#define SEPARATION_BUDGET (PIGGYBACK_NEW_ITEMS_MAX * 8U)
#define CARRY_UNIT_MIN 128U

/* Changes whenever two records of a namespace may have come to lie together, or can be parted. */
static uint64_t names_stamp(const struct store *store)
{
    return store->core.totals.next_sequence + store->catalog.names_written;
}

/* Which of a namespace's two records to write again, so that no one fault can take both; or NAMESPACE_COPIES.
 */
static uint32_t exposed_copy(const struct store *store, const struct ns *ns)
{
    uint32_t locations[NAMESPACE_COPIES];
    for (uint32_t copy = 0; copy < NAMESPACE_COPIES; copy++) {
        const struct item *item = index_find(&store->catalog.index, identity_of_namespace(ns->id, copy));
        if (!item)
            return copy;
        locations[copy] = item->location;
    }
    uint32_t block = block_of(&store->core, locations[0]);
    uint32_t apart =
        block == store_head(store) ? store->core.flash->geometry.page_size : store->core.layout.block_size;
    return locations[0] / apart == locations[1] / apart ? 1 : NAMESPACE_COPIES;
}

static int separate_namespaces(struct store *store, uint32_t budget)
{
    NAMESPACES_FOR_EACH (&store->catalog.namespaces, ns) {
        uint32_t copy = ns->durable ? exposed_copy(store, ns) : NAMESPACE_COPIES;
        int result = copy < NAMESPACE_COPIES ? relocate_namespace(store, ns, copy, &budget) : 0;
        if (result != 0)
            return MIN(result, 0);
    }
    store->piggyback.separated_at = names_stamp(store);
    return 0;
}

/* The padding is programmed anyway, so records ride in it for nothing, and old blocks empty by themselves. */
static int carry_in_padding(struct store *store, uint32_t budget)
{
    struct piggyback *piggyback = &store->piggyback;
    uint32_t source = piggyback->carry_block;
    if (piggyback->carry_chosen_for != head_sequence(store) ||
        (source != NO_BLOCK && store->catalog.live[source] == 0)) {
        piggyback->carry_chosen_for = head_sequence(store);
        piggyback->carry_block =
            victim_most_gainful(store, store->core.layout.fill_limit / 4, head_sequence(store) - 1, false);
        piggyback->carry_version = 0;
    }
    if (piggyback->carry_block == NO_BLOCK || piggyback->carry_version == UINT64_MAX)
        return 0;

    uint32_t before = budget;
    int result = relocate_block(store, piggyback->carry_block, &piggyback->carry_version, &budget);
    /* A record too large for any padding must not hold up the others. */
    if (budget == before && budget > store->core.layout.unit / 2 && piggyback->carry_version != UINT64_MAX)
        piggyback->carry_version++;
    return result;
}

int piggyback_begin_commit(struct store *store, uint64_t bytes, struct victims *victims)
{
    victims->count = 0;
    /* A block's first commit can vanish with its header, and nothing would then protect its victims. */
    if (bytes > log_room(&store->log))
        return 0;
    victims_add_empty(store, victims);
    if (log_spare(&store->log, bytes, victims) < 0)
        victims->count = 0;

    uint32_t spare = (uint32_t)log_spare(&store->log, bytes, victims);
    if (store->piggyback.separated_at != names_stamp(store)) {
        int result = separate_namespaces(store, MIN(spare, SEPARATION_BUDGET));
        /* Carrying too could copy one record twice. */
        if (result < 0 || store->log.records > 0)
            return result;
    }
    if (store->core.layout.unit < CARRY_UNIT_MIN)
        return 0;
    uint32_t padding = log_padding(&store->log, (uint32_t)bytes, victims);
    return carry_in_padding(store, MIN(spare, padding));
}
