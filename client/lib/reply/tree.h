/* A reply's JSON, as one array of nodes. A json-c tree would take several times as long to build and free
 * as all the rest of a call. */
#pragma once

#include "wire/json_scan.h"

/* An object's or array's children follow it. */
struct kvlib_node {
    const char *name; /* empty in an array */
    const char *text; /* as the scanner gives it */
    enum kvwire_token kind;
    uint32_t span; /* nodes, with its own and all inside it */
};

struct kvlib_tree {
    struct kvlib_node *nodes;  /* `few`, until there are more */
    struct kvlib_node few[16]; /* enough for the reply to a Get */
    /* For kvlib_reply_parse() to fill in. Absent ones are NULL. */
    const struct kvlib_node *parameters, *error;
    bool continues;
    char texts[];
};

/* NULL unless the text is one strict JSON object without duplicate names, and memory suffices. */
struct kvlib_tree *kvlib_tree_parse(const char *text, size_t size);
/* Accepts NULL. */
void kvlib_tree_free(struct kvlib_tree *tree);

/* The child after `previous`, or the first if that is NULL; NULL at the end. */
const struct kvlib_node *kvlib_next_child(const struct kvlib_node *parent, const struct kvlib_node *previous);
/* NULL if it is absent or null, or if `object` is NULL or no object. */
const struct kvlib_node *kvlib_member(const struct kvlib_node *object, const char *name);
