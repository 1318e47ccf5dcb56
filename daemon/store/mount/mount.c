#include "store/mount/mount.h"

#include "store/core/alarm.h"
#include "store/gc/duplicate.h"
#include "store/gc/purge.h"
#include "store/gc/recovery.h"
#include "store/log/free_blocks.h"
#include "store/mount/replay.h"
#include "store/mount/scan_headers.h"

#define ERROR_LOOK_CLOSER (-EAGAIN)

static int read_log(struct store *store, struct headers *headers, const struct head_search *search)
{
    struct head_found found;
    int result = find_head(&store->members, search, &found);
    uint32_t missing = store->core.totals.lost;
    if (result == 0 && missing > 0 && !search->thorough)
        result = ERROR_LOOK_CLOSER;
    if (result == 0)
        result = headers_judge_strangers(&store->core, headers, store->members.count > 0);
    if (result == 0)
        result = replay_log(store, search->head, search->other, &found);
    /* A stranger may have been the newest block, unless the log shows that nothing followed it. */
    bool ends_for_sure = found.tail.resumable && headers->strangers <= missing;
    if (found.end_is_damaged || (headers->strangers > 0 && !ends_for_sure)) {
        found.tail.revision += store->core.layout.block_size / RECORD_LENGTH_MIN;
        alarm_raise(&store->core.alarm, found.tail.revision);
    }
    found.tail.resumable &= !catalog_alarm_is_due(&store->catalog);
    log_adopt(&store->log, &found.tail);
    return result < 0 ? result : recovery_fall_back(store);
}

static int read_flash(struct store *store, bool thorough)
{
    HEADERS_CLEANUP struct headers headers = {0};
    SCAN_CLEANUP struct scan head = {0};
    SCAN_CLEANUP struct scan other = {0};

    int result = scan_init(&head, &store->core);
    if (result == 0)
        result = scan_init(&other, &store->core);
    if (result == 0)
        result = scan_headers(&store->core, &headers);
    if (result == 0)
        result = headers_claim(&store->core, &headers, &other, thorough);
    return result < 0 ? result
                      : read_log(store, &headers,
                                 &(struct head_search){&head, &other, headers.shift == 0, thorough});
}

static void prepare_for_use(struct store *store)
{
    struct core *core = &store->core;
    if (core->totals.lost > 0)
        core_report(core, LOG_ERR,
                    "%u erase block(s) are missing, overwritten or cut short; entries may be lost",
                    core->totals.lost);
    if (core->io.read_failed)
        core_set_read_only(core, "some of the flash could not be read at start, and writing would give it up "
                                 "for lost; see the kernel's log, and restart kvd");
    if (store->members.count > 0 && free_blocks_count(core, 1) == 0)
        core_set_read_only(core, STORE_WORN_OUT);
    if (core->layout.block_count - core->totals.bad < FLASH_BLOCKS_MIN)
        core_set_read_only(core,
                           "a store needs two good erase blocks, and this partition has fewer; enlarge it");
    if (log_is_resetting(&store->log))
        purge_forget_handles(store);
    (void)duplicate_has_work(store, DUPLICATE_AS_DUE);
}

int mount_store(struct store **store, struct flash *flash, const struct store_options *options, bool thorough,
                struct failure *why)
{
    for (;; thorough = true) {
        struct store *made;
        int result = store_new(&made, flash, options, why);
        if (result < 0)
            return result;
        result = read_flash(made, thorough);
        if (result == 0) {
            prepare_for_use(made);
            *store = made;
            return 0;
        }
        *why = made->core.error.why;
        store_free(made);
        if (result != ERROR_LOOK_CLOSER)
            return result;
    }
}
