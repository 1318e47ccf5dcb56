/* Changes that readers see but the flash does not hold, until they are confirmed or undone. */
#pragma once

#include "store/store.h"

/* A trial's versions lie between FIRST_TRIAL_VERSION and this, which any JSON parser still holds exactly. */
#define TRIAL_VERSION_END (UINT64_C(1) << 52)

struct trial_change {
    struct store_entry *entry; /* as it will be; for a deletion, as it is stored, or else only its key */
    bool deletes;
    bool differs;    /* from what is stored; readers see no others */
    bool immortal;   /* before or after */
    bool superseded; /* by a later change to its key */
};

/* Zeroed, there is none. */
struct trial {
    uint64_t id; /* the version of `changes[i]` is id + 1 + i */
    struct trial_change *changes;
    size_t count;
    size_t capacity;
    const struct trial_change **by_key; /* those that are not superseded, once it is open */
    size_t key_count;
};

#define TRIAL_EACH(change, trial)                                                                    \
    for (const struct trial_change *change = (trial)->changes; change != trial_end(trial); change++) \
        if (!change->superseded)

static inline const struct trial_change *trial_end(const struct trial *trial)
{
    return trial->changes ? trial->changes + trial->count : NULL;
}

static inline bool trial_is_open(const struct trial *trial)
{
    return trial->by_key != NULL;
}

/* A trial is drafted, added to inside a transaction that is never flushed, and then opened. */
void trial_draft(struct trial *trial);
/* Notes what the transaction has just done to the key. `version` is what readers will see. */
int trial_add(struct trial *trial, struct store *store, const struct store_key *key, uint64_t *version);
int trial_open(struct trial *trial);
void trial_clear(struct trial *trial);

/* NULL unless the trial is open and has that key. */
const struct trial_change *trial_find(const struct trial *trial, const struct store_key *key);
