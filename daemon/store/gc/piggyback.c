#include "store/gc/piggyback.h"

#include "store/gc/relocate.h"
#include "store/gc/victim.h"

/* No namespace's record is shorter than eight bytes. */
#define SEPARATION_BUDGET (PIGGYBACK_NEW_ITEMS_MAX * 8U)
#define CARRY_UNIT_MIN 128U

/* Which of a namespace's two records to write again, so that no one fault can take both; or NAMESPACE_COPIES.
 */
static uint32_t exposed_copy(const struct store *store, const struct ns *ns)
{
    uint32_t locations[NAMESPACE_COPIES];
    for (uint32_t copy = 0; copy < NAMESPACE_COPIES; copy++) {
        const struct item *item = names_find_record(&store->catalog, ns, copy);
        if (!item)
            return copy;
        locations[copy] = item->location;
    }
    uint32_t block = block_of(&store->core, locations[0]);
    uint32_t apart =
        block == store_head(store) ? store->core.flash->geometry.page_size : store->core.layout.block_size;
    return locations[0] / apart == locations[1] / apart ? 1 : NAMESPACE_COPIES;
}

/* Two records that lie together can be parted once the head has moved on, or on NAND once the page has. */
static int separate_namespaces(struct store *store, uint32_t budget)
{
    struct piggyback *piggyback = &store->piggyback;
    const struct catalog *catalog = &store->catalog;
    if (piggyback->separating_for != head_sequence(store))
        piggyback->next_to_separate = 1;
    else if (piggyback->names_seen != catalog->names_written)
        piggyback->next_to_separate = MIN(piggyback->next_to_separate, catalog->last_named);
    piggyback->separating_for = head_sequence(store);
    piggyback->names_seen = catalog->names_written;

    for (; piggyback->next_to_separate <= catalog->namespaces.highest; piggyback->next_to_separate++) {
        const struct ns *ns = namespaces_get(&catalog->namespaces, piggyback->next_to_separate);
        uint32_t copy = ns && ns->durable ? exposed_copy(store, ns) : NAMESPACE_COPIES;
        int result = copy < NAMESPACE_COPIES ? relocate_namespace(store, ns, copy, &budget) : 0;
        if (result != 0)
            return MIN(result, 0);
    }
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
    int result = relocate_some(store, piggyback->carry_block, &piggyback->carry_version, &budget);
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
    int result = separate_namespaces(store, MIN(spare, SEPARATION_BUDGET));
    /* Carrying too could copy one record twice. */
    if (result < 0 || store->log.records > 0)
        return result;
    if (store->core.layout.unit < CARRY_UNIT_MIN)
        return 0;
    uint32_t padding = log_padding(&store->log, (uint32_t)bytes, victims);
    return carry_in_padding(store, MIN(spare, padding));
}
