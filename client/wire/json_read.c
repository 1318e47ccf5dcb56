#include "wire/json_read.h"

#include <errno.h>
#include <stdlib.h>

#include "wire/value.h"

/* What json-c 0.16 allocates on a 64-bit machine, rounded up. */
#define OBJECT_COST 800
#define ARRAY_COST 160
#define SCALAR_COST 96
#define NAME_COST 32
#define SLOT_COST 16
/* An object's first table holds this many members. After that it doubles as it fills. */
#define FIRST_MEMBERS 10
#define LATER_MEMBER_COST 192

struct builder {
    struct kvwire_scanner scanner;
    const char *name; /* of the member whose value comes next */
    json_object *open[KVWIRE_DEPTH_MAX];
    size_t memory;
};

static int refuse(struct builder *builder, int error, const char *problem)
{
    builder->scanner.problem = problem;
    return error;
}

static int charge(struct builder *builder, size_t cost)
{
    builder->memory += cost;
    if (builder->memory > KVWIRE_TREE_MEMORY_MAX)
        return refuse(builder, -E2BIG, "the JSON has too many parts to hold in memory");
    return 0;
}

static int make_node(struct builder *builder, enum kvwire_token token, json_object **node)
{
    const char *text = builder->scanner.text;
    size_t cost = token == KVWIRE_TOKEN_OBJECT  ? OBJECT_COST
                  : token == KVWIRE_TOKEN_ARRAY ? ARRAY_COST
                                                : SCALAR_COST + builder->scanner.size;
    int result = charge(builder, cost);
    if (result < 0)
        return result;

    int64_t integer;
    uint64_t large;
    double real;
    switch (token) {
    case KVWIRE_TOKEN_OBJECT:
        *node = json_object_new_object();
        break;
    case KVWIRE_TOKEN_ARRAY:
        *node = json_object_new_array_ext(4);
        break;
    case KVWIRE_TOKEN_STRING:
        *node = json_object_new_string_len(text, (int)builder->scanner.size);
        break;
    case KVWIRE_TOKEN_INTEGER:
        if (kvwire_int_parse(text, INT64_MIN, INT64_MAX, &integer) == 0)
            *node = json_object_new_int64(integer);
        else if (kvwire_uint_parse(text, UINT64_MAX, &large) == 0)
            *node = json_object_new_uint64(large);
        else
            return refuse(builder, -EINVAL, "an integer does not fit in 64 bits");
        break;
    case KVWIRE_TOKEN_REAL:
        if (kvwire_double_parse(text, &real) < 0)
            return refuse(builder, -EINVAL, "a number is out of range");
        *node = json_object_new_double(real);
        break;
    case KVWIRE_TOKEN_BOOLEAN:
        *node = json_object_new_boolean(text[0] == 't');
        break;
    default:
        *node = NULL; /* json-c's null */
        return 0;
    }
    return *node ? 0 : -ENOMEM;
}

static int take_name(struct builder *builder, json_object *parent)
{
    builder->name = builder->scanner.text;
    if (json_object_object_get_ex(parent, builder->name, NULL))
        return refuse(builder, -EINVAL, "an object has a duplicate name");
    bool later = json_object_object_length(parent) >= FIRST_MEMBERS;
    return charge(builder, NAME_COST + builder->scanner.size + (later ? LATER_MEMBER_COST : 0));
}

static int add_node(struct builder *builder, json_object *parent, enum kvwire_token token)
{
    json_object *node;
    int result = make_node(builder, token, &node);
    if (result < 0)
        return result;
    if (json_object_is_type(parent, json_type_array)) {
        builder->memory += SLOT_COST;
        result = json_object_array_add(parent, node);
    } else {
        result = json_object_object_add_ex(parent, builder->name, node, JSON_C_OBJECT_ADD_KEY_IS_NEW);
    }
    if (result < 0) {
        json_object_put(node);
        return -ENOMEM;
    }
    if (token == KVWIRE_TOKEN_OBJECT || token == KVWIRE_TOKEN_ARRAY)
        builder->open[builder->scanner.depth - 1] = node;
    return 0;
}

static int build(struct builder *builder)
{
    struct kvwire_scanner *scanner = &builder->scanner;
    int result = kvwire_scan(scanner);
    if (result < 0)
        return result;
    if (result != KVWIRE_TOKEN_OBJECT)
        return refuse(builder, -EINVAL, "expected a JSON object");

    result = make_node(builder, KVWIRE_TOKEN_OBJECT, &builder->open[0]);
    while (result >= 0 && scanner->depth > 0) {
        json_object *parent = builder->open[scanner->depth - 1];
        result = kvwire_scan(scanner);
        if (result == KVWIRE_TOKEN_NAME)
            result = take_name(builder, parent);
        else if (result >= 0 && result != KVWIRE_TOKEN_CLOSE)
            result = add_node(builder, parent, (enum kvwire_token)result);
    }
    return result < 0 ? result : kvwire_scan(scanner);
}

int kvwire_json_read(const char *text, size_t size, json_object **tree, struct kvwire_json_error *error)
{
    char *room = malloc(KVWIRE_SCAN_ROOM(size));
    struct builder builder = {.scanner = {.at = text, .end = text + size, .room = room}};
    int result = room ? build(&builder) : -ENOMEM;
    free(room);
    if (result >= 0) {
        *tree = builder.open[0];
        return 0;
    }

    json_object_put(builder.open[0]);
    *tree = NULL;
    *error = (struct kvwire_json_error){
        .problem = result == -ENOMEM ? "out of memory" : builder.scanner.problem,
        .offset = (size_t)(builder.scanner.at - text),
    };
    return result;
}
