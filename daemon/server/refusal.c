#include "server/refusal.h"

#include <string.h>

#include "wire/json_write.h"
#include "wire/key.h"
#include "wire/value.h"

/* Which parameters each error has, and under which names. */
static const struct shape {
    const char *subject;
    const char *number;
    bool reason;
    bool step;
} shapes[KVWIRE_ERROR_COUNT] = {
    [KVWIRE_NOT_FOUND] = {"key", .step = true},
    [KVWIRE_INVALID_VALUE] = {"key", .reason = true, .step = true},
    [KVWIRE_TYPE_MISMATCH] = {"key", .step = true},
    [KVWIRE_VERSION_MISMATCH] = {"key", "version", .step = true},
    [KVWIRE_TOO_LARGE] = {"what", "limit", .step = true},
    [KVWIRE_NO_SPACE] = {.number = "needed"},
    [KVWIRE_QUOTA_EXCEEDED] = {"namespace", .step = true},
    [KVWIRE_ACCESS_DENIED] = {.reason = true, .step = true},
    [KVWIRE_READ_ONLY] = {.reason = true},
    [KVWIRE_DAMAGED] = {"key", .step = true},
    [KVWIRE_FLASH_FAILURE] = {.reason = true},
    [KVWIRE_INVALID_REQUEST] = {.reason = true},
    [KVWIRE_UNAVAILABLE] = {.reason = true},
    [KVWIRE_INTERFACE_NOT_FOUND] = {.subject = "interface"},
    [KVWIRE_METHOD_NOT_FOUND] = {.subject = "method"},
    [KVWIRE_INVALID_PARAMETER] = {"parameter", .reason = true, .step = true},
};

struct refusal refusal_from_store(const struct store *store, int error, const char *key)
{
    const struct store_error *details = store_error(store);
    struct refusal refusal = {kvwire_error_from_errno(error), key, details->why.text,
                              .stored = details->type};
    switch (refusal.error) {
    case KVWIRE_VERSION_MISMATCH:
        refusal.number = details->version;
        break;
    case KVWIRE_TOO_LARGE:
        refusal.subject = details->why.text;
        refusal.number = details->limit;
        break;
    case KVWIRE_NO_SPACE:
        refusal.number = details->needed;
        refusal.free = details->limit;
        break;
    case KVWIRE_QUOTA_EXCEEDED:
        refusal.subject = details->ns;
        break;
    default:
        break;
    }
    return refusal;
}

void refusal_write(struct kvwire_buffer *out, const struct refusal *refusal)
{
    const struct shape *shape = &shapes[refusal->error];
    kvwire_json_begin_object(out, NULL);
    kvwire_json_string(out, "error", kvwire_error_info(refusal->error)->name);
    kvwire_json_begin_object(out, "parameters");

    /* The subject may be the client's own text, of any length. */
    const char *subject = refusal->subject ? refusal->subject : "";
    if (shape->subject)
        kvwire_json_text(out, shape->subject, subject, strnlen(subject, KVWIRE_KEY_SIZE));
    if (shape->reason)
        kvwire_json_string(out, "reason", refusal->reason);
    if (shape->number)
        kvwire_json_uint(out, shape->number, refusal->number);
    if (refusal->error == KVWIRE_NO_SPACE)
        kvwire_json_uint(out, "free", refusal->free);
    if (refusal->error == KVWIRE_TYPE_MISMATCH)
        kvwire_json_string(out, "stored", kvwire_type(refusal->stored)->name);
    if (shape->step && refusal->step > 0)
        kvwire_json_uint(out, "step", refusal->step);

    kvwire_json_end_object(out);
    kvwire_json_end_object(out);
}
