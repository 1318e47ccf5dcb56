#include "server/protocol/entry.h"

#include <stdlib.h>
#include <string.h>

#include "wire/json_write.h"
#include "wire/text.h"
#include "wire/value.h"

struct store_entry *entry_copy(const struct store_entry *entry)
{
    size_t ns_size = strlen(entry->key.ns) + 1;
    size_t name_size = entry->key.name ? strlen(entry->key.name) + 1 : 0;
    struct store_entry *copy = malloc(sizeof(*copy) + ns_size + name_size + (entry->value ? entry->size : 0));
    if (!copy)
        return NULL;

    char *room = (char *)(copy + 1);
    *copy = *entry;
    copy->key.ns = memcpy(room, entry->key.ns, ns_size);
    if (entry->key.name)
        copy->key.name = memcpy(room + ns_size, entry->key.name, name_size);
    if (entry->value)
        copy->value = memcpy(room + ns_size + name_size, entry->value, entry->size);
    return copy;
}

void entry_write_key(struct kvwire_buffer *out, const struct store_key *key)
{
    char text[KVWIRE_KEY_SIZE];
    kvwire_json_string(out, "key", key_print(text, key));
}

static void write_value(struct kvwire_buffer *out, const struct store_entry *entry)
{
    /* systemd's parser drops a whole reply that has a noncharacter, however it is escaped. */
    if (entry->type == KV_TYPE_STR && kvwire_has_noncharacter((const char *)entry->value, entry->size))
        kvwire_json_base64(out, "base64", entry->value, entry->size);
    else
        kvwire_json_value(out, entry->type, entry->value, entry->size);
}

void entry_write(struct kvwire_buffer *out, const char *name, const struct store_entry *entry)
{
    /* The protocol has no word for a type that was lost to damage. */
    const struct kvwire_type *type = kvwire_type(entry->type);
    kvwire_json_begin_object(out, name);
    entry_write_key(out, &entry->key);
    kvwire_json_string(out, "type", (type ? type : kvwire_type(KV_TYPE_BLOB))->name);
    if (entry->value)
        write_value(out, entry);
    kvwire_json_uint(out, "size", entry->size);
    kvwire_json_uint(out, "version", entry->version);
    kvwire_json_uint(out, "tag", entry->tag);
    kvwire_json_bool(out, "immortal", entry->immortal);
    if (entry->damaged)
        kvwire_json_bool(out, "damaged", true);
    if (entry->doubtful)
        kvwire_json_bool(out, "doubtful", true);
    if (entry_is_default(entry))
        kvwire_json_bool(out, "default", true);
    if (entry_is_on_trial(entry))
        kvwire_json_bool(out, "trial", true);
    kvwire_json_end_object(out);
}
