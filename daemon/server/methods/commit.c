/* Commit: its operations in order and then, with `replace`, the deletion of what they did not set. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "server/methods/change.h"
#include "server/methods/methods.h"
#include "wire/json_write.h"

/* A replacement cannot be paused, so its globs get only this many more steps for each entry. */
#define BUDGET_PER_ENTRY 1024

struct commit {
    struct call *call;
    struct filter filter;
    uint64_t *kept; /* with `replace`: the version that each set has left; else NULL */
    size_t kept_count;
    int32_t budget;
};

static int run_set(struct commit *commit, const struct store_key *key, const struct arguments *fields)
{
    struct store_outcome outcome = {0};
    int r = change_set_as_given(commit->call, key, fields, &outcome);
    if (commit->kept)
        commit->kept[commit->kept_count++] = outcome.version;
    return r;
}

static int run_delete(struct commit *commit, const struct store_key *key, const struct arguments *fields)
{
    return change_delete(commit->call, key, version_condition(fields));
}

static int run_expect(struct commit *commit, const struct store_key *key, const struct arguments *fields)
{
    return change_expect(commit->call, key, version_condition(fields));
}

#define ARGS_OF_ANY (ARG(ACTION) | ARG(KEY))

static const struct action {
    const char *name;
    int (*run)(struct commit *commit, const struct store_key *key, const struct arguments *fields);
    enum right right;
    struct signature signature;
} actions[] = {
    {"set", run_set, RIGHT_TO_WRITE, {ARGS_OF_ANY, ARGS_OF_SET}},
    {"delete", run_delete, RIGHT_TO_WRITE, {ARGS_OF_ANY, ARG(IF_VERSION)}},
    {"expect", run_expect, RIGHT_TO_READ, {ARGS_OF_ANY | ARG(IF_VERSION), 0}},
};

static int run_action(struct commit *commit, const struct action *action, const struct arguments *fields)
{
    struct call *call = commit->call;
    struct target target;
    if (call_check_arguments(call, fields, action->signature) < 0 ||
        call_take_key(call, argument_text(fields, ARG_KEY), action->right, &target) < 0)
        return REFUSED;

    if (commit->kept && action->right == RIGHT_TO_WRITE) {
        struct store_entry old;
        int r = store_staged_get(call->store, &target.key, false, &old);
        if (r < 0 && r != -ENOENT)
            return refuse_from_store(call, r, &target.key);
        if (r == 0 && old.immortal)
            return 0;
    }
    return action->run(commit, &target.key, fields);
}

static int run_next_operation(struct commit *commit)
{
    struct call *call = commit->call;
    struct arguments fields;
    int r = message_next_object(call->message, &fields);
    if (r == -EPROTOTYPE)
        return refuse_parameter(call, "operations", "each must be an object");
    if (r < 0)
        return refuse(call, message_refusal(call->message, r));
    if (call_check_arguments(call, &fields, (struct signature){ARGS_OF_ANY, ARGS_OF_SET}) < 0)
        return REFUSED;

    for (size_t i = 0; i < sizeof(actions) / sizeof(*actions); i++)
        if (strcmp(actions[i].name, argument_text(&fields, ARG_ACTION)) == 0)
            return run_action(commit, &actions[i], &fields);
    return refuse_parameter(call, "action", "it must be set, delete or expect");
}

/* Replacing */

static int compare_versions(const void *a, const void *b)
{
    return (*(const uint64_t *)a > *(const uint64_t *)b) - (*(const uint64_t *)a < *(const uint64_t *)b);
}

/* Returns 1, 0 or REFUSED. */
static int is_covered(struct commit *commit, const struct store_entry *entry)
{
    if (entry->immortal || !call_has_right(commit->call, entry->key.ns, RIGHT_TO_READ) ||
        !filter_passes_fields(&commit->filter, entry))
        return false;
    if (commit->budget < FILTER_BUDGET)
        commit->budget += BUDGET_PER_ENTRY;
    int r = filter_passes_globs(&commit->filter, entry, &(struct filter_progress){0}, &commit->budget);
    if (r < 0)
        return refuse(commit->call, (struct refusal){KVWIRE_TOO_LARGE, "steps of a pattern for each key",
                                                     .number = BUDGET_PER_ENTRY});
    return r;
}

/* Returns 1 if it did, 0 if an operation has dealt with the entry, or REFUSED. */
static int delete_unless_set(struct commit *commit, const struct store_entry *entry)
{
    struct call *call = commit->call;
    uint64_t version = entry->version;
    if (bsearch(&version, commit->kept, commit->kept_count, sizeof(version), compare_versions))
        return false;

    /* The entry's strings last only until the next call into the store. */
    char text[KVWIRE_KEY_SIZE];
    struct target target;
    struct store_entry staged;
    if (!key_is_whole(&entry->key))
        return false;
    if (call_take_key(call, key_print(text, &entry->key), RIGHT_TO_WRITE, &target) < 0)
        return REFUSED;
    int r = store_staged_get(call->store, &target.key, false, &staged);
    if (r < 0 && r != -ENOENT)
        return refuse_from_store(call, r, &target.key);
    if (r < 0 || staged.version != version)
        return false;
    return change_delete(call, &target.key, STORE_ANY_VERSION) < 0 ? REFUSED : true;
}

static int delete_the_rest(struct commit *commit)
{
    struct call *call = commit->call;
    TRIAL_EACH (change, &call->service->view.trial) {
        int r = is_covered(commit, change->entry);
        if (r != 0)
            return r < 0 ? REFUSED : refuse_for_trial(call, &change->entry->key);
    }

    qsort(commit->kept, commit->kept_count, sizeof(*commit->kept), compare_versions);
    char room[KV_NAMESPACE_MAX + 1];
    const char *ns = filter_namespace(&commit->filter, room);
    uint64_t deleted = 0;
    struct store_entry entry;
    int r;
    for (uint64_t after = 0; (r = store_next(call->store, ns, after, false, &entry)) == 0;) {
        after = entry.version;
        r = is_covered(commit, &entry);
        if (r > 0)
            r = delete_unless_set(commit, &entry);
        if (r < 0)
            return REFUSED;
        deleted += (unsigned)r;
    }
    if (r != -ENOENT)
        return refuse_from_store(call, r, NULL);
    kvwire_json_uint(call->reply, "deleted", deleted);
    return 0;
}

static int prepare_replacing(struct commit *commit, size_t operations)
{
    struct call *call = commit->call;
    if (call_take_filter(call, ARG_REPLACE, &commit->filter) < 0)
        return REFUSED;
    if (call->draft)
        return refuse_parameter(call, "replace", "it cannot go with revert_after");
    if (commit->filter.globs[GLOB_OF_VALUE])
        return refuse_parameter(call, "value", "replace cannot choose entries by their values");
    if (commit->filter.ns && call_check_right(call, commit->filter.ns, RIGHT_TO_WRITE) < 0)
        return REFUSED;
    commit->kept = calloc(operations + 1, sizeof(*commit->kept));
    return commit->kept ? 0 : refuse_for_memory(call);
}

int method_commit(struct call *call)
{
    struct commit commit = {.call = call, .budget = FILTER_BUDGET};
    struct array operations = call->arguments->given[ARG_OPERATIONS].array;
    if (operations.count > KV_OPERATIONS_MAX)
        return refuse(call, (struct refusal){KVWIRE_TOO_LARGE, "operations", .number = KV_OPERATIONS_MAX});
    int r =
        argument_is_given(call->arguments, ARG_REPLACE) ? prepare_replacing(&commit, operations.count) : 0;

    message_enter_array(call->message, operations);
    for (call->step = 1; r == 0 && call->step <= operations.count; call->step++)
        r = run_next_operation(&commit);
    call->step = 0;
    if (r == 0 && commit.kept)
        r = delete_the_rest(&commit);
    free(commit.kept);
    call->tells_revision = true;
    return r;
}
