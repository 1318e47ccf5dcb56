#include "store/catalog/names.h"

uint64_t names_cost(const struct catalog *catalog, const struct ns *ns)
{
    struct record record = namespace_to_record(ns, 1, 0, 0);
    return NAMESPACE_COPIES * capacity_charge(record_length(&catalog->core->codec, &record), 0);
}

struct item *names_find_record(const struct catalog *catalog, const struct ns *ns, uint32_t copy)
{
    return index_find(&catalog->index, identity_of_namespace(ns->id, copy));
}

void names_note_idle(struct catalog *catalog, struct ns *ns)
{
    if (ns->to_prune)
        return;
    ns->to_prune = true;
    ns->next_to_prune = catalog->to_prune;
    catalog->to_prune = ns;
}

int names_obtain(struct catalog *catalog, const char *name, struct ns **ns)
{
    *ns = namespaces_find(&catalog->namespaces, name);
    int result = *ns ? 0 : namespaces_add(&catalog->namespaces, name, ns);
    if (result == 0 && !(*ns)->durable)
        names_note_idle(catalog, *ns);
    return result;
}

static void set_vacated(struct catalog *catalog, struct ns *ns, bool vacated)
{
    catalog->vacated += vacated - ns->vacated;
    ns->vacated = vacated;
}

void names_confirm(struct catalog *catalog, struct ns *ns)
{
    if (!ns->durable)
        usage_change(&catalog->usage, names_cost(catalog, ns), +1);
    ns->durable = true;
    set_vacated(catalog, ns, false);
}

void names_set_last_handle(struct catalog *catalog, struct ns *ns, uint32_t handle)
{
    if (handle < ns->last_handle)
        names_note_idle(catalog, ns);
    ns->last_handle = handle;
}

void names_note_record(struct catalog *catalog, struct ns *ns, const struct item *item)
{
    ns->last_sequence = item_sequence(catalog, item);
    if (ns->first_sequence == 0)
        ns->first_sequence = ns->last_sequence;
}

static bool has_remains(const struct catalog *catalog, const struct ns *ns, uint32_t but)
{
    return ns->first_sequence > 0 &&
           members_include(catalog->members, ns->first_sequence, ns->last_sequence, but);
}

static bool lies_before(const struct catalog *catalog, const struct item *one, const struct item *other)
{
    return item_block(catalog, one) == item_block(catalog, other)
               ? one->location < other->location
               : item_sequence(catalog, one) < item_sequence(catalog, other);
}

/* Keeps the later record at most, and not even that if all the remains leave the log together with it. */
static void drop_records(struct catalog *catalog, const struct ns *ns, bool keep_one)
{
    struct item *first = names_find_record(catalog, ns, 0);
    struct item *second = names_find_record(catalog, ns, 1);
    struct item *later = !first || (second && lies_before(catalog, first, second)) ? second : first;
    if (first && second)
        item_drop(catalog, later == first ? second : first);
    if (!later)
        return;
    item_count_live(catalog, later, -1);
    later->vacated = keep_one && has_remains(catalog, ns, item_block(catalog, later));
    if (later->vacated)
        item_count_live(catalog, later, +1);
    else
        later->kind = ITEM_REMOVED;
}

void names_prune(struct catalog *catalog)
{
    while (catalog->to_prune) {
        struct ns *ns = catalog->to_prune;
        catalog->to_prune = ns->next_to_prune;
        ns->to_prune = false;
        if (ns->entries > 0 || (ns->last_handle > 0 && ns->durable))
            continue;
        if (ns->durable)
            usage_change(&catalog->usage, names_cost(catalog, ns), -1);
        ns->durable = false;
        ns->last_handle = 0;
        drop_records(catalog, ns, true);
        set_vacated(catalog, ns, has_remains(catalog, ns, NO_BLOCK));
        if (!ns->vacated)
            namespaces_remove(&catalog->namespaces, ns);
    }
}

void names_retire_block(struct catalog *catalog, uint32_t block)
{
    uint64_t sequence = catalog->core->blocks[block].sequence;
    if (catalog->vacated == 0)
        return;
    NAMESPACES_FOR_EACH (&catalog->namespaces, ns) {
        if (!ns->vacated || sequence < ns->first_sequence || sequence > ns->last_sequence ||
            has_remains(catalog, ns, block))
            continue;
        drop_records(catalog, ns, false);
        names_note_idle(catalog, ns);
    }
}

void names_drop_vacated(struct catalog *catalog)
{
    NAMESPACES_FOR_EACH (&catalog->namespaces, ns)
        if (ns->vacated)
            drop_records(catalog, ns, false);
}
