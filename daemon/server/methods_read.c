/* The methods that read entries. They see only what is durable. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "server/entry.h"
#include "server/filter.h"
#include "server/methods.h"
#include "server/state.h"
#include "wire/json_write.h"

/* A page of a search ends once it is this long, or once this much has been looked at. */
#define PAGE_BYTES ((size_t)32 << 10)
#define PAGE_ENTRIES_EXAMINED 1024
#define PAGE_BYTES_EXAMINED ((size_t)256 << 10)

int method_get(struct call *call)
{
    struct target target;
    if (call_take_key(call, &call->arguments, RIGHT_TO_READ, &target) < 0)
        return REFUSED;

    struct store_entry entry;
    int r = store_get(call->store, &target.key, &entry);
    if (r < 0)
        return refuse_from_store(call, r, &target);
    enum kv_type type = call->arguments.type;
    if (type != KV_TYPE_ANY && type != entry.type)
        return refuse(call, (struct refusal){KVWIRE_TYPE_MISMATCH, target.text, .stored = entry.type});

    entry_write(call->reply, "entry", &entry);
    return 0;
}

struct search {
    struct filter filter;
    bool wants_values;
    uint64_t after;
    int64_t wanted;
    size_t entries_examined;
    size_t bytes_examined;
};

static bool page_is_full(const struct call *call, const struct search *search)
{
    return search->wanted == 0 || call->reply->size >= PAGE_BYTES ||
           search->entries_examined >= PAGE_ENTRIES_EXAMINED || search->bytes_examined >= PAGE_BYTES_EXAMINED;
}

/* Adds the entry to the page if it matches. Its value is read only once all else has matched. */
static int examine(struct call *call, struct search *search, struct store_entry *entry)
{
    const struct filter *filter = &search->filter;
    search->entries_examined++;
    int r = call_may_read(call, entry->key.ns) ? filter_matches(filter, entry) : 0;
    if (r > 0 && (search->wants_values || filter->value)) {
        r = store_next(call->store, filter->ns, search->after, true, entry);
        if (r < 0)
            return r;
        search->bytes_examined += entry->size;
        r = call_may_read(call, entry->key.ns) ? filter_matches(filter, entry) : 0;
    }
    search->after = entry->version;
    if (r <= 0)
        return r;

    if (!search->wants_values)
        entry->value = NULL;
    entry_write(call->reply, NULL, entry);
    search->wanted--;
    return 0;
}

/* Returns 0 if more entries follow the page, -ENOENT if none do, or another negative errno. */
static int fill_page(struct call *call, struct search *search)
{
    /* Empty pages would tell how many entries the namespace has. */
    if (search->filter.ns && !call_may_read(call, search->filter.ns))
        return -ENOENT;

    for (;;) {
        struct store_entry entry;
        int r = store_next(call->store, search->filter.ns, search->after, false, &entry);
        if (r < 0 || page_is_full(call, search))
            return r;
        r = examine(call, search, &entry);
        if (r < 0)
            return r;
    }
}

int method_search(struct call *call)
{
    struct search search = {
        .wants_values = argument_flag(&call->arguments, ARG_VALUES, false),
        .after = (uint64_t)argument_integer(&call->arguments, ARG_AFTER, 0),
        .wanted = argument_integer(&call->arguments, ARG_LIMIT, INT64_MAX),
    };
    if (filter_read(&search.filter, call) < 0)
        return REFUSED;

    kvwire_json_begin_array(call->reply, "entries");
    int r = fill_page(call, &search);
    if (r < 0 && r != -ENOENT)
        return refuse_from_store(call, r, NULL);
    kvwire_json_end_array(call->reply);
    if (r == 0)
        kvwire_json_uint(call->reply, "next", search.after);
    kvwire_json_uint(call->reply, "revision", store_revision(call->store));
    return 0;
}

int method_watch(struct call *call)
{
    struct filter filter;
    if (filter_read(&filter, call) < 0)
        return REFUSED;
    if (watch_begin(call->connection, &filter, call->arguments.given[ARG_FILTER]) < 0)
        return refuse(call, (struct refusal){.error = KVWIRE_OUT_OF_MEMORY});

    call->took_effect = true;
    kvwire_json_string(call->reply, "event", "ready");
    kvwire_json_uint(call->reply, "revision", store_revision(call->store));
    return 0;
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(((const struct store_namespace *)a)->name, ((const struct store_namespace *)b)->name);
}

static void write_namespace(struct call *call, const struct store_namespace *ns)
{
    uint64_t quota = access_quota(call->server->options->policy, ns->name);
    kvwire_json_begin_object(call->reply, NULL);
    kvwire_json_string(call->reply, "name", ns->name);
    kvwire_json_uint(call->reply, "entries", ns->entries);
    kvwire_json_uint(call->reply, "bytes", ns->bytes);
    if (quota != ACCESS_NO_QUOTA)
        kvwire_json_uint(call->reply, "quota", quota);
    kvwire_json_uint(call->reply, "last_handle", ns->last_handle);
    kvwire_json_end_object(call->reply);
}

int method_namespaces(struct call *call)
{
    struct store_namespace ns;
    size_t total = 0;
    for (size_t cursor = 0; store_next_namespace(call->store, &cursor, &ns);)
        total++;
    struct store_namespace *namespaces = calloc(total + 1, sizeof(*namespaces));
    if (!namespaces)
        return refuse(call, (struct refusal){.error = KVWIRE_OUT_OF_MEMORY});

    size_t count = 0;
    for (size_t cursor = 0; store_next_namespace(call->store, &cursor, &ns);)
        if (call_may_read(call, ns.name))
            namespaces[count++] = ns;
    qsort(namespaces, count, sizeof(*namespaces), compare_names);

    kvwire_json_begin_array(call->reply, "namespaces");
    for (size_t i = 0; i < count; i++)
        write_namespace(call, &namespaces[i]);
    kvwire_json_end_array(call->reply);
    free(namespaces);
    return 0;
}
