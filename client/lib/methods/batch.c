/* The operations of a Commit, gathered as the JSON that will be sent. */
#include <errno.h>
#include <stdlib.h>

#include "lib/call/exchange.h"
#include "lib/call/request.h"

/* Room for the rest of the call. */
#define ENVELOPE_SIZE 80

struct kv_batch {
    kv_client *client;
    struct kvwire_buffer operations;
    size_t count;
    struct kvwire_buffer replace; /* that parameter, or empty */
    uint32_t revert_after;
    struct kvlib_reply refusal; /* of the first operation that could not be added */
};

int kv_batch_new(kv_client *client, kv_batch **batch)
{
    *batch = calloc(1, sizeof **batch);
    if (!*batch)
        return kvlib_fail_plainly(&client->last, -ENOMEM);
    (*batch)->client = client;
    return 0;
}

void kv_batch_free(kv_batch *batch)
{
    if (!batch)
        return;
    kvwire_buffer_free(&batch->operations);
    kvwire_buffer_free(&batch->replace);
    free(batch);
}

static int repeat_refusal(const kv_batch *batch)
{
    struct kvlib_reply *last = &batch->client->last;
    kvlib_fail_as(last, batch->refusal.result.error, batch->refusal.message);
    last->result.step = batch->count + 1;
    return last->result.error;
}

/* Takes the reason from the client. */
static int refuse(kv_batch *batch, int error)
{
    kvlib_fail_as(&batch->refusal, error, batch->client->last.message);
    return repeat_refusal(batch);
}

static int check_limits(const kv_batch *batch)
{
    struct kvlib_reply *last = &batch->client->last;
    if (batch->operations.failed)
        return kvlib_fail_plainly(last, -ENOMEM);
    if (batch->count == KV_OPERATIONS_MAX)
        return kvlib_fail(last, -E2BIG, "too large: a batch (the limit is %d operations)", KV_OPERATIONS_MAX);
    if (batch->operations.size > KVWIRE_MESSAGE_MAX - ENVELOPE_SIZE)
        return kvlib_fail_plainly(last, -E2BIG);
    return 0;
}

/* `write` and `version` may each be NULL. */
static int add(kv_batch *batch, const char *action, const char *key, const struct kv_write *write,
               const uint64_t *version)
{
    struct kvwire_buffer *out = &batch->operations;
    if (batch->refusal.result.error < 0)
        return repeat_refusal(batch);

    kvwire_json_begin_object(out, NULL);
    kvwire_json_string(out, "action", action);
    int result = kvlib_put_key(batch->client, out, "key", key);
    if (result == 0 && write)
        result = kvlib_put_write(batch->client, out, key, write);
    if (version)
        kvlib_put_version(out, "if_version", *version);
    kvwire_json_end_object(out);
    if (result == 0)
        result = check_limits(batch);
    if (result < 0)
        return refuse(batch, result);
    batch->count++;
    return 0;
}

int kv_batch_set(kv_batch *batch, const char *key, const struct kv_write *write)
{
    return add(batch, "set", key, write, NULL);
}

int kv_batch_delete(kv_batch *batch, const char *key)
{
    return add(batch, "delete", key, NULL, NULL);
}

int kv_batch_delete_if(kv_batch *batch, const char *key, uint64_t version)
{
    return add(batch, "delete", key, NULL, &version);
}

int kv_batch_expect(kv_batch *batch, const char *key, uint64_t version)
{
    return add(batch, "expect", key, NULL, &version);
}

int kv_batch_replace(kv_batch *batch, const char *pattern, const struct kv_filter *filter)
{
    if (batch->refusal.result.error < 0)
        return repeat_refusal(batch);
    kvwire_buffer_resize(&batch->replace, 0);
    int result = kvlib_put_filter(batch->client, &batch->replace, "replace", pattern, filter);
    if (result == 0 && batch->replace.failed)
        result = kvlib_fail_plainly(&batch->client->last, -ENOMEM);
    return result < 0 ? refuse(batch, result) : 0;
}

void kv_batch_revert_after(kv_batch *batch, uint32_t seconds)
{
    batch->revert_after = seconds;
}

static int decode_commit(struct kvlib_reply *reply)
{
    struct kvlib_fields fields = {.object = reply->parameters};
    reply->result.version = kvlib_number(&fields, "revision", UINT64_MAX);
    reply->result.count = kvlib_number_or(&fields, "deleted", 0);
    reply->result.trial = kvlib_number_or(&fields, "trial", 0);
    return fields.bad ? -EPROTO : 0;
}

static const struct kvlib_method commit_method = {.decode = decode_commit};

static int draft_commit(const kv_batch *batch)
{
    if (batch->refusal.result.error < 0)
        return repeat_refusal(batch);
    struct kvwire_buffer *out = kvlib_begin(batch->client, KVLIB_CALL("Commit"));
    kvwire_buffer_append(out, batch->replace.data, batch->replace.size);
    if (batch->revert_after > 0)
        kvwire_json_uint(out, "revert_after", batch->revert_after);
    kvwire_json_begin_array(out, "operations");
    kvwire_buffer_append(out, batch->operations.data, batch->operations.size);
    kvwire_json_end_array(out);
    return 0;
}

int kv_batch_commit(kv_batch *batch, uint64_t *revision)
{
    int result = draft_commit(batch);
    if (result == 0)
        result = kvlib_call(batch->client, &commit_method);
    if (result == 0 && revision)
        *revision = batch->client->last.result.version;
    return result;
}

int kv_queue_commit(kv_batch *batch, kv_callback callback, void *user_data)
{
    int result = draft_commit(batch);
    return result < 0 ? result : kvlib_queue(batch->client, &commit_method, callback, user_data);
}

int kv_delete_matching(kv_client *client, const char *pattern, uint64_t *deleted)
{
    /* To kv_batch_replace(), NULL is everything. */
    if (!pattern)
        return kvlib_fail(&client->last, -EINVAL, "the pattern is NULL");
    kv_batch *batch;
    int result = kv_batch_new(client, &batch);
    if (result < 0)
        return result;
    kv_batch_replace(batch, pattern, NULL);
    result = kv_batch_commit(batch, NULL);
    if (result == 0 && deleted)
        *deleted = client->last.result.count;
    kv_batch_free(batch);
    return result;
}
