/* Changes a store's key in place. Defrag moves the log, block by block, into blocks under the new key, so a
 * cut in a rekey is a cut in defrag. The headers of that lap say that the store has two keys, which keeps out
 * any start that has only one. Once nothing is left under the old key, a second lap takes those headers away.
 */
#include <inttypes.h>

#include "store/background/seal.h"
#include "store/core/blocks.h"
#include "store/gc/defrag.h"
#include "store/gc/duplicate.h"
#include "store/gc/purge.h"
#include "store/gc/recovery.h"
#include "store/log/free_blocks.h"
#include "store/mount/mount.h"

#define STEPS_PER_BLOCK 12U

struct rekey {
    struct store *store;
    bool writing_old; /* the core's codecs are swapped, since the head is under the old key */
    uint64_t steps;
    uint64_t total;
    uint32_t cursor;
};

static void write_with_old_key(struct rekey *rekey, bool old)
{
    if (rekey->writing_old != old)
        blocks_swap_keys(&rekey->store->core);
    rekey->writing_old = old;
}

/* At most how much longer the record is under the new key: by its tag, or by the mask of `bits`. */
static uint32_t growth_of(const struct store *store, const struct item *item)
{
    const struct codec *from = codec_of(&store->core, item_block(&store->catalog, item));
    const struct codec *to = &store->core.codec;
    if (to->cipher)
        return from->cipher ? 0 : CIPHER_TAG_SIZE;
    if (!from->cipher || !to->loose_bits || item->kind != RECORD_VALUE || item->type != KV_TYPE_BITS)
        return 0;
    uint32_t size = MIN(item->length - CIPHER_TAG_SIZE - RECORD_LENGTH_MIN, KV_BITS_MAX);
    return (uint32_t)subtract_or_zero(size, CIPHER_TAG_SIZE);
}

static bool records_grow(const struct store *store)
{
    INDEX_FOR_EACH (&store->catalog.index, item)
        if (growth_of(store, item) > 0)
            return true;
    return false;
}

static int check_room(struct store *store)
{
    struct usage usage = {0};
    INDEX_FOR_EACH (&store->catalog.index, item) {
        if (!item_is_entry(item) && (item->kind != RECORD_NAMESPACE || item->vacated))
            continue;
        uint64_t cost = capacity_charge(item->length, item->version) + growth_of(store, item);
        INDEX_FOR_VERSION (&store->catalog.index, item->version, chunk)
            if (item->kind == RECORD_VALUE && chunk->kind == RECORD_CHUNK)
                cost += capacity_charge(chunk->length, chunk->version) + growth_of(store, chunk);
        usage_change(&usage, cost, +1);
        usage.largest = MAX(usage.largest, cost);
    }
    uint64_t lacking = capacity_lacking_at_rest(&store->core, &usage);
    if (lacking == 0)
        return 0;
    return core_fail(&store->core, -ENOSPC,
                     "the entries would grow, and need %" PRIu64
                     " bytes more than the store has. Nothing was "
                     "changed. Delete entries, or enlarge the partition",
                     lacking);
}

static bool fits_in_one_block(const struct store *store, uint32_t block)
{
    uint64_t bytes = store->catalog.live[block];
    INDEX_FOR_EACH (&store->catalog.index, item)
        bytes += item_block(&store->catalog, item) == block ? growth_of(store, item) : 0;
    return bytes <= store->core.layout.fill_limit;
}

static uint32_t oldest_outdated(const struct store *store)
{
    for (uint32_t i = 0; i < store->members.count; i++)
        if (blocks_is_outdated(&store->core, store->members.at[i]))
            return store->members.at[i];
    return NO_BLOCK;
}

/* Gives the log a head with room in it. A victim that has outgrown a block is drained into one such head
 * after another: new blocks while there are some to spare, and then the rewrites of blocks that are not full.
 */
static int renew_head(struct store *store, uint32_t victim)
{
    if (fits_in_one_block(store, victim))
        return defrag_rewrite(store, victim);
    if (free_blocks_count(&store->core, 2) == 2)
        return log_open_block(&store->log) ?: defrag_drain(store, victim);
    for (uint32_t i = 0; i < store->members.count; i++)
        if (fits_in_one_block(store, store->members.at[i]))
            return defrag_rewrite(store, store->members.at[i]);
    return ERROR_NO_BLOCK;
}

static int move_some(struct store *store)
{
    uint32_t victim = oldest_outdated(store);
    if (victim == NO_BLOCK)
        return defrag_free_retired(store);
    if (blocks_is_outdated(&store->core, store_head(store)))
        return renew_head(store, store_head(store)) ?: 1;
    int result = defrag_drain(store, victim);
    if (result == 0 && store->core.blocks[victim].state == BLOCK_MEMBER)
        result = renew_head(store, victim);
    return result ?: 1;
}

/* Recovery rewrites the head into one block, which is sure to take it only under its own key. */
static int move_step(struct store *store, void *argument)
{
    struct rekey *rekey = argument;
    bool head_was_old = rekey->writing_old;
    uint32_t head = store_head(store);
    int result = head_was_old ? log_confirm(&store->log) : 0;
    if (result < 0)
        return result;
    write_with_old_key(rekey, false);
    result = move_some(store);
    write_with_old_key(rekey, head_was_old && store->log.committed.head == head);
    return result;
}

static int wipe_step(struct store *store, void *argument)
{
    struct rekey *rekey = argument;

    if (rekey->cursor == store->core.layout.block_count)
        return 0;
    int result = free_blocks_wipe_one(&store->core, rekey->cursor, WIPE_EVEN_BLANK);
    rekey->cursor = result < 0 ? 0 : rekey->cursor + 1;
    return result ?: 1;
}

/* Ends the tombstones, which take no capacity but would grow too. */
static int tidy_step(struct store *store, void *outset)
{
    return store->catalog.tombstone_bytes > 0 ? defrag_lap_step(store, true, *(const uint64_t *)outset) : 0;
}

static int run(struct rekey *rekey, log_work *step, void *argument)
{
    struct core *core = &rekey->store->core;
    for (uint32_t left = STEPS_PER_BLOCK * core->layout.block_count; left > 0; left--) {
        int result = recovery_run(rekey->store, step, argument);
        if (result <= 0)
            return result;
        rekey->steps++;
        rekey->total = MAX(rekey->total, rekey->steps + 1);
        if (core->hooks.advance)
            core->hooks.advance(core->hooks.context, rekey->steps, rekey->total);
    }
    return core_fail(core, -EIO,
                     "blocks have failed, and the rest cannot take the grown entries. Nothing is lost: to go "
                     "back, run the command with the keys exchanged");
}

static int take_lap(struct rekey *rekey)
{
    rekey->cursor = 0;
    int result = run(rekey, move_step, rekey);
    /* The blocks of the log go on saying it until the next lap. */
    core_set_rekeying(&rekey->store->core, false);
    return result ?: run(rekey, wipe_step, rekey);
}

/* What any of the store's headers shows. */
struct signs {
    bool begun;
    bool old_key;
};

static struct signs read_signs(const struct core *core)
{
    struct signs signs = {0};
    for (const struct block *block = core->blocks; block < core->blocks + core->layout.block_count; block++) {
        signs.begun |= block->content == CONTENT_OURS && block->rekeying;
        signs.old_key |= block->content == CONTENT_OURS && block->other_key;
    }
    return signs;
}

/* A rekey leaves a header in every block. Where there is none, weak bits may hide one. */
static bool has_traces_of_a_cut(const struct store *store)
{
    for (uint32_t i = 0; i < store->core.layout.block_count; i++)
        if (store->core.blocks[i].content != CONTENT_OURS && store->core.blocks[i].state != BLOCK_BAD)
            return true;
    return store->log.unsettled;
}

static int rekey_store(struct store *store)
{
    struct core *core = &store->core;
    struct rekey rekey = {.store = store,
                          .total = 2 * ((uint64_t)store->members.count + core->layout.block_count)};
    bool begun = read_signs(core).begun;
    bool grows = records_grow(store);
    int result = grows && !begun ? check_room(store) : 0;
    if (result < 0)
        return result;

    /* Every block is about to leave the log, and a flawed one may not fit in a single other. */
    if (begun)
        blocks_set_has_flaws(core, false);
    core_set_rekeying(core, begun);
    write_with_old_key(&rekey, store->members.count > 0 && core->blocks[store_head(store)].other_key);
    result = recovery_run(store, NULL, NULL);
    if (result == 0 && grows) {
        defrag_drop_copies(store);
        result = begun ? 0 : run(&rekey, tidy_step, &(uint64_t){head_sequence(store)});
    }
    core_set_rekeying(core, true);
    if (result == 0)
        result = take_lap(&rekey);
    if (result == 0)
        result = take_lap(&rekey) ?: seal_log(store, true) ?: purge_check_unerased(store);
    if (result == 0 && core->hooks.advance)
        core->hooks.advance(core->hooks.context, rekey.total, rekey.total);
    return result;
}

/* The figures of the store that did the work are those of two keys, so a fresh start makes the second copies.
 */
static int restore_copies(struct flash *flash, const struct store_options *options, struct failure *why)
{
    struct store *store;
    int result = mount_store(&store, flash, options, (struct mounting){0}, why);
    if (result < 0)
        return result;
    if (duplicate_has_work(store, DUPLICATE_AS_DUE))
        result = recovery_run(store, NULL, NULL);
    seal_for_stop(store);
    *why = store->core.error.why;
    store_free(store);
    return result;
}

int store_rekey(struct flash *flash, const struct store_options *options, const uint8_t *new_key,
                struct failure *why)
{
    struct store_options renewed = *options;
    struct store *store;
    renewed.key = new_key;
    int result =
        mount_store(&store, flash, &renewed, (struct mounting){.rekey = true, .old_key = options->key}, why);
    if (result < 0)
        return result;
    struct signs signs = read_signs(&store->core);
    bool done = store->members.count > 0 && !signs.begun && !signs.old_key;
    bool read_only = store->core.read_only;
    result =
        done && (read_only || !has_traces_of_a_cut(store)) ? purge_check_unerased(store) : rekey_store(store);
    *why = store->core.error.why;
    store_free(store);
    if (result == 0 && !read_only)
        result = restore_copies(flash, &renewed, why);
    return result ?: done;
}
