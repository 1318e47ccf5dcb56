#include "store/gc/purge.h"

#include "store/catalog/catalog.h"
#include "store/core/alarm.h"
#include "store/core/blocks.h"
#include "store/core/io.h"
#include "store/gc/defrag.h"
#include "store/gc/duplicate.h"
#include "store/log/free_blocks.h"
#include "store/log/log.h"
#include "store/log/scan.h"
#include "store/read/read.h"

void purge_forget_handles(struct store *store)
{
    NAMESPACES_FOR_EACH (&store->catalog.namespaces, ns)
        names_set_last_handle(&store->catalog, ns, 0);
    INDEX_FOR_EACH (&store->catalog.index, item) {
        struct store_entry entry;
        if (!item_is_entry(item) || read_entry(store, item, false, &entry) < 0)
            continue;
        struct ns *ns = namespaces_get(&store->catalog.namespaces, item->ns);
        names_set_last_handle(&store->catalog, ns, MAX(ns->last_handle, entry.key.handle));
    }
    names_prune(&store->catalog);
}

static bool log_holds_dead_bytes(const struct store *store)
{
    for (uint32_t i = 0; i < store->members.count; i++) {
        uint32_t block = store->members.at[i];
        if (store->members.extents[block].fill != store->catalog.live[block] ||
            store->core.blocks[block].damaged)
            return true;
    }
    return store->catalog.tombstone_bytes > 0;
}

/* Until a manifest says otherwise, every start takes the purge up again. */
static int record_end_of_reset(struct store *store)
{
    log_set_flags(&store->log, MANIFEST_RESETTING, 0);
    log_want_manifest(&store->log);
    int result = log_mark(&store->log);
    if (result == 0 && store->log.manifest_due) {
        result = defrag_collect(store, store_head(store));
        if (result == 0)
            result = log_confirm(&store->log);
    }
    if (result < 0)
        log_set_flags(&store->log, MANIFEST_RESETTING, MANIFEST_RESETTING);
    return result;
}

void purge_begin(struct store *store)
{
    store->purge = (struct purge){.phase = PURGE_CATCH_UP};
}

void purge_give_up(struct store *store)
{
    store->purge.phase = PURGE_NONE;
}

bool purge_is_due(const struct store *store)
{
    return store->purge.phase != PURGE_NONE || log_is_resetting(&store->log);
}

/* A second copy that lags holds an old value. It is replaced before it goes, so its entry never has just one.
 */
static int catch_up(struct store *store)
{
    struct catalog *catalog = &store->catalog;
    int result =
        store->purge.cursor++ < 2 * store->core.layout.block_count ? duplicate_step(store, DUPLICATE_ALL) : 0;
    if (result != 0)
        return result;
    struct item *alarm = index_find(&catalog->index, identity_of_alarm());
    if (alarm)
        catalog_remove(catalog, alarm);
    alarm_clear(&store->core.alarm);
    blocks_set_lost(&store->core, 0);
    copies_drop_lagging(catalog);
    names_drop_vacated(catalog);
    store->purge =
        (struct purge){.phase = PURGE_LAP, .outset = log_holds_dead_bytes(store) ? head_sequence(store) : 0};
    return 1;
}

static int go_round(struct store *store)
{
    int result = defrag_lap_step(store, true, store->purge.outset);
    if (result == 0)
        result = defrag_free_retired(store);
    if (result == 0)
        store->purge.phase = PURGE_WIPE;
    return result ?: 1;
}

static int wipe(struct store *store)
{
    if (store->purge.cursor < store->core.layout.block_count) {
        uint32_t block = store->purge.cursor++;
        /* It may be dead and not protected, and a reset that cannot end would stop all writes for good. */
        if (!store->core.blocks[block].protected)
            return free_blocks_wipe_one(&store->core, block, WIPE_ALL) ?: 1;
        core_report(&store->core, LOG_ERR, "erase block %u cannot be erased; it seems to be write-protected",
                    block);
        return 1;
    }
    store->purge.phase = PURGE_NONE;
    /* The last one still lists the damaged blocks, which would hide their next damage. */
    log_want_manifest(&store->log);
    return log_is_resetting(&store->log) ? record_end_of_reset(store) : 0;
}

int purge_step(struct store *store)
{
    if (store->purge.phase == PURGE_NONE)
        purge_begin(store);
    int result = store->purge.phase == PURGE_CATCH_UP ? catch_up(store)
                 : store->purge.phase == PURGE_LAP    ? go_round(store)
                                                      : wipe(store);
    if (result < 0)
        purge_begin(store);
    return result;
}

static bool holds_records(struct scan *scan, uint32_t block)
{
    uint64_t sequence;
    scan_open(scan, block);
    return scan_recover_sequence(scan, scan->core->totals.next_sequence, &sequence);
}

int purge_check_unerased(struct store *store)
{
    struct core *core = &store->core;
    SCAN_CLEANUP struct scan scan = {0};
    for (uint32_t i = 0; i < core->layout.block_count; i++) {
        if (!core->blocks[i].unmarked && !(core->blocks[i].protected && core->blocks[i].state == BLOCK_FREE))
            continue;
        if (!scan.bytes && scan_init(&scan, core) < 0)
            return -ENOMEM;
        if (core->blocks[i].unmarked && holds_records(&scan, i))
            io_erase_unchecked(core, i);
        if (holds_records(&scan, i))
            return core_fail(core, -EIO,
                             "erase block %u cannot be erased, so old entries can still be read from it; if "
                             "it is write-protected, unlock it (flash_unlock) and try again",
                             i);
    }
    return 0;
}
