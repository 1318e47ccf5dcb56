#include "lib/call/request.h"

#include <errno.h>
#include <string.h>

#include "lib/call/state.h"
#include "wire/key.h"
#include "wire/text.h"
#include "wire/value.h"

struct kvwire_buffer *kvlib_begin(kv_client *client, const char *start)
{
    struct kvwire_buffer *out = &client->draft;
    kvwire_buffer_resize(out, 0);
    kvwire_buffer_append_text(out, start);
    return out;
}

int kvlib_end(kv_client *client)
{
    kvwire_json_end_object(&client->draft);
    kvwire_json_end_object(&client->draft);
    int result = kvwire_message_end(&client->draft, 0);
    return result < 0 ? kvlib_fail_plainly(&client->last, result) : 0;
}

static int refuse(kv_client *client, int error, const char *subject, const char *problem)
{
    return kvlib_fail(&client->last, error, "%s: %s", subject[0] ? KVWIRE_ESCAPED(subject) : "''", problem);
}

int kvlib_put_key(kv_client *client, struct kvwire_buffer *out, const char *name, const char *key)
{
    struct kvwire_key parsed;
    const char *problem;
    char text[KVWIRE_KEY_SIZE];
    if (!key)
        return kvlib_fail(&client->last, -EINVAL, "the key is NULL");
    if (kvwire_key_parse(key, client->ns, &parsed, &problem) < 0)
        return refuse(client, -EINVAL, key, problem);
    if (parsed.handle || !strchr(key, '/'))
        key = kvwire_key_print(text, parsed.ns, parsed.name, parsed.handle);
    kvwire_json_string(out, name, key);
    return 0;
}

int kvlib_put_namespace(kv_client *client, struct kvwire_buffer *out, const char *ns)
{
    const char *problem;
    if (ns && kvwire_namespace_check(ns, &problem) < 0)
        return refuse(client, -EINVAL, ns, problem);
    kvwire_json_string(out, "namespace", ns ? ns : client->ns);
    return 0;
}

int kvlib_put_type(kv_client *client, struct kvwire_buffer *out, enum kv_type type)
{
    if (type != KV_TYPE_ANY && !kvwire_type(type))
        return kvlib_fail(&client->last, -EINVAL, "%d is not an enum kv_type", (int)type);
    kvwire_json_string(out, "type", kv_type_name(type));
    return 0;
}

static int put_text(struct kvwire_buffer *out, const struct kv_write *write, const char **problem)
{
    struct kvwire_value value;
    size_t size = strlen(write->text);
    enum kv_type type = write->type == KV_TYPE_ANY ? KV_TYPE_STR : write->type;
    int result = kvwire_value_parse(type, write->text, size, &value, problem);
    if (result == 0)
        kvwire_json_value(out, type, value.bytes, value.size);
    return result;
}

static int put_data(struct kvwire_buffer *out, const struct kv_write *write, const char **problem)
{
    enum kv_type type = write->type == KV_TYPE_ANY ? KV_TYPE_BLOB : write->type;
    const struct kvwire_type *info = kvwire_type(type);
    const void *bytes = write->data;
    uint8_t number[8];
    bool is_number = info->size_min == info->size_max;
    if ((!bytes && write->size > 0) || (is_number && write->size != info->size_max)) {
        *problem = "the value's data and size do not fit its type";
        return -EINVAL;
    }
    if (is_number && bytes) {
        bytes = memcpy(number, bytes, write->size);
        kvwire_swap_host_order(number, write->size);
    }
    int result = kvwire_value_check(type, bytes, write->size, problem);
    if (result == 0)
        kvwire_json_value(out, type, bytes, write->size);
    return result;
}

/* A program built for a later library may have set a field there, which must not be ignored. */
static int check_reserved(kv_client *client, const uint64_t *reserved, size_t size)
{
    for (size_t i = 0; i < size / sizeof *reserved; i++)
        if (reserved[i] != 0)
            return kvlib_fail_plainly(&client->last, -EOPNOTSUPP);
    return 0;
}

int kvlib_put_write(kv_client *client, struct kvwire_buffer *out, const char *subject,
                    const struct kv_write *write)
{
    int result = check_reserved(client, write->reserved, sizeof write->reserved);
    if (result == 0)
        result = kvlib_put_type(client, out, write->type);
    if (result < 0)
        return result;
    const char *problem;
    result = write->text ? put_text(out, write, &problem) : put_data(out, write, &problem);
    if (result < 0)
        return refuse(client, result, subject, problem);

    if (write->has_tag)
        kvwire_json_uint(out, "tag", write->tag);
    if (write->immortal)
        kvwire_json_bool(out, "immortal", true);
    if (write->retype)
        kvwire_json_bool(out, "retype", true);
    if (write->has_if_version)
        kvlib_put_version(out, "if_version", write->if_version);
    return 0;
}

void kvlib_put_version(struct kvwire_buffer *out, const char *name, uint64_t version)
{
    /* The protocol's integers are signed. No entry gets this far, so the meaning is the same. */
    kvwire_json_uint(out, name, version > INT64_MAX ? INT64_MAX : version);
}

int kvlib_put_filter(kv_client *client, struct kvwire_buffer *out, const char *name, const char *pattern,
                     const struct kv_filter *filter)
{
    const struct kv_filter everything = {0};
    if (!filter)
        filter = &everything;
    const char *const texts[][2] = {
        {"key", pattern}, {"prefix", filter->prefix}, {"glob", filter->glob}, {"value", filter->value}};
    kvwire_json_begin_object(out, name);
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++) {
        if (texts[i][1] && !kvwire_is_text(texts[i][1], strlen(texts[i][1])))
            return refuse(client, -EINVAL, texts[i][1], "a filter must be valid UTF-8");
        kvwire_json_string(out, texts[i][0], texts[i][1]);
    }
    if (filter->has_mask) {
        kvwire_json_uint(out, "mask", filter->mask);
        kvwire_json_uint(out, "pattern", filter->pattern);
    }
    if (filter->has_tag)
        kvwire_json_uint(out, "tag", filter->tag);
    if (filter->has_immortal)
        kvwire_json_bool(out, "immortal", filter->immortal);
    int result = check_reserved(client, filter->reserved, sizeof filter->reserved);
    if (result == 0)
        result = kvlib_put_type(client, out, filter->type);
    if (result == 0 && filter->space)
        result = kvlib_put_namespace(client, out, filter->space);
    kvwire_json_end_object(out);
    return result;
}
