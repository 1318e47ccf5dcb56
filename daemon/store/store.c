/* Opening and closing a store. */
#include "store/background/seal.h"
#include "store/mount/mount.h"
#include "store/mount/scan_headers.h"

int store_open(struct store **store, struct flash *flash, const struct store_options *options,
               struct failure *why)
{
    int result = mount_store(store, flash, options, (struct mounting){0}, why);
    if (result != ERROR_FOREIGN || !options->format_if_foreign || options->read_only)
        return result;
    result = store_format(flash, options, true, why);
    if (result == 0)
        result = mount_store(store, flash, options, (struct mounting){0}, why);
    if (result == 0)
        core_report(&(*store)->core, LOG_WARNING, "the flash held something else, and has been formatted");
    return result;
}

void store_close(struct store *store)
{
    if (store) {
        store_discard(store);
        seal_for_stop(store);
    }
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
