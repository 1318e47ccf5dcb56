#include "server/access.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

static struct access_rule *find_rule(const struct access_policy *policy, const char *ns)
{
    struct access_rule *rule = policy->rules;
    while (rule && strcmp(rule->ns, ns) != 0)
        rule = rule->next;
    return rule;
}

struct access_rule *access_policy_rule(struct access_policy *policy, const char *ns)
{
    struct access_rule *rule = find_rule(policy, ns);
    if (rule)
        return rule;

    size_t size = strlen(ns) + 1;
    rule = malloc(sizeof(*rule) + size);
    if (!rule)
        return NULL;
    *rule = (struct access_rule){.next = policy->rules, .quota = ACCESS_NO_QUOTA};
    memcpy(rule->ns, ns, size);
    policy->rules = rule;
    return rule;
}

void access_policy_clear(struct access_policy *policy)
{
    while (policy->rules) {
        struct access_rule *rule = policy->rules;
        policy->rules = rule->next;
        free(rule->readers.principals);
        free(rule->writers.principals);
        free(rule);
    }
}

int access_list_add(struct access_list *list, struct principal principal)
{
    struct principal *grown = reallocarray(list->principals, list->count + 1, sizeof(*grown));
    if (!grown)
        return -ENOMEM;
    grown[list->count++] = principal;
    list->principals = grown;
    return 0;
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
    for (size_t i = 0; i < peer->group_count; i++)
        if (peer->groups[i] == group)
            return true;
    return peer->group == group;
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

bool access_may_read(const struct access_policy *policy, const struct peer *peer, const char *ns)
{
    const struct access_rule *rule = peer->administrator ? NULL : find_rule(policy, ns);
    return !rule || admits(&rule->readers, peer) || (rule->writers.given && admits(&rule->writers, peer));
}

bool access_may_write(const struct access_policy *policy, const struct peer *peer, const char *ns)
{
    const struct access_rule *rule = peer->administrator ? NULL : find_rule(policy, ns);
    /* A writer may read, so Read= alone would hide nothing unless it limited writing too. */
    return !rule || admits(rule->writers.given ? &rule->writers : &rule->readers, peer);
}

uint64_t access_quota(const struct access_policy *policy, const char *ns)
{
    const struct access_rule *rule = find_rule(policy, ns);
    return rule ? rule->quota : ACCESS_NO_QUOTA;
}
