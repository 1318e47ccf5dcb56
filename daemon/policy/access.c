#include "policy/access.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

static int compare_groups(const void *a, const void *b)
{
    gid_t first = *(const gid_t *)a;
    gid_t second = *(const gid_t *)b;
    return (first > second) - (first < second);
}

static int read_supplementary_groups(struct peer *peer, int fd)
{
    /* Asking with no room tells the size. Kernels before 4.13 cannot tell the groups at all. */
    socklen_t size = 0;
    if (getsockopt(fd, SOL_SOCKET, SO_PEERGROUPS, NULL, &size) == 0 || errno == ENOPROTOOPT)
        return 0;
    if (errno != ERANGE)
        return -errno;

    peer->groups = malloc(size);
    if (!peer->groups)
        return -ENOMEM;
    if (getsockopt(fd, SOL_SOCKET, SO_PEERGROUPS, peer->groups, &size) < 0)
        return -errno;
    peer->group_count = size / sizeof(gid_t);
    qsort(peer->groups, peer->group_count, sizeof(gid_t), compare_groups);
    return 0;
}

int peer_identify(struct peer *peer, int fd)
{
    struct ucred credentials;
    socklen_t size = sizeof(credentials);
    if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &credentials, &size) < 0)
        return -errno;

    *peer = (struct peer){
        .user = credentials.uid,
        .group = credentials.gid,
        .administrator = credentials.uid == 0 || credentials.uid == geteuid(),
    };
    return peer->administrator ? 0 : read_supplementary_groups(peer, fd);
}

void peer_clear(struct peer *peer)
{
    free(peer->groups);
    peer->groups = NULL;
    peer->group_count = 0;
}

static bool is_in_group(const struct peer *peer, gid_t group)
{
    return peer->group == group ||
           (peer->groups && bsearch(&group, peer->groups, peer->group_count, sizeof(group), compare_groups));
}

static bool admits(const struct access_list *list, const struct peer *peer)
{
    for (size_t i = 0; i < list->count; i++) {
        struct principal principal = list->principals[i];
        if (principal.is_group ? is_in_group(peer, principal.id) : peer->user == principal.id)
            return true;
    }
    return !list->given;
}

bool access_may_read(const struct policy *policy, const struct peer *peer, const char *ns)
{
    const struct rule *rule = peer->administrator ? NULL : policy_rule(policy, ns);
    return !rule || admits(&rule->readers, peer) || (rule->writers.given && admits(&rule->writers, peer));
}

bool access_may_write(const struct policy *policy, const struct peer *peer, const char *ns)
{
    const struct rule *rule = peer->administrator ? NULL : policy_rule(policy, ns);
    /* A writer may read, so Read= alone would hide nothing unless it limited writing too. */
    return !rule || admits(rule->writers.given ? &rule->writers : &rule->readers, peer);
}

bool access_may_immortalize(const struct policy *policy, const struct peer *peer, const char *ns)
{
    return peer->administrator ||
           (access_may_write(policy, peer, ns) && admits(&policy_rule(policy, ns)->immortalizers, peer));
}
