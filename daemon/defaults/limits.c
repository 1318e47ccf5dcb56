/* Holds a value against a declaration. */
#include <errno.h>
#include <string.h>

#include "defaults/declaration.h"
#include "wire/value.h"

#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))

static double load_real(const void *bytes)
{
    uint64_t bits = kvwire_load(bytes, sizeof(bits));
    double number;
    memcpy(&number, &bits, sizeof(number));
    return number;
}

/* Only numbers have an order. For the rest, it tells just whether they differ. */
static int compare(enum kv_type type, const void *bytes, size_t size, const struct literal *limit)
{
    switch (kvwire_type(type)->kind) {
    case KVWIRE_UNSIGNED:
        return ORDER(kvwire_load(bytes, size), kvwire_load(limit->bytes, size));
    case KVWIRE_SIGNED:
        return ORDER(kvwire_load_signed(bytes, size), kvwire_load_signed(limit->bytes, size));
    case KVWIRE_REAL:
        return ORDER(load_real(bytes), load_real(limit->bytes));
    default:
        return size != limit->size || (size > 0 && memcmp(bytes, limit->bytes, size) != 0);
    }
}

static int refuse_range(enum kv_type type, const char *side, const struct literal *limit, struct failure *why)
{
    char number[KVWIRE_NUMBER_SIZE];
    kvwire_number_print(number, type, limit->bytes);
    return fail(why, -EINVAL, "the value is %s of %s", side, number);
}

/* Lists as many whole choices as fit. */
static int refuse_choice(const struct declaration *declaration, struct failure *why)
{
    char list[200] = "";
    size_t used = 0;
    for (size_t i = 0; i < declaration->choice_count; i++) {
        char number[KVWIRE_NUMBER_SIZE];
        const char *text = (const char *)declaration->choices[i].bytes;
        bool is_text = declaration->type == KV_TYPE_STR;
        if (!is_text)
            kvwire_number_print(number, declaration->type, text);

        size_t room = sizeof(list) - used;
        int length = snprintf(list + used, room, is_text ? "%s\"%s\"" : "%s%s", i > 0 ? ", " : "",
                              is_text ? text : number);
        if ((size_t)length >= room)
            return fail(why, -EINVAL, "the value is not one_of [%.*s ...]", (int)used, list);
        used += (size_t)length;
    }
    return fail(why, -EINVAL, "the value is not one_of [%s]", list);
}

int declaration_check(const struct declaration *declaration, enum kv_type type, const void *bytes,
                      size_t size, struct failure *why)
{
    if (type != declaration->type)
        return fail(why, -EPROTOTYPE, "the type is declared as %s, not %s",
                    kvwire_type(declaration->type)->name, kvwire_type(type)->name);
    if (declaration->min.bytes && compare(type, bytes, size, &declaration->min) < 0)
        return refuse_range(type, "below the min", &declaration->min, why);
    if (declaration->max.bytes && compare(type, bytes, size, &declaration->max) > 0)
        return refuse_range(type, "above the max", &declaration->max, why);

    for (size_t i = 0; i < declaration->choice_count; i++)
        if (compare(type, bytes, size, &declaration->choices[i]) == 0)
            return 0;
    return declaration->choices ? refuse_choice(declaration, why) : 0;
}
