/* What the configuration says of each namespace: who may use it, and how much. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define POLICY_NO_QUOTA UINT64_MAX

struct principal {
    bool is_group;
    uint32_t id;
};

struct access_list {
    bool given; /* an empty list that was given admits nobody */
    size_t count;
    struct principal *principals;
};

/* So many bytes may be programmed in so many seconds. Both are 0 if there is no limit, and else neither. */
struct write_rate {
    uint64_t bytes;
    uint32_t seconds;
};

struct rule {
    const char *ns; /* NULL in [Namespace *], whose quota and rate hold for each namespace apart */
    struct access_list readers;
    struct access_list writers;
    struct access_list immortalizers;
    uint64_t quota;
    struct write_rate write_rate;
    bool strict;
};

/* Zeroed, it restricts nothing. */
struct policy {
    struct rule **rules; /* sorted by name */
    size_t count;
    struct rule *fallback; /* [Namespace *], or NULL */
    bool limits_reading;   /* some rule does */
    bool limits_writing;
    uint32_t endurance; /* the erases that a block is rated for; 0 if not given */
};

/* The namespace's own rule, or else the fallback, or else one that restricts nothing. Never NULL.
 * Entries in lost+found.N may have come from any namespace, so what any rule limits is left to administrators
 * there. */
const struct rule *policy_rule(const struct policy *policy, const char *ns);

/* Finds the rule of a namespace, or the fallback for NULL, or adds one that restricts nothing.
 * Returns NULL if memory is short. */
struct rule *policy_add_rule(struct policy *policy, const char *ns);
int access_list_add(struct access_list *list, struct principal principal);
void policy_clear(struct policy *policy);
