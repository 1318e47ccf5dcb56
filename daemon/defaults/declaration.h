/* What the firmware declares of one key: its type, and perhaps a default and limits. */
#pragma once

#include "store/store.h"

/* A value in the byte form of wire/value.h. `bytes` is NULL if there is none. */
struct literal {
    uint8_t *bytes;
    size_t size;
};

struct declaration {
    struct store_key key;
    enum kv_type type; /* never KV_TYPE_ANY */
    struct literal value;
    struct literal min;
    struct literal max;
    struct literal *choices; /* one_of */
    size_t choice_count;
    const char *file;
};

/* Returns 0, -EPROTOTYPE if the type is not the declared one, or -EINVAL if the value breaks a limit.
 * `why` names the type or the limit, and neither the key nor the value. The bytes must be valid for `type`.
 */
int declaration_check(const struct declaration *declaration, enum kv_type type, const void *bytes,
                      size_t size, struct failure *why);

struct json_object;

/* Fills in all but the key and the file, from a bare default or from an object of fields.
 * Call declaration_clear() after a failure too. */
int declaration_parse(struct declaration *declaration, struct json_object *node, struct failure *why);
/* Frees what declaration_parse() has made. */
void declaration_clear(struct declaration *declaration);
