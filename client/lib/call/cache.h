/* Answers to Get, kept for as long as kvd's page (wire/cache.h) vouches for them. */
#pragma once

#include "kvclient.h"
#include "wire/cache.h"

/* What the page said of a key before it was asked for. */
struct kvlib_stamp {
    uint32_t slot;
    uint32_t count;
    uint32_t epoch;
};

struct kvlib_answer {
    struct kvlib_answer *next; /* in its bucket */
    struct kv_entry *entry;    /* NULL if there is no such key */
    const char *message;       /* of that failure */
    size_t cost;
    uint32_t hash;
    struct kvlib_stamp stamp;
    bool used;  /* since the clock's hand last passed */
    char key[]; /* NAMESPACE/NAME, as the caller spells it */
};

/* Zeroed, it is off. */
struct kvlib_cache {
    struct kvlib_answer **buckets;
    uint32_t bucket_mask;
    uint32_t hand;
    size_t budget, spent;                 /* bytes, for answers */
    const struct kvwire_cache_page *page; /* NULL if kvd gave none */
    bool asked;                           /* for a page, */
    uint64_t generation;                  /* on this connection */
};

/* Empties it, and gives it this much memory. Returns 0, or -ENOMEM and leaves it off. */
int kvlib_cache_resize(struct kvlib_cache *cache, size_t max_bytes);
/* Empties it, and takes the page in `fd`, which stays the caller's and may be -1. */
void kvlib_cache_attach(struct kvlib_cache *cache, int fd, uint64_t generation);
/* Whether it has a page from this connection, and that kvd still lives. */
bool kvlib_cache_is_live(const struct kvlib_cache *cache, uint64_t generation);

/* These need a live cache. What is found lasts until the next call on the cache. */
const struct kvlib_answer *kvlib_cache_find(struct kvlib_cache *cache, const char *key);
/* `printed_key` is spelt as by kvwire_key_print(). */
struct kvlib_stamp kvlib_cache_stamp(const struct kvlib_cache *cache, const char *printed_key);
/* For a key that it does not hold. Copies `entry`, which may be NULL, and `message`. Without room it does
 * nothing. */
void kvlib_cache_keep(struct kvlib_cache *cache, const char *key, const struct kv_entry *entry,
                      const char *message, struct kvlib_stamp stamp);
