#include "store/catalog/namespaces.h"

#include <errno.h>
#include <stdlib.h>

static uint32_t hash_name(const char *name)
{
    uint32_t hash = 0;
    for (; *name; name++)
        hash = hash * 31 + (uint8_t)*name;
    return hash;
}

struct ns *namespaces_get(const struct namespaces *namespaces, size_t id)
{
    return id < namespaces->capacity ? namespaces->by_id[id] : NULL;
}

struct ns *namespaces_find(const struct namespaces *namespaces, const char *name)
{
    uint32_t hash = hash_name(name);
    NAMESPACES_FOR_EACH (namespaces, ns)
        if (ns->name_hash == hash && strcmp(ns->name, name) == 0)
            return ns;
    return NULL;
}

struct ns *namespaces_obtain(struct namespaces *namespaces, size_t id)
{
    if (id >= namespaces->capacity) {
        size_t capacity = id + id / 4 + 4;
        struct ns **by_id = reallocarray(namespaces->by_id, capacity, sizeof(struct ns *));
        if (!by_id)
            return NULL;
        while (namespaces->capacity < capacity)
            by_id[namespaces->capacity++] = NULL;
        namespaces->by_id = by_id;
    }
    if (!namespaces->by_id[id]) {
        namespaces->by_id[id] = calloc(1, sizeof(struct ns));
        if (namespaces->by_id[id])
            namespaces->by_id[id]->id = (uint16_t)id;
    }
    return namespaces->by_id[id];
}

int namespaces_add(struct namespaces *namespaces, const char *name, struct ns **ns)
{
    size_t id = 1;
    while (namespaces_get(namespaces, id))
        id++;
    if (id > NAMESPACE_ID_MAX)
        return -E2BIG;
    *ns = namespaces_obtain(namespaces, id);
    if (!*ns)
        return -ENOMEM;
    namespace_set_name(*ns, name, strlen(name));
    return 0;
}

void namespaces_remove(struct namespaces *namespaces, struct ns *ns)
{
    namespaces->by_id[ns->id] = NULL;
    free(ns);
}

void namespaces_release(struct namespaces *namespaces)
{
    NAMESPACES_FOR_EACH (namespaces, ns)
        free(ns);
    free(namespaces->by_id);
    *namespaces = (struct namespaces){0};
}

void namespace_set_name(struct ns *ns, const char *name, size_t size)
{
    size = MIN(size, KV_NAMESPACE_MAX);
    memcpy(ns->name, name, size);
    ns->name[size] = '\0';
    ns->name_hash = hash_name(ns->name);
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
