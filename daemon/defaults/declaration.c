/* Reads one key's declaration from json-c's tree. */
#include "defaults/declaration.h"

#include <errno.h>
#include <inttypes.h>
#include <json.h>
#include <stdlib.h>
#include <string.h>

#include "wire/encoding.h"
#include "wire/value.h"

enum field {
    TYPE,
    VALUE,
    BASE64,
    HEX,
    MIN,
    MAX,
    ONE_OF,
    FIELD_COUNT,
};

static const char *const field_names[FIELD_COUNT] = {"type", "value", "base64", "hex",
                                                     "min",  "max",   "one_of"};

static int collect_fields(json_object *fields[FIELD_COUNT], json_object *object, struct failure *why)
{
    json_object_iter member;
    json_object_object_foreachC (object, member) {
        size_t field = 0;
        while (field < FIELD_COUNT && strcmp(field_names[field], member.key) != 0)
            field++;
        if (field == FIELD_COUNT)
            return fail(why, -EINVAL,
                        "unknown field '%.64s': there are type, value, base64, hex, min, max and one_of. "
                        "Names do not nest, but may hold slashes",
                        member.key);
        if (!member.val)
            return fail(why, -EINVAL, "%s is null: leave it out", member.key);
        fields[field] = member.val;
    }
    if (!!fields[VALUE] + !!fields[BASE64] + !!fields[HEX] > 1)
        return fail(why, -EINVAL, "give only one of value, base64 and hex");
    if (fields[ONE_OF] && (!json_object_is_type(fields[ONE_OF], json_type_array) ||
                           json_object_array_length(fields[ONE_OF]) == 0))
        return fail(why, -EINVAL, "one_of must be an array of at least one value");
    return 0;
}

/* Types */

/* As an import does it. The first value decides, but a later number may call for a wider type. */
static enum kv_type guess_type(enum kv_type so_far, json_object *node)
{
    if (json_object_is_type(node, json_type_double))
        return so_far == KV_TYPE_STR || so_far == KV_TYPE_BOOL ? so_far : KV_TYPE_F64;
    if (json_object_is_type(node, json_type_int) && (so_far == KV_TYPE_ANY || so_far == KV_TYPE_I64))
        return json_object_get_uint64(node) > INT64_MAX ? KV_TYPE_U64 : KV_TYPE_I64;
    if (!node || so_far != KV_TYPE_ANY)
        return so_far;
    return json_object_is_type(node, json_type_boolean) ? KV_TYPE_BOOL : KV_TYPE_STR;
}

static int choose_type(enum kv_type *type, json_object *const fields[FIELD_COUNT], struct failure *why)
{
    if (fields[TYPE]) {
        bool is_name = json_object_is_type(fields[TYPE], json_type_string);
        *type = is_name ? kvwire_type_named(json_object_get_string(fields[TYPE])) : KV_TYPE_ANY;
        return *type != KV_TYPE_ANY
                   ? 0
                   : fail(
                         why, -EINVAL,
                         "unknown type: there are u8, i8, u16, i16, u32, i32, u64, i64, f64, bool, str, blob "
                         "and bits");
    }
    if (fields[BASE64] || fields[HEX]) {
        *type = KV_TYPE_BLOB;
        return 0;
    }
    *type = guess_type(guess_type(guess_type(KV_TYPE_ANY, fields[VALUE]), fields[MIN]), fields[MAX]);
    for (size_t i = 0; fields[ONE_OF] && i < json_object_array_length(fields[ONE_OF]); i++)
        *type = guess_type(*type, json_object_array_get_idx(fields[ONE_OF], i));
    return *type != KV_TYPE_ANY ? 0 : fail(why, -EINVAL, "give a value, a type or a limit");
}

/* Values */

/* A NUL follows the copy, so that text can be printed. */
static int keep(struct literal *literal, const void *bytes, size_t size, struct failure *why)
{
    *literal = (struct literal){calloc(1, size + 1), size};
    if (!literal->bytes)
        return fail(why, -ENOMEM, "out of memory");
    memcpy(literal->bytes, bytes, size);
    return 0;
}

/* As some programs write 6.0 for 6. From 2^53 up, a double may have been rounded. */
static bool is_exact_integer(json_object *node)
{
    double real = json_object_get_double(node);
    return json_object_is_type(node, json_type_int) ||
           (json_object_is_type(node, json_type_double) && real > -0x1p53 && real < 0x1p53 &&
            real == (double)(int64_t)real);
}

/* Returns NULL if the node is of a kind that would not keep its meaning as that type. */
static const char *as_text(json_object *node, enum kvwire_kind kind, char number[KVWIRE_NUMBER_SIZE])
{
    if (json_object_is_type(node, json_type_string))
        return json_object_get_string(node);
    if (json_object_is_type(node, json_type_boolean) && kind == KVWIRE_BOOLEAN)
        return json_object_get_boolean(node) ? "true" : "false";

    if (json_object_is_type(node, json_type_double) && kind == KVWIRE_REAL)
        kvwire_double_print(number, json_object_get_double(node));
    else if (!is_exact_integer(node) || kind == KVWIRE_TEXT || kind == KVWIRE_BYTES)
        return NULL;
    else if (json_object_get_int64(node) < 0)
        snprintf(number, KVWIRE_NUMBER_SIZE, "%" PRId64, json_object_get_int64(node));
    else
        snprintf(number, KVWIRE_NUMBER_SIZE, "%" PRIu64, json_object_get_uint64(node));
    return number;
}

static int take_literal(struct literal *literal, enum kv_type type, json_object *node, enum field field,
                        struct failure *why)
{
    const struct kvwire_type *info = kvwire_type(type);
    char number[KVWIRE_NUMBER_SIZE];
    const char *text = as_text(node, info->kind, number);
    const char *problem = type == KV_TYPE_STR || type == KV_TYPE_BLOB ? "text goes in quotes" : info->rule;
    struct kvwire_value value;
    if (!text || kvwire_value_parse(type, text, strlen(text), &value, &problem) < 0)
        return fail(why, -EINVAL, "%s does not fit the type %s: %s", field_names[field], info->name, problem);
    return keep(literal, value.bytes, value.size, why);
}

static int take_bytes(struct declaration *declaration, json_object *node, enum field field,
                      struct failure *why)
{
    if (kvwire_type(declaration->type)->kind != KVWIRE_BYTES)
        return fail(why, -EINVAL, "%s is for a blob or bits: use value", field_names[field]);

    struct kvwire_buffer bytes = {0};
    const char *problem =
        field == HEX ? "give pairs of hex digits, in quotes" : "give padded base64, in quotes";
    const char *text = as_text(node, KVWIRE_BYTES, NULL);
    int r = text ? (field == HEX ? kvwire_hex_decode : kvwire_base64_decode)(&bytes, text, strlen(text))
                 : -EINVAL;
    if (r == 0)
        r = kvwire_value_check(declaration->type, bytes.data, bytes.size, &problem);
    if (r == 0)
        r = keep(&declaration->value, bytes.data, bytes.size, why);
    else
        fail(why, r, "%s: %s", field_names[field], r == -ENOMEM ? "out of memory" : problem);
    kvwire_buffer_free(&bytes);
    return r;
}

/* Limits */

static int check_own(const struct declaration *declaration, const struct literal *literal, const char *what,
                     struct failure *why)
{
    struct failure limit;
    if (literal->bytes &&
        declaration_check(declaration, declaration->type, literal->bytes, literal->size, &limit) < 0)
        return fail(why, -EINVAL, "%s breaks a limit: %s", what, limit.text);
    return 0;
}

static int take_range(struct declaration *declaration, json_object *min, json_object *max,
                      struct failure *why)
{
    enum kvwire_kind kind = kvwire_type(declaration->type)->kind;
    if ((min || max) && kind != KVWIRE_UNSIGNED && kind != KVWIRE_SIGNED && kind != KVWIRE_REAL)
        return fail(why, -EINVAL, "min and max are for numbers, and this is a %s",
                    kvwire_type(declaration->type)->name);

    int r = min ? take_literal(&declaration->min, declaration->type, min, MIN, why) : 0;
    if (r == 0 && max)
        r = take_literal(&declaration->max, declaration->type, max, MAX, why);
    return r < 0 ? r : check_own(declaration, &declaration->min, "min", why);
}

static int take_choices(struct declaration *declaration, json_object *array, struct failure *why)
{
    if (kvwire_type(declaration->type)->kind == KVWIRE_BYTES)
        return fail(why, -EINVAL, "one_of is not for a blob or bits");
    const struct declaration range = *declaration;
    size_t count = json_object_array_length(array);
    declaration->choices = calloc(count, sizeof(*declaration->choices));
    if (!declaration->choices)
        return fail(why, -ENOMEM, "out of memory");
    declaration->choice_count = count;

    int r = 0;
    for (size_t i = 0; r == 0 && i < count; i++) {
        struct literal *choice = &declaration->choices[i];
        r = take_literal(choice, declaration->type, json_object_array_get_idx(array, i), ONE_OF, why);
        if (r == 0)
            r = check_own(&range, choice, "one_of", why);
    }
    return r;
}

int declaration_parse(struct declaration *declaration, json_object *node, struct failure *why)
{
    json_object *fields[FIELD_COUNT] = {0};
    int r = 0;
    if (json_object_is_type(node, json_type_object))
        r = collect_fields(fields, node, why);
    else if (node && !json_object_is_type(node, json_type_array))
        fields[VALUE] = node;
    else
        r = fail(why, -EINVAL, "%s cannot be a default: use a string, a number, true, false or an object",
                 node ? "an array" : "null");

    if (r == 0)
        r = choose_type(&declaration->type, fields, why);
    if (r == 0)
        r = take_range(declaration, fields[MIN], fields[MAX], why);
    if (r == 0 && fields[ONE_OF])
        r = take_choices(declaration, fields[ONE_OF], why);
    if (r == 0 && fields[VALUE])
        r = take_literal(&declaration->value, declaration->type, fields[VALUE], VALUE, why);
    for (enum field field = BASE64; r == 0 && field <= HEX; field++)
        if (fields[field])
            r = take_bytes(declaration, fields[field], field, why);
    return r < 0 ? r : check_own(declaration, &declaration->value, "the default", why);
}

void declaration_clear(struct declaration *declaration)
{
    free(declaration->value.bytes);
    free(declaration->min.bytes);
    free(declaration->max.bytes);
    for (size_t i = 0; i < declaration->choice_count; i++)
        free(declaration->choices[i].bytes);
    free(declaration->choices);
}
