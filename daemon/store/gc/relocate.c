#include "store/gc/relocate.h"

#include "store/catalog/catalog.h"
#include "store/core/array.h"
#include "store/core/io.h"
#include "store/log/log.h"
#include "store/read/read.h"

#define DOES_NOT_FIT 1
#define MOVES_KEPT 256

struct move {
    uint64_t identity;
    uint32_t location; /* 0 if it is damaged, and dropped */
    uint16_t length;
    uint8_t kind;
};

struct relocation {
    struct move *moves;
    size_t count;
    size_t capacity;
    /* NAND reads a whole page for any byte of it, so neighbours are taken from one read. */
    uint32_t page_location;
    bool has_page;
    uint32_t growth; /* of the copies beyond their originals */
    uint8_t page[];  /* and as much again, to decrypt into */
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
    return record_decode(&store->core.codec, (struct place){store->core.blocks[block].sequence, offset},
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

static int copy_record(struct store *store, const struct record *record, uint32_t *budget)
{
    uint32_t length = record_length(&store->core.codec, record);
    if (length > *budget)
        return DOES_NOT_FIT;
    *budget -= length;

    struct move move = {identity_of(&store->core.codec, record), 0, (uint16_t)length, (uint8_t)record->kind};
    int result = log_add(&store->log, record, &move.location);
    return result < 0 ? result : note_move(store, move);
}

int relocate_namespace(struct store *store, const struct ns *ns, uint32_t copy, uint32_t *budget)
{
    const struct item *item = index_find(&store->catalog.index, identity_of_namespace(ns->id, copy));
    struct record record =
        namespace_to_record(ns, copy, item ? item->version : store->log.revision, ns->last_handle);
    return copy_record(store, &record, budget);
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
    if (!may_grow(store, item,
                  (uint32_t)subtract_or_zero(record_length(&store->core.codec, &loss), item->length)))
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
            return relocate_namespace(store, namespaces_get(&store->catalog.namespaces, record.ns),
                                      record.number, budget);
        if (item->kind == RECORD_CLEAR && CLEAR_COPIES * item->length <= *budget &&
            may_grow(store, item, item->length)) {
            int result = copy_record(store, &record, budget);
            if (result < 0)
                return result;
        }
    } else if (!read_from_page(store, item, &record)) {
        int result = read_record_anew(store, item);
        record = store->fetched.record;
        if (result != RECORD_SOUND)
            return result < 0 ? result
                              : copy_loss(store, item, result == RECORD_BROKEN ? &record : NULL, budget);
    }
    return copy_record(store, &record, budget);
}

int relocate_block(struct store *store, uint32_t block, uint64_t *from, uint32_t *budget)
{
    uint32_t start = location_of(&store->core, block, 0);
    for (uint32_t i = index_seek(&store->catalog.index, *from); i < store->catalog.index.count; i++) {
        struct item *item = &store->catalog.index.items[i];
        if (item->location - start >= store->core.layout.block_size || item->kind == ITEM_REMOVED)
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
    struct item *item = index_find(&store->catalog.index, move->identity);
    if (move->location == 0) {
        if (item)
            catalog_remove(&store->catalog, item);
    } else if (item) {
        catalog_move(&store->catalog, item, move->kind, move->location, move->length);
    } else if (move->kind == RECORD_NAMESPACE) {
        struct record named =
            item_to_record(&(struct item){.identity = move->identity, .kind = RECORD_NAMESPACE});
        named = namespace_to_record(namespaces_get(&store->catalog.namespaces, named.ns), named.number,
                                    store->log.revision, 0);
        catalog_insert(&store->catalog, &named, move->location);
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
    relocation->has_page = false;
}
