#include "lib/methods/reads.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "lib/call/exchange.h"
#include "lib/call/request.h"
#include "lib/reply/entry.h"
#include "wire/key.h"

static bool has_type(const struct kv_entry *entry, enum kv_type type)
{
    return type == KV_TYPE_ANY || entry->type == type;
}

/* Returns 0, -EPROTO or -ENOMEM. */
static int decode_value(const struct kvlib_node *object, enum kv_type type, struct kv_entry **entry)
{
    int result = kvlib_entry_decode(object, true, entry);
    return result == 0 && (!(*entry)->data || !has_type(*entry, type)) ? -EPROTO : result;
}

static int ask_kvd(kv_client *client, const char *key, enum kv_type type, const struct kv_entry **entry)
{
    struct kvlib_reply *last = &client->last;
    struct kvwire_buffer *out = kvlib_begin(client, KVLIB_CALL("Get"));
    int result = kvlib_put_key(client, out, "key", key);
    if (result == 0)
        result = kvlib_put_type(client, out, type);
    if (result == 0)
        result = kvlib_call(client, &kvlib_read_method);
    if (result < 0)
        return result;

    result = decode_value(kvlib_member(last->parameters, "entry"), type, &last->entry);
    if (result < 0) {
        kvlib_fail_plainly(last, result);
        return result;
    }
    last->result.version = last->entry->version;
    *entry = last->entry;
    return 0;
}

/* Asks once on each connection. Fails only if kvd does not answer: a refusal just leaves no page. */
static int open_cache(kv_client *client)
{
    static const struct kvlib_method method = {.repeatable = false};
    struct kvlib_cache *cache = &client->cache;
    if (cache->asked && cache->generation == client->link.generation)
        return 0;
    int fd = -1;
    kvlib_begin(client, KVLIB_CALL("OpenCache"));
    client->link.descriptor = &fd;
    int result = kvlib_call(client, &method);
    client->link.descriptor = NULL;
    kvlib_cache_attach(cache, result == 0 ? fd : -1, client->link.generation);
    if (fd >= 0)
        close(fd);
    return result == -ETIMEDOUT || client->last.result.unreachable ? result : 0;
}

static int ask_and_keep(kv_client *client, const char *key, enum kv_type type, const struct kv_entry **entry)
{
    struct kvwire_key parsed;
    const char *problem;
    bool is_valid = kvwire_key_parse(key, "", &parsed, &problem) == 0;
    int result = is_valid ? open_cache(client) : 0;
    if (result < 0)
        return result;
    if (!is_valid || !kvlib_cache_is_live(&client->cache, client->link.generation))
        return ask_kvd(client, key, type, entry);

    char printed[KVWIRE_KEY_SIZE];
    kvwire_key_print(printed, parsed.ns, parsed.name, parsed.handle);
    struct kvlib_stamp stamp = kvlib_cache_stamp(&client->cache, printed);
    result = ask_kvd(client, key, type, entry);
    if ((result == 0 || result == -ENOENT) && kvlib_cache_is_live(&client->cache, client->link.generation))
        kvlib_cache_keep(&client->cache, key, result == 0 ? *entry : NULL, client->last.message, stamp);
    return result;
}

int kvlib_look_up(kv_client *client, const char *key, enum kv_type type, const struct kv_entry **entry)
{
    /* A read takes its turn behind queued writes. */
    if (!client->cache.buckets || client->waiting.first || client->closing || !key)
        return ask_kvd(client, key, type, entry);

    char whole[KVWIRE_KEY_SIZE];
    if (!strchr(key, '/')) {
        if (!key[0] || strlen(key) > KV_NAME_MAX)
            return ask_kvd(client, key, type, entry);
        key = kvwire_key_print(whole, client->ns, key, 0);
    }
    const struct kvlib_answer *answer = NULL;
    if (kvlib_cache_is_live(&client->cache, client->link.generation))
        answer = kvlib_cache_find(&client->cache, key);
    if (!answer)
        return ask_and_keep(client, key, type, entry);
    if (!answer->entry) {
        kvlib_fail_as(&client->last, -ENOENT, answer->message);
        return -ENOENT;
    }
    if (!has_type(answer->entry, type))
        return ask_kvd(client, key, type, entry);
    *entry = answer->entry;
    kvlib_reply_clear(&client->last);
    client->last.result.version = (*entry)->version;
    return 0;
}

int kv_get(kv_client *client, const char *key, enum kv_type type, struct kv_entry **entry)
{
    const struct kv_entry *found;
    int result = kvlib_look_up(client, key, type, &found);
    if (result < 0)
        return result;
    struct kv_entry *own = found == client->last.entry ? client->last.entry : kvlib_entry_copy(found);
    if (!own)
        return kvlib_fail_plainly(&client->last, -ENOMEM);
    client->last.entry = NULL;
    *entry = own;
    return 0;
}

static int decode_many(struct kvlib_reply *reply, size_t count, struct kv_entry **entries)
{
    struct kvlib_fields fields = {.object = reply->parameters};
    const struct kvlib_node *array = kvlib_field(&fields, "entries", KVWIRE_TOKEN_ARRAY);
    const struct kvlib_node *item = NULL;
    reply->result.version = kvlib_number(&fields, "revision", UINT64_MAX);
    int result = fields.bad ? -EPROTO : 0;
    for (size_t i = 0; result == 0 && i < count; i++) {
        item = kvlib_next_child(array, item);
        if (!item || item->kind != KVWIRE_TOKEN_NULL)
            result = decode_value(item, KV_TYPE_ANY, &entries[i]);
    }
    return result == 0 && kvlib_next_child(array, item) ? -EPROTO : result;
}

int kv_get_many(kv_client *client, const char *const *keys, size_t count, struct kv_entry **entries)
{
    struct kvwire_buffer *out = kvlib_begin(client, KVLIB_CALL("GetMany"));
    int result = 0;
    kvwire_json_begin_array(out, "keys");
    for (size_t i = 0; i < count; i++) {
        entries[i] = NULL;
        if (result == 0 && (result = kvlib_put_key(client, out, NULL, keys[i])) < 0)
            client->last.result.step = i + 1;
    }
    kvwire_json_end_array(out);
    if (result == 0)
        result = kvlib_call(client, &kvlib_read_method);
    if (result < 0)
        return result;

    result = decode_many(&client->last, count, entries);
    for (size_t i = 0; result < 0 && i < count; i++) {
        free(entries[i]);
        entries[i] = NULL;
    }
    return result < 0 ? kvlib_fail_plainly(&client->last, result) : 0;
}
