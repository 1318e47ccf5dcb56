#include "store/mount/lifecycle.h"

#include "store/background/background.h"
#include "store/background/patrol.h"
#include "store/gc/relocate.h"
#include "store/read/read.h"
#include "store/write/stage.h"

static int assemble(struct store *store, struct flash *flash, struct window window,
                    const struct store_options *options)
{
    int result = core_init(&store->core, flash, window, options);
    if (result == 0)
        result = members_init(&store->members, &store->core);
    if (result == 0)
        result = log_prepare(&store->log, &store->members);
    if (result == 0)
        result = catalog_init(&store->catalog, &store->members);
    if (result == 0)
        result = read_init(store);
    if (result < 0)
        return result;
    background_allow_steps(store);
    patrol_init(store);
    store->relocation = relocation_new(&flash->geometry);
    store->stage = stage_new();
    return store->relocation && store->stage ? 0 : core_out_of_memory(&store->core);
}

int store_new(struct store **store, struct flash *flash, struct window window,
              const struct store_options *options, struct failure *why)
{
    struct store *made = calloc(1, sizeof(*made));
    if (!made)
        return fail(why, -ENOMEM, "out of memory");
    int result = assemble(made, flash, window, options);
    if (result < 0) {
        *why = made->core.error.why;
        store_free(made);
        return result;
    }
    *store = made;
    return 0;
}

void store_free(struct store *store)
{
    if (!store)
        return;
    stage_free(store->stage);
    relocation_free(store->relocation);
    read_release(store);
    catalog_release(&store->catalog);
    log_release(&store->log);
    members_release(&store->members);
    core_release(&store->core);
    free(store);
}
