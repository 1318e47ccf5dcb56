#include "store/gc/recovery.h"

#include "store/core/alarm.h"
#include "store/core/blocks.h"
#include "store/core/io.h"
#include "store/gc/defrag.h"
#include "store/gc/purge.h"
#include "store/gc/relocate.h"
#include "store/gc/setup.h"
#include "store/log/free_blocks.h"
#include "store/log/log.h"
#include "store/read/read.h"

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
        const struct block *block = &store->core.blocks[store->members.at[i]];
        if (block->flaws == 0 && !block->superseded) {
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

int recovery_fall_back(struct store *store)
{
    struct catalog *catalog = &store->catalog;
    /* Falling back removes copies, but moves none. */
    INDEX_FOR_EACH (&catalog->copies, copy) {
        struct item *item = index_find(&catalog->index, copy->identity);
        struct store_entry entry;
        if (!item || item->version == copy->version || read_entry(store, item, true, &entry) < 0)
            continue;
        if (!entry.damaged) {
            /* One that shares a block with its entry is better than a loss, but no protection. */
            if (!copies_lag_is_apart(catalog, copy))
                copies_drop(catalog, copy);
            continue;
        }
        uint32_t block = item_block(catalog, copy);
        uint64_t version = item->version - 1;
        int result = catalog_fall_back(catalog, copy->identity);
        if (result < 0)
            return result;
        alarm_raise(&store->core.alarm, version);
        blocks_note_superseded(&store->core, block);
    }
    read_forget(store);
    store->fallen_back_at = store->core.alarm.changes;
    return 0;
}

static int record_alarm_now(struct store *store)
{
    int result = relocate_alarm(store, log_room(&store->log));
    return result > 0 ? defrag_collect(store, store_head(store)) : result ?: defrag_end_commit(store, &(struct victims){0});
}

static int prepare(struct store *store)
{
    int result = store->fallen_back_at != store->core.alarm.changes ? recovery_fall_back(store) : 0;
    if (result == 0)
        result = log_reopen(&store->log);
    if (result == 0 && !store->log.writable)
        result = recover(store);
    /* A start might not find what is added to a head that has decayed, or the head at all. */
    if (result == 0 && store->core.blocks[store_head(store)].flaws > 0)
        result = defrag_collect(store, store_head(store));
    /* A torn header may read as valid on another start, and claim to be the newest. */
    if (result == 0 && store->log.unsettled)
        result = free_blocks_wipe(&store->core, WIPE_TORN);
    if (result == 0 && catalog_alarm_is_due(&store->catalog))
        result = record_alarm_now(store);
    if (result == 0 && store->core.totals.has_flaws)
        result = retire_flawed_blocks(store);
    return result;
}

static int try_once(struct store *store, log_work *work, void *argument)
{
    int result = prepare(store);
    while (result >= 0 && work != recovery_purge_step && purge_is_due(store))
        result = purge_step(store);
    if (result == 0 && work)
        result = work(store, argument);
    if (result < 0) {
        log_abort(&store->log);
        relocate_discard(store);
    }
    return result;
}

int recovery_purge_step(struct store *store, void *unused)
{
    (void)unused;
    return purge_step(store);
}

/* A suspect that was the head can be tested only once its retirement is confirmed. And if a suspect turns out
 * bad, a block that was just retired may be the only one left for the next start to recover into. */
static uint32_t judge_suspects(struct store *store)
{
    if ((store->core.totals.has_held ? log_mark(&store->log) : log_confirm(&store->log)) < 0)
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
    return log_close(&store->log, true);
}

int recovery_settle(struct store *store)
{
    return recovery_run(store, write_closing_mark, NULL);
}
