/* Arguments as JSON. What cannot travel unchanged is refused here, with the reason in `client->last`. */
#pragma once

#include "kvclient.h"
#include "wire/json_write.h"
#include "wire/protocol.h"

/* The text of a call up to its parameters. */
#define KVLIB_CALL(method) "{\"method\":\"" KVWIRE_INTERFACE "." method "\",\"parameters\":{"
/* The same for one that may get several replies. */
#define KVLIB_CALL_WITH_MORE(method) \
    "{\"method\":\"" KVWIRE_INTERFACE "." method "\",\"more\":true,\"parameters\":{"

/* Starts a call in `client->draft`, and returns that for the parameters. */
struct kvwire_buffer *kvlib_begin(kv_client *client, const char *start);
int kvlib_end(kv_client *client);

int kvlib_put_key(kv_client *client, struct kvwire_buffer *out, const char *name, const char *key);
/* NULL is the client's namespace. */
int kvlib_put_namespace(kv_client *client, struct kvwire_buffer *out, const char *ns);
int kvlib_put_type(kv_client *client, struct kvwire_buffer *out, enum kv_type type);
/* `subject`, the key or namespace, is for messages. */
int kvlib_put_write(kv_client *client, struct kvwire_buffer *out, const char *subject,
                    const struct kv_write *write);
void kvlib_put_version(struct kvwire_buffer *out, const char *name, uint64_t version);
/* `pattern` and `filter` may each be NULL. */
int kvlib_put_filter(kv_client *client, struct kvwire_buffer *out, const char *name, const char *pattern,
                     const struct kv_filter *filter);
