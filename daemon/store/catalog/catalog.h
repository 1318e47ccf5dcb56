/* Keeps the index, the namespaces and the counts of live bytes in step with the records on flash. */
#pragma once

#include "store/catalog/capacity.h"
#include "store/catalog/index.h"
#include "store/catalog/namespaces.h"
#include "store/log/members.h"

struct catalog {
    struct core *core;
    const struct members *members;
    struct index index;
    struct namespaces namespaces;
    struct usage usage;
    uint32_t *live; /* by block: the bytes of the records that the index points to */
    uint64_t entries;
    uint64_t tombstone_bytes;
    uint32_t blocks_emptied; /* these two only count up, for others to see that something has happened */
    uint32_t names_written;
    bool replaying;
    bool namespaces_to_prune;
};

/* It is then replaying, until catalog_finish_replay(). */
int catalog_init(struct catalog *catalog, const struct members *members);
void catalog_release(struct catalog *catalog);

uint64_t catalog_entry_cost(const struct catalog *catalog, const struct item *entry);
uint64_t catalog_namespace_cost(const struct catalog *catalog, const struct ns *ns);
uint64_t catalog_largest_cost(const struct catalog *catalog);

/* `usage.largest` only ever rises by itself. */
void catalog_recount_largest(struct catalog *catalog);

/* Takes in a record that is durable. A value's chunks come before it. Needs room in the index. */
struct item *catalog_insert(struct catalog *catalog, const struct record *record, uint32_t location);
void catalog_remove(struct catalog *catalog, struct item *item);
/* The same record, or the loss that stands for it, is now at `location`. */
void catalog_move(struct catalog *catalog, struct item *item, enum record_kind kind, uint32_t location,
                  uint32_t length);
static inline void catalog_note_damage(struct item *item)
{
    item->damaged = true;
}

static inline void catalog_note_incomplete(struct item *entry)
{
    entry->incomplete = true;
}

static inline void catalog_note_programmed(struct item *entry)
{
    entry->inherited = false;
}

/* A block that holds nothing live is about to leave the log. */
void catalog_retire(struct catalog *catalog, uint32_t block);
/* The namespace of this name, which is forgotten again unless it gets an entry. -E2BIG if there are too many.
 */
int catalog_obtain_namespace(struct catalog *catalog, const char *name, struct ns **ns);
/* Its records are on flash. */
void catalog_confirm_namespace(struct catalog *catalog, struct ns *ns);
void catalog_set_last_handle(struct catalog *catalog, struct ns *ns, uint32_t handle);
/* Forgets the namespaces that have nothing to remember. */
void catalog_prune_namespaces(struct catalog *catalog);
/* Ends the replay at start: puts the index in order, and counts what it holds. */
void catalog_finish_replay(struct catalog *catalog);
