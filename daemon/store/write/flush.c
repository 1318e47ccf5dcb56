/* Makes the staged changes durable in one commit, and only then shows them to readers and watchers. */
#include "store/background/background.h"
#include "store/catalog/capacity.h"
#include "store/catalog/catalog.h"
#include "store/core/io.h"
#include "store/gc/defrag.h"
#include "store/gc/duplicate.h"
#include "store/gc/piggyback.h"
#include "store/gc/purge.h"
#include "store/gc/recovery.h"
#include "store/gc/relocate.h"
#include "store/log/log.h"
#include "store/read/read.h"
#include "store/write/stage.h"

/* One element for each staged record. */
struct commit {
    size_t count;
    uint64_t bytes;
    uint16_t *lengths;
    uint32_t *locations;
    uint64_t erases_before;
    struct victims victims;
    bool may_be_on_flash; /* a try has failed in its last program */
};

#define OUTCOME_UNKNOWN "the outcome is unknown, and the write may appear after a restart"

#define STAGED_RECORDS(store, change, record)                                       \
    for (const struct change *change = (store)->stage->changes;                     \
         change < (store)->stage->changes + (store)->stage->totals.count; change++) \
        for (uint32_t number_ = 0; stage_record(store, change, number_, &(record)); number_++)

static int write_commit(struct store *store, void *argument)
{
    struct commit *commit = argument;
    duplicate_give_way(store, &store->stage->totals.written);
    int result = defrag_make_room(store, commit->lengths, commit->count);
    if (result == 0)
        result = background_before_commit(store, commit->bytes,
                                          store->core.flash->traffic.erases != commit->erases_before);
    if (result == 0)
        result = defrag_make_room(store, commit->lengths, commit->count);
    /* Nothing may fail between the commit and the index. */
    if (result == 0 && index_reserve(&store->catalog.index, commit->count + PIGGYBACK_NEW_ITEMS_MAX) < 0)
        result = core_out_of_memory(&store->core);
    if (result == 0)
        result = piggyback_begin_commit(store, commit->bytes, &commit->victims);
    if (result < 0)
        return result;

    struct record record;
    uint32_t *location = commit->locations;
    STAGED_RECORDS (store, change, record) {
        result = log_add(&store->log, &record, location++);
        if (result < 0)
            return result;
    }
    result = defrag_end_commit(store, &commit->victims);
    commit->may_be_on_flash |= result < 0 && !store->core.blocks[store_head(store)].protected;
    return result;
}

static void apply_reset(struct store *store)
{
    INDEX_FOR_EACH (&store->catalog.index, item)
        if (item_is_entry(item) && !item->immortal)
            catalog_remove(&store->catalog, item);
    log_set_flags(&store->log, MANIFEST_RESETTING, MANIFEST_RESETTING);
    purge_forget_handles(store);
}

static void apply_commit(struct store *store, const uint32_t *location)
{
    for (size_t i = 0; i < store->stage->totals.count; i++) {
        const struct change *change = &store->stage->changes[i];
        struct item *item = index_find(&store->catalog.index, change->key_hash);
        struct record record;
        if (change->ns) {
            names_confirm(&store->catalog, change->ns);
            names_set_last_handle(&store->catalog, change->ns, change->last_handle);
        } else {
            apply_reset(store);
        }

        /* Making room may have dropped an entry that was damaged. */
        if (change->kind == CHANGE_CLEARED && item)
            catalog_remove(&store->catalog, item);
        for (uint32_t number = 0; stage_record(store, change, number, &record); number++, location++) {
            /* Bits that could not be cleared in place keep their version, and so their place in the index. */
            if (change->kind == CHANGE_IN_PLACE && item && item->version == record.version) {
                copies_drop(&store->catalog, copies_find(&store->catalog, item));
                catalog_move(&store->catalog, item, record.kind, *location,
                             record_length(&store->core.codec, &record));
            } else {
                catalog_insert(&store->catalog, &record, *location);
            }
        }
        if (change->kind == CHANGE_IN_PLACE)
            index_sort(&store->catalog.index);
    }
    log_advance(&store->log, store->stage->totals.revisions);
}

static int commit_staged(struct store *store, bool may_be_on_flash)
{
    struct commit commit = {.may_be_on_flash = may_be_on_flash,
                            .erases_before = store->core.flash->traffic.erases};
    size_t records = store->stage->totals.records;
    commit.lengths = calloc(records, sizeof(*commit.lengths));
    commit.locations = calloc(records, sizeof(*commit.locations));

    int result;
    if (!commit.lengths || !commit.locations) {
        result = core_out_of_memory(&store->core);
    } else {
        struct record record;
        STAGED_RECORDS (store, change, record) {
            commit.lengths[commit.count] = (uint16_t)record_length(&store->core.codec, &record);
            commit.bytes += commit.lengths[commit.count++];
        }
        result = recovery_run(store, write_commit, &commit);
        if (result == 0)
            apply_commit(store, commit.locations);
    }
    free(commit.lengths);
    free(commit.locations);
    return result < 0 && commit.may_be_on_flash ? core_fail_after_effect(&store->core, OUTCOME_UNKNOWN)
                                                : result;
}

static int program_mask(struct store *store, struct item *item, const struct store_entry *entry)
{
    uint32_t block = block_of(&store->core, item->location);
    uint32_t mask = record_mask_offset(item->length, (uint32_t)entry->size);
    int result = io_program(&store->core, block, item->location % store->core.layout.block_size + mask,
                            entry->value, (uint32_t)entry->size, store->fetched.bytes + mask);
    catalog_note_programmed(item);
    if (result < 0 && block == store_head(store))
        log_distrust_head(&store->log);
    return result < 0 ? result : io_sync(&store->core);
}

static int clear_in_place(struct store *store)
{
    const struct change *change = &store->stage->changes[0];
    /* A start that passed over a rewrite would go back to the record that was copied. */
    int result = store->log.unsettled || store->log.confirm_due ? recovery_settle(store) : 0;
    if (result < 0)
        return result;
    struct item *item = index_find(&store->catalog.index, change->key_hash);
    if (!item || item->kind != RECORD_VALUE || read_record_anew(store, item) != RECORD_SOUND || item->damaged)
        return commit_staged(store, false);

    result = program_mask(store, item, &change->entry);
    struct item *copy = copies_find(&store->catalog, item);
    if (result == 0 && copy &&
        (read_record_anew(store, copy) != RECORD_SOUND || program_mask(store, copy, &change->entry) < 0))
        copies_drop(&store->catalog, copy);
    if (result == ERROR_FLASH_FAILED)
        return commit_staged(store, !store->core.blocks[item_block(&store->catalog, item)].protected);
    return result < 0 ? core_fail_after_effect(&store->core, OUTCOME_UNKNOWN) : 0;
}

static void announce(const struct store *store)
{
    for (size_t i = 0; store->core.hooks.changed && i < store->stage->totals.count; i++) {
        const struct change *change = &store->stage->changes[i];
        if (!change->silent)
            store->core.hooks.changed(store->core.hooks.context, &change->entry,
                                      change->kind > CHANGE_IN_PLACE);
        if (change->ends_transaction && store->core.hooks.committed)
            store->core.hooks.committed(store->core.hooks.context);
    }
}

static void share_wear(const struct store *store, uint64_t programmed)
{
    const struct store_hooks *hooks = &store->core.hooks;
    const struct stage *stage = store->stage;
    uint64_t written = 0;
    uint64_t shared = 0;
    for (size_t i = 0; hooks->programmed && i < stage->totals.count; i++) {
        const struct change *change = &stage->changes[i];
        written += change->written;
        if (!change->ns || (i + 1 < stage->totals.count && change[1].ns == change->ns))
            continue;
        uint64_t share = programmed * written / MAX(stage->totals.written.bytes, 1) - shared;
        hooks->programmed(hooks->context, change->ns->name, share);
        shared += share;
    }
}

int store_flush(struct store *store)
{
    const struct stage *stage = store->stage;
    uint64_t programmed = store->core.flash->traffic.bytes_programmed;
    int result = 0;
    if (stage->totals.count > 0)
        result =
            stage->changes[0].kind == CHANGE_IN_PLACE ? clear_in_place(store) : commit_staged(store, false);
    else if (stage->acknowledges && (store->log.unsettled || store->core.totals.has_flaws))
        result = recovery_settle(store);

    if (result == 0 && stage->totals.count > 0) {
        share_wear(store, store->core.flash->traffic.bytes_programmed - programmed);
        announce(store);
        background_allow_steps(store);
    }
    store_discard(store);
    return result;
}
