#include "store/gc/recovery.h"

#include "store/core/blocks.h"
#include "store/core/io.h"
#include "store/gc/defrag.h"
#include "store/gc/purge.h"
#include "store/gc/relocate.h"
#include "store/gc/setup.h"
#include "store/log/free_blocks.h"
#include "store/log/log.h"

#define ATTEMPTS_PER_BLOCK 3U

/* After a start or a failure, the head may end in weak bits, even where it reads as sound or as blank.
 * So nothing is ever added to it: what lives there moves to a new block, and the doubt goes with the old. */
static int recover(struct store *store)
{
    if (store->members.count == 0)
        return setup_log(store);
    /* Whatever a partition has grown over must go before a header claims it. */
    int result = free_blocks_wipe(&store->core, WIPE_OLD);
    return result < 0 ? result : defrag_collect(store, store_head(store));
}

/* Damage can come and go. If a record that this start could not read came back, it might undo a deletion or
 * land in the namespace that has its id by then. So its block leaves the log before anything changes. */
static int retire_flawed_blocks(struct store *store)
{
    for (uint32_t i = 0; i < store->members.count;) {
        if (store->core.blocks[store->members.at[i]].flaws == 0) {
            i++;
            continue;
        }
        int result = defrag_collect(store, store->members.at[i]);
        if (result < 0)
            return result;
        i = 0;
    }
    blocks_set_has_flaws(&store->core, false);
    return 0;
}

static int try_once(struct store *store, log_work *work, void *argument)
{
    int result = store->log.writable ? 0 : recover(store);
    /* A torn header may read as valid on another start, and claim to be the newest. */
    if (result == 0 && store->log.unsettled)
        result = free_blocks_wipe(&store->core, WIPE_TORN);
    if (result == 0 && store->core.totals.has_flaws)
        result = retire_flawed_blocks(store);
    if (result == 0 && log_is_resetting(&store->log))
        result = purge_flash(store);
    if (result == 0 && work)
        result = work(store, argument);
    if (result < 0) {
        log_abort(&store->log);
        relocate_discard(store);
    }
    return result;
}

/* A suspect that was the head can be tested only once its retirement is confirmed. */
static uint32_t judge_suspects(struct store *store)
{
    if (log_confirm(&store->log) < 0)
        log_abort(&store->log);
    uint32_t bad = store->core.totals.bad;
    uint32_t settled = free_blocks_judge_suspects(&store->core);
    if (store->core.totals.bad != bad)
        log_want_manifest(&store->log);
    return settled;
}

static int give_up(struct store *store)
{
    if (blocks_forget_protection(&store->core))
        return core_fail(
            &store->core, -EIO,
            "the flash ignores or refuses programs and erases, so it seems to be write-protected; "
            "unlock it (flash_unlock) or release its WP pin, then try again");
    core_set_read_only(&store->core, STORE_WORN_OUT);
    core_report(&store->core, LOG_CRIT, "the store is now read-only: %s", store->core.read_only);
    return fail_read_only(&store->core);
}

int recovery_run(struct store *store, log_work *work, void *argument)
{
    if (store->core.read_only)
        return fail_read_only(&store->core);

    io_begin_request(&store->core);
    int result = try_once(store, work, argument);
    for (uint32_t left = ATTEMPTS_PER_BLOCK * store->core.layout.block_count; left > 0; left--) {
        if (result != ERROR_FLASH_FAILED && (result != ERROR_NO_BLOCK || judge_suspects(store) == 0))
            break;
        result = try_once(store, work, argument);
    }
    if (store->core.totals.has_suspects)
        judge_suspects(store);
    return result == ERROR_FLASH_FAILED || result == ERROR_NO_BLOCK ? give_up(store) : result;
}

static int write_closing_mark(struct store *store, void *unused)
{
    (void)unused;
    return log_mark(&store->log, MARK_CLOSED);
}

int recovery_settle(struct store *store)
{
    return recovery_run(store, write_closing_mark, NULL);
}
