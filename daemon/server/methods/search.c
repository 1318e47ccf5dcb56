/* Search: one page a call, with a bounded amount of work in each turn. */
#include <errno.h>

#include "server/methods/methods.h"
#include "wire/json_write.h"

/* A page ends once it is this long, or once this much has been looked at. */
#define PAGE_BYTES ((size_t)32 << 10)
#define PAGE_ENTRIES_EXAMINED 1024
#define PAGE_BYTES_EXAMINED ((size_t)256 << 10)
/* On slow flash or a slow processor, time ends it first. The clock is read once in so many entries. */
#define PAGE_TIME (15 * MILLISECONDS)
#define ENTRIES_PER_CLOCK 64

struct search {
    struct call *call;
    struct filter filter;
    struct scope scope;
    bool wants_values;
    uint64_t after;
    int64_t wanted;
    size_t entries_examined;
    size_t bytes_examined;
    int32_t budget;
};

static bool page_is_full(const struct search *search)
{
    const struct call *call = search->call;
    return search->wanted == 0 || call->reply->size >= PAGE_BYTES || search->budget <= 0 ||
           search->entries_examined >= PAGE_ENTRIES_EXAMINED ||
           search->bytes_examined >= PAGE_BYTES_EXAMINED ||
           (search->entries_examined % ENTRIES_PER_CLOCK == ENTRIES_PER_CLOCK - 1 &&
            clock_now() - call->connection->active_at >= PAGE_TIME);
}

/* Returns 1, 0, -EAGAIN or the store's error. The value is read only once all else has matched. */
static int judge(struct search *search, struct store_entry *entry, struct filter_progress *progress)
{
    const struct filter *filter = &search->filter;
    if (!call_has_right(search->call, entry->key.ns, RIGHT_TO_READ) || !filter_passes_fields(filter, entry))
        return false;
    int r = filter_passes_globs(filter, entry, progress, &search->budget);
    if (r == 0 || (!search->wants_values && !filter->globs[GLOB_OF_VALUE]))
        return r;

    uint64_t version = entry->version;
    uint64_t place = search->after;
    r = view_next(&search->call->service->view, &search->scope, &place, true, entry);
    /* Reading may have found it destroyed, and given the next instead. */
    if (r <= 0 || entry->version != version)
        return r == -ENOENT || r > 0 ? false : r;
    search->bytes_examined += entry->size;
    return filter_passes_globs(filter, entry, progress, &search->budget);
}

static void pass_entry(struct search *search, struct store_entry *entry, uint64_t place, bool matches)
{
    search->after = place;
    search->entries_examined++;
    if (!matches)
        return;
    if (!search->wants_values)
        entry->value = NULL;
    entry_write(search->call->reply, NULL, entry);
    search->wanted--;
}

/* Goes on with the entry that the last turn could not finish, unless it has been replaced since. */
static int resume(struct search *search, uint64_t place)
{
    struct connection *connection = search->call->connection;
    struct unfinished_match *match = &connection->match;
    if (match->place == place) {
        int r = filter_passes_globs(&search->filter, match->entry, &match->progress, &search->budget);
        if (r < 0)
            return AGAIN;
        pass_entry(search, match->entry, place, r);
    }
    connection_drop_match(connection);
    return 0;
}

static int put_aside(struct search *search, const struct store_entry *entry, struct unfinished_match match)
{
    struct call *call = search->call;
    struct refusal refusal;
    if (!capacity_make_room(call->connection, entry->size, &refusal))
        return refuse(call, refusal);
    match.entry = entry_copy(entry);
    call->connection->match = match;
    return match.entry ? AGAIN : refuse_for_memory(call);
}

static int fill_page(struct search *search, bool *more)
{
    struct call *call = search->call;
    for (;;) {
        struct store_entry entry;
        struct unfinished_match match = {.place = search->after};
        int r = view_next(&call->service->view, &search->scope, &match.place, false, &entry);
        *more = r != -ENOENT;
        if (!*more || page_is_full(search))
            return 0;
        if (r > 0 && call->connection->match.entry) {
            if (resume(search, match.place) == AGAIN)
                return AGAIN;
            continue;
        }

        if (r > 0)
            r = judge(search, &entry, &match.progress);
        if (r == -EAGAIN)
            return search->entries_examined > 0 ? 0 : put_aside(search, &entry, match);
        if (r < 0)
            return refuse_from_store(call, r, NULL);
        pass_entry(search, &entry, match.place, r);
    }
}

/* A key that is missing from a revocation list is as wrong as an old value. A backup takes what there is. */
static int check_complete(struct call *call, const struct scope *scope)
{
    if (!scope->ns || !scope->trial || !store_may_have_lost(call->store) ||
        !policy_rule(call->service->policy, scope->ns)->strict)
        return 0;
    return refuse(call, (struct refusal){KVWIRE_DAMAGED, scope->ns,
                                         .reason = "keys may have been lost, and the namespace is Strict; "
                                                   "'kvctl export' shows what is left, and 'kvctl defrag "
                                                   "--purge' clears the alarm"});
}

int method_search(struct call *call)
{
    const struct arguments *arguments = call->arguments;
    struct search search = {
        .call = call,
        .wants_values = argument_flag(arguments, ARG_VALUES, false),
        .after = (uint64_t)argument_integer(arguments, ARG_AFTER, 0),
        .wanted = argument_integer(arguments, ARG_LIMIT, INT64_MAX),
        .budget = FILTER_BUDGET,
    };
    if (call_take_filter(call, ARG_FILTER, &search.filter) < 0)
        return REFUSED;
    char ns[KV_NAMESPACE_MAX + 1];
    search.scope = (struct scope){.ns = filter_namespace(&search.filter, ns),
                                  .trial = !argument_flag(arguments, ARG_STORED, false),
                                  .defaults = argument_flag(arguments, ARG_DEFAULTS, false)};
    if (search.scope.defaults && !search.scope.trial)
        return refuse_parameter(call, "stored", "it leaves the defaults out, so it cannot go with defaults");

    /* Empty pages would tell how many entries a hidden namespace has. */
    bool more = !search.scope.ns || call_has_right(call, search.scope.ns, RIGHT_TO_READ);
    kvwire_json_begin_array(call->reply, "entries");
    int r = more ? check_complete(call, &search.scope) ?: fill_page(&search, &more) : 0;
    if (r != 0)
        return r;

    const struct trial *trial = &call->service->view.trial;
    kvwire_json_end_array(call->reply);
    if (more)
        kvwire_json_uint(call->reply, "next", search.after);
    kvwire_json_uint(call->reply, "revision", store_revision(call->store));
    if (search.scope.trial && trial_is_open(trial))
        kvwire_json_uint(call->reply, "trial", trial->id);
    return 0;
}
