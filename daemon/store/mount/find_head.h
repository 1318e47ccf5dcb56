/* The second step of a start: finds where the log ends, and which blocks it is made of.
 * docs/design.md explains why each judgement is safe. */
#pragma once

#include "store/log/log.h"
#include "store/log/scan.h"

struct head_search {
    struct scan *head; /* is left with the head block loaded */
    struct scan *other;
    bool in_place; /* the blocks lie where they were written */
    bool thorough; /* read blocks to their end, even after blank flash */
};

struct head_found {
    struct log_tail tail;
    uint32_t end;            /* of the last commit in the head block */
    bool end_is_damaged;     /* what follows that commit is more than a cut leaves */
    uint64_t newest_missing; /* the sequence of a listed block that is not there, or 0 */
    uint64_t expected_fill;  /* of the other blocks */
};

/* Fills in `members`. The caller frees `found->tail.doubt.bytes`, or gives them to the log. */
int find_head(struct members *members, const struct head_search *how, struct head_found *found);
