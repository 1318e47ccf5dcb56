#include "server/view/trial.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

#include "defaults/defaults.h"
#include "server/protocol/entry.h"
#include "system/clock.h"

/* Nothing of a trial reaches the flash, so only chance can keep its versions apart from those of earlier
 * starts. In early boot, before the kernel has randomness, the clocks stand in. */
void trial_draft(struct trial *trial)
{
    uint64_t random = 0;
    if (getrandom(&random, sizeof(random), GRND_NONBLOCK) < 0) {
        struct timespec now;
        clock_gettime(CLOCK_REALTIME, &now);
        random = ((uint64_t)now.tv_sec << 30 ^ (uint64_t)now.tv_nsec) * UINT64_C(0x9E3779B97F4A7C15) +
                 clock_now() * KV_OPERATIONS_MAX;
    }
    uint64_t range = TRIAL_VERSION_END - FIRST_TRIAL_VERSION - KV_OPERATIONS_MAX - 1;
    *trial = (struct trial){.id = FIRST_TRIAL_VERSION + random % range};
}

static bool is_same(const struct store_entry *stored, const struct store_entry *entry)
{
    return stored->type == entry->type && stored->tag == entry->tag && stored->immortal == entry->immortal &&
           !stored->doubtful && stored->size == entry->size &&
           (entry->size == 0 || memcmp(stored->value, entry->value, entry->size) == 0);
}

static int describe(struct trial_change *change, struct store *store, const struct store_key *key,
                    uint64_t *version)
{
    struct store_entry entry;
    int r = store_staged_get(store, key, true, &entry);
    change->deletes = r == -ENOENT;
    if (r < 0 && !change->deletes)
        return r;
    if (!change->deletes && !(change->entry = entry_copy(&entry)))
        return -ENOMEM;

    struct store_entry stored;
    r = store_get(store, key, &stored);
    if (r < 0 && r != -ENOENT && r != -EBADMSG)
        return r;
    if (r < 0)
        stored = (struct store_entry){.key = *key, .damaged = true};
    change->differs = change->deletes ? r != -ENOENT : r < 0 || !is_same(&stored, change->entry);
    if (!change->differs)
        *version = stored.version;

    stored.value = NULL;
    if (change->deletes && !(change->entry = entry_copy(&stored)))
        return -ENOMEM;
    change->entry->version = *version;
    change->immortal = stored.immortal || change->entry->immortal;
    return 0;
}

int trial_add(struct trial *trial, struct store *store, const struct store_key *key, uint64_t *version)
{
    if (trial->count == trial->capacity) {
        size_t capacity = 2 * trial->capacity + 4;
        struct trial_change *grown = realloc(trial->changes, capacity * sizeof(*grown));
        if (!grown)
            return -ENOMEM;
        trial->changes = grown;
        trial->capacity = capacity;
    }
    struct trial_change *change = &trial->changes[trial->count++];
    *change = (struct trial_change){0};
    *version = trial->id + trial->count;
    return describe(change, store, key, version);
}

static int compare_with_key(const void *key, const void *item)
{
    return defaults_compare_keys(key, &(*(const struct trial_change *const *)item)->entry->key);
}

/* Changes to one key stay in their order. */
static int compare_changes(const void *a, const void *b)
{
    const struct trial_change *first = *(const struct trial_change *const *)a;
    const struct trial_change *second = *(const struct trial_change *const *)b;
    return compare_with_key(&first->entry->key, b) ?: (first > second) - (first < second);
}

int trial_open(struct trial *trial)
{
    const struct trial_change **sorted = calloc(trial->count + 1, sizeof(void *));
    if (!sorted)
        return -ENOMEM;
    for (size_t i = 0; i < trial->count; i++)
        sorted[i] = &trial->changes[i];
    qsort(sorted, trial->count, sizeof(void *), compare_changes);

    for (size_t i = 0; i < trial->count; i++) {
        if (i + 1 < trial->count && compare_with_key(&sorted[i]->entry->key, &sorted[i + 1]) == 0)
            trial->changes[sorted[i] - trial->changes].superseded = true;
        else
            sorted[trial->key_count++] = sorted[i];
    }
    trial->by_key = sorted;
    return 0;
}

void trial_clear(struct trial *trial)
{
    for (size_t i = 0; i < trial->count; i++)
        free(trial->changes[i].entry);
    free(trial->changes);
    free(trial->by_key);
    *trial = (struct trial){0};
}

const struct trial_change *trial_find(const struct trial *trial, const struct store_key *key)
{
    if (trial->key_count == 0)
        return NULL;
    const struct trial_change *const *found =
        bsearch(key, trial->by_key, trial->key_count, sizeof(void *), compare_with_key);
    return found ? *found : NULL;
}
