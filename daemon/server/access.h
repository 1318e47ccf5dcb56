/* Who may read and write which namespace, and how much of the store it may take. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#define ACCESS_NO_QUOTA UINT64_MAX

struct principal {
    bool is_group;
    uint32_t id;
};

struct access_list {
    bool given; /* an empty list that was given admits nobody */
    size_t count;
    struct principal *principals;
};

struct access_rule {
    struct access_rule *next;
    struct access_list readers;
    struct access_list writers;
    uint64_t quota;
    char ns[];
};

struct access_policy {
    struct access_rule *rules;
};

/* Finds the namespace's rule, or adds one that restricts nothing. NULL if memory is short. */
struct access_rule *access_policy_rule(struct access_policy *policy, const char *ns);
void access_policy_clear(struct access_policy *policy);
int access_list_add(struct access_list *list, struct principal principal);

/* A client, as the kernel saw it when it connected. */
struct peer {
    uid_t user;
    gid_t group;
    gid_t *groups;
    size_t group_count;
    bool administrator;
};

int peer_identify(struct peer *peer, int fd);
void peer_clear(struct peer *peer);

bool access_may_read(const struct access_policy *policy, const struct peer *peer, const char *ns);
bool access_may_write(const struct access_policy *policy, const struct peer *peer, const char *ns);
uint64_t access_quota(const struct access_policy *policy, const char *ns);
