#include "lib/reply/tree.h"

#include <stdlib.h>
#include <string.h>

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

static bool double_nodes(struct kvlib_tree *tree, size_t count)
{
    bool were_few = tree->nodes == tree->few;
    struct kvlib_node *nodes =
        count < NODES_MAX ? realloc(were_few ? NULL : tree->nodes, 2 * count * sizeof *nodes) : NULL;
    if (nodes)
        tree->nodes = were_few ? memcpy(nodes, tree->few, sizeof tree->few) : nodes;
    return nodes;
}

static bool build(struct kvlib_tree *tree, struct kvwire_scanner *scanner)
{
    uint32_t open[KVWIRE_DEPTH_MAX] = {0};
    size_t capacity = sizeof tree->few / sizeof *tree->few;
    uint32_t count = 0;
    const char *name = "";
    int token;
    while ((token = kvwire_scan(scanner)) > 0) {
        if (token == KVWIRE_TOKEN_NAME) {
            name = scanner->text;
        } else if (token == KVWIRE_TOKEN_CLOSE) {
            struct kvlib_node *closed = tree->nodes + open[scanner->depth];
            closed->span = count - open[scanner->depth];
            if (closed->kind == KVWIRE_TOKEN_OBJECT && !has_distinct_names(closed))
                return false;
        } else {
            if (count == capacity) {
                if (!double_nodes(tree, capacity))
                    return false;
                capacity *= 2;
            }
            tree->nodes[count] = (struct kvlib_node){name, scanner->text, (enum kvwire_token)token, 1};
            if (token == KVWIRE_TOKEN_OBJECT || token == KVWIRE_TOKEN_ARRAY)
                open[scanner->depth - 1] = count;
            count++;
            name = "";
        }
    }
    return token == KVWIRE_TOKEN_END && count > 0 && tree->nodes->kind == KVWIRE_TOKEN_OBJECT;
}

struct kvlib_tree *kvlib_tree_parse(const char *text, size_t size)
{
    struct kvlib_tree *tree = malloc(sizeof *tree + KVWIRE_SCAN_ROOM(size));
    if (!tree)
        return NULL;
    tree->nodes = tree->few;
    struct kvwire_scanner scanner = {.at = text, .end = text + size, .room = tree->texts};
    if (build(tree, &scanner))
        return tree;
    kvlib_tree_free(tree);
    return NULL;
}

void kvlib_tree_free(struct kvlib_tree *tree)
{
    if (tree && tree->nodes != tree->few)
        free(tree->nodes);
    free(tree);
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
