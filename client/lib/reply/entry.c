#include "lib/reply/entry.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "lib/reply/fields.h"
#include "wire/encoding.h"
#include "wire/key.h"
#include "wire/value.h"

/* The entry, followed by all that it points to. */
struct packed_entry {
    struct kv_entry entry;
    _Alignas(uint64_t) char bytes[];
};

static int pack(const struct kv_entry *loose, struct kv_entry **entry)
{
    size_t data_size = loose->data ? loose->size : 0;
    const char *own_text = loose->text && loose->text != loose->data ? loose->text : "";
    struct packed_entry *packed =
        malloc(sizeof *packed + data_size + strlen(own_text) + strlen(loose->key) + strlen(loose->space) + 4);
    if (!packed)
        return -ENOMEM;
    *entry = &packed->entry;
    **entry = *loose;

    char *at = packed->bytes;
    if (loose->data) {
        (*entry)->data = at;
        at = mempcpy(at, loose->data, data_size);
    }
    *at++ = '\0';
    if (loose->text)
        (*entry)->text = own_text[0] ? at : packed->bytes;
    at = stpcpy(at, own_text) + 1;
    (*entry)->key = at;
    (*entry)->name = at + strlen(loose->space) + 1;
    at = stpcpy(at, loose->key) + 1;
    (*entry)->space = at;
    stpcpy(at, loose->space);
    return 0;
}

static int pack_with_bytes(struct kv_entry *loose, const char *base64, struct kv_entry **entry)
{
    struct kvwire_buffer bytes = {0};
    const char *problem;
    int result = kvwire_base64_decode(&bytes, base64, strlen(base64));
    if (result == -EINVAL ||
        (result == 0 && (bytes.size != loose->size ||
                         kvwire_value_check(loose->type, bytes.data, bytes.size, &problem) < 0)))
        result = -EPROTO;
    loose->data = bytes.data;
    loose->text = loose->type == KV_TYPE_STR ? bytes.data : NULL;
    if (result == 0)
        result = pack(loose, entry);
    kvwire_buffer_free(&bytes);
    return result;
}

static int pack_with_text(struct kv_entry loose, const char *text, struct kv_entry **entry)
{
    struct kvwire_value value;
    const char *problem;
    if (kvwire_value_parse(loose.type, text, strlen(text), &value, &problem) < 0 || value.size != loose.size)
        return -EPROTO;
    if (loose.type != KV_TYPE_STR)
        kvwire_swap_host_order(value.number, value.size);
    loose.text = text;
    loose.data = value.bytes;
    return pack(&loose, entry);
}

int kvlib_entry_decode(const struct kvlib_node *object, bool needs_value, struct kv_entry **entry)
{
    struct kvlib_fields fields = {.object = object};
    struct kv_entry loose = {
        .key = kvlib_string(&fields, "key"),
        .type = kvwire_type_named(kvlib_string(&fields, "type")),
        .size = (size_t)kvlib_number(&fields, "size", SIZE_MAX),
        .version = kvlib_number(&fields, "version", UINT64_MAX),
        .tag = (uint8_t)kvlib_number(&fields, "tag", UINT8_MAX),
        .immortal = kvlib_bool(&fields, "immortal"),
        .damaged = kvlib_flag(&fields, "damaged"),
        .doubtful = kvlib_flag(&fields, "doubtful"),
        .is_default = kvlib_flag(&fields, "default"),
        .on_trial = kvlib_flag(&fields, "trial"),
    };
    struct kvwire_key key;
    const char *problem;
    if (fields.bad || kvwire_key_parse(loose.key, "", &key, &problem) < 0)
        return -EPROTO;
    loose.space = key.ns;
    loose.handle = key.handle;

    const struct kvwire_type *type = kvwire_type(loose.type);
    /* A str that other Varlink parsers would refuse comes as base64 too. */
    bool is_base64 =
        type && (type->kind == KVWIRE_BYTES || (type->kind == KVWIRE_TEXT && kvlib_has(&fields, "base64")));
    const char *field = is_base64 ? "base64" : "value";
    if (!type || loose.damaged || (!needs_value && !kvlib_has(&fields, field)))
        return pack(&loose, entry);
    const char *text = kvlib_string(&fields, field);
    if (fields.bad)
        return -EPROTO;
    return is_base64 ? pack_with_bytes(&loose, text, entry) : pack_with_text(loose, text, entry);
}

size_t kvlib_entry_size(const struct kv_entry *entry)
{
    /* pack() puts the namespace last. */
    return (size_t)(entry->space - (const char *)entry) + (size_t)(entry->name - entry->key);
}

static const char *move_pointer(const void *pointer, const struct kv_entry *from, const struct kv_entry *to)
{
    return pointer ? (const char *)to + ((const char *)pointer - (const char *)from) : NULL;
}

struct kv_entry *kvlib_entry_copy(const struct kv_entry *entry)
{
    size_t size = kvlib_entry_size(entry);
    struct kv_entry *copy = malloc(size);
    if (!copy)
        return NULL;
    memcpy(copy, entry, size);
    copy->key = move_pointer(entry->key, entry, copy);
    copy->space = move_pointer(entry->space, entry, copy);
    copy->name = move_pointer(entry->name, entry, copy);
    copy->text = move_pointer(entry->text, entry, copy);
    copy->data = move_pointer(entry->data, entry, copy);
    return copy;
}
