/* Reads entries from flash, checking every record every time. */
#pragma once

#include "store/state.h"

int read_init(struct store *store);
void read_release(struct store *store);

/* Whether `record` is the one that the index expects. */
bool read_is_record_of(const struct store *store, const struct item *item, const struct record *record);
/* Leaves the item's record in `store->fetched`, and reports damage. Returns an enum record_result or -EIO.
 * A loss record can be sound: see the item's kind. */
int read_record(struct store *store, struct item *item);
/* The same for a record that is about to be copied or changed: it is neither taken from a read before, nor
 * kept. */
int read_record_anew(struct store *store, struct item *item);
/* A damaged entry is no error here. If even its key is lost, it has neither a name nor a handle. */
int read_entry(struct store *store, struct item *item, bool with_value, struct store_entry *entry);
/* Lets go of what the last read left behind. */
void read_forget(struct store *store);

struct record key_to_record(const struct store_key *key, const struct ns *ns);
bool key_is_known(const struct store_key *key);
/* True also if the entry's key is lost: its hash was equal. */
bool key_matches(const struct store_key *key, const struct store_entry *entry);
int fail_not_found(struct store *store);
int fail_damaged(struct store *store);
/* For a key that is doubtful or absent: fails if it may be wrong, and its namespace is strict. */
int refuse_doubt(struct store *store, const char *ns);
