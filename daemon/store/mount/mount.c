#include "store/mount/mount.h"

#include "store/core/alarm.h"
#include "store/core/io.h"
#include "store/gc/duplicate.h"
#include "store/gc/purge.h"
#include "store/gc/recovery.h"
#include "store/log/free_blocks.h"
#include "store/mount/growth.h"
#include "store/mount/replay.h"
#include "store/mount/scan_headers.h"

/* The way of mounting has been changed. */
#define ERROR_MOUNT_AGAIN (-EAGAIN)

static int read_log(struct store *store, struct headers *headers, struct scan *other, struct mounting *how)
{
    SCAN_CLEANUP struct scan head;
    struct head_found found = {0};
    headers_claim_headless(&store->core, headers, other, how->thorough);
    int result =
        scan_init(&head, &store->core)
            ?: find_head(&store->members,
                         &(struct head_search){&head, other, headers->shift == 0, how->thorough}, &found);
    uint32_t missing = store->core.totals.lost;
    if (result == 0 && missing > 0 && !how->thorough) {
        how->thorough = true;
        result = ERROR_MOUNT_AGAIN;
    }
    if (result == 0)
        result = headers_judge_strangers(&store->core, headers, store->members.count > 0);
    if (result == 0)
        result = replay_log(store, &head, other, &found);
    /* The last commit's own pages may be torn. */
    if (result == 0 && store->members.count > 0)
        io_check_ecc(&store->core, store_head(store), found.tail.doubt.start % store->core.layout.block_size);
    /* A stranger may have been the newest block, unless the log shows that nothing followed it. */
    bool ends_for_sure = found.tail.resumable && headers->strangers <= missing;
    if (found.end_is_damaged || (headers->strangers > 0 && !ends_for_sure)) {
        found.tail.revision += store->core.layout.block_size / RECORD_LENGTH_MIN;
        alarm_raise(&store->core.alarm, found.tail.revision);
    }
    bool needs_new_head = how->grow || growth_hold_back(&store->core, headers, store_head(store));
    found.tail.resumable &= !needs_new_head && !catalog_alarm_is_due(&store->catalog);
    log_adopt(&store->log, &found.tail);
    return result < 0 ? result : recovery_fall_back(store);
}

static int choose_window(struct core *core, const struct headers *headers, struct mounting *how)
{
    if (!headers->has_header || how->grow || how->window.count < core->flash->geometry.block_count)
        return 0;
    how->window = growth_window(core, headers);
    if (how->window.count == core->layout.block_count)
        return 0;
    core_report(core, LOG_WARNING,
                "the store keeps to its %u of %u erase blocks, since the rest is not blank; "
                "to erase the rest and use it, run 'kvd grow --force'",
                how->window.count, core->layout.block_count);
    return ERROR_MOUNT_AGAIN;
}

static int read_flash(struct store *store, struct mounting *how)
{
    struct core *core = &store->core;
    HEADERS_CLEANUP struct headers headers = {0};
    SCAN_CLEANUP struct scan scan;

    int result = scan_init(&scan, core);
    if (result == 0 && how->rekey)
        result = core_add_other_key(core, how->old_key);
    if (result == 0)
        result = scan_headers(core, &headers);
    if (result < 0)
        return result;

    result = headers_claim(core, &headers, &scan);
    if (result == 0 && !headers.has_header && core->flash->needs_format)
        result =
            core_fail(core, ERROR_FOREIGN,
                      "the device holds no kvd store, and one of its kind is never set up unasked. Check "
                      "that it is the right one, then run 'kvd format --store STORE --force'");
    if (result == 0)
        result = choose_window(core, &headers, how);
    if (result == 0)
        result = read_log(store, &headers, &scan, how);
    return result == ERROR_MOUNT_AGAIN ? result : headers_check_rekey(core, &headers) ?: result;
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
        core_set_read_only(core, core->totals.has_flaws
                                     ? "damage has hidden which erase block is free; export the "
                                       "entries, run 'kvd format --force' and import them"
                                     : STORE_WORN_OUT);
    if (core->layout.block_count - core->totals.bad < FLASH_BLOCKS_MIN)
        core_set_read_only(core,
                           "a store needs two good erase blocks, and this partition has fewer; enlarge it");
    if (log_is_resetting(&store->log))
        purge_forget_handles(store);
    (void)duplicate_has_work(store, DUPLICATE_AS_DUE);
}

int mount_store(struct store **store, struct flash *flash, const struct store_options *options,
                struct mounting how, struct failure *why)
{
    how.window = window_of(flash);
    for (;;) {
        struct store *made;
        int result = store_new(&made, flash, how.window, options, why);
        if (result < 0)
            return result;
        result = read_flash(made, &how);
        if (result == 0) {
            prepare_for_use(made);
            *store = made;
            return 0;
        }
        *why = made->core.error.why;
        store_free(made);
        if (result != ERROR_MOUNT_AGAIN)
            return result;
    }
}
