/* The second copies of immortal entries. The index points to the last record of an entry in the log; its
 * second copy is an earlier one in another block, which is kept alive too. That has the same version, or else
 * it lags. */
#pragma once

#include "store/catalog/tables.h"

enum copy_state {
    COPY_CURRENT,
    COPY_LAGGING,
    COPY_MISSING, /* the loss of some block would cost the entry */
};

/* Whether the store has blocks enough. */
bool copies_are_kept(const struct catalog *catalog);
/* The second copy of this very record, or NULL. */
struct item *copies_find(const struct catalog *catalog, const struct item *item);
/* The entry that this value or chunk is a second copy for, or NULL. */
const struct item *copies_entry(const struct catalog *catalog, const struct item *copy);
/* What must stay out of the item's block: its second copy, or the other record of an immortal's namespace. */
const struct item *copies_partner(const struct catalog *catalog, const struct item *item);
/* Whether this record outlasts any one block. */
bool copies_protect(const struct catalog *catalog, const struct item *item);
enum copy_state copies_state(const struct catalog *catalog, const struct item *entry);
/* Whether a copy of another version is older, and has all its chunks. */
bool copies_lag_is_whole(const struct catalog *catalog, const struct item *copy, uint32_t chunks);
/* Whether all of it lies in blocks before its entry's. */
bool copies_lag_is_apart(const struct catalog *catalog, const struct item *copy);
/* Which record of a namespace's name has to move for that, or NAMESPACE_COPIES. */
uint32_t copies_exposed_name(const struct catalog *catalog, const struct ns *ns);
/* Whether something in the block may not be moved to the head, because its other copy is there. */
bool copies_pair_with_head(const struct catalog *catalog, uint32_t block);

/* The record that `item` points to becomes the second copy, unless memory is short. */
void copies_keep(struct catalog *catalog, const struct item *item);
/* An immortal is about to be replaced by the last commit. */
void copies_supersede(struct catalog *catalog, const struct item *entry, const struct item *next);
/* The same at start, when the index is in no order yet and `next` may also be the same record again. */
void copies_replay(struct catalog *catalog, const struct item *item, const struct item *next);
/* The item has been written to the head. */
void copies_note_written(struct catalog *catalog, const struct item *item);
/* With its chunks, if it is a value's. Accepts NULL. */
void copies_drop(struct catalog *catalog, struct item *copy);
void copies_drop_version(struct catalog *catalog, uint64_t version);
void copies_drop_lagging(struct catalog *catalog);
/* Drops copies until they take no more than `bytes`. */
void copies_give_way(struct catalog *catalog, uint64_t bytes);
/* Ends the replay, before the chunks of old versions are dropped: keeps only what immortals need. */
void copies_finish_replay(struct catalog *catalog);
