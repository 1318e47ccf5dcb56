/* The daemon's side of the page that tells clients whether what they have cached still holds. */
#pragma once

#include "store/store.h"
#include "wire/cache.h"

/* Zeroed, there is no page yet, and changes cost nothing. */
struct cache {
    struct kvwire_cache_page *page;
    int fd;
    /* The kernel's struct robust_list_head, and the one item of that list. */
    struct {
        void *first;
        long word_offset;
        void *pending;
    } head;
    void *item;
};

/* Makes the page unless it is there. Returns its descriptor, which stays the cache's, or a negative errno. */
int cache_share(struct cache *cache);
void cache_close(struct cache *cache);

void cache_invalidate(struct cache *cache, const struct store_key *key);
void cache_invalidate_all(struct cache *cache);
