/* The methods that change the store. Each is drafted by one function, for its blocking and queued forms. */
#include <errno.h>
#include <string.h>

#include "lib/call/exchange.h"
#include "lib/call/request.h"
#include "lib/reply/entry.h"
#include "wire/key.h"
#include "wire/value.h"

static int decode_number(struct kvlib_reply *reply, const char *name, uint64_t *number)
{
    struct kvlib_fields fields = {.object = reply->parameters};
    *number = kvlib_number(&fields, name, UINT64_MAX);
    return fields.bad ? -EPROTO : 0;
}

static int decode_version(struct kvlib_reply *reply)
{
    return decode_number(reply, "version", &reply->result.version);
}

static int decode_revision(struct kvlib_reply *reply)
{
    return decode_number(reply, "revision", &reply->result.version);
}

static int decode_deleted(struct kvlib_reply *reply)
{
    return decode_number(reply, "deleted", &reply->result.count);
}

static int decode_reclaimed(struct kvlib_reply *reply)
{
    return decode_number(reply, "reclaimed_bytes", &reply->result.count);
}

static int decode_set(struct kvlib_reply *reply)
{
    struct kvlib_fields fields = {.object = reply->parameters};
    reply->result.changed = kvlib_bool(&fields, "changed");
    reply->result.trial = kvlib_number_or(&fields, "trial", 0);
    return fields.bad ? -EPROTO : decode_version(reply);
}

static int decode_append(struct kvlib_reply *reply)
{
    struct kvwire_key key;
    const char *problem;
    reply->result.key = kvlib_string(&(struct kvlib_fields){.object = reply->parameters}, "key");
    if (kvwire_key_parse(reply->result.key, "", &key, &problem) < 0 || key.handle == 0)
        return -EPROTO;
    reply->result.handle = key.handle;
    return decode_version(reply);
}

static int decode_increment(struct kvlib_reply *reply)
{
    if (kvlib_entry_decode(kvlib_member(reply->parameters, "entry"), true, &reply->entry) < 0 ||
        !reply->entry->text || (reply->entry->type > KV_TYPE_I64 && reply->entry->type != KV_TYPE_STR))
        return -EPROTO;
    reply->result.entry = reply->entry;
    reply->result.version = reply->entry->version;
    return 0;
}

static const struct kvlib_method set_method = {.decode = decode_set};
static const struct kvlib_method delete_method = {.decode = NULL};
static const struct kvlib_method append_method = {.decode = decode_append};
static const struct kvlib_method increment_method = {.decode = decode_increment};
static const struct kvlib_method immortalize_method = {.decode = decode_version};
static const struct kvlib_method rename_method = {.decode = decode_version};
static const struct kvlib_method confirm_method = {.decode = decode_revision};
static const struct kvlib_method revert_method = {.decode = NULL};
static const struct kvlib_method clear_method = {.decode = decode_deleted};
static const struct kvlib_method factory_reset_method = {.slow = true, .decode = decode_deleted};
static const struct kvlib_method defrag_method = {.slow = true, .decode = decode_reclaimed};

static int draft_keyed(kv_client *client, const char *start, const char *key)
{
    return kvlib_put_key(client, kvlib_begin(client, start), "key", key);
}

static int draft_set(kv_client *client, const char *key, const struct kv_write *write)
{
    int result = draft_keyed(client, KVLIB_CALL("Set"), key);
    return result < 0 ? result : kvlib_put_write(client, &client->draft, key, write);
}

static int draft_delete_if(kv_client *client, const char *key, uint64_t version)
{
    int result = draft_keyed(client, KVLIB_CALL("Delete"), key);
    kvlib_put_version(&client->draft, "if_version", version);
    return result;
}

static int draft_append(kv_client *client, const char *space, const struct kv_write *write)
{
    if (write->immortal || write->retype || write->has_if_version)
        return kvlib_fail(&client->last, -EINVAL, "an append takes only a value, a type and a tag");
    int result = kvlib_put_namespace(client, kvlib_begin(client, KVLIB_CALL("Append")), space);
    return result < 0 ? result : kvlib_put_write(client, &client->draft, space ? space : client->ns, write);
}

static int draft_increment(kv_client *client, const char *key, int64_t by)
{
    int result = draft_keyed(client, KVLIB_CALL("Increment"), key);
    kvwire_json_int(&client->draft, "by", by);
    return result;
}

static int draft_rename(kv_client *client, const char *key, const char *new_key, bool replace)
{
    int result = draft_keyed(client, KVLIB_CALL("Rename"), key);
    kvwire_json_bool(&client->draft, "if_absent", !replace);
    return result < 0 ? result : kvlib_put_key(client, &client->draft, "to", new_key);
}

static int draft_clear(kv_client *client, const char *ns, bool forget)
{
    struct kvwire_buffer *out = kvlib_begin(client, KVLIB_CALL("Clear"));
    if (forget)
        kvwire_json_bool(out, "forget", true);
    return kvlib_put_namespace(client, out, ns);
}

static int draft_verdict(kv_client *client, const char *start, uint64_t trial)
{
    struct kvwire_buffer *out = kvlib_begin(client, start);
    if (trial != 0)
        kvlib_put_version(out, "trial", trial);
    return 0;
}

static int draft_factory_reset(kv_client *client, bool lock)
{
    kvwire_json_bool(kvlib_begin(client, KVLIB_CALL_WITH_MORE("FactoryReset")), "lock", lock);
    return 0;
}

static int draft_defrag(kv_client *client, bool purge)
{
    kvwire_json_bool(kvlib_begin(client, KVLIB_CALL_WITH_MORE("Defrag")), "purge", purge);
    return 0;
}

/* `drafted` is the result of drafting. */
static int call(kv_client *client, int drafted, const struct kvlib_method *method)
{
    return drafted < 0 ? drafted : kvlib_call(client, method);
}

static int call_for_count(kv_client *client, int drafted, const struct kvlib_method *method, uint64_t *count)
{
    int result = call(client, drafted, method);
    if (result == 0 && count)
        *count = client->last.result.count;
    return result;
}

static int queue(kv_client *client, int drafted, const struct kvlib_method *method, kv_callback callback,
                 void *user_data)
{
    return drafted < 0 ? drafted : kvlib_queue(client, method, callback, user_data);
}

int kv_set(kv_client *client, const char *key, const struct kv_write *write, uint64_t *version)
{
    int result = call(client, draft_set(client, key, write), &set_method);
    if (result == 0 && version)
        *version = client->last.result.version;
    return result;
}

int kv_delete(kv_client *client, const char *key)
{
    return call(client, draft_keyed(client, KVLIB_CALL("Delete"), key), &delete_method);
}

int kv_delete_if(kv_client *client, const char *key, uint64_t version)
{
    return call(client, draft_delete_if(client, key, version), &delete_method);
}

int kv_append(kv_client *client, const char *space, const struct kv_write *write, uint32_t *handle)
{
    int result = call(client, draft_append(client, space, write), &append_method);
    if (result == 0 && handle)
        *handle = client->last.result.handle;
    return result;
}

int kv_increment(kv_client *client, const char *key, int64_t by, int64_t *value)
{
    int result = call(client, draft_increment(client, key, by), &increment_method);
    if (result < 0 || !value)
        return result;
    const char *text = client->last.entry->text;
    if (kvwire_int_parse(text, INT64_MIN, INT64_MAX, value) < 0 &&
        kvwire_uint_parse(text, UINT64_MAX, (uint64_t *)value) < 0)
        return kvlib_fail_plainly(&client->last, -EPROTO);
    return 0;
}

int kv_rename(kv_client *client, const char *key, const char *new_key, bool replace)
{
    return call(client, draft_rename(client, key, new_key, replace), &rename_method);
}

int kv_immortalize(kv_client *client, const char *key)
{
    return call(client, draft_keyed(client, KVLIB_CALL("Immortalize"), key), &immortalize_method);
}

int kv_clear(kv_client *client, const char *space, uint64_t *deleted)
{
    return call_for_count(client, draft_clear(client, space, false), &clear_method, deleted);
}

int kv_clear_and_forget(kv_client *client, const char *space, uint64_t *deleted)
{
    return call_for_count(client, draft_clear(client, space, true), &clear_method, deleted);
}

int kv_set_on_trial(kv_client *client, const char *key, const struct kv_write *write, uint32_t seconds,
                    uint64_t *trial)
{
    int result = draft_set(client, key, write);
    kvwire_json_uint(&client->draft, "revert_after", seconds);
    result = call(client, result, &set_method);
    if (result == 0 && trial)
        *trial = client->last.result.trial;
    return result;
}

int kv_confirm(kv_client *client, uint64_t trial)
{
    return call(client, draft_verdict(client, KVLIB_CALL("Confirm"), trial), &confirm_method);
}

int kv_revert(kv_client *client, uint64_t trial)
{
    return call(client, draft_verdict(client, KVLIB_CALL("Revert"), trial), &revert_method);
}

int kv_factory_reset(kv_client *client, bool lock, uint64_t *deleted)
{
    return call_for_count(client, draft_factory_reset(client, lock), &factory_reset_method, deleted);
}

int kv_defrag(kv_client *client, bool purge, uint64_t *reclaimed_bytes)
{
    return call_for_count(client, draft_defrag(client, purge), &defrag_method, reclaimed_bytes);
}

int kv_queue_set(kv_client *client, const char *key, const struct kv_write *write, kv_callback callback,
                 void *user_data)
{
    return queue(client, draft_set(client, key, write), &set_method, callback, user_data);
}

int kv_queue_delete(kv_client *client, const char *key, kv_callback callback, void *user_data)
{
    return queue(client, draft_keyed(client, KVLIB_CALL("Delete"), key), &delete_method, callback, user_data);
}

int kv_queue_delete_if(kv_client *client, const char *key, uint64_t version, kv_callback callback,
                       void *user_data)
{
    return queue(client, draft_delete_if(client, key, version), &delete_method, callback, user_data);
}

int kv_queue_append(kv_client *client, const char *space, const struct kv_write *write, kv_callback callback,
                    void *user_data)
{
    return queue(client, draft_append(client, space, write), &append_method, callback, user_data);
}

int kv_queue_increment(kv_client *client, const char *key, int64_t by, kv_callback callback, void *user_data)
{
    return queue(client, draft_increment(client, key, by), &increment_method, callback, user_data);
}

int kv_queue_immortalize(kv_client *client, const char *key, kv_callback callback, void *user_data)
{
    return queue(client, draft_keyed(client, KVLIB_CALL("Immortalize"), key), &immortalize_method, callback,
                 user_data);
}

int kv_queue_clear(kv_client *client, const char *space, kv_callback callback, void *user_data)
{
    return queue(client, draft_clear(client, space, false), &clear_method, callback, user_data);
}

int kv_queue_clear_and_forget(kv_client *client, const char *space, kv_callback callback, void *user_data)
{
    return queue(client, draft_clear(client, space, true), &clear_method, callback, user_data);
}

int kv_queue_rename(kv_client *client, const char *key, const char *new_key, bool replace,
                    kv_callback callback, void *user_data)
{
    return queue(client, draft_rename(client, key, new_key, replace), &rename_method, callback, user_data);
}

int kv_queue_confirm(kv_client *client, uint64_t trial, kv_callback callback, void *user_data)
{
    return queue(client, draft_verdict(client, KVLIB_CALL("Confirm"), trial), &confirm_method, callback,
                 user_data);
}

int kv_queue_revert(kv_client *client, uint64_t trial, kv_callback callback, void *user_data)
{
    return queue(client, draft_verdict(client, KVLIB_CALL("Revert"), trial), &revert_method, callback,
                 user_data);
}

int kv_queue_factory_reset(kv_client *client, bool lock, kv_callback callback, void *user_data)
{
    return queue(client, draft_factory_reset(client, lock), &factory_reset_method, callback, user_data);
}

int kv_queue_defrag(kv_client *client, bool purge, kv_callback callback, void *user_data)
{
    return queue(client, draft_defrag(client, purge), &defrag_method, callback, user_data);
}
