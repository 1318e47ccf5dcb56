#include "store/catalog/index.h"

#include <errno.h>
#include <stdlib.h>

/* The two bits above a key's hash tell the kinds of identity apart. */
#define CLASS_TOMBSTONE (UINT64_C(1) << 62)
#define CLASS_CHUNK (UINT64_C(2) << 62)
#define CLASS_NAMESPACE (UINT64_C(3) << 62)
#define NAMESPACE_SLOT_CLEAR 2U
#define NAMESPACE_SLOT_ALARM 3U
#define ITEMS_MAX (1U << 26)

uint64_t identity_of_tombstone(uint64_t key_hash)
{
    return CLASS_TOMBSTONE | key_hash;
}

uint64_t identity_of_chunk(uint64_t version, uint32_t number)
{
    return CLASS_CHUNK | ((version << 12 | number) & KEY_HASH_MASK);
}

uint64_t identity_of_namespace(uint32_t ns, uint32_t copy)
{
    return CLASS_NAMESPACE | ns << 2 | copy;
}

uint64_t identity_of_clear(uint32_t ns)
{
    return identity_of_namespace(ns, NAMESPACE_SLOT_CLEAR);
}

uint64_t identity_of_alarm(void)
{
    return identity_of_namespace(0, NAMESPACE_SLOT_ALARM);
}

uint64_t identity_of(const struct codec *codec, const struct record *record)
{
    switch (record->kind) {
    case RECORD_TOMBSTONE:
        return identity_of_tombstone(record->key_hash);
    case RECORD_CHUNK:
        return identity_of_chunk(record->version, record->number);
    case RECORD_NAMESPACE:
        return identity_of_namespace(record->ns, record->number);
    case RECORD_CLEAR:
        return identity_of_clear(record->ns);
    case RECORD_ALARM:
        return identity_of_alarm();
    default:
        return record_key_hash(codec, record);
    }
}

struct record item_to_record(const struct item *item)
{
    struct record record = {.kind = item->kind, .version = item->version};
    if (item->kind == RECORD_TOMBSTONE) {
        record.key_hash = item->identity & KEY_HASH_MASK;
    } else {
        record.ns = (uint16_t)(item->identity >> 2);
        record.number = item->identity & 1;
    }
    return record;
}

/* The slot that holds this identity, if only as a removed item; or else the empty slot for it. */
static uint32_t *find_slot(const struct index *index, uint64_t identity)
{
    uint32_t slot = (uint32_t)((scramble(identity) >> 32) * index->slot_count >> 32);
    while (index->slots[slot] != 0 && index->items[index->slots[slot] - 1].identity != identity)
        slot = slot + 1 == index->slot_count ? 0 : slot + 1;
    return &index->slots[slot];
}

static void fill_slots(struct index *index)
{
    memset(index->slots, 0, index->slot_count * sizeof(*index->slots));
    for (uint32_t i = 0; i < index->count; i++)
        *find_slot(index, index->items[i].identity) = i + 1;
}

static void drop_removed(struct index *index)
{
    uint32_t kept = 0;
    INDEX_FOR_EACH (index, item)
        index->items[kept++] = *item;
    index->count = kept;
}

/* If this fails, the index keeps the capacity that both of its arrays still have. */
static int resize(struct index *index, uint32_t capacity)
{
    struct item *items = reallocarray(index->items, capacity, sizeof(*items));
    if (!items)
        return -ENOMEM;
    index->items = items;
    index->capacity = MIN(index->capacity, capacity);

    uint32_t slot_count = capacity + capacity / 3 + 1;
    uint32_t *slots = reallocarray(index->slots, slot_count, sizeof(*slots));
    if (!slots)
        return -ENOMEM;
    index->slots = slots;
    index->slot_count = slot_count;
    index->capacity = capacity;
    return 0;
}

int index_reserve(struct index *index, size_t more)
{
    if (index->slots && more <= index->capacity - index->count)
        return 0;
    if (more > ITEMS_MAX - MIN(index->count, ITEMS_MAX))
        return -ENOMEM;

    /* An eighth to spare keeps memory low, and the cost of rebuilding to a few steps an update. */
    drop_removed(index);
    int result = resize(index, index->count + index->count / 8 + (uint32_t)more + 64);
    if (index->slots)
        fill_slots(index);
    return result;
}

struct item *index_find(const struct index *index, uint64_t identity)
{
    uint32_t position = index->count > 0 ? *find_slot(index, identity) : 0;
    return position != 0 && index->items[position - 1].kind != ITEM_REMOVED ? &index->items[position - 1]
                                                                            : NULL;
}

bool index_has_chunks(const struct index *index, const struct item *value)
{
    return index_find(index, identity_of_chunk(value->version, 0));
}

struct item *index_add(struct index *index, const struct item *item)
{
    uint32_t *slot = find_slot(index, item->identity);
    index->items[index->count] = *item;
    *slot = ++index->count;
    return &index->items[index->count - 1];
}

uint32_t index_seek(const struct index *index, uint64_t version)
{
    uint32_t low = 0;
    uint32_t high = index->count;
    while (low < high) {
        uint32_t middle = low + (high - low) / 2;
        if (index->items[middle].version < version)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct item *index_rewind(const struct index *index, const struct item *item)
{
    size_t position = (size_t)(item - index->items);
    while (position > 0 && index->items[position - 1].version == item->version)
        position--;
    return &index->items[position];
}

static int compare_items(const void *one, const void *other)
{
    const struct item *a = one;
    const struct item *b = other;
    if (a->version != b->version)
        return a->version < b->version ? -1 : 1;
    return (a->identity > b->identity) - (a->identity < b->identity);
}

void index_sort(struct index *index)
{
    drop_removed(index);
    qsort(index->items, index->count, sizeof(*index->items), compare_items);
    fill_slots(index);
}

void index_release(struct index *index)
{
    free(index->items);
    free(index->slots);
    *index = (struct index){0};
}
