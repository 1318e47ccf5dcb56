/* Keeps the index and the counts of entries and live bytes in step with the records on flash. */
#pragma once

#include "store/catalog/copies.h"
#include "store/catalog/names.h"

/* It is then replaying, until catalog_finish_replay(). */
int catalog_init(struct catalog *catalog, const struct members *members);
void catalog_release(struct catalog *catalog);

uint64_t catalog_entry_cost(const struct catalog *catalog, const struct item *entry);
uint64_t catalog_largest_cost(const struct catalog *catalog);
/* `usage.largest` only ever rises by itself. */
void catalog_recount_largest(struct catalog *catalog);
/* Whether the alarm says more than its record, if it has one. */
bool catalog_alarm_is_due(const struct catalog *catalog);

/* Takes in a record that is durable. A value's chunks come before it. Needs room in the index. */
struct item *catalog_insert(struct catalog *catalog, const struct record *record, uint32_t location);
void catalog_remove(struct catalog *catalog, struct item *item);
/* The same record, or the loss that stands for it, is now at `location`. */
void catalog_move(struct catalog *catalog, struct item *item, enum record_kind kind, uint32_t location,
                  uint32_t length);
/* Lets a second copy that lags stand in for its entry. The index is sorted anew. */
int catalog_fall_back(struct catalog *catalog, uint64_t key_hash);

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
/* Ends the replay at start: puts the index in order, and counts what it holds. */
void catalog_finish_replay(struct catalog *catalog);
