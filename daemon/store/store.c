/* Opening and closing a store, and the administrator's defrag. */
#include "store/gc/defrag.h"
#include "store/gc/purge.h"
#include "store/gc/recovery.h"
#include "store/log/log.h"
#include "store/mount/mount.h"
#include "store/mount/scan_headers.h"

int store_open(struct store **store, struct flash *flash, const struct store_options *options,
               struct failure *why)
{
    int result = mount_store(store, flash, options, false, why);
    if (result != ERROR_FOREIGN || !options->format_if_foreign || options->read_only)
        return result;
    result = store_format(flash, options, true, why);
    if (result == 0)
        result = mount_store(store, flash, options, false, why);
    if (result == 0)
        core_report(&(*store)->core, LOG_WARNING, "the flash held something else, and has been formatted");
    return result;
}

static int close_in_new_block(struct store *store, void *unused)
{
    (void)unused;
    int result = defrag_collect(store, store_head(store));
    return result < 0 ? result : log_mark(&store->log, MARK_CLOSED);
}

void store_close(struct store *store)
{
    /* Behind a mark, damage to the last commit cannot be mistaken for a cut. If it fails, nothing is lost. */
    if (store && store->log.writable && !store->log.closed && log_mark(&store->log, MARK_CLOSED) == 0 &&
        !store->log.closed)
        (void)recovery_run(store, close_in_new_block, NULL);
    store_free(store);
}

const struct store_error *store_error(const struct store *store)
{
    return &store->core.error;
}

uint64_t store_revision(const struct store *store)
{
    return store->log.revision;
}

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

static int defrag(struct store *store, void *purge)
{
    return *(const bool *)purge ? purge_flash(store) : defrag_lap(store, false);
}

int store_defrag(struct store *store, bool purge, uint64_t *reclaimed_bytes)
{
    uint64_t before = dead_bytes(store);
    int result = recovery_run(store, defrag, &purge);
    *reclaimed_bytes = subtract_or_zero(before, dead_bytes(store));
    return result;
}

_Static_assert(FLASH_HEADER_SIZE == HEADER_SIZE, "the flash layer reads whole headers");

ssize_t store_find_geometry(const uint8_t *bytes, size_t size, struct flash_header *found,
                            struct failure *why)
{
    const uint8_t *start = header_search(bytes, size);
    struct header header;
    if (!start)
        return -ENOENT;
    if (header_decode(&header, start) == HEADER_NEWER)
        return fail(why, -EPROTONOSUPPORT, STORE_TOO_NEW);
    *found = (struct flash_header){
        .geometry = header.geometry,
        .position = header.position,
        .identity = header.identity,
        .sequence = header.sequence,
        .has_records = header.role != ROLE_EMPTY,
    };
    return start - bytes;
}
