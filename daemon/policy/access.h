/* Who a client is, and what the policy lets it do. */
#pragma once

#include <sys/types.h>

#include "policy/policy.h"

/* A client, as the kernel saw it when it connected. */
struct peer {
    uid_t user;
    gid_t group;
    gid_t *groups; /* sorted */
    size_t group_count;
    bool administrator;
};

int peer_identify(struct peer *peer, int fd);
void peer_clear(struct peer *peer);

bool access_may_read(const struct policy *policy, const struct peer *peer, const char *ns);
bool access_may_write(const struct policy *policy, const struct peer *peer, const char *ns);
/* Whether it may create, change or delete an immortal. That takes the right to write too. */
bool access_may_immortalize(const struct policy *policy, const struct peer *peer, const char *ns);
