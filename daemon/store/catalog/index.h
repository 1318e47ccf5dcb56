/* Where each live record is. Items stand in order of version, and a hash table finds them by identity.
 * Names stay on flash: an item costs the same whatever its key. */
#pragma once

#include "store/codec/record.h"

#define ITEM_REMOVED 0xFU

/* A tombstone must outlive every record that it deletes. Those lie in the log from block `oldest` to block
 * `newest`; a value keeps `oldest` for the day it is deleted. */
struct __attribute__((packed, aligned(4))) item {
    uint64_t identity;
    uint64_t version;
    uint32_t location; /* bytes from the start of the partition */
    uint16_t length;
    union {
        uint16_t oldest;
        uint16_t lag; /* second copy: the changes that it is behind, as far as they are known */
    };
    union {
        uint16_t ns;     /* value, loss, namespace */
        uint16_t newest; /* tombstone, clear */
    };
    uint8_t kind : 4;    /* enum record_kind, or ITEM_REMOVED */
    uint8_t type : 4;    /* enum kv_type, so that it outlasts damage to the record */
    bool immortal : 1;   /* an entry, or a chunk of one */
    bool vacated : 1;    /* the name of a namespace that is gone */
    bool damaged : 1;    /* its record has been counted among its block's flaws */
    bool incomplete : 1; /* a chunk is gone */
    bool inherited : 1;  /* not programmed since the store was opened */
};

struct index {
    struct item *items;
    uint32_t *slots; /* an item's position plus one */
    uint32_t count;  /* removed items included */
    uint32_t capacity;
    uint32_t slot_count;
};

/* An entry's identity is its key's hash. The other kinds have these. */
uint64_t identity_of_tombstone(uint64_t key_hash);
uint64_t identity_of_chunk(uint64_t version, uint32_t number);
uint64_t identity_of_namespace(uint32_t ns, uint32_t copy);
uint64_t identity_of_clear(uint32_t ns);
uint64_t identity_of_alarm(void);
uint64_t identity_of(const struct codec *codec, const struct record *record);
/* The fields that the identity of a tombstone, a clear or a namespace holds. */
struct record item_to_record(const struct item *item);

static inline bool item_is_entry(const struct item *item)
{
    return item->kind == RECORD_VALUE || item->kind == RECORD_LOSS;
}

static inline bool item_is_tombstone(const struct item *item)
{
    return item->kind == RECORD_TOMBSTONE || item->kind == RECORD_CLEAR;
}

/* Makes sure that `more` items can be added. Items may move. */
int index_reserve(struct index *index, size_t more);
struct item *index_find(const struct index *index, uint64_t identity);
bool index_has_chunks(const struct index *index, const struct item *value);
/* Needs room reserved, and no item with that identity. */
struct item *index_add(struct index *index, const struct item *item);
/* The position of the first item, removed or not, whose version is at least `version`. */
uint32_t index_seek(const struct index *index, uint64_t version);
/* The first item, removed or not, with the version of `item`, which is in this index. */
struct item *index_rewind(const struct index *index, const struct item *item);
/* Puts items that were added in any order in order of version. */
void index_sort(struct index *index);
void index_release(struct index *index);

#define INDEX_FOR_EACH(index, each)                                                                  \
    for (struct item *each = (index)->items; each && each < (index)->items + (index)->count; each++) \
        if (each->kind != ITEM_REMOVED)

#define INDEX_FOR_VERSION(index, wanted, each)                           \
    for (struct item *each = (index)->items + index_seek(index, wanted); \
         each < (index)->items + (index)->count && each->version == (wanted); each++)

/* As INDEX_FOR_VERSION, for the version of an item in the index, which spares the search. */
#define INDEX_FOR_SIBLINGS(index, one, each)           \
    for (struct item *each = index_rewind(index, one); \
         each < (index)->items + (index)->count && each->version == (one)->version; each++)
