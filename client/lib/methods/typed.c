/* The calls that name a type, as shorthands for kv_get() and kv_set(). */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "lib/call/state.h"
#include "lib/methods/reads.h"
#include "wire/text.h"
#include "wire/value.h"

const char *kv_type_name(enum kv_type type)
{
    const struct kvwire_type *info = kvwire_type(type);
    return info ? info->name : NULL;
}

enum kv_type kv_type_from_name(const char *name)
{
    return kvwire_type_named(name);
}

int kv_get_into(kv_client *client, const char *key, enum kv_type type, void *data, size_t size)
{
    const struct kv_entry *entry;
    int result = kvlib_look_up(client, key, type, &entry);
    if (result < 0)
        return result;
    if (entry->size != size)
        return kvlib_fail(&client->last, -EMSGSIZE, "%s: the value has %zu bytes, not %zu",
                          KVWIRE_ESCAPED(entry->key), entry->size, size);
    if (size > 0)
        memcpy(data, entry->data, size);
    return 0;
}

/* Returns 0, -ERANGE, or -EINVAL if it is no whole number. */
static int whole_number(const struct kv_entry *entry, int64_t *number)
{
    if (entry->type == KV_TYPE_F64) {
        double real;
        memcpy(&real, entry->data, sizeof real);
        if (real < -0x1p63 || real >= 0x1p63)
            return -ERANGE;
        *number = (int64_t)real;
        return (double)*number == real ? 0 : -EINVAL;
    }
    /* Every integer type has decimal text too. */
    if (!entry->text || strpbrk(entry->text, "xX"))
        return -EINVAL;
    return kvwire_int_parse(entry->text, INT64_MIN, INT64_MAX, number);
}

int kv_get_integer(kv_client *client, const char *key, int64_t min, int64_t max, int64_t *value)
{
    if (min > max)
        return kvlib_fail(&client->last, -EINVAL, "the range is empty: min is above max");
    const struct kv_entry *entry;
    int result = kvlib_look_up(client, key, KV_TYPE_ANY, &entry);
    if (result < 0)
        return result;
    int64_t number;
    result = whole_number(entry, &number);
    if (result == -EINVAL)
        return kvlib_fail(&client->last, -EPROTOTYPE, "%s: type mismatch: this %s is no whole decimal number",
                          KVWIRE_ESCAPED(entry->key), kv_type_name(entry->type));
    if (result < 0 || number < min || number > max)
        return kvlib_fail(&client->last, -ERANGE,
                          "%s: the value is outside the range %" PRId64 " to %" PRId64,
                          KVWIRE_ESCAPED(entry->key), min, max);
    *value = number;
    return 0;
}

static int get_copy(kv_client *client, const char *key, enum kv_type type, void **data, size_t *size)
{
    struct kv_entry *entry;
    int result = kv_get(client, key, type, &entry);
    if (result < 0)
        return result;
    /* The value and its NUL move to the front of the entry's allocation, which cannot fail. */
    *size = entry->size;
    *data = memmove(entry, entry->data, *size + 1);
    return 0;
}

static int set(kv_client *client, const char *key, enum kv_type type, const void *data, size_t size)
{
    return kv_set(client, key, &(struct kv_write){.type = type, .data = data, .size = size}, NULL);
}

#define DEFINE_NUMBER_CALLS(name, c_type, type)                          \
    int kv_get_##name(kv_client *client, const char *key, c_type *value) \
    {                                                                    \
        return kv_get_into(client, key, type, value, sizeof *value);     \
    }                                                                    \
    int kv_set_##name(kv_client *client, const char *key, c_type value)  \
    {                                                                    \
        return set(client, key, type, &value, sizeof value);             \
    }

DEFINE_NUMBER_CALLS(u8, uint8_t, KV_TYPE_U8)
DEFINE_NUMBER_CALLS(i8, int8_t, KV_TYPE_I8)
DEFINE_NUMBER_CALLS(u16, uint16_t, KV_TYPE_U16)
DEFINE_NUMBER_CALLS(i16, int16_t, KV_TYPE_I16)
DEFINE_NUMBER_CALLS(u32, uint32_t, KV_TYPE_U32)
DEFINE_NUMBER_CALLS(i32, int32_t, KV_TYPE_I32)
DEFINE_NUMBER_CALLS(u64, uint64_t, KV_TYPE_U64)
DEFINE_NUMBER_CALLS(i64, int64_t, KV_TYPE_I64)
DEFINE_NUMBER_CALLS(f64, double, KV_TYPE_F64)
DEFINE_NUMBER_CALLS(bool, bool, KV_TYPE_BOOL)

int kv_get_str(kv_client *client, const char *key, char **value)
{
    void *data;
    size_t size;
    int result = get_copy(client, key, KV_TYPE_STR, &data, &size);
    if (result == 0)
        *value = data;
    return result;
}

int kv_set_str(kv_client *client, const char *key, const char *value)
{
    if (!value)
        return kvlib_fail(&client->last, -EINVAL, "the value is NULL");
    return set(client, key, KV_TYPE_STR, value, strlen(value));
}

int kv_get_blob(kv_client *client, const char *key, void **data, size_t *size)
{
    return get_copy(client, key, KV_TYPE_BLOB, data, size);
}

int kv_set_blob(kv_client *client, const char *key, const void *data, size_t size)
{
    return set(client, key, KV_TYPE_BLOB, data, size);
}

int kv_get_bits(kv_client *client, const char *key, void **data, size_t *size)
{
    return get_copy(client, key, KV_TYPE_BITS, data, size);
}

int kv_set_bits(kv_client *client, const char *key, const void *data, size_t size)
{
    return set(client, key, KV_TYPE_BITS, data, size);
}
