#include "defaults/defaults.h"

#include <stdlib.h>
#include <string.h>

int defaults_compare_keys(const struct store_key *a, const struct store_key *b)
{
    int order = strcmp(a->ns, b->ns);
    if (order != 0)
        return order;
    if (a->name && b->name)
        return strcmp(a->name, b->name);
    if (a->name || b->name)
        return a->name ? -1 : 1;
    return (a->handle > b->handle) - (a->handle < b->handle);
}

/* The place of the first declaration that does not come before the key. */
static size_t place_of(const struct defaults *defaults, const struct store_key *key)
{
    size_t place = 0;
    for (size_t end = defaults->count; place < end;) {
        size_t middle = place + (end - place) / 2;
        if (defaults_compare_keys(&defaults->items[middle].key, key) < 0)
            place = middle + 1;
        else
            end = middle;
    }
    return place;
}

const struct declaration *defaults_find(const struct defaults *defaults, const struct store_key *key)
{
    size_t place = place_of(defaults, key);
    bool found = place < defaults->count && defaults_compare_keys(&defaults->items[place].key, key) == 0;
    return found ? &defaults->items[place] : NULL;
}

size_t defaults_of_namespace(const struct defaults *defaults, const char *ns, size_t *first)
{
    /* No key has an empty name, nor so high a handle. */
    *first = place_of(defaults, &(struct store_key){ns, .name = ""});
    return place_of(defaults, &(struct store_key){ns, .handle = UINT32_MAX}) - *first;
}

void defaults_clear(struct defaults *defaults)
{
    for (size_t i = 0; i < defaults->count; i++) {
        declaration_clear(&defaults->items[i]);
        free((char *)defaults->items[i].key.ns); /* the name lies behind it */
    }
    free(defaults->items);
    for (size_t i = 0; i < defaults->file_count; i++)
        free(defaults->files[i]);
    free(defaults->files);
    *defaults = (struct defaults){0};
}
