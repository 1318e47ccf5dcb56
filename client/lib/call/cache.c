#include "lib/call/cache.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "lib/reply/entry.h"

/* About what a small answer costs. */
#define BYTES_PER_BUCKET 256
#define BUCKETS_MAX 32768
/* What malloc() adds to an answer's two allocations. */
#define ALLOCATION_COST 32

/* The kernel's FUTEX_TID_MASK and FUTEX_OWNER_DIED, whose header musl does not bring. */
#define OWNER_ID 0x3FFFFFFFU
#define OWNER_DIED 0x40000000U

static uint32_t load(const _Atomic uint32_t *word)
{
    return atomic_load_explicit(word, memory_order_acquire);
}

static void drop(struct kvlib_cache *cache, struct kvlib_answer **place)
{
    struct kvlib_answer *answer = *place;
    *place = answer->next;
    cache->spent -= answer->cost;
    free(answer->entry);
    free(answer);
}

static void detach(struct kvlib_cache *cache)
{
    for (struct kvlib_answer **bucket = cache->buckets; cache->spent > 0; bucket++)
        while (*bucket)
            drop(cache, bucket);
    if (cache->page)
        munmap((void *)cache->page, sizeof *cache->page);
    cache->page = NULL;
}

int kvlib_cache_resize(struct kvlib_cache *cache, size_t max_bytes)
{
    detach(cache);
    free(cache->buckets);
    *cache = (struct kvlib_cache){0};
    if (max_bytes < BYTES_PER_BUCKET)
        return 0;
    uint32_t count = BUCKETS_MAX;
    while (count > max_bytes / BYTES_PER_BUCKET)
        count /= 2;
    cache->buckets = calloc(count, sizeof(void *));
    cache->bucket_mask = count - 1;
    cache->budget = max_bytes - count * sizeof(void *);
    return cache->buckets ? 0 : -ENOMEM;
}

void kvlib_cache_attach(struct kvlib_cache *cache, int fd, uint64_t generation)
{
    detach(cache);
    cache->asked = true;
    cache->generation = generation;
    /* Reading past a shorter file would raise SIGBUS. */
    struct stat file;
    if (fd < 0 || fstat(fd, &file) < 0 || file.st_size < (off_t)sizeof *cache->page)
        return;
    const void *page = mmap(NULL, sizeof *cache->page, PROT_READ, MAP_SHARED, fd, 0);
    cache->page = page == MAP_FAILED ? NULL : page;
}

bool kvlib_cache_is_live(const struct kvlib_cache *cache, uint64_t generation)
{
    if (!cache->page || cache->generation != generation)
        return false;
    uint32_t owner = load(&cache->page->owner);
    return (owner & OWNER_ID) != 0 && !(owner & OWNER_DIED);
}

static bool still_holds(const struct kvlib_cache *cache, const struct kvlib_stamp *stamp)
{
    return load(&cache->page->slots[stamp->slot]) == stamp->count &&
           load(&cache->page->epoch) == stamp->epoch;
}

const struct kvlib_answer *kvlib_cache_find(struct kvlib_cache *cache, const char *key)
{
    uint32_t hash = kvwire_cache_hash(key);
    struct kvlib_answer **place = &cache->buckets[hash & cache->bucket_mask];
    while (*place && ((*place)->hash != hash || strcmp((*place)->key, key) != 0))
        place = &(*place)->next;
    if (!*place)
        return NULL;
    if (!still_holds(cache, &(*place)->stamp)) {
        drop(cache, place);
        return NULL;
    }
    (*place)->used = true;
    return *place;
}

struct kvlib_stamp kvlib_cache_stamp(const struct kvlib_cache *cache, const char *printed_key)
{
    struct kvlib_stamp stamp = {.slot = kvwire_cache_slot(printed_key), .epoch = load(&cache->page->epoch)};
    stamp.count = load(&cache->page->slots[stamp.slot]);
    return stamp;
}

/* A clock: an answer goes if it was not used since the hand last passed. */
static void make_room(struct kvlib_cache *cache, size_t cost)
{
    while (cache->budget - cache->spent < cost) {
        for (struct kvlib_answer **place = &cache->buckets[cache->hand++ & cache->bucket_mask]; *place;) {
            if ((*place)->used) {
                (*place)->used = false;
                place = &(*place)->next;
            } else {
                drop(cache, place);
            }
        }
    }
}

void kvlib_cache_keep(struct kvlib_cache *cache, const char *key, const struct kv_entry *entry,
                      const char *message, struct kvlib_stamp stamp)
{
    size_t size = sizeof(struct kvlib_answer) + strlen(key) + strlen(message) + 2;
    size_t cost = ALLOCATION_COST + size + (entry ? kvlib_entry_size(entry) : 0);
    if (cost > cache->budget)
        return;
    make_room(cache, cost);
    struct kvlib_answer *answer = malloc(size);
    struct kv_entry *copy = answer && entry ? kvlib_entry_copy(entry) : NULL;
    if (!answer || (entry && !copy)) {
        free(answer);
        return;
    }
    uint32_t hash = kvwire_cache_hash(key);
    struct kvlib_answer **bucket = &cache->buckets[hash & cache->bucket_mask];
    *answer =
        (struct kvlib_answer){.next = *bucket, .entry = copy, .cost = cost, .hash = hash, .stamp = stamp};
    answer->message = memcpy(stpcpy(answer->key, key) + 1, message, strlen(message) + 1);
    *bucket = answer;
    cache->spent += cost;
}
