/* kvd on the socket `location`, through libkvclient's blocking calls. */
#include <kvclient.h>

#include "backend.h"

#define CACHE_BYTES 262144

static void check(kv_client *client, int result)
{
    if (result < 0)
        die("kvd", kv_error_message(client));
}

static void *kvd_open(const char *location)
{
    kv_client *client = NULL;
    check(NULL, kv_connect(&client, location));
    check(client, kv_use_namespace(client, "bench"));
    return client;
}

static void *kvd_open_cached(const char *location)
{
    kv_client *client = kvd_open(location);
    check(client, kv_cache_enable(client, CACHE_BYTES));
    return client;
}

static void kvd_set(void *store, const char *key, const void *value, size_t size)
{
    check(store, kv_set_blob(store, key, value, size));
}

static size_t kvd_get(void *store, const char *key, void *value, size_t capacity)
{
    check(store, kv_get_into(store, key, KV_TYPE_BLOB, value, capacity));
    return capacity;
}

static void kvd_close(void *store)
{
    kv_close(store);
}

const struct backend kvd_backend = {"kvd", kvd_open, kvd_set, kvd_get, kvd_close};
const struct backend kvd_cached_backend = {"kvd-cached", kvd_open_cached, kvd_set, kvd_get, kvd_close};
