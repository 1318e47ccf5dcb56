#include "policy/policy.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define LOST_PREFIX "lost+found."

static const struct rule unrestricted = {.quota = POLICY_NO_QUOTA};
static const struct rule read_only = {.quota = POLICY_NO_QUOTA, .writers.given = true};
static const struct rule closed = {.quota = POLICY_NO_QUOTA, .readers.given = true};

/* `*place` is where the namespace's own rule is, or would go. */
static struct rule *find_rule(const struct policy *policy, const char *ns, size_t *place)
{
    *place = 0;
    for (size_t end = policy->count; *place < end;) {
        size_t middle = *place + (end - *place) / 2;
        int order = strcmp(policy->rules[middle]->ns, ns);
        if (order == 0)
            return policy->rules[*place = middle];
        if (order < 0)
            *place = middle + 1;
        else
            end = middle;
    }
    return NULL;
}

const struct rule *policy_rule(const struct policy *policy, const char *ns)
{
    size_t place;
    const struct rule *rule = find_rule(policy, ns, &place);
    if (rule)
        return rule;
    if ((policy->limits_reading || policy->limits_writing) &&
        strncmp(ns, LOST_PREFIX, strlen(LOST_PREFIX)) == 0)
        return policy->limits_reading ? &closed : &read_only;
    return policy->fallback ?: &unrestricted;
}

static struct rule *new_rule(const char *ns)
{
    size_t size = ns ? strlen(ns) + 1 : 0;
    struct rule *rule = malloc(sizeof(*rule) + size);
    if (rule) {
        *rule = unrestricted;
        rule->ns = ns ? memcpy(rule + 1, ns, size) : NULL;
    }
    return rule;
}

struct rule *policy_add_rule(struct policy *policy, const char *ns)
{
    if (!ns)
        return policy->fallback = policy->fallback ?: new_rule(NULL);

    size_t place;
    struct rule *rule = find_rule(policy, ns, &place);
    if (rule)
        return rule;

    struct rule **rules = reallocarray(policy->rules, policy->count + 1, sizeof(struct rule *));
    if (!rules)
        return NULL;
    policy->rules = rules;
    rule = new_rule(ns);
    if (!rule)
        return NULL;
    memmove(rules + place + 1, rules + place, (policy->count++ - place) * sizeof(struct rule *));
    return rules[place] = rule;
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

static void free_rule(struct rule *rule)
{
    if (!rule)
        return;
    free(rule->readers.principals);
    free(rule->writers.principals);
    free(rule->immortalizers.principals);
    free(rule);
}

void policy_clear(struct policy *policy)
{
    for (size_t i = 0; i < policy->count; i++)
        free_rule(policy->rules[i]);
    free(policy->rules);
    free_rule(policy->fallback);
    *policy = (struct policy){0};
}
