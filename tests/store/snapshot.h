/* What a store shows its readers, kept so that it can be compared with what it shows later. */
#pragma once

#include "store/store.h"

struct sighting {
    char ns[KV_NAMESPACE_MAX + 1];
    char name[KV_NAME_MAX + 1]; /* empty for a handle */
    uint32_t handle;
    uint32_t size;
    uint32_t value_crc;
    uint64_t version;
    uint64_t digest; /* of all but the namespace */
    bool immortal;
    bool damaged;
    bool doubtful;
};

struct snapshot {
    struct store_statistics statistics;
    bool may_have_lost;
    uint32_t count;
    struct sighting entries[];
};

/* The caller frees it. */
struct snapshot *snapshot_take(struct store *store);
/* The entry with the same key, or NULL. */
const struct sighting *snapshot_find(const struct snapshot *snapshot, const struct sighting *wanted);
struct store_key sighting_key(const struct sighting *sighting);
/* Accepts NULL for `other`. */
bool sighting_equals(const struct sighting *one, const struct sighting *other);
bool sighting_is_nameless(const struct sighting *sighting);

/* Every entry that was ever written. Zeros make an empty one. */
struct history {
    uint64_t *digests;
    size_t count;
    size_t capacity;
};

void history_add(struct history *history, const struct store_entry *entry);
/* In that namespace; or if its namespace has lost its name, in any. */
bool history_has(const struct history *history, const struct sighting *sighting);
void history_release(struct history *history);
