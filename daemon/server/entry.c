#include "server/entry.h"

#include "wire/json_write.h"
#include "wire/key.h"
#include "wire/value.h"

void entry_write_key(struct kvwire_buffer *out, const struct store_key *key)
{
    char text[KVWIRE_KEY_SIZE];
    kvwire_json_string(out, "key", kvwire_key_print(text, key->ns, key->name, key->handle));
}

void entry_write(struct kvwire_buffer *out, const char *name, const struct store_entry *entry)
{
    /* The protocol has no word for a type that was lost to damage. */
    const struct kvwire_type *type = kvwire_type(entry->type);
    kvwire_json_begin_object(out, name);
    entry_write_key(out, &entry->key);
    kvwire_json_string(out, "type", (type ? type : kvwire_type(KV_TYPE_BLOB))->name);
    if (entry->value)
        kvwire_json_value(out, entry->type, entry->value, entry->size);
    kvwire_json_uint(out, "size", entry->size);
    kvwire_json_uint(out, "version", entry->version);
    kvwire_json_uint(out, "tag", entry->tag);
    kvwire_json_bool(out, "immortal", entry->immortal);
    if (entry->damaged)
        kvwire_json_bool(out, "damaged", true);
    kvwire_json_end_object(out);
}
