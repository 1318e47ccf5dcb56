#include "server/protocol/filter.h"

#include <stdlib.h>
#include <string.h>

#include "server/protocol/entry.h"
#include "wire/value.h"

#define GLOB_MAX 512

static size_t size_of(const char *text)
{
    return text ? strlen(text) + 1 : 0;
}

bool filter_read(struct filter *filter, const struct arguments *fields, struct refusal *refusal)
{
    static const struct signature signature = {.optional = ARG(NAMESPACE) | ARG(KEY) | ARG(PREFIX) |
                                                           ARG(GLOB) | ARG(MASK) | ARG(PATTERN) | ARG(TAG) |
                                                           ARG(TYPE) | ARG(IMMORTAL) | ARG(VALUE)};
    if (!arguments_check(fields, signature, refusal))
        return false;

    *filter = (struct filter){
        .ns = argument_text(fields, ARG_NAMESPACE),
        .prefix = argument_text(fields, ARG_PREFIX),
        .globs = {argument_text(fields, ARG_KEY), argument_text(fields, ARG_GLOB),
                  argument_text(fields, ARG_VALUE)},
        .handles_only = fields->present & (ARG(MASK) | ARG(PATTERN)),
        .mask = (uint32_t)argument_integer(fields, ARG_MASK, UINT32_MAX),
        .pattern = (uint32_t)argument_integer(fields, ARG_PATTERN, 0),
        .tag = (int)argument_integer(fields, ARG_TAG, -1),
        .immortal = (int)argument_integer(fields, ARG_IMMORTAL, -1),
        .type = argument_type(fields),
    };

    *refusal = (struct refusal){KVWIRE_INVALID_VALUE, .subject = filter->ns};
    if (filter->ns && kvwire_namespace_check(filter->ns, &refusal->reason) < 0)
        return false;
    *refusal = (struct refusal){KVWIRE_TOO_LARGE, "pattern", .number = GLOB_MAX};
    for (size_t i = 0; i < GLOB_COUNT; i++)
        if (size_of(filter->globs[i]) > GLOB_MAX + 1)
            return false;
    return size_of(filter->prefix) <= GLOB_MAX + 1;
}

static const char *keep(char **room, const char *text)
{
    const char *kept = text ? *room : NULL;
    if (text)
        *room = stpcpy(*room, text) + 1;
    return kept;
}

struct filter *filter_copy(const struct filter *filter)
{
    size_t size = sizeof(*filter) + size_of(filter->ns) + size_of(filter->prefix);
    for (size_t i = 0; i < GLOB_COUNT; i++)
        size += size_of(filter->globs[i]);
    struct filter *copy = malloc(size);
    if (!copy)
        return NULL;

    char *room = (char *)(copy + 1);
    *copy = *filter;
    copy->ns = keep(&room, filter->ns);
    copy->prefix = keep(&room, filter->prefix);
    for (size_t i = 0; i < GLOB_COUNT; i++)
        copy->globs[i] = keep(&room, filter->globs[i]);
    return copy;
}

const char *filter_namespace(const struct filter *filter, char room[KV_NAMESPACE_MAX + 1])
{
    const char *glob = filter->globs[GLOB_OF_KEY] ?: "";
    size_t size = strcspn(glob, "/*?[\\");
    if (filter->ns || glob[size] != '/' || size > KV_NAMESPACE_MAX)
        return filter->ns;
    *(char *)mempcpy(room, glob, size) = '\0';
    return room;
}

static const char *name_of(char text[KVWIRE_KEY_SIZE], const struct store_key *key)
{
    return key->name ?: key_print(text, key) + strlen(key->ns) + 1;
}

static bool key_passes(const struct filter *filter, const struct store_key *key)
{
    char text[KVWIRE_KEY_SIZE];
    if (filter->ns && strcmp(filter->ns, key->ns) != 0)
        return false;
    if (filter->handles_only && (key->name || ((key->handle ^ filter->pattern) & filter->mask) != 0))
        return false;
    return !filter->prefix || strncmp(name_of(text, key), filter->prefix, strlen(filter->prefix)) == 0;
}

static bool attributes_pass(const struct filter *filter, const struct store_entry *entry)
{
    return (filter->tag < 0 || filter->tag == entry->tag) &&
           (filter->immortal < 0 || filter->immortal == entry->immortal) &&
           (filter->type == KV_TYPE_ANY || filter->type == entry->type);
}

bool filter_passes_fields(const struct filter *filter, const struct store_entry *entry)
{
    return key_passes(filter, &entry->key) && (entry->damaged || attributes_pass(filter, entry));
}

static struct glob_text text_for(enum filter_glob glob, const struct store_entry *entry,
                                 char room[KVWIRE_KEY_SIZE])
{
    if (glob != GLOB_OF_VALUE) {
        const char *text = glob == GLOB_OF_KEY ? key_print(room, &entry->key) : name_of(room, &entry->key);
        return (struct glob_text){text, .size = strlen(text)};
    }
    enum kvwire_kind kind = kvwire_type(entry->type)->kind;
    if (kind == KVWIRE_TEXT || kind == KVWIRE_BYTES)
        return (struct glob_text){entry->value, entry->size, .as_hex = kind == KVWIRE_BYTES};
    return (struct glob_text){room, .size = kvwire_number_print(room, entry->type, entry->value)};
}

int filter_passes_globs(const struct filter *filter, const struct store_entry *entry,
                        struct filter_progress *progress, int32_t *budget)
{
    for (; progress->glob < (entry->value ? GLOB_COUNT : GLOB_OF_VALUE); progress->glob++) {
        char room[KVWIRE_KEY_SIZE];
        const char *pattern = filter->globs[progress->glob];
        if (!pattern)
            continue;
        int r = glob_match(pattern, text_for(progress->glob, entry, room), &progress->within, budget);
        if (r <= 0)
            return r;
        progress->within = (struct glob_progress){0};
    }
    return true;
}
