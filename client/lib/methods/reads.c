/* The methods that read with one call: Get, Namespaces, Stats and Blocks. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "lib/call/exchange.h"
#include "lib/call/request.h"
#include "lib/reply/entry.h"
#include "wire/key.h"
#include "wire/names.h"
#include "wire/value.h"

int kv_get(kv_client *client, const char *key, enum kv_type type, struct kv_entry **entry)
{
    struct kvwire_buffer *out = kvlib_begin(client, "Get", false);
    int result = kvlib_put_key(client, out, key);
    if (result == 0)
        result = kvlib_put_type(client, out, type);
    if (result == 0)
        result = kvlib_call(client, &kvlib_read_method);
    if (result < 0)
        return result;

    struct kv_entry *found = NULL;
    result = kvlib_entry_decode(kvlib_member(client->last.parameters, "entry"), true, &found);
    if (result == 0 && (!found->data || (type != KV_TYPE_ANY && found->type != type)))
        result = -EPROTO;
    if (result < 0) {
        free(found);
        return kvlib_fail_plainly(&client->last, result);
    }
    client->last.result.version = found->version;
    *entry = found;
    return 0;
}

/* Calls a method that has no parameters and one result. */
static int fetch(kv_client *client, const char *method, const char *name, enum kvwire_token kind,
                 const struct kvlib_node **field)
{
    kvlib_begin(client, method, false);
    int result = kvlib_call(client, &kvlib_read_method);
    if (result < 0)
        return result;
    *field = kvlib_field(&(struct kvlib_fields){.object = client->last.parameters}, name, kind);
    return *field ? 0 : kvlib_fail_plainly(&client->last, -EPROTO);
}

struct list_kind {
    const char *method;
    const char *field;
    size_t item_size;
    void (*decode)(struct kvlib_fields *fields, void *item);
};

/* One allocation: the pointers, a NULL, then the items. */
static void *fetch_list(kv_client *client, const struct list_kind *kind)
{
    const struct kvlib_node *array;
    if (fetch(client, kind->method, kind->field, KVWIRE_TOKEN_ARRAY, &array) < 0)
        return NULL;
    size_t count = 0;
    const struct kvlib_node *item = NULL;
    while ((item = kvlib_next_child(array, item)))
        count++;
    size_t pointers_size = (count + 1) * sizeof(uint64_t);
    void **list = calloc(1, pointers_size + count * kind->item_size);
    if (!list) {
        kvlib_fail_plainly(&client->last, -ENOMEM);
        return NULL;
    }
    for (size_t i = 0; i < count; i++) {
        item = kvlib_next_child(array, item);
        struct kvlib_fields fields = {.object = item};
        list[i] = (char *)list + pointers_size + i * kind->item_size;
        kind->decode(&fields, list[i]);
        if (fields.bad) {
            free(list);
            kvlib_fail_plainly(&client->last, -EPROTO);
            return NULL;
        }
    }
    return list;
}

struct packed_namespace {
    struct kv_namespace space;
    char name[KV_NAMESPACE_MAX + 1];
};

static void decode_namespace(struct kvlib_fields *fields, void *item)
{
    struct packed_namespace *packed = item;
    const char *name = kvlib_string(fields, "name");
    const char *problem;
    if (kvwire_namespace_check(name, &problem) < 0) {
        fields->bad = true;
        return;
    }
    packed->space = (struct kv_namespace){
        .name = memcpy(packed->name, name, strlen(name) + 1),
        .entries = kvlib_number(fields, "entries", UINT64_MAX),
        .bytes = kvlib_number(fields, "bytes", UINT64_MAX),
        .quota = kvlib_has(fields, "quota") ? kvlib_number(fields, "quota", UINT64_MAX) : UINT64_MAX,
        .last_handle = (uint32_t)kvlib_number(fields, "last_handle", KV_HANDLE_MAX),
    };
}

int kv_namespaces(kv_client *client, struct kv_namespace ***list)
{
    static const struct list_kind kind = {"Namespaces", "namespaces", sizeof(struct packed_namespace),
                                          decode_namespace};
    *list = fetch_list(client, &kind);
    return client->last.result.error;
}

static void decode_block(struct kvlib_fields *fields, void *item)
{
    *(struct kv_block *)item = (struct kv_block){
        .state = kvlib_choice(fields, "state", kvwire_block_states),
        .erase_count = kvlib_number(fields, "erase_count", UINT64_MAX),
        .live_bytes = kvlib_number(fields, "live_bytes", UINT64_MAX),
        .written_bytes = kvlib_number(fields, "written_bytes", UINT64_MAX),
    };
}

int kv_blocks(kv_client *client, struct kv_block ***list)
{
    static const struct list_kind kind = {"Blocks", "blocks", sizeof(struct kv_block), decode_block};
    *list = fetch_list(client, &kind);
    return client->last.result.error;
}

int kv_stats(kv_client *client, struct kv_statistics **statistics)
{
    struct kvlib_fields fields = {0};
    *statistics = NULL;
    int result = fetch(client, "Stats", "stats", KVWIRE_TOKEN_OBJECT, &fields.object);
    if (result < 0)
        return result;

    struct kv_statistics found = {
        .encrypted = kvlib_bool(&fields, "encrypted"),
        .locked_down = kvlib_bool(&fields, "locked_down"),
    };
    for (const struct kvwire_counter *counter = kvwire_counters; counter->name; counter++) {
        uint64_t number = kvlib_number(&fields, counter->name, UINT64_MAX);
        memcpy((char *)&found + counter->offset, &number, sizeof number);
    }
    const struct kvlib_node *mean = kvlib_member(fields.object, "erase_count_mean");
    fields.bad |= !mean || kvwire_double_parse(mean->text, &found.erase_count_mean) < 0;
    const char *why = kvlib_has(&fields, "read_only") ? kvlib_string(&fields, "read_only") : NULL;
    if (fields.bad)
        return kvlib_fail_plainly(&client->last, -EPROTO);

    size_t why_size = why ? strlen(why) + 1 : 0;
    *statistics = malloc(sizeof found + why_size);
    if (!*statistics)
        return kvlib_fail_plainly(&client->last, -ENOMEM);
    if (why)
        found.read_only = memcpy(*statistics + 1, why, why_size);
    **statistics = found;
    return 0;
}
