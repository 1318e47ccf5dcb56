/* The defaults and limits that come with the firmware, as kvd-defaults(5) describes them. */
#pragma once

#include "defaults/declaration.h"

/* Zeroed, it declares nothing. It does not change once loaded, so a place in `items` can serve as a cursor.
 */
struct defaults {
    struct declaration *items; /* sorted by namespace, then names by their bytes, then handles by number */
    size_t count;
    char **files;
    size_t file_count;
};

/* NULL if the key is not declared. One that is may still have no default: see `value.bytes`. */
const struct declaration *defaults_find(const struct defaults *defaults, const struct store_key *key);
/* Returns how many keys of the namespace are declared. They are `items[*first]` and those that follow. */
size_t defaults_of_namespace(const struct defaults *defaults, const char *ns, size_t *first);

/* The order of `items`. */
int defaults_compare_keys(const struct store_key *a, const struct store_key *b);
void defaults_clear(struct defaults *defaults);
