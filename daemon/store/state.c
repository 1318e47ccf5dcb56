#include "store/state.h"

#include <stdarg.h>

#include "store/entropy.h"
#include "store/log.h"
#include "store/manifest.h"
#include "store/media.h"
#include "store/mover.h"
#include "store/stage.h"

#define CLAMP(value, low, high) MIN(MAX(value, low), high)

void store_report(const struct store *store, int priority, const char *format, ...)
{
    if (!store->hooks.log)
        return;
    char message[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    store->hooks.log(store->hooks.context, priority, message);
}

void store_progress(const struct store *store)
{
    if (store->hooks.progress)
        store->hooks.progress(store->hooks.context);
}

int store_out_of_memory(struct store *store)
{
    return store_fail(store, -ENOMEM, "out of memory");
}

const struct store_error *store_error(const struct store *store)
{
    return &store->error;
}

void store_set_unit(struct store *store, uint32_t unit)
{
    struct layout *layout = &store->layout;
    struct record manifest = {.kind = RECORD_MANIFEST};
    struct record mark = {.kind = RECORD_MARK};

    layout->unit = unit;
    layout->list_budget = CLAMP(layout->block_size / 128, 64U, 1024U);
    layout->manifest_room =
        record_length(&store->codec, &manifest) + MANIFEST_FIELDS_ROOM + layout->list_budget;
    /* A rewritten block needs its header, its manifest, and a write unit for the commit that confirms it. */
    layout->fill_limit = layout->block_size - HEADER_SIZE - layout->manifest_room -
                         round_up(record_length(&store->codec, &mark), unit);
    store->codec.loose_bits = unit == 1 && !store->codec.cipher;
}

static bool allocate(struct store *store)
{
    const struct layout *layout = &store->layout;
    store->blocks = calloc(layout->block_count, sizeof(*store->blocks));
    store->members = calloc(layout->block_count, sizeof(*store->members));
    store->scratch = malloc(SCRATCH_SIZE);
    store->log.buffer = malloc(LOG_BUFFER_SIZE(layout->record_max));
    store->fetched.bytes = malloc(layout->record_max);
    store->fetched.plain = malloc(layout->record_max);
    store->stage = stage_new();
    store->mover = mover_new(&store->flash->geometry);
    return store->blocks && store->members && store->scratch && store->log.buffer && store->fetched.bytes &&
           store->fetched.plain && store->stage && store->mover && index_reserve(&store->index, 0) == 0;
}

int store_new(struct store **store, struct flash *flash, const struct store_options *options,
              struct failure *why)
{
    const struct flash_geometry *geometry = &flash->geometry;
    struct store *made = calloc(1, sizeof(*made));
    if (!made)
        return fail(why, -ENOMEM, "out of memory");

    made->flash = flash;
    made->hooks = options->hooks;
    made->read_only = options->read_only ? "kvd was started read-only" : flash->read_only;
    made->codec.identity = options->identity;
    if (options->identity == 0)
        entropy_fill(&made->codec.identity, sizeof(made->codec.identity));
    made->codec.chunk_size = CLAMP(geometry->block_size / 32, 320U, 4096U);
    made->layout = (struct layout){.block_size = geometry->block_size,
                                   .block_count = geometry->block_count,
                                   .record_max = made->codec.chunk_size + RECORD_OVERHEAD_MAX};
    made->log.committed.head = NO_BLOCK;
    made->upkeep.carry_block = NO_BLOCK;
    /* A device that restarts daily would otherwise patrol only its first blocks. */
    entropy_fill(&made->upkeep.patrol_block, sizeof(made->upkeep.patrol_block));
    made->upkeep.patrol_block %= geometry->block_count;

    int result = options->key ? cipher_new(&made->codec.cipher, options->key) : 0;
    if (result == 0 && !allocate(made))
        result = -ENOMEM;
    if (result < 0) {
        store_free(made);
        return fail(why, result, "%s",
                    result == -ENOMEM ? "out of memory"
                                      : "this kvd was built without encryption; build it with libsodium");
    }
    store_set_unit(made, options->subpages ? geometry->subpage_size : geometry->page_size);
    *store = made;
    return 0;
}

void store_free(struct store *store)
{
    if (!store)
        return;
    stage_free(store->stage);
    mover_free(store->mover);
    index_release(&store->index);
    namespaces_release(&store->namespaces);
    cipher_free(store->codec.cipher);
    free(store->fetched.value);
    free(store->fetched.plain);
    free(store->fetched.bytes);
    free(store->doubt.bytes);
    free(store->log.buffer);
    free(store->scratch);
    free(store->members);
    free(store->blocks);
    free(store);
}
