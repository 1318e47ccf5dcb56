/* Replaces whatever is on the flash with an empty store. */
#include "store/core/blocks.h"
#include "store/core/io.h"
#include "store/gc/recovery.h"
#include "store/log/free_blocks.h"
#include "store/mount/foreign.h"
#include "store/mount/mount.h"
#include "store/mount/scan_headers.h"

/* If the flash holds a store that opens, its log stays whole until the new store's first header is written,
 * and the blocks that it found bad are tested again: they may only have been protected. */
static void respect_old_store(struct store *store, const struct store_options *options)
{
    struct store_options reading = {.read_only = true, .key = options->key};
    struct store *old = NULL;
    struct failure ignored;
    if (mount_store(&old, store->core.flash, &reading, (struct mounting){0}, &ignored) == -EKEYREJECTED) {
        reading.key = NULL;
        mount_store(&old, store->core.flash, &reading, (struct mounting){0}, &ignored);
    }
    for (uint32_t i = 0; old && i < old->core.layout.block_count; i++) {
        uint32_t block = old->core.layout.first_block + i;
        if (old->core.blocks[i].unmarked)
            blocks_note_suspect(&store->core, block);
        else if (old->core.blocks[i].state != BLOCK_FREE && old->core.blocks[i].state != BLOCK_BAD &&
                 old->core.blocks[i].content != CONTENT_BLANK)
            blocks_set_state(&store->core, block, BLOCK_HELD);
    }
    store_free(old);
}

static int check_blank(struct store *store, const struct headers *headers)
{
    SCAN_CLEANUP struct scan scan;
    int result = scan_init(&scan, &store->core);
    if (result < 0 ||
        (!headers->has_header && !headers->has_newer && foreign_check_blank(&store->core, &scan) == 0))
        return result;
    return core_fail(&store->core, -EEXIST,
                     "the flash is not blank: it holds %s. To erase all of it, add --force",
                     headers->has_header || headers->has_newer ? "a kvd store" : "something else");
}

static void warn_of_remains(struct core *core)
{
    for (uint32_t i = 0; i < core->layout.block_count; i++) {
        struct header header;
        if (core->blocks[i].unmarked && io_read_header(core, i, &header) &&
            header.identity != core->codec.identity)
            core_report(core, LOG_WARNING,
                        "erase block %u cannot be erased, and may still hold old entries; if it is "
                        "write-protected, unlock it and format again",
                        i);
    }
}

static int format(struct store *store, const struct store_options *options, bool force)
{
    HEADERS_CLEANUP struct headers headers = {0};
    int result = store->core.read_only ? fail_read_only(&store->core) : scan_headers(&store->core, &headers);
    if (result == 0 && !force)
        result = check_blank(store, &headers);
    if (result < 0)
        return result;
    catalog_finish_replay(&store->catalog);
    if (headers.has_header)
        respect_old_store(store, options);
    if (free_blocks_count(&store->core, FLASH_BLOCKS_MIN) < FLASH_BLOCKS_MIN)
        return core_fail(&store->core, -EIO,
                         "a store needs two good erase blocks; give it a larger partition");
    /* In two runs, so that the last manifest lists the blocks that have failed their test. */
    result = recovery_run(store, NULL, NULL) ?: recovery_settle(store);
    warn_of_remains(&store->core);
    return result;
}

int store_format(struct flash *flash, const struct store_options *options, bool force, struct failure *why)
{
    struct store *store;
    int result = store_new(&store, flash, window_of(flash), options, why);
    if (result < 0)
        return result;
    result = format(store, options, force);
    *why = store->core.error.why;
    store_free(store);
    return result;
}
