/* Makes the staged changes durable in one commit, and only then shows them to readers and watchers. */
#include "store/attempt.h"
#include "store/catalog.h"
#include "store/defrag.h"
#include "store/log.h"
#include "store/media.h"
#include "store/mover.h"
#include "store/purge.h"
#include "store/read.h"
#include "store/room.h"
#include "store/stage.h"
#include "store/upkeep.h"

/* One element for each staged record. */
struct commit {
    size_t count;
    uint64_t bytes;
    uint16_t *lengths;
    uint32_t *locations;
    uint64_t erases_before;
    struct victims victims;
};

#define STAGED_RECORDS(store, change, record)                                       \
    for (const struct change *change = (store)->stage->changes;                     \
         change < (store)->stage->changes + (store)->stage->totals.count; change++) \
        for (uint32_t number_ = 0; stage_record(store, change, number_, &(record)); number_++)

static int write_commit(struct store *store, void *argument)
{
    struct commit *commit = argument;
    int result = defrag_make_room(store, commit->lengths, commit->count);
    if (result == 0)
        result =
            upkeep_before_commit(store, commit->bytes, store->flash->traffic.erases != commit->erases_before);
    if (result == 0)
        result = defrag_make_room(store, commit->lengths, commit->count);
    if (result == 0)
        result = upkeep_begin_commit(store, commit->bytes, &commit->victims);
    if (result < 0)
        return result;

    struct record record;
    uint32_t *location = commit->locations;
    STAGED_RECORDS (store, change, record) {
        result = log_add(store, &record, location++);
        if (result < 0)
            return result;
    }
    return defrag_end_commit(store, &commit->victims);
}

static void apply_to_namespace(struct store *store, const struct change *change)
{
    struct ns *ns = change->ns;
    ns->last_handle = change->last_handle;
    if (!ns->durable)
        usage_change(&store->usage, catalog_namespace_cost(store, ns), +1);
    ns->durable = true;
    store->upkeep.namespaces_exposed |= change->states_namespace;
}

static void apply_reset(struct store *store)
{
    INDEX_FOR_EACH (&store->index, item)
        if (item_is_entry(item) && !item->immortal)
            catalog_remove(store, item);
    store->resetting = true;
    purge_forget_handles(store);
}

static void apply_commit(struct store *store, const uint32_t *location)
{
    for (size_t i = 0; i < store->stage->totals.count; i++) {
        const struct change *change = &store->stage->changes[i];
        struct item *item = index_find(&store->index, change->key_hash);
        struct record record;
        if (change->ns)
            apply_to_namespace(store, change);
        else
            apply_reset(store);

        /* Making room may have dropped an entry that was damaged. */
        if (change->kind == CHANGE_CLEARED && item)
            catalog_remove(store, item);
        for (uint32_t number = 0; stage_record(store, change, number, &record); number++, location++) {
            /* Bits that could not be cleared in place keep their version, and so their place in the index. */
            if (change->kind == CHANGE_IN_PLACE && item)
                catalog_move(store, item, record.kind, *location, record_length(&store->codec, &record));
            else
                catalog_insert(store, &record, *location);
        }
        if (change->kind == CHANGE_IN_PLACE && !item)
            index_sort(&store->index);
    }
    store->revision += store->stage->totals.revisions;
}

static int commit_staged(struct store *store)
{
    struct commit commit = {.erases_before = store->flash->traffic.erases};
    size_t records = store->stage->totals.records;
    commit.lengths = calloc(records, sizeof(*commit.lengths));
    commit.locations = calloc(records, sizeof(*commit.locations));

    /* Nothing may fail between the commit and the index. */
    int result;
    if (!commit.lengths || !commit.locations ||
        index_reserve(&store->index, records + UPKEEP_NEW_ITEMS_MAX) < 0) {
        result = store_out_of_memory(store);
    } else {
        struct record record;
        STAGED_RECORDS (store, change, record) {
            commit.lengths[commit.count] = (uint16_t)record_length(&store->codec, &record);
            commit.bytes += commit.lengths[commit.count++];
        }
        result = attempt_write(store, write_commit, &commit);
        if (result == 0)
            apply_commit(store, commit.locations);
    }
    free(commit.lengths);
    free(commit.locations);
    return result;
}

static int program_in_place(struct store *store, const struct change *change)
{
    struct item *item = index_find(&store->index, change->key_hash);
    uint32_t size = (uint32_t)change->entry.size;
    store->fetched.location = 0;
    if (!item || item->kind != RECORD_VALUE || read_record(store, item) != RECORD_SOUND)
        return ERROR_FLASH_FAILED;

    uint32_t mask = record_mask_offset(item->length, size);
    uint32_t offset = item->location % store->layout.block_size + mask;
    int result = media_program(store, block_of(store, item->location), offset, change->entry.value, size,
                               store->fetched.bytes + mask);
    item->inherited = false;
    if (result < 0 && block_of(store, item->location) == store_head(store))
        store->log.writable = false;
    return result < 0 ? result : media_sync(store);
}

static int clear_in_place(struct store *store)
{
    /* A start that passed over a rewrite would go back to the record that was copied. */
    int result = store->unsettled || store->log.confirm_due ? attempt_settle(store) : 0;
    if (result == 0)
        result = program_in_place(store, &store->stage->changes[0]);
    return result == ERROR_FLASH_FAILED ? commit_staged(store) : result;
}

static void announce(const struct store *store)
{
    for (size_t i = 0; store->hooks.changed && i < store->stage->totals.count; i++) {
        const struct change *change = &store->stage->changes[i];
        if (!change->silent)
            store->hooks.changed(store->hooks.context, &change->entry, change->kind > CHANGE_IN_PLACE);
        if (change->ends_transaction && store->hooks.committed)
            store->hooks.committed(store->hooks.context);
    }
}

int store_flush(struct store *store)
{
    const struct stage *stage = store->stage;
    int result = 0;
    if (stage->totals.count > 0)
        result = stage->changes[0].kind == CHANGE_IN_PLACE ? clear_in_place(store) : commit_staged(store);
    else if (stage->acknowledges && (store->unsettled || store->has_flaws))
        result = attempt_settle(store);

    if (result == 0 && stage->totals.count > 0) {
        announce(store);
        upkeep_allow_steps(store);
    }
    store_discard(store);
    return result;
}

int store_factory_reset(struct store *store, uint64_t *deleted)
{
    uint64_t before = store->entries;
    int result = store_begin(store);
    if (result == 0)
        result = stage_push(store, &(struct change){.kind = CHANGE_CLEAR,
                                                    .entry.version = stage_next_version(store),
                                                    .silent = true});
    if (result == 0)
        result = store_flush(store);
    *deleted = before - store->entries;
    /* The reset stands now. Any attempt to write purges first. */
    return result < 0 ? result : attempt_write(store, NULL, NULL);
}
