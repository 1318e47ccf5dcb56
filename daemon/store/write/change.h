/* What the kinds of write share. */
#pragma once

#include "store/write/stage.h"

/* An entry as it will be once all that is staged is durable. */
struct current {
    bool exists;
    struct store_entry entry;
    struct ns *ns;
    struct item *item; /* NULL if the entry is a staged one */
    uint64_t key_hash;
    uint64_t cost;
};

int change_stage_deletion(struct store *store, enum change_kind kind, const struct current *current);
