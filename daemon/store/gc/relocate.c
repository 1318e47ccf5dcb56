#include "store/gc/relocate.h"

#include "store/catalog/catalog.h"
#include "store/core/alarm.h"
#include "store/core/array.h"
#include "store/core/io.h"
#include "store/log/log.h"
#include "store/read/read.h"

#define DOES_NOT_FIT 1
#define MOVES_KEPT 256

enum move_effect {
    MOVE_RECORD,
    MOVE_DUPLICATE,
    MOVE_DROP, /* it is damaged */
    MOVE_DROP_COPY,
    MOVE_NEW_ALARM,
};

struct move {
    uint64_t identity;
    uint32_t location;
    uint16_t length;
    uint8_t kind;   /* enum record_kind */
    uint8_t effect; /* enum move_effect */
};

struct relocation {
    struct move *moves;
    size_t count;
    size_t capacity;
    /* NAND reads a whole page for any byte of it, so neighbours are taken from one read. The next
     * commit often goes on in the same page. If it is stale by then, no record in it passes for the item's.
     */
    uint32_t page_location;
    bool has_page;
    uint64_t horizon; /* of MOVE_NEW_ALARM */
    uint64_t checked; /* the version of the last second copy that was dropped */
    uint32_t growth;  /* of the copies beyond their originals */
    uint8_t page[];   /* and as much again, to decrypt into */
};

struct relocation *relocation_new(const struct flash_geometry *geometry)
{
    return calloc(1, sizeof(struct relocation) + 2 * geometry->page_size);
}

void relocation_free(struct relocation *relocation)
{
    if (relocation)
        free(relocation->moves);
    free(relocation);
}

static bool read_from_page(struct store *store, const struct item *item, struct record *record)
{
    struct relocation *relocation = store->relocation;
    uint32_t page_size = store->core.flash->geometry.page_size;
    uint32_t block = block_of(&store->core, item->location);
    uint32_t offset = item->location % store->core.layout.block_size;
    uint32_t within = offset % page_size;
    if (!store->core.flash->geometry.nand || store->log.doubt.bytes || within + item->length > page_size)
        return false;

    if (!relocation->has_page || relocation->page_location != item->location - within) {
        relocation->page_location = item->location - within;
        relocation->has_page =
            io_read(&store->core, block, offset - within, relocation->page, page_size) == 0;
    }
    return record_decode(codec_of(&store->core, block),
                         (struct place){store->core.blocks[block].sequence, offset},
                         relocation->page + within, item->length, relocation->page + page_size,
                         record) == RECORD_SOUND &&
           read_is_record_of(store, item, record);
}

static int note_move(struct store *store, struct move move)
{
    struct relocation *relocation = store->relocation;
    struct move *moves =
        array_grow(relocation->moves, relocation->count, &relocation->capacity, sizeof(*moves));
    if (!moves)
        return core_out_of_memory(&store->core);
    relocation->moves = moves;
    moves[relocation->count++] = move;
    return 0;
}

static int copy_record(struct store *store, const struct record *record, enum move_effect effect,
                       uint32_t *budget)
{
    uint32_t length = record_length(&store->core.codec, record);
    if (length > *budget)
        return DOES_NOT_FIT;
    *budget -= length;

    struct move move = {identity_of(&store->core.codec, record), 0, (uint16_t)length, (uint8_t)record->kind,
                        (uint8_t)effect};
    int result = log_add(&store->log, record, &move.location);
    return result < 0 ? result : note_move(store, move);
}

int relocate_namespace(struct store *store, const struct ns *ns, uint32_t copy, uint32_t *budget)
{
    const struct item *item = names_find_record(&store->catalog, ns, copy);
    struct record record =
        namespace_to_record(ns, copy, item ? item->version : store->log.revision, ns->last_handle);
    return copy_record(store, &record, MOVE_RECORD, budget);
}

/* A rewrite must take all of its victim, so it has room only for so much more than what lives there. */
static bool may_grow(struct store *store, const struct item *item, uint32_t bytes)
{
    uint32_t live = store->catalog.live[block_of(&store->core, item->location)];
    if (bytes > 0 && store->log.rewriting &&
        live + store->relocation->growth + bytes > store->core.layout.fill_limit)
        return false;
    store->relocation->growth += bytes;
    return true;
}

static int drop(struct store *store, const struct item *item, enum move_effect effect)
{
    return note_move(store, (struct move){.identity = item->identity, .effect = (uint8_t)effect});
}

/* A loss has no field for the type, so a note goes before it if there is room. The note is never live. */
static int note_type(struct store *store, const struct item *item, uint32_t loss_length, uint32_t *budget)
{
    struct record note = {
        .kind = RECORD_CHUNK, .version = item->version, .number = (uint16_t)(CHUNK_TYPE_NOTE + item->type)};
    uint32_t length = record_length(&store->core.codec, &note);
    if (item->type == KV_TYPE_ANY)
        return 0;
    if (length + loss_length > *budget)
        return DOES_NOT_FIT;
    if (!may_grow(store, item, length))
        return 0;
    *budget -= length;
    return log_add(&store->log, &note, &(uint32_t){0});
}

/* A damaged entry must stay damaged: dropping it would bring an older value back, or pass for a deletion. */
static int copy_loss(struct store *store, const struct item *item, const struct record *told,
                     uint32_t *budget)
{
    if (item->kind == RECORD_CHUNK)
        return drop(store, item, MOVE_DROP);
    struct record loss = {.kind = RECORD_LOSS,
                          .version = item->version,
                          .ns = item->ns,
                          .key_hash = item->identity,
                          .immortal = item->immortal};
    if (told) {
        loss.name = told->name;
        loss.name_size = told->name_size;
        loss.handle = told->handle;
    }
    /* A hash is longer than a short name. If a full block cannot be rewritten otherwise, the entry goes. */
    uint32_t length = record_length(&store->core.codec, &loss);
    if (!may_grow(store, item, (uint32_t)subtract_or_zero(length, item->length))) {
        alarm_raise(&store->core.alarm, item->version);
        return drop(store, item, MOVE_DROP);
    }
    return note_type(store, item, length, budget) ?: copy_record(store, &loss, MOVE_RECORD, budget);
}

static bool has_lagging_copy(const struct catalog *catalog, const struct item *part)
{
    INDEX_FOR_VERSION (&catalog->index, part->version, entry)
        if (entry->kind == RECORD_VALUE && entry->immortal && copies_state(catalog, entry) == COPY_LAGGING)
            return true;
    return false;
}

static int read_original(struct store *store, struct item *item, struct record *record)
{
    if (read_from_page(store, item, record))
        return RECORD_SOUND;
    int result = read_record_anew(store, item);
    *record = store->fetched.record;
    /* The next try begins by falling back on that copy, which this one would drop. */
    if (result > RECORD_SOUND && store->fallen_back_at != store->core.alarm.changes &&
        has_lagging_copy(&store->catalog, item))
        return ERROR_FLASH_FAILED;
    return result;
}

static int copy_item(struct store *store, struct item *item, uint32_t *budget)
{
    if (item->length > *budget)
        return DOES_NOT_FIT;
    struct record record = item_to_record(item);
    if (item->kind == RECORD_NAMESPACE)
        return relocate_namespace(store, namespaces_get(&store->catalog.namespaces, record.ns), record.number,
                                  budget);
    if (item->kind == RECORD_CLEAR && CLEAR_COPIES * item->length <= *budget &&
        may_grow(store, item, item->length)) {
        int result = copy_record(store, &record, MOVE_RECORD, budget);
        if (result < 0)
            return result;
    }
    if (item->kind == RECORD_ALARM) {
        record = record_alarm(store->catalog.alarm_horizon);
    } else if (!item_is_tombstone(item)) {
        int result = read_original(store, item, &record);
        if (result < 0)
            return result;
        if (result != RECORD_SOUND || record.kind == RECORD_LOSS)
            return copy_loss(store, item, result != RECORD_NONE ? &record : NULL, budget);
    }
    return copy_record(store, &record, MOVE_RECORD, budget);
}

int relocate_duplicate(struct store *store, struct item *item, uint32_t *budget)
{
    struct record record;
    int result = item->length > *budget ? DOES_NOT_FIT : read_original(store, item, &record);
    return result == RECORD_SOUND ? copy_record(store, &record, MOVE_DUPLICATE, budget)
                                  : MIN(result, DOES_NOT_FIT);
}

static bool is_in_head(const struct store *store, const struct item *item)
{
    return item && item_block(&store->catalog, item) == store_head(store);
}

/* Its entry is read first, since the copy may be all that is left. */
static int drop_copy(struct store *store, const struct item *copy)
{
    const struct catalog *catalog = &store->catalog;
    const struct item *entry =
        store->relocation->checked == copy->version ? NULL : copies_entry(catalog, copy);
    store->relocation->checked = copy->version;
    if (entry)
        INDEX_FOR_VERSION (&catalog->index, entry->version, part) {
            int result = part == entry || part->kind == RECORD_CHUNK
                             ? read_original(store, part, &(struct record){0})
                             : 0;
            if (result < 0)
                return result;
        }
    return drop(store, copy, MOVE_DROP_COPY);
}

/* An old version must not follow the new one in the log, so a second copy is moved by duplicating its entry.
 * One that lags in many pieces is dropped instead, and made anew later. */
static int copy_second(struct store *store, const struct item *copy, uint32_t *budget)
{
    const struct catalog *catalog = &store->catalog;
    struct item *item = index_find(&catalog->index, copy->identity);
    if (!item || item->kind == RECORD_LOSS ||
        (item->version != copy->version &&
         (index_has_chunks(&catalog->index, item) || index_has_chunks(&catalog->copies, copy))))
        return drop_copy(store, copy);
    if (is_in_head(store, item) || item->length > *budget)
        return DOES_NOT_FIT;
    int result = may_grow(store, copy, (uint32_t)subtract_or_zero(item->length, copy->length))
                     ? relocate_duplicate(store, item, budget)
                     : DOES_NOT_FIT;
    return result > 0 ? drop_copy(store, copy) : result;
}

static bool lies_in(const struct store *store, const struct item *item, uint32_t block)
{
    return item->location - location_of(&store->core, block, 0) < store->core.layout.block_size;
}

int relocate_block(struct store *store, uint32_t block, uint32_t *budget)
{
    int left = 0;
    INDEX_FOR_EACH (&store->catalog.index, item) {
        if (!lies_in(store, item, block))
            continue;
        if (item->kind == RECORD_NAMESPACE && !store->duplication.crowded_above &&
            is_in_head(store, copies_partner(&store->catalog, item))) {
            left = DOES_NOT_FIT;
            continue;
        }
        int result = copy_item(store, item, budget);
        if (result != 0)
            return result;
    }
    INDEX_FOR_EACH (&store->catalog.copies, copy) {
        int result = lies_in(store, copy, block) ? copy_second(store, copy, budget) : 0;
        if (result < 0)
            return result;
        left |= result;
    }
    return left;
}

int relocate_some(struct store *store, uint32_t block, uint64_t *from, uint32_t *budget)
{
    const struct index *index = &store->catalog.index;
    for (uint32_t i = index_seek(index, *from); i < index->count; i++) {
        struct item *item = &index->items[i];
        if (!lies_in(store, item, block) || item->kind == ITEM_REMOVED ||
            copies_partner(&store->catalog, item))
            continue;
        *from = item->version;
        int result = copy_item(store, item, budget);
        if (result != 0)
            return MIN(result, 0);
    }
    *from = UINT64_MAX;
    return 0;
}

int relocate_alarm(struct store *store, uint32_t budget)
{
    if (!catalog_alarm_is_due(&store->catalog))
        return 0;
    if (index_reserve(&store->catalog.index, 1) < 0)
        return core_out_of_memory(&store->core);
    struct record record = record_alarm(store->core.alarm.horizon);
    store->relocation->horizon = record.horizon;
    return copy_record(store, &record, MOVE_NEW_ALARM, &budget);
}

static void apply_new_name(struct store *store, const struct move *move)
{
    struct record name = item_to_record(&(struct item){.identity = move->identity, .kind = RECORD_NAMESPACE});
    name = namespace_to_record(namespaces_get(&store->catalog.namespaces, name.ns), name.number,
                               store->log.revision, 0);
    catalog_insert(&store->catalog, &name, move->location);
}

static void apply_move(struct store *store, const struct move *move)
{
    struct catalog *catalog = &store->catalog;
    struct item *item = index_find(&catalog->index, move->identity);
    if (move->effect == MOVE_NEW_ALARM) {
        struct record alarm = record_alarm(store->relocation->horizon);
        catalog_insert(catalog, &alarm, move->location);
    } else if (move->effect == MOVE_DROP_COPY) {
        copies_drop(catalog, index_find(&catalog->copies, move->identity));
    } else if (!item) {
        if (move->kind == RECORD_NAMESPACE)
            apply_new_name(store, move);
    } else if (move->effect == MOVE_DROP) {
        catalog_remove(catalog, item);
    } else {
        if (move->effect == MOVE_DUPLICATE)
            copies_keep(catalog, item);
        else if (move->kind == RECORD_LOSS && item->immortal)
            copies_drop_version(catalog, item->version);
        catalog_move(catalog, item, move->kind, move->location, move->length);
    }
}

void relocate_apply(struct store *store)
{
    for (size_t i = 0; i < store->relocation->count; i++)
        apply_move(store, &store->relocation->moves[i]);
    relocate_discard(store);
}

void relocate_discard(struct store *store)
{
    struct relocation *relocation = store->relocation;
    if (relocation->capacity > MOVES_KEPT) {
        free(relocation->moves);
        relocation->moves = NULL;
        relocation->capacity = 0;
    }
    relocation->count = relocation->growth = 0;
    relocation->checked = 0;
}
