/* Namespaces: what the store, the defaults and the accounts know of each, as one sorted list. */
#include <stdlib.h>
#include <string.h>

#include "server/methods/methods.h"
#include "wire/json_write.h"

/* Of two with one name, the store's own comes first. */
static int compare(const void *a, const void *b)
{
    const struct store_namespace *first = a;
    const struct store_namespace *second = b;
    return strcmp(first->name, second->name)
               ?: (second->entries || second->last_handle) - (first->entries || first->last_handle);
}

static size_t count_defaults(const struct defaults *defaults, const char *ns)
{
    size_t first = 0;
    size_t count = 0;
    for (size_t i = defaults_of_namespace(defaults, ns, &first); i-- > 0;)
        count += defaults->items[first + i].value.bytes != NULL;
    return count;
}

static void write_namespace(struct call *call, const struct store_namespace *ns)
{
    const struct service *service = call->service;
    const struct rule *rule = policy_rule(service->policy, ns->name);
    const struct account *account = accounts_find(&service->accounts, ns->name);
    size_t defaults = count_defaults(service->view.defaults, ns->name);
    struct kvwire_buffer *out = call->reply;
    kvwire_json_begin_object(out, NULL);
    kvwire_json_string(out, "name", ns->name);
    kvwire_json_uint(out, "entries", ns->entries);
    kvwire_json_uint(out, "bytes", ns->bytes);
    if (rule->quota != POLICY_NO_QUOTA)
        kvwire_json_uint(out, "quota", rule->quota);
    kvwire_json_uint(out, "last_handle", ns->last_handle);
    kvwire_json_uint(out, "programmed_bytes", account ? account->programmed : 0);
    if (rule->write_rate.bytes > 0) {
        double per_day = (double)rule->write_rate.bytes * 86400 / rule->write_rate.seconds;
        kvwire_json_int(out, "write_rate", per_day < 0x1p63 ? (int64_t)per_day : INT64_MAX);
    }
    if (defaults > 0)
        kvwire_json_uint(out, "defaults", defaults);
    kvwire_json_end_object(out);
}

static size_t add_empty_ones(const struct service *service, struct store_namespace *list, size_t count)
{
    const struct defaults *defaults = service->view.defaults;
    for (size_t i = 0; i < defaults->count; i++)
        if (defaults->items[i].value.bytes)
            list[count++].name = defaults->items[i].key.ns;
    ACCOUNTS_EACH (account, &service->accounts)
        if (account->programmed > 0)
            list[count++].name = account->ns;
    return count;
}

int method_namespaces(struct call *call)
{
    const struct service *service = call->service;
    bool all = argument_flag(call->arguments, ARG_ALL, false);
    struct store_namespace ns;
    size_t most = all ? service->view.defaults->count + service->accounts.count : 0;
    for (size_t cursor = 0; store_next_namespace(call->store, &cursor, &ns);)
        most++;
    struct store_namespace *list = calloc(most + 1, sizeof(*list));
    if (!list)
        return refuse_for_memory(call);

    size_t count = 0;
    for (size_t cursor = 0; store_next_namespace(call->store, &cursor, &ns);)
        list[count++] = ns;
    if (all)
        count = add_empty_ones(service, list, count);
    qsort(list, count, sizeof(*list), compare);

    kvwire_json_begin_array(call->reply, "namespaces");
    for (size_t i = 0; i < count; i++)
        if ((i == 0 || strcmp(list[i].name, list[i - 1].name) != 0) &&
            call_has_right(call, list[i].name, RIGHT_TO_READ))
            write_namespace(call, &list[i]);
    kvwire_json_end_array(call->reply);
    free(list);
    return 0;
}
