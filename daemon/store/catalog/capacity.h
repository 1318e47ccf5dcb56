/* What fits. The bounds hold however the records happen to lie, so a write is judged before anything is
 * erased for it. docs/design.md has the argument. */
#pragma once

#include "store/core/core.h"

/* What entries and namespaces take of the capacity. */
struct usage {
    uint64_t bytes;
    uint64_t excess;  /* what they take beyond SLACK_BASE each: a bound on the waste at blocks' ends */
    uint64_t largest; /* no entry takes more */
};

/* What a record takes of the capacity. Versions grow longer, so each is charged at a length that a
 * store's life is unlikely to pass; an update of the same size then costs the same. */
uint32_t capacity_charge(uint32_t length, uint64_t version);

/* Adds or takes away an entry or a namespace. Leaves `largest` alone. */
void usage_change(struct usage *usage, uint64_t cost, int sign);

uint64_t capacity_total(const struct core *core);
/* The bytes that `usage` lacks to leave room for any deletion and any update that is no larger; or 0. */
uint64_t capacity_lacking_at_rest(const struct core *core, const struct usage *usage);
/* The bytes that `usage` lacks just to lie on flash; or 0. */
uint64_t capacity_lacking_in_transit(const struct core *core, const struct usage *usage);
/* The bytes of second copies that are sure to fit beside `usage`, and `at_rest` beside its reserve too. */
uint64_t capacity_for_copies(const struct core *core, struct usage usage, bool at_rest);
/* The size of the largest value that would fit beside `usage` under any key, as if none had a limit. */
uint64_t capacity_free(const struct core *core, const struct usage *usage);
