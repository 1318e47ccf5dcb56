/* A factory reset: one record that deletes, and then a purge. */
#include "store/background/jobs.h"
#include "store/write/stage.h"

int store_reset_begin(struct store *store, uint64_t *deleted)
{
    uint64_t before = store->catalog.entries;
    int result = store_begin(store);
    if (result == 0)
        result = stage_push(store, &(struct change){.kind = CHANGE_CLEAR,
                                                    .entry.version = stage_next_version(store),
                                                    .silent = true});
    if (result == 0)
        result = store_flush(store);
    *deleted = before - store->catalog.entries;
    if (result == 0)
        jobs_begin_purge(store);
    return result;
}
