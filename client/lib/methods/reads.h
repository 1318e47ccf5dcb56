/* Get, through the cache if there is one, and GetMany. */
#pragma once

#include "kvclient.h"

/* As kv_get(), but `*entry` stays the client's, and lasts until its next call. */
int kvlib_look_up(kv_client *client, const char *key, enum kv_type type, const struct kv_entry **entry);
