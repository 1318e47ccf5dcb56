#include "store/catalog/namespaces.h"

#include <errno.h>
#include <stdlib.h>

static uint32_t hash_name(const char *name)
{
    uint32_t hash = 0;
    for (; *name; name++)
        hash = hash * 31 + (uint8_t)*name;
    return (uint32_t)scramble(hash);
}

struct ns *namespaces_get(const struct namespaces *namespaces, size_t id)
{
    return id < namespaces->capacity ? namespaces->by_id[id] : NULL;
}

static uint16_t *bucket_of(const struct namespaces *namespaces, uint32_t hash)
{
    return &namespaces->buckets[hash % namespaces->capacity];
}

static void link_name(struct namespaces *namespaces, struct ns *ns)
{
    if (ns->name[0] == '\0')
        return;
    ns->next_in_bucket = *bucket_of(namespaces, ns->name_hash);
    *bucket_of(namespaces, ns->name_hash) = ns->id;
}

static void unlink_name(struct namespaces *namespaces, const struct ns *ns)
{
    if (ns->name[0] == '\0')
        return;
    uint16_t *link = bucket_of(namespaces, ns->name_hash);
    while (*link != ns->id)
        link = &namespaces->by_id[*link]->next_in_bucket;
    *link = ns->next_in_bucket;
}

/* An old log can give one name to a vacated id and to one that is in use. */
struct ns *namespaces_find(const struct namespaces *namespaces, const char *name)
{
    uint32_t hash = hash_name(name);
    struct ns *found = NULL;
    for (uint16_t id = namespaces->capacity > 0 ? *bucket_of(namespaces, hash) : 0; id != 0;) {
        struct ns *ns = namespaces->by_id[id];
        if (ns->name_hash == hash && strcmp(ns->name, name) == 0 && (!found || ns->durable))
            found = ns;
        id = ns->next_in_bucket;
    }
    return found;
}

static bool grow(struct namespaces *namespaces, size_t capacity)
{
    struct ns **by_id = reallocarray(namespaces->by_id, capacity, sizeof(struct ns *));
    if (by_id)
        namespaces->by_id = by_id;
    uint16_t *buckets = by_id ? calloc(capacity, sizeof(*buckets)) : NULL;
    if (!buckets)
        return false;
    free(namespaces->buckets);
    namespaces->buckets = buckets;
    while (namespaces->capacity < capacity)
        by_id[namespaces->capacity++] = NULL;
    NAMESPACES_FOR_EACH (namespaces, ns)
        link_name(namespaces, ns);
    return true;
}

struct ns *namespaces_obtain(struct namespaces *namespaces, size_t id)
{
    if (id >= namespaces->capacity && !grow(namespaces, id + id / 4 + 4))
        return NULL;
    if (!namespaces->by_id[id]) {
        struct ns *ns = calloc(1, sizeof(*ns));
        if (!ns)
            return NULL;
        ns->id = (uint16_t)id;
        namespaces->by_id[id] = ns;
        namespaces->count++;
        namespaces->highest = MAX(namespaces->highest, id);
    }
    return namespaces->by_id[id];
}

int namespaces_add(struct namespaces *namespaces, const char *name, struct ns **ns)
{
    size_t id = MAX(namespaces->taken_below, 1);
    while (namespaces_get(namespaces, id))
        id++;
    namespaces->taken_below = id;
    if (id > NAMESPACE_ID_MAX)
        return -E2BIG;
    *ns = namespaces_obtain(namespaces, id);
    if (!*ns)
        return -ENOMEM;
    namespaces_set_name(namespaces, *ns, name, strlen(name));
    return 0;
}

void namespaces_remove(struct namespaces *namespaces, struct ns *ns)
{
    unlink_name(namespaces, ns);
    namespaces->by_id[ns->id] = NULL;
    namespaces->count--;
    namespaces->taken_below = MIN(namespaces->taken_below, ns->id);
    free(ns);
}

void namespaces_release(struct namespaces *namespaces)
{
    NAMESPACES_FOR_EACH (namespaces, ns)
        free(ns);
    free(namespaces->by_id);
    free(namespaces->buckets);
    *namespaces = (struct namespaces){0};
}

void namespaces_set_name(struct namespaces *namespaces, struct ns *ns, const char *name, size_t size)
{
    unlink_name(namespaces, ns);
    size = MIN(size, KV_NAMESPACE_MAX);
    memcpy(ns->name, name, size);
    ns->name[size] = '\0';
    ns->name_hash = hash_name(ns->name);
    link_name(namespaces, ns);
}

struct record namespace_to_record(const struct ns *ns, uint32_t copy, uint64_t version, uint32_t last_handle)
{
    return (struct record){.kind = RECORD_NAMESPACE,
                           .version = version,
                           .ns = ns->id,
                           .number = (uint16_t)copy,
                           .handle = last_handle,
                           .name = ns->name,
                           .name_size = (uint8_t)strlen(ns->name)};
}
