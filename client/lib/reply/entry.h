/* The protocol's Entry as a struct kv_entry. */
#pragma once

#include "kvclient.h"
#include "lib/reply/tree.h"

/* `*entry` is one allocation, and a NUL follows its `data`. Returns 0, -EPROTO or -ENOMEM. */
int kvlib_entry_decode(const struct kvlib_node *object, bool needs_value, struct kv_entry **entry);
/* The bytes of that allocation. */
size_t kvlib_entry_size(const struct kv_entry *entry);
/* NULL if memory has run out. */
struct kv_entry *kvlib_entry_copy(const struct kv_entry *entry);
