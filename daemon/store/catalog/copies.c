#include "store/catalog/copies.h"

#include "store/catalog/names.h"

/* Two for the copies, one for the head to move on to, and one for defrag. */
#define BLOCKS_MIN 4U

bool copies_are_kept(const struct catalog *catalog)
{
    return catalog->core->layout.block_count - catalog->core->totals.bad >= BLOCKS_MIN;
}

struct item *copies_find(const struct catalog *catalog, const struct item *item)
{
    struct item *copy = index_find(&catalog->copies, item->identity);
    return copy && copy->version == item->version ? copy : NULL;
}

const struct item *copies_entry(const struct catalog *catalog, const struct item *copy)
{
    INDEX_FOR_EACH (&catalog->copies, value)
        if (value->kind == RECORD_VALUE && value->version == copy->version)
            return index_find(&catalog->index, value->identity);
    return NULL;
}

const struct item *copies_partner(const struct catalog *catalog, const struct item *item)
{
    if (item->kind != RECORD_NAMESPACE)
        return item->immortal ? index_find(&catalog->copies, item->identity) : NULL;
    const struct ns *ns = namespaces_get(&catalog->namespaces, item->ns);
    return ns->immortals > 0 && copies_are_kept(catalog)
               ? names_find_record(catalog, ns, !item_to_record(item).number)
               : NULL;
}

static bool is_safe(const struct catalog *catalog, const struct item *item)
{
    return item && members_is_safe(catalog->members, item->location);
}

bool copies_protect(const struct catalog *catalog, const struct item *item)
{
    return is_safe(catalog, item) && is_safe(catalog, copies_find(catalog, item));
}

/* Until another follows it, a commit is lost with any of its blocks. */
static bool is_in_last_commits_blocks(const struct catalog *catalog, const struct item *item)
{
    return item_sequence(catalog, item) >= members_last_commit_sequence(catalog->members);
}

enum copy_state copies_state(const struct catalog *catalog, const struct item *entry)
{
    const struct item *copy = index_find(&catalog->copies, entry->identity);
    if (copy && copy->version != entry->version)
        return !is_safe(catalog, entry) && is_in_last_commits_blocks(catalog, copy) ? COPY_MISSING
                                                                                    : COPY_LAGGING;
    INDEX_FOR_VERSION (&catalog->index, entry->version, item)
        if ((item == entry || item->kind == RECORD_CHUNK) && !copies_protect(catalog, item))
            return COPY_MISSING;
    return COPY_CURRENT;
}

uint32_t copies_exposed_name(const struct catalog *catalog, const struct ns *ns)
{
    const struct item *first = names_find_record(catalog, ns, 0);
    const struct item *second = names_find_record(catalog, ns, 1);
    if (!is_safe(catalog, first))
        return 0;
    return !is_safe(catalog, second) || item_block(catalog, first) == item_block(catalog, second)
               ? 1
               : NAMESPACE_COPIES;
}

bool copies_pair_with_head(const struct catalog *catalog, uint32_t block)
{
    return catalog->paired_with[block] == members_sequence(catalog->members, catalog->members->count - 1);
}

void copies_note_written(struct catalog *catalog, const struct item *item)
{
    const struct item *partner = copies_partner(catalog, item);
    catalog->immortals_touched += partner || item->immortal;
    if (partner && item_sequence(catalog, partner) < item_sequence(catalog, item)) {
        uint64_t *paired_with = &catalog->paired_with[item_block(catalog, partner)];
        *paired_with = MAX(*paired_with, item_sequence(catalog, item));
    }
}

static void drop_record(struct catalog *catalog, struct item *copy)
{
    catalog->copy_bytes -= copy->length;
    catalog->immortals_touched++;
    item_drop(catalog, copy);
}

void copies_drop_version(struct catalog *catalog, uint64_t version)
{
    INDEX_FOR_EACH (&catalog->copies, copy)
        if (copy->version == version)
            drop_record(catalog, copy);
}

void copies_drop(struct catalog *catalog, struct item *copy)
{
    if (!copy)
        return;
    /* The rest of a copy that lags is of no use without this chunk. */
    if (copy->kind == RECORD_CHUNK && !catalog->replaying && !index_find(&catalog->index, copy->identity)) {
        copies_drop_version(catalog, copy->version);
        return;
    }
    struct item *chunk;
    for (uint32_t i = 0; copy->kind == RECORD_VALUE && !catalog->replaying &&
                         (chunk = index_find(&catalog->copies, identity_of_chunk(copy->version, i)));
         i++)
        drop_record(catalog, chunk);
    drop_record(catalog, copy);
}

void copies_keep(struct catalog *catalog, const struct item *item)
{
    struct item copy = *item;
    struct item *old = index_find(&catalog->copies, copy.identity);
    if (old && old->version == copy.version)
        drop_record(catalog, old);
    else
        copies_drop(catalog, old);
    if (!copies_are_kept(catalog) || index_reserve(&catalog->copies, 1) < 0)
        return;
    copy.lag = 0;
    catalog->copy_bytes += copy.length;
    item_count_live(catalog, index_add(&catalog->copies, &copy), +1);
}

static uint64_t first_sequence(const struct catalog *catalog, const struct item *entry)
{
    uint64_t sequence = item_sequence(catalog, entry);
    INDEX_FOR_VERSION (&catalog->index, entry->version, chunk)
        if (chunk->kind == RECORD_CHUNK)
            sequence = MIN(sequence, item_sequence(catalog, chunk));
    return sequence;
}

static bool lies_before(const struct catalog *catalog, const struct item *item, uint64_t sequence)
{
    return item && !item->damaged && is_safe(catalog, item) && item_sequence(catalog, item) < sequence;
}

bool copies_lag_is_whole(const struct catalog *catalog, const struct item *copy, uint32_t chunks)
{
    for (uint32_t i = 0; i < chunks; i++)
        if (!lies_before(catalog, index_find(&catalog->copies, identity_of_chunk(copy->version, i)),
                         UINT64_MAX))
            return false;
    return copy->version < index_find(&catalog->index, copy->identity)->version &&
           lies_before(catalog, copy, UINT64_MAX);
}

bool copies_lag_is_apart(const struct catalog *catalog, const struct item *copy)
{
    uint64_t sequence = first_sequence(catalog, index_find(&catalog->index, copy->identity));
    bool apart = true;
    const struct item *part = copy;
    for (uint32_t i = 0; part; part = index_find(&catalog->copies, identity_of_chunk(copy->version, i++)))
        apart &= item_sequence(catalog, part) < sequence;
    return apart;
}

/* The old value is the better second copy, if the loss of a block cannot take both it and the new one. */
void copies_supersede(struct catalog *catalog, const struct item *entry, const struct item *next)
{
    uint64_t sequence = members_last_commit_sequence(catalog->members);
    bool whole = entry->kind == RECORD_VALUE && !entry->incomplete;
    INDEX_FOR_VERSION (&catalog->index, entry->version, item)
        if (item == entry || item->kind == RECORD_CHUNK)
            whole &= lies_before(catalog, item, sequence) ||
                     lies_before(catalog, copies_find(catalog, item), sequence);

    INDEX_FOR_VERSION (&catalog->index, entry->version, item) {
        if (item != entry && item->kind != RECORD_CHUNK)
            continue;
        if (!whole)
            copies_drop(catalog, copies_find(catalog, item));
        else if (lies_before(catalog, item, sequence))
            copies_keep(catalog, item);
    }
    /* A start takes the last value before the entry's block for the copy, so this one hides any older.
     * Without chunks, it serves as well. */
    if (!whole && item_sequence(catalog, entry) < item_sequence(catalog, next) &&
        (index_has_chunks(&catalog->index, entry) || index_has_chunks(&catalog->index, next)))
        copies_drop(catalog, index_find(&catalog->copies, entry->identity));
    struct item *copy = index_find(&catalog->copies, entry->identity);
    if (copy && copy->lag < UINT16_MAX)
        copy->lag++;
}

void copies_replay(struct catalog *catalog, const struct item *item, const struct item *next)
{
    if (item->kind != RECORD_LOSS && lies_before(catalog, item, item_sequence(catalog, next)))
        copies_keep(catalog, item);
    struct item *copy = index_find(&catalog->copies, item->identity);
    if (copy && item->version != next->version && copy->lag < UINT16_MAX)
        copy->lag++;
}

void copies_drop_lagging(struct catalog *catalog)
{
    INDEX_FOR_EACH (&catalog->copies, copy) {
        const struct item *item = index_find(&catalog->index, copy->identity);
        if (!item || item->version != copy->version)
            copies_drop(catalog, copy);
    }
}

/* The long ones go first, so that a serial number outlasts a certificate. */
void copies_give_way(struct catalog *catalog, uint64_t bytes)
{
    for (uint32_t length = UINT16_MAX + 1; catalog->copy_bytes > bytes; length /= 2)
        INDEX_FOR_EACH (&catalog->copies, copy)
            if (copy->length >= length && catalog->copy_bytes > bytes)
                copies_drop(catalog, copy);
}

/* Marks the chunks of a version as an immortal's. Those of a copy that lags move out of the index. */
static void claim_chunks(struct catalog *catalog, uint64_t version, uint64_t before_sequence)
{
    INDEX_FOR_VERSION (&catalog->index, version, chunk) {
        if (chunk->kind != RECORD_CHUNK)
            continue;
        chunk->immortal = true;
        if (before_sequence > 0 &&
            (lies_before(catalog, chunk, before_sequence) || !copies_find(catalog, chunk)))
            copies_keep(catalog, chunk);
        struct item *copy = copies_find(catalog, chunk);
        if (copy)
            copy->immortal = true;
    }
}

void copies_finish_replay(struct catalog *catalog)
{
    INDEX_FOR_EACH (&catalog->index, entry) {
        if (!item_is_entry(entry) || !entry->immortal)
            continue;
        const struct item *copy = index_find(&catalog->copies, entry->identity);
        if (copy && copy->version != entry->version)
            claim_chunks(catalog, copy->version, first_sequence(catalog, entry));
        claim_chunks(catalog, entry->version, 0);
    }
    INDEX_FOR_EACH (&catalog->copies, copy)
        if (!copy->immortal)
            drop_record(catalog, copy);
}
