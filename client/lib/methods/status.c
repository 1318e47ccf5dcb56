/* Space and health: Namespaces, Blocks and Stats. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "lib/call/exchange.h"
#include "lib/call/request.h"
#include "wire/key.h"
#include "wire/names.h"

/* Makes the drafted call, which has one result. */
static int fetch(kv_client *client, const char *name, enum kvwire_token kind, const struct kvlib_node **field)
{
    int result = kvlib_call(client, &kvlib_read_method);
    if (result < 0)
        return result;
    *field = kvlib_field(&(struct kvlib_fields){.object = client->last.parameters}, name, kind);
    return *field ? 0 : kvlib_fail_plainly(&client->last, -EPROTO);
}

struct list_kind {
    const char *field;
    size_t item_size;
    void (*decode)(struct kvlib_fields *fields, void *item);
};

/* One allocation: the pointers, a NULL, then the items. */
static void *fetch_list(kv_client *client, const struct list_kind *kind)
{
    const struct kvlib_node *array;
    if (fetch(client, kind->field, KVWIRE_TOKEN_ARRAY, &array) < 0)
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
    struct kv_namespace ns;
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
    packed->ns = (struct kv_namespace){
        .name = memcpy(packed->name, name, strlen(name) + 1),
        .entries = kvlib_number(fields, "entries", UINT64_MAX),
        .bytes = kvlib_number(fields, "bytes", UINT64_MAX),
        .quota = kvlib_number_or(fields, "quota", UINT64_MAX),
        .last_handle = (uint32_t)kvlib_number(fields, "last_handle", KV_HANDLE_MAX),
        .programmed_bytes = kvlib_number_or(fields, "programmed_bytes", KV_UNKNOWN),
        .write_rate = kvlib_number_or(fields, "write_rate", UINT64_MAX),
        .defaults = kvlib_number_or(fields, "defaults", 0),
    };
}

static const struct list_kind namespace_list = {"namespaces", sizeof(struct packed_namespace),
                                                decode_namespace};

int kv_namespaces(kv_client *client, struct kv_namespace ***list)
{
    kvlib_begin(client, KVLIB_CALL("Namespaces"));
    *list = fetch_list(client, &namespace_list);
    return client->last.result.error;
}

int kv_all_namespaces(kv_client *client, struct kv_namespace ***list)
{
    kvwire_json_bool(kvlib_begin(client, KVLIB_CALL("Namespaces")), "all", true);
    *list = fetch_list(client, &namespace_list);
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
    static const struct list_kind kind = {"blocks", sizeof(struct kv_block), decode_block};
    kvlib_begin(client, KVLIB_CALL("Blocks"));
    *list = fetch_list(client, &kind);
    return client->last.result.error;
}

#define TRIAL_KEYS_MAX 16

/* The statistics, followed by all that they point to. */
struct packed_statistics {
    struct kv_statistics statistics;
    struct kv_trial trial;
    const char *keys[TRIAL_KEYS_MAX + 1];
    char texts[];
};

/* Its keys still point into the reply. Returns whether it is sound. */
static bool decode_trial(const struct kvlib_node *object, struct packed_statistics *loose)
{
    struct kvlib_fields fields = {.object = object};
    loose->trial = (struct kv_trial){
        .id = kvlib_number(&fields, "id", UINT64_MAX),
        .changes = kvlib_number(&fields, "changes", UINT64_MAX),
        .seconds_left = kvlib_number(&fields, "seconds_left", UINT64_MAX),
    };
    const struct kvlib_node *keys = kvlib_field(&fields, "keys", KVWIRE_TOKEN_ARRAY);
    const struct kvlib_node *key = NULL;
    for (size_t i = 0; keys && i < TRIAL_KEYS_MAX && (key = kvlib_next_child(keys, key)); i++)
        loose->keys[i] = key->text;
    loose->statistics.trial = &loose->trial;
    return !fields.bad;
}

static bool decode_statistics(const struct kvlib_node *object, struct packed_statistics *loose)
{
    struct kvlib_fields fields = {.object = object};
    struct kv_statistics *found = &loose->statistics;
    for (const struct kvwire_counter *counter = kvwire_counters; counter->name; counter++) {
        uint64_t number = counter->optional ? kvlib_number_or(&fields, counter->name, KV_UNKNOWN)
                                            : kvlib_number(&fields, counter->name, UINT64_MAX);
        memcpy((char *)found + counter->offset, &number, sizeof number);
    }
    found->encrypted = kvlib_bool(&fields, "encrypted");
    found->locked_down = kvlib_bool(&fields, "locked_down");
    found->alarm = kvlib_has(&fields, "alarm") ? kvlib_bool(&fields, "alarm") : found->damaged_records > 0;
    found->erase_count_mean = kvlib_real(&fields, "erase_count_mean");
    found->life_years = kvlib_has(&fields, "life_years") ? kvlib_real(&fields, "life_years") : -1;
    found->read_only = kvlib_has(&fields, "read_only") ? kvlib_string(&fields, "read_only") : NULL;
    const struct kvlib_node *trial = kvlib_member(object, "trial");
    return !fields.bad && (!trial || decode_trial(trial, loose));
}

static struct kv_statistics *pack_statistics(const struct packed_statistics *loose)
{
    const char *why = loose->statistics.read_only;
    size_t size = sizeof *loose + (why ? strlen(why) + 1 : 0);
    for (const char *const *key = loose->keys; *key; key++)
        size += strlen(*key) + 1;
    struct packed_statistics *packed = malloc(size);
    if (!packed)
        return NULL;
    *packed = *loose;
    char *at = packed->texts;
    for (size_t i = 0; loose->keys[i]; i++) {
        packed->keys[i] = at;
        at = stpcpy(at, loose->keys[i]) + 1;
    }
    packed->trial.keys = packed->keys;
    packed->statistics.trial = loose->statistics.trial ? &packed->trial : NULL;
    packed->statistics.read_only = why ? memcpy(at, why, strlen(why) + 1) : NULL;
    return &packed->statistics;
}

int kv_stats(kv_client *client, struct kv_statistics **statistics)
{
    const struct kvlib_node *object;
    struct packed_statistics loose = {0};
    *statistics = NULL;
    kvlib_begin(client, KVLIB_CALL("Stats"));
    int result = fetch(client, "stats", KVWIRE_TOKEN_OBJECT, &object);
    if (result < 0)
        return result;
    if (!decode_statistics(object, &loose))
        return kvlib_fail_plainly(&client->last, -EPROTO);
    *statistics = pack_statistics(&loose);
    return *statistics ? 0 : kvlib_fail_plainly(&client->last, -ENOMEM);
}
