#include "lib/reply/tree.h"

#include <stdlib.h>
#include <string.h>

/* Enough for the reply to a Get. */
#define NODES_AT_FIRST 16
/* Bounds on memory and time. No reply of kvd's comes near either. */
#define NODES_MAX 1048576
#define MEMBERS_MAX 256

static bool has_name(const struct kvlib_node *node, const char *name)
{
    return node->name[0] == name[0] && strcmp(node->name, name) == 0;
}

static bool has_distinct_names(const struct kvlib_node *object)
{
    const struct kvlib_node *end = object + object->span;
    size_t count = 0;
    for (const struct kvlib_node *member = object + 1; member < end; member += member->span) {
        if (++count > MEMBERS_MAX)
            return false;
        for (const struct kvlib_node *earlier = object + 1; earlier < member; earlier += earlier->span)
            if (has_name(earlier, member->name))
                return false;
    }
    return true;
}

static bool build(struct kvwire_buffer *nodes, struct kvwire_scanner *scanner)
{
    uint32_t open[KVWIRE_DEPTH_MAX] = {0};
    uint32_t count = 0;
    const char *name = "";
    int token;
    while ((token = kvwire_scan(scanner)) > 0) {
        if (token == KVWIRE_TOKEN_NAME) {
            name = scanner->text;
        } else if (token == KVWIRE_TOKEN_CLOSE) {
            struct kvlib_node *closed = (struct kvlib_node *)nodes->data + open[scanner->depth];
            closed->span = count - open[scanner->depth];
            if (closed->kind == KVWIRE_TOKEN_OBJECT && !has_distinct_names(closed))
                return false;
        } else {
            struct kvlib_node *node = (void *)kvwire_buffer_reserve(nodes, sizeof *node);
            if (!node || count == NODES_MAX || (count == 0 && token != KVWIRE_TOKEN_OBJECT))
                return false;
            *node = (struct kvlib_node){name, scanner->text, (enum kvwire_token)token, 1};
            kvwire_buffer_resize(nodes, nodes->size + sizeof *node);
            if (token == KVWIRE_TOKEN_OBJECT || token == KVWIRE_TOKEN_ARRAY)
                open[scanner->depth - 1] = count;
            count++;
            name = "";
        }
    }
    return token == KVWIRE_TOKEN_END;
}

struct kvlib_tree *kvlib_tree_parse(const char *text, size_t size)
{
    struct kvlib_tree *tree = malloc(sizeof *tree + KVWIRE_SCAN_ROOM(size));
    if (!tree)
        return NULL;
    tree->nodes = (struct kvwire_buffer){0};
    struct kvwire_scanner scanner = {.at = text, .end = text + size, .room = tree->texts};
    if (kvwire_buffer_reserve(&tree->nodes, NODES_AT_FIRST * sizeof(struct kvlib_node)) &&
        build(&tree->nodes, &scanner))
        return tree;
    kvlib_tree_free(tree);
    return NULL;
}

void kvlib_tree_free(struct kvlib_tree *tree)
{
    if (tree)
        kvwire_buffer_free(&tree->nodes);
    free(tree);
}

const struct kvlib_node *kvlib_root(const struct kvlib_tree *tree)
{
    return (const struct kvlib_node *)tree->nodes.data;
}

const struct kvlib_node *kvlib_next_child(const struct kvlib_node *parent, const struct kvlib_node *previous)
{
    const struct kvlib_node *next = previous ? previous + previous->span : parent + 1;
    return next < parent + parent->span ? next : NULL;
}

const struct kvlib_node *kvlib_member(const struct kvlib_node *object, const char *name)
{
    if (!object || object->kind != KVWIRE_TOKEN_OBJECT)
        return NULL;
    const struct kvlib_node *end = object + object->span;
    for (const struct kvlib_node *member = object + 1; member < end; member += member->span)
        if (has_name(member, name))
            return member->kind == KVWIRE_TOKEN_NULL ? NULL : member;
    return NULL;
}
