/* What the catalog holds. Only the files of this folder write it. */
#pragma once

#include "store/catalog/capacity.h"
#include "store/catalog/index.h"
#include "store/catalog/namespaces.h"
#include "store/log/members.h"

struct catalog {
    struct core *core;
    const struct members *members;
    struct index index;
    struct usage usage;
    uint32_t *live; /* by block: the bytes of the records that an index points to */
    uint64_t entries;
    uint64_t immortals;
    uint64_t tombstone_bytes; /* with the names of vacated namespaces: what one lap of defrag ends */
    uint64_t alarm_horizon;   /* in the alarm's record */
    bool replaying;

    /* names.c */
    struct namespaces namespaces;
    struct ns *to_prune;
    uint32_t vacated;
    uint16_t last_named;

    /* copies.c */
    struct index copies; /* in no order */
    uint64_t copy_bytes;
    uint64_t *paired_with; /* by block: the newest block with a record whose other copy is here */

    /* These only count up, for others to see that something has happened. */
    uint32_t blocks_emptied;
    uint32_t names_written;
    uint32_t immortals_touched;
};

static inline uint32_t item_block(const struct catalog *catalog, const struct item *item)
{
    return block_of(catalog->core, item->location);
}

static inline uint64_t item_sequence(const struct catalog *catalog, const struct item *item)
{
    return catalog->core->blocks[item_block(catalog, item)].sequence;
}

static inline void item_count_live(struct catalog *catalog, const struct item *item, int sign)
{
    uint32_t *live = &catalog->live[item_block(catalog, item)];
    *live += sign * item->length;
    catalog->blocks_emptied += *live == 0;
    if (item_is_tombstone(item) || item->vacated)
        catalog->tombstone_bytes += sign * item->length;
}

static inline void item_drop(struct catalog *catalog, struct item *item)
{
    item_count_live(catalog, item, -1);
    item->kind = ITEM_REMOVED;
}
