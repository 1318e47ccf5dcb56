/* Keeps the index, the namespaces and the counts of live bytes in step with the records on flash. */
#pragma once

#include "store/state.h"

/* What a record takes of the capacity. Versions grow longer, so each is charged at a length that a
 * store's life is unlikely to pass; an update of the same size then costs the same. */
uint32_t catalog_charge(uint32_t length, uint64_t version);
uint64_t catalog_entry_cost(const struct store *store, const struct item *entry);
uint64_t catalog_namespace_cost(const struct store *store, const struct ns *ns);
uint64_t catalog_largest_cost(const struct store *store);

/* Takes in a record that is durable. A value's chunks come before it. Needs room in the index. */
struct item *catalog_insert(struct store *store, const struct record *record, uint32_t location);
void catalog_remove(struct store *store, struct item *item);
/* The same record, or the loss that stands for it, is now at `location`. */
void catalog_move(struct store *store, struct item *item, enum record_kind kind, uint32_t location,
                  uint32_t length);
/* Takes a block that holds nothing live out of the log. */
void catalog_retire(struct store *store, uint32_t block);
/* Forgets the namespaces that have nothing to remember. */
void catalog_prune_namespaces(struct store *store);
/* Ends the replay at start: puts the index in order, and counts what it holds. */
void catalog_finish_replay(struct store *store);
