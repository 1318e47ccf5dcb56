/* Gives the store the rest of its partition, whatever that holds. */
#include "store/core/io.h"
#include "store/gc/recovery.h"
#include "store/mount/mount.h"

/* What the head's header says, which alone is final. */
static uint32_t stated_block_count(struct store *store)
{
    struct header header;
    bool stated = store->members.count > 0 && io_read_header(&store->core, store_head(store), &header);
    return stated ? header.geometry.block_count : store->core.layout.block_count;
}

int store_grow(struct flash *flash, const struct store_options *options, struct failure *why)
{
    struct store_options quiet = {.read_only = true, .key = options->key};
    struct store *store;
    int result = mount_store(&store, flash, &quiet, (struct mounting){0}, why);
    if (result < 0)
        return result;
    bool has_all = stated_block_count(store) == flash->geometry.block_count;
    store_free(store);
    if (has_all)
        return 1;

    result = mount_store(&store, flash, options, (struct mounting){.grow = true}, why);
    if (result < 0)
        return result;
    result = recovery_settle(store);
    *why = store->core.error.why;
    store_free(store);
    return result;
}
