#include "snapshot.h"

#include <errno.h>
#include <stdlib.h>
#include <zlib.h>

#include "sim.h"
#include "store/codec/bytes.h"
#include "store/core/array.h"

static uint64_t with_text(uint64_t digest, const char *text)
{
    return scramble(digest ^ crc32(0, (const uint8_t *)text, (uInt)strlen(text)));
}

static struct sighting sight(const struct store_entry *entry)
{
    struct sighting seen = {.handle = entry->key.handle,
                            .size = (uint32_t)entry->size,
                            .value_crc = (uint32_t)crc32(0, entry->value, (uInt)entry->size),
                            .version = entry->version,
                            .immortal = entry->immortal,
                            .damaged = entry->damaged,
                            .doubtful = entry->doubtful};
    snprintf(seen.ns, sizeof(seen.ns), "%s", entry->key.ns);
    snprintf(seen.name, sizeof(seen.name), "%s", entry->key.name ?: "");
    /* One version of `bits` has many values. */
    const uint64_t fields[] = {seen.handle, seen.version,  entry->type,
                               entry->tag,  seen.immortal, entry->type == KV_TYPE_BITS ? 0 : seen.value_crc};
    for (size_t i = 0; i < sizeof(fields) / sizeof(fields[0]); i++)
        seen.digest = scramble(seen.digest + fields[i] + 1);
    seen.digest = with_text(seen.digest, seen.name);
    return seen;
}

struct snapshot *snapshot_take(struct store *store)
{
    struct store_statistics statistics;
    store_statistics(store, &statistics);
    struct snapshot *snapshot =
        malloc(sizeof(*snapshot) + (size_t)statistics.entries * sizeof(struct sighting));
    if (!snapshot)
        sim_fail("out of memory");
    snapshot->count = 0;

    struct store_entry entry = {0};
    int result;
    while ((result = store_next(store, NULL, entry.version, true, &entry)) == 0)
        snapshot->entries[snapshot->count++] = sight(&entry);
    if (result != -ENOENT)
        sim_fail("a search failed: %s", store_error(store)->why.text);
    /* Reading may have found more. */
    store_statistics(store, &snapshot->statistics);
    snapshot->may_have_lost = store_may_have_lost(store);
    return snapshot;
}

const struct sighting *snapshot_find(const struct snapshot *snapshot, const struct sighting *wanted)
{
    for (const struct sighting *each = snapshot->entries; each < snapshot->entries + snapshot->count; each++)
        if (each->handle == wanted->handle && strcmp(each->name, wanted->name) == 0 &&
            strcmp(each->ns, wanted->ns) == 0)
            return each;
    return NULL;
}

struct store_key sighting_key(const struct sighting *sighting)
{
    return (struct store_key){sighting->ns, sighting->handle ? NULL : sighting->name, sighting->handle};
}

bool sighting_equals(const struct sighting *one, const struct sighting *other)
{
    return other && one->damaged == other->damaged &&
           (one->damaged || (one->digest == other->digest && one->value_crc == other->value_crc));
}

bool sighting_is_nameless(const struct sighting *sighting)
{
    return strncmp(sighting->ns, "lost+found.", strlen("lost+found.")) == 0;
}

static void add_digest(struct history *history, uint64_t digest)
{
    history->digests = array_grow(history->digests, history->count, &history->capacity, sizeof(digest));
    if (!history->digests)
        sim_fail("out of memory");
    history->digests[history->count++] = digest;
}

void history_add(struct history *history, const struct store_entry *entry)
{
    struct sighting seen = sight(entry);
    add_digest(history, seen.digest);
    add_digest(history, with_text(seen.digest, seen.ns));
}

bool history_has(const struct history *history, const struct sighting *sighting)
{
    uint64_t digest =
        sighting_is_nameless(sighting) ? sighting->digest : with_text(sighting->digest, sighting->ns);
    for (size_t i = history->count; i-- > 0;)
        if (history->digests[i] == digest)
            return true;
    return false;
}

void history_release(struct history *history)
{
    free(history->digests);
}
