/* An entry as the protocol spells it. Its version tells where it is from: 0 is a default's, and those from
 * FIRST_TRIAL_VERSION up, which no store reaches, are a trial's. */
#pragma once

#include "store/store.h"
#include "wire/buffer.h"
#include "wire/key.h"

#define FIRST_TRIAL_VERSION (UINT64_C(1) << 48)

static inline bool entry_is_default(const struct store_entry *entry)
{
    return entry->version == 0;
}

static inline bool entry_is_on_trial(const struct store_entry *entry)
{
    return entry->version >= FIRST_TRIAL_VERSION;
}

/* One that is being appended has no handle yet, and damage may have taken a name. */
static inline bool key_is_whole(const struct store_key *key)
{
    return key->name || key->handle != 0;
}

/* Returns `text`. */
static inline char *key_print(char text[KVWIRE_KEY_SIZE], const struct store_key *key)
{
    return kvwire_key_print(text, key->ns, key->name, key->handle);
}

/* One allocation with the key and the value, to be freed with free(). NULL if memory is short. */
struct store_entry *entry_copy(const struct store_entry *entry);

void entry_write_key(struct kvwire_buffer *out, const struct store_key *key);
/* `name` is the member's, or NULL in an array. The value is left out if the entry has none. */
void entry_write(struct kvwire_buffer *out, const char *name, const struct store_entry *entry);
