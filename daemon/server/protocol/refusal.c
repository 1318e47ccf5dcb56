#include "server/protocol/refusal.h"

#include <string.h>

#include "wire/json_write.h"
#include "wire/key.h"
#include "wire/text.h"
#include "wire/value.h"

/* Which parameters each error has, and under which names. */
static const struct shape {
    const char *subject;
    const char *number;
    const char *hint;
    bool step;
} shapes[KVWIRE_ERROR_COUNT] = {
    [KVWIRE_NOT_FOUND] = {"key", .step = true},
    [KVWIRE_INVALID_VALUE] = {"key", .step = true},
    [KVWIRE_TYPE_MISMATCH] = {"key", .step = true},
    [KVWIRE_VERSION_MISMATCH] = {"key", "version", .step = true},
    [KVWIRE_TOO_LARGE] = {"what", "limit", .step = true},
    [KVWIRE_NO_SPACE] = {.number = "needed", .hint = "forgettable"},
    [KVWIRE_QUOTA_EXCEEDED] = {"namespace", .hint = "retry_after", .step = true},
    [KVWIRE_ACCESS_DENIED] = {.step = true},
    [KVWIRE_DAMAGED] = {"key", .step = true},
    [KVWIRE_ON_TRIAL] = {"key", "seconds_left", .step = true},
    [KVWIRE_INTERFACE_NOT_FOUND] = {.subject = "interface"},
    [KVWIRE_METHOD_NOT_FOUND] = {.subject = "method"},
    [KVWIRE_INVALID_PARAMETER] = {"parameter", .step = true},
};

static uint64_t count_forgettable(const struct store *store)
{
    uint64_t count = 0;
    struct store_namespace ns;
    for (size_t cursor = 0; store_next_namespace(store, &cursor, &ns);)
        count += ns.entries == 0 && ns.last_handle > 0;
    return count;
}

struct refusal refusal_from_store(const struct store *store, int error, const char *key)
{
    const struct store_error *details = store_error(store);
    struct refusal refusal = {kvwire_error_from_errno(error), key ?: "", .stored = details->type};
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
        refusal.hint = details->forgettable ? count_forgettable(store) : 0;
        if (refusal.hint)
            refusal.reason = "empty namespaces take space to remember their handles; 'kvctl namespaces' "
                             "lists them, and 'kvctl clear --forget NAMESPACE' frees one";
        break;
    case KVWIRE_QUOTA_EXCEEDED:
        refusal.subject = details->ns;
        break;
    case KVWIRE_INVALID_VALUE:
    case KVWIRE_READ_ONLY:
    case KVWIRE_FLASH_FAILURE:
        refusal.reason = details->why.text;
        break;
    default:
        break;
    }
    return refusal;
}

/* It may hold the client's own text, of any length, and with noncharacters, for which systemd's parser would
 * drop the whole reply. */
static void write_quoting(struct kvwire_buffer *out, const char *name, const char *text, size_t most)
{
    char copy[sizeof(struct failure) + KVWIRE_KEY_SIZE];
    size_t size = strnlen(text, most < sizeof(copy) ? most : sizeof(copy));
    size_t kept = 0;
    for (size_t at = 0, length; at < size; at += length) {
        length = kvwire_utf8_decode(text + at, size - at, &(uint32_t){0}) ?: 1;
        if (kvwire_has_noncharacter(text + at, length))
            copy[kept++] = '?';
        else
            kept = (size_t)((char *)mempcpy(copy + kept, text + at, length) - copy);
    }
    kvwire_json_text(out, name, copy, kept);
}

void refusal_write(struct kvwire_buffer *out, const struct refusal *refusal)
{
    const struct shape *shape = &shapes[refusal->error];
    kvwire_json_begin_object(out, NULL);
    kvwire_json_string(out, "error", kvwire_error_info(refusal->error)->name);
    kvwire_json_begin_object(out, "parameters");

    if (shape->subject && refusal->subject)
        write_quoting(out, shape->subject, refusal->subject, KVWIRE_KEY_SIZE);
    if (refusal->reason)
        write_quoting(out, "reason", refusal->reason, SIZE_MAX);
    if (shape->number)
        kvwire_json_uint(out, shape->number, refusal->number);
    if (shape->hint && refusal->hint)
        kvwire_json_uint(out, shape->hint, refusal->hint);
    if (refusal->error == KVWIRE_NO_SPACE)
        kvwire_json_uint(out, "free", refusal->free);
    if (refusal->error == KVWIRE_TYPE_MISMATCH)
        kvwire_json_string(out, "stored", kvwire_type(refusal->stored)->name);
    if (shape->step && refusal->step > 0)
        kvwire_json_uint(out, "step", refusal->step);

    kvwire_json_end_object(out);
    kvwire_json_end_object(out);
}
