/* The changes that wait for the next flush, and the transactions that they are made in. */
#pragma once

#include "store/state.h"

#define STAGE_BUCKETS 512U

enum change_kind {
    CHANGE_SET,
    CHANGE_IN_PLACE, /* clears bits in the record that is there */
    CHANGE_DELETE,
    CHANGE_CLEARED, /* a deletion that needs no record, since a CHANGE_CLEAR follows */
    CHANGE_CLEAR,   /* of a namespace; or, without one, a factory reset */
};

struct change {
    enum change_kind kind;
    struct store_entry entry; /* the new entry, or the one that goes; its name and value are in `memory` */
    struct ns *ns;
    void *memory;
    uint64_t key_hash;
    uint32_t cost;
    uint32_t old_cost;
    uint32_t written; /* what all its records are charged */
    uint32_t earlier; /* the change before it in its bucket, plus one */
    uint32_t old_handle;
    uint32_t last_handle;
    bool founds_namespace;
    bool states_namespace; /* the namespace's records go before it */
    bool forgets;          /* the namespace's last handle */
    uint8_t kept_name;     /* 1 + the number of the record that is not stated again, or 0 */
    bool ends_transaction;
    bool silent; /* watchers are not told */
};

struct stage_totals {
    size_t count;
    size_t records;
    uint64_t revisions;
    struct usage net;     /* to add to the store's usage, modulo 2^64 */
    struct usage written; /* all the new records */
};

struct stage {
    struct change *changes;
    size_t capacity;
    struct stage_totals totals;
    struct stage_totals begun; /* at store_begin() */
    bool acknowledges;         /* a transaction has ended well, if only by changing nothing */
    uint32_t buckets[STAGE_BUCKETS];
};

struct stage *stage_new(void);
void stage_free(struct stage *stage);

/* What a namespace's last handle will be once all that is staged is durable. */
static inline uint32_t stage_last_handle(const struct ns *ns)
{
    return MAX(ns->staged.last_handle, ns->staged.forgotten ? 0 : ns->last_handle);
}

static inline void stage_begin(struct stage *stage)
{
    stage->begun = stage->totals;
}

/* The version that the next change takes. */
uint64_t stage_next_version(const struct store *store);
/* The newest staged change to a key, or NULL. */
const struct change *stage_find(const struct stage *stage, uint64_t key_hash);
/* Copies the name and the value, and works out the costs. */
int stage_push(struct store *store, const struct change *change);
/* Makes the last change, which is a clear, also forget its namespace's handles. */
void stage_forget_handles(struct store *store);
/* The change's records, in the order of writing. False if it has no more than `number`. */
bool stage_record(const struct store *store, const struct change *change, uint32_t number,
                  struct record *record);
