/* Error replies. */
#pragma once

#include <stdint.h>

#include "store/store.h"
#include "wire/buffer.h"
#include "wire/protocol.h"

/* Each error uses the fields that its declaration in the interface has. */
struct refusal {
    enum kvwire_error error;
    const char *subject; /* the key, namespace, limit, parameter, method or interface */
    const char *reason;
    enum kv_type stored;
    uint64_t number; /* the version, the limit, the bytes needed, or the seconds left */
    uint64_t free;
    uint64_t hint; /* `forgettable` or `retry_after`; 0 for none */
    size_t step;   /* 0 outside a Commit */
};

/* Explains the negative errno of a call into the store. `key` may be NULL. The result is valid
 * until the next such call. */
struct refusal refusal_from_store(const struct store *store, int error, const char *key);
/* Writes the reply, without the NUL that ends it. */
void refusal_write(struct kvwire_buffer *out, const struct refusal *refusal);
