/* The namespaces. Records name theirs by a small id. */
#pragma once

#include "store/codec/record.h"

struct ns {
    /* Written by namespaces.c */
    char name[KV_NAMESPACE_MAX + 1];
    uint32_t name_hash;
    uint16_t id;

    uint16_t next_in_bucket;

    /* Written by names.c */
    struct ns *next_to_prune;
    bool to_prune;
    bool durable; /* its records are on flash */
    bool vacated; /* it is gone, but the log may still hold entries that it had */
    uint32_t last_handle;
    uint64_t first_sequence; /* of the blocks that may hold them */
    uint64_t last_sequence;

    /* Written by catalog.c */
    uint32_t entries;
    uint32_t immortals;
    uint64_t bytes;
    uint64_t lowest_version; /* no entry has a lower one */

    /* Versions, by replay.c */
    struct {
        uint64_t cleared_below;
        uint64_t renamed_at; /* the lowest in a record of its name, if the id had another name before */
        uint64_t founded_at; /* the same, once a value shows that the namespace began there */
    } replay;

    /* Written by stage.c and admit.c; zero while nothing is staged */
    struct {
        int64_t bytes;
        int64_t transaction_bytes; /* during the quota check */
        uint32_t last_handle;
        bool founded;
        bool forgotten; /* its durable last handle no longer counts */
    } staged;
};

struct namespaces {
    struct ns **by_id; /* id 0 is never used */
    uint16_t *buckets; /* as many, by the hash of the name */
    size_t capacity;
    size_t count;
    size_t highest;     /* no higher id has been used */
    size_t taken_below; /* no lower id is free */
};

struct ns *namespaces_get(const struct namespaces *namespaces, size_t id);
struct ns *namespaces_find(const struct namespaces *namespaces, const char *name);
/* The namespace with this id, made without a name if there is none. NULL if out of memory. */
struct ns *namespaces_obtain(struct namespaces *namespaces, size_t id);
/* Takes the lowest id that is free. -E2BIG if there is none. */
int namespaces_add(struct namespaces *namespaces, const char *name, struct ns **ns);
void namespaces_remove(struct namespaces *namespaces, struct ns *ns);
void namespaces_release(struct namespaces *namespaces);

void namespaces_set_name(struct namespaces *namespaces, struct ns *ns, const char *name, size_t size);
struct record namespace_to_record(const struct ns *ns, uint32_t copy, uint64_t version, uint32_t last_handle);

#define NAMESPACES_FOR_EACH(namespaces, each)                 \
    for (size_t id_ = 1; id_ < (namespaces)->capacity; id_++) \
        for (struct ns *each = (namespaces)->by_id[id_]; each; each = NULL)
