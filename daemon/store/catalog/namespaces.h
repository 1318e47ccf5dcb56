/* The namespaces. Records name theirs by a small id. */
#pragma once

#include "store/codec/record.h"

struct ns {
    /* Written by namespaces.c */
    char name[KV_NAMESPACE_MAX + 1];
    uint32_t name_hash;
    uint16_t id;

    /* Written by catalog.c */
    bool durable; /* its records are on flash */
    uint32_t last_handle;
    uint64_t entries;
    uint64_t bytes;

    uint64_t cleared_below; /* by replay.c: the version of its newest clear */

    /* Written by stage.c and admit.c; zero while nothing is staged */
    struct {
        int64_t bytes;
        int64_t transaction_bytes; /* during the quota check */
        uint32_t last_handle;
        bool founded;
    } staged;
};

struct namespaces {
    struct ns **by_id; /* id 0 is never used */
    size_t capacity;
};

struct ns *namespaces_get(const struct namespaces *namespaces, size_t id);
struct ns *namespaces_find(const struct namespaces *namespaces, const char *name);
/* The namespace with this id, made without a name if there is none. NULL if out of memory. */
struct ns *namespaces_obtain(struct namespaces *namespaces, size_t id);
/* Takes the lowest id that is free. -E2BIG if there is none. */
int namespaces_add(struct namespaces *namespaces, const char *name, struct ns **ns);
void namespaces_remove(struct namespaces *namespaces, struct ns *ns);
void namespaces_release(struct namespaces *namespaces);

void namespace_set_name(struct ns *ns, const char *name, size_t size);
struct record namespace_to_record(const struct ns *ns, uint32_t copy, uint64_t version, uint32_t last_handle);

#define NAMESPACES_FOR_EACH(namespaces, each)                 \
    for (size_t id_ = 1; id_ < (namespaces)->capacity; id_++) \
        for (struct ns *each = (namespaces)->by_id[id_]; each; each = NULL)
