#include "store/mover.h"

#include "store/array.h"
#include "store/catalog.h"
#include "store/log.h"
#include "store/media.h"
#include "store/read.h"

#define DOES_NOT_FIT 1
#define MOVES_KEPT 256

struct move {
    uint64_t identity;
    uint32_t location; /* 0 if it is damaged, and dropped */
    uint16_t length;
    uint8_t kind;
};

struct mover {
    struct move *moves;
    size_t count;
    size_t capacity;
    /* NAND reads a whole page for any byte of it, so neighbours are taken from one read. */
    uint32_t page_location;
    bool has_page;
    uint32_t growth; /* of the copies beyond their originals */
    uint8_t page[];
};

struct mover *mover_new(const struct flash_geometry *geometry)
{
    return calloc(1, sizeof(struct mover) + geometry->page_size);
}

void mover_free(struct mover *mover)
{
    if (mover)
        free(mover->moves);
    free(mover);
}

static bool read_from_page(struct store *store, const struct item *item, struct record *record)
{
    struct mover *mover = store->mover;
    uint32_t page_size = store->flash->geometry.page_size;
    uint32_t block = block_of(store, item->location);
    uint32_t offset = item->location % store->layout.block_size;
    uint32_t within = offset % page_size;
    if (!store->flash->geometry.nand || store->doubt.bytes || within + item->length > page_size)
        return false;

    if (!mover->has_page || mover->page_location != item->location - within) {
        mover->page_location = item->location - within;
        mover->has_page = media_read(store, block, offset - within, mover->page, page_size) == 0;
    }
    store->fetched.location = 0;
    return record_decode(&store->codec, (struct place){store->blocks[block].sequence, offset},
                         mover->page + within, item->length, store->fetched.plain, record) == RECORD_SOUND &&
           read_is_record_of(store, item, record);
}

static int note_move(struct store *store, struct move move)
{
    struct mover *mover = store->mover;
    struct move *moves = array_grow(mover->moves, mover->count, &mover->capacity, sizeof(*moves));
    if (!moves)
        return store_out_of_memory(store);
    mover->moves = moves;
    moves[mover->count++] = move;
    return 0;
}

static int copy_record(struct store *store, const struct record *record, uint32_t *budget)
{
    uint32_t length = record_length(&store->codec, record);
    if (length > *budget)
        return DOES_NOT_FIT;
    *budget -= length;

    struct move move = {identity_of(&store->codec, record), 0, (uint16_t)length, (uint8_t)record->kind};
    int result = log_add(store, record, &move.location);
    return result < 0 ? result : note_move(store, move);
}

int mover_copy_namespace(struct store *store, const struct ns *ns, uint32_t copy, uint32_t *budget)
{
    const struct item *item = index_find(&store->index, identity_of_namespace(ns->id, copy));
    struct record record =
        namespace_to_record(ns, copy, item ? item->version : store->revision, ns->last_handle);
    return copy_record(store, &record, budget);
}

/* A rewrite must take all of its victim, so it has room only for so much more than what lives there. */
static bool may_grow(struct store *store, const struct item *item, uint32_t bytes)
{
    uint32_t live = store->blocks[block_of(store, item->location)].live;
    if (bytes > 0 && store->log.rewriting && live + store->mover->growth + bytes > store->layout.fill_limit)
        return false;
    store->mover->growth += bytes;
    return true;
}

/* A damaged entry must stay damaged: dropping it would bring an older value back, or pass for a deletion. */
static int copy_loss(struct store *store, const struct item *item, const struct record *told,
                     uint32_t *budget)
{
    if (item->kind == RECORD_CHUNK)
        return note_move(store, (struct move){.identity = item->identity});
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
    if (!may_grow(store, item, (uint32_t)subtract_or_zero(record_length(&store->codec, &loss), item->length)))
        return note_move(store, (struct move){.identity = item->identity});
    return copy_record(store, &loss, budget);
}

static int copy_item(struct store *store, struct item *item, uint32_t *budget)
{
    if (item->length > *budget)
        return DOES_NOT_FIT;
    struct record record;
    if (item_is_tombstone(item) || item->kind == RECORD_NAMESPACE) {
        record = item_to_record(item);
        if (item->kind == RECORD_NAMESPACE)
            return mover_copy_namespace(store, namespaces_get(&store->namespaces, record.ns), record.number,
                                        budget);
        if (item->kind == RECORD_CLEAR && CLEAR_COPIES * item->length <= *budget &&
            may_grow(store, item, item->length)) {
            int result = copy_record(store, &record, budget);
            if (result < 0)
                return result;
        }
    } else if (!read_from_page(store, item, &record)) {
        store->fetched.location = 0;
        int result = read_record(store, item);
        record = store->fetched.record;
        if (result != RECORD_SOUND)
            return result < 0 ? result
                              : copy_loss(store, item, result == RECORD_BROKEN ? &record : NULL, budget);
    }
    return copy_record(store, &record, budget);
}

int mover_copy_block(struct store *store, uint32_t block, uint64_t *from, uint32_t *budget)
{
    uint32_t start = location_of(store, block, 0);
    for (uint32_t i = index_seek(&store->index, *from); i < store->index.count; i++) {
        struct item *item = &store->index.items[i];
        if (item->location - start >= store->layout.block_size || item->kind == ITEM_REMOVED)
            continue;
        *from = item->version;
        int result = copy_item(store, item, budget);
        if (result != 0)
            return MIN(result, 0);
    }
    *from = UINT64_MAX;
    return 0;
}

static void apply_move(struct store *store, const struct move *move)
{
    struct item *item = index_find(&store->index, move->identity);
    if (move->location == 0) {
        if (item)
            catalog_remove(store, item);
    } else if (item) {
        catalog_move(store, item, move->kind, move->location, move->length);
    } else if (move->kind == RECORD_NAMESPACE) {
        struct record named =
            item_to_record(&(struct item){.identity = move->identity, .kind = RECORD_NAMESPACE});
        named = namespace_to_record(namespaces_get(&store->namespaces, named.ns), named.number,
                                    store->revision, 0);
        catalog_insert(store, &named, move->location);
    }
}

void mover_apply(struct store *store)
{
    for (size_t i = 0; i < store->mover->count; i++)
        apply_move(store, &store->mover->moves[i]);
    mover_discard(store);
}

void mover_discard(struct store *store)
{
    struct mover *mover = store->mover;
    if (mover->capacity > MOVES_KEPT) {
        free(mover->moves);
        mover->moves = NULL;
        mover->capacity = 0;
    }
    mover->count = mover->growth = 0;
    mover->has_page = false;
    store->fetched.location = 0;
}
