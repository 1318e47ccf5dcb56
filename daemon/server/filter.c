#include "server/filter.h"

#include <errno.h>
#include <string.h>

#include "server/glob.h"
#include "wire/encoding.h"
#include "wire/value.h"

/* Bounds the time that one match can take. */
#define GLOB_MAX 512

static int check_glob(struct call *call, const char *glob)
{
    if (glob && strlen(glob) > GLOB_MAX)
        return refuse(call, (struct refusal){KVWIRE_TOO_LARGE, "pattern", .number = GLOB_MAX});
    return 0;
}

int filter_read(struct filter *filter, struct call *call)
{
    static const struct signature signature = {.optional = ARG(NAMESPACE) | ARG(PREFIX) | ARG(GLOB) |
                                                           ARG(MASK) | ARG(PATTERN) | ARG(TAG) | ARG(TYPE) |
                                                           ARG(IMMORTAL) | ARG(VALUE)};
    struct arguments fields;
    if (call_read_arguments(call, &fields, call->arguments.given[ARG_FILTER], signature) < 0)
        return REFUSED;

    *filter = (struct filter){
        .ns = argument_text(&fields, ARG_NAMESPACE),
        .prefix = argument_text(&fields, ARG_PREFIX),
        .glob = argument_text(&fields, ARG_GLOB),
        .value = argument_text(&fields, ARG_VALUE),
        .handles_only = fields.given[ARG_MASK] || fields.given[ARG_PATTERN],
        .mask = (uint32_t)argument_integer(&fields, ARG_MASK, UINT32_MAX),
        .pattern = (uint32_t)argument_integer(&fields, ARG_PATTERN, 0),
        .tag = (int)argument_integer(&fields, ARG_TAG, -1),
        .immortal = fields.given[ARG_IMMORTAL] ? argument_flag(&fields, ARG_IMMORTAL, false) : -1,
        .type = fields.type,
    };
    if (filter->ns && call_check_namespace(call, filter->ns) < 0)
        return REFUSED;
    if (check_glob(call, filter->prefix) < 0 || check_glob(call, filter->glob) < 0)
        return REFUSED;
    return check_glob(call, filter->value);
}

static bool name_matches(const struct filter *filter, const struct store_key *key)
{
    if (!filter->prefix && !filter->glob)
        return true;
    char text[KVWIRE_KEY_SIZE];
    const char *name = kvwire_key_print(text, key->ns, key->name, key->handle) + strlen(key->ns) + 1;
    return (!filter->prefix || strncmp(name, filter->prefix, strlen(filter->prefix)) == 0) &&
           (!filter->glob || glob_matches(filter->glob, name, strlen(name)));
}

static bool key_matches(const struct filter *filter, const struct store_key *key)
{
    if (filter->ns && strcmp(filter->ns, key->ns) != 0)
        return false;
    if (filter->handles_only && (key->name || ((key->handle ^ filter->pattern) & filter->mask) != 0))
        return false;
    return name_matches(filter, key);
}

static bool attributes_match(const struct filter *filter, const struct store_entry *entry)
{
    return (filter->tag < 0 || filter->tag == entry->tag) &&
           (filter->immortal < 0 || filter->immortal == entry->immortal) &&
           (filter->type == KV_TYPE_ANY || filter->type == entry->type);
}

static int value_matches(const char *glob, const struct store_entry *entry)
{
    enum kvwire_kind kind = kvwire_type(entry->type)->kind;
    if (kind == KVWIRE_TEXT || entry->size == 0)
        return glob_matches(glob, (const char *)entry->value, entry->size);
    if (kind != KVWIRE_BYTES) {
        char number[KVWIRE_NUMBER_SIZE];
        return glob_matches(glob, number, kvwire_number_print(number, entry->type, entry->value));
    }

    struct kvwire_buffer hex = {0};
    kvwire_hex_encode(&hex, entry->value, entry->size);
    int r = hex.failed ? -ENOMEM : glob_matches(glob, hex.data, hex.size);
    kvwire_buffer_free(&hex);
    return r;
}

int filter_matches(const struct filter *filter, const struct store_entry *entry)
{
    if (!key_matches(filter, &entry->key) || (!entry->damaged && !attributes_match(filter, entry)))
        return false;
    return filter->value && entry->value ? value_matches(filter->value, entry) : true;
}
