/* What a store should hold, kept in the plainest way, and the comparison with what it does hold. */
#pragma once

#include "store/store.h"

#define MODEL_NAMESPACES 3U
#define MODEL_SLOTS 48U
/* Each namespace's slots from this one on hold appended handles; the others have fixed keys. */
#define MODEL_APPENDED_FROM 36U
#define MODEL_INLINE_SIZE 8U
#define MODEL_BALLAST "ballast"

struct model_entry {
    bool exists;
    bool immortal;
    uint8_t tag;
    enum kv_type type;
    uint32_t size;
    uint32_t handle; /* 0 for a name */
    uint64_t version;
    uint64_t content; /* the value if it is short, else the seed of its bytes */
    uint64_t loose;   /* bits that a cut has left undecided */
};

struct model {
    struct model_entry slots[MODEL_SLOTS];
    uint32_t last_handles[MODEL_NAMESPACES];
    uint64_t revision;
    uint32_t ballast; /* entries that are written once, and stay: MODEL_BALLAST/@1 and up */
};

struct model_key {
    struct store_key key;
    char name[KV_NAME_MAX + 1];
};

const char *model_namespace_name(uint32_t ns);
/* Slot `slot` is in namespace `slot % MODEL_NAMESPACES`. */
void model_key(const struct model *model, uint32_t slot, struct model_key *key);
/* The slot that has this key, or MODEL_SLOTS. */
uint32_t model_find(const struct model *model, const struct store_key *key);
/* Valid until the next call. */
const uint8_t *model_value(const struct model_entry *entry);

struct model_entry model_ballast(uint32_t handle, uint32_t size);

/* NULL if the store holds exactly the model; else the first difference, valid until the next call. */
const char *model_compare(const struct model *model, struct store *store);
