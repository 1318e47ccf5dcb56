/* The store's jobs, with all their steps in one call. */
#pragma once

#include "store/store.h"

static inline int finish_job(struct store *store, uint64_t *reclaimed_bytes)
{
    struct store_progress progress;
    int result;
    while ((result = store_job_step(store, &progress)) > 0)
        continue;
    *reclaimed_bytes = progress.reclaimed_bytes;
    return result;
}

static inline int whole_reset(struct store *store, uint64_t *deleted)
{
    return store_reset_begin(store, deleted) ?: finish_job(store, &(uint64_t){0});
}

static inline int whole_defrag(struct store *store, bool purge, uint64_t *reclaimed_bytes)
{
    return store_defrag_begin(store, purge) ?: finish_job(store, reclaimed_bytes);
}
