#include "store/background/jobs.h"

#include "store/core/blocks.h"
#include "store/gc/defrag.h"
#include "store/gc/duplicate.h"
#include "store/gc/purge.h"
#include "store/gc/recovery.h"

static uint64_t dead_bytes(const struct store *store)
{
    uint64_t bytes = store->catalog.tombstone_bytes;
    for (uint32_t i = 0; i < store->members.count; i++) {
        uint32_t block = store->members.at[i];
        bytes +=
            subtract_or_zero(store->members.extents[block].end, store->catalog.live[block] + HEADER_SIZE);
    }
    return bytes;
}

static void begin(struct store *store, bool purge)
{
    /* Two steps empty a block, and a purge then looks at every block. */
    uint64_t total = 2 * (uint64_t)store->members.count + (purge ? store->core.layout.block_count : 0) + 1;
    store->job = (struct job){.kind = purge ? JOB_PURGE : JOB_DEFRAG,
                              .ends_reset = log_is_resetting(&store->log),
                              .dead_bytes = dead_bytes(store),
                              .progress.total = total};
    if (purge) {
        blocks_forget_protection(&store->core);
        purge_begin(store);
    }
}

void jobs_begin_purge(struct store *store)
{
    begin(store, true);
}

int store_defrag_begin(struct store *store, bool purge)
{
    if (store->core.read_only)
        return fail_read_only(&store->core);
    begin(store, purge);
    return 0;
}

bool store_has_job(const struct store *store)
{
    if (store->job.kind == JOB_NONE)
        return log_is_resetting(&store->log) && !store->core.read_only;
    return store->job.kind != JOB_FAILED;
}

static int defrag_step(struct store *store, void *unused)
{
    (void)unused;
    struct job *job = &store->job;
    if (job->outset == 0)
        job->outset = head_sequence(store);
    int result = defrag_lap_step(store, false, job->outset);
    return result == 0 && job->progress.done < 8 * (uint64_t)store->core.layout.block_count
               ? duplicate_step(store, DUPLICATE_ALL)
               : result;
}

static int take_step(struct store *store)
{
    if (store->job.kind == JOB_DEFRAG)
        return recovery_run(store, defrag_step, NULL);
    /* A write may have finished the purge meanwhile. */
    int result = purge_is_due(store) ? recovery_run(store, recovery_purge_step, NULL) : 0;
    return result ?: purge_check_unerased(store);
}

int store_job_step(struct store *store, struct store_progress *progress)
{
    struct job *job = &store->job;
    if (job->kind == JOB_NONE && store_has_job(store))
        begin(store, true);
    int result = store_has_job(store) ? take_step(store) : 0;

    job->progress.done++;
    job->progress.total = result == 0 ? job->progress.done : MAX(job->progress.total, job->progress.done + 1);
    if (result <= 0) {
        job->progress.reclaimed_bytes = subtract_or_zero(job->dead_bytes, dead_bytes(store));
        job->kind = result < 0 ? JOB_FAILED : JOB_NONE;
        purge_give_up(store);
    }
    *progress = job->progress;
    /* Any other error would claim that nothing was changed. */
    return result < 0 && job->ends_reset
               ? core_fail_after_effect(&store->core,
                                        "the entries are deleted, but not all of their bytes are erased")
               : result;
}
