/* What each namespace has made the flash program since the start, and how much more its WriteRate allows. */
#pragma once

#include "policy/policy.h"
#include "store/store.h"

struct account {
    struct account *next; /* in its bucket */
    uint64_t programmed;
    /* Each byte takes its share of the rate's period to pay off. Writes go on while the debt is under one
     * period. */
    uint64_t paid_off_at;
    uint64_t staged;       /* bytes that were allowed and are not yet programmed, */
    uint64_t staged_round; /* if this is the accounts' `round` */
    bool in_use;
    char ns[];
};

/* Fill in `policy`, and zero the rest. */
struct accounts {
    const struct policy *policy;
    struct account **buckets;
    size_t bucket_count;
    size_t count;
    size_t count_when_pruned;
    uint64_t round;
    int64_t refusal; /* the last: seconds to wait, -E2BIG if it will never fit, or -ENOMEM */
};

#define ACCOUNTS_EACH(account, accounts)                                    \
    for (size_t bucket_ = 0; bucket_ < (accounts)->bucket_count; bucket_++) \
        for (struct account *account = (accounts)->buckets[bucket_]; account; account = account->next)

/* NULL if the namespace has programmed nothing. */
struct account *accounts_find(const struct accounts *accounts, const char *ns);
bool accounts_allow(struct accounts *accounts, const char *ns, uint64_t bytes);
void accounts_charge(struct accounts *accounts, const char *ns, uint64_t bytes);
/* Call when nothing is staged any more. */
void accounts_end_round(struct accounts *accounts, const struct store *store);
void accounts_clear(struct accounts *accounts);
