/* JSON text to a json-c tree, for the file of defaults. Requests and replies need no tree.
 *
 * json-c's own tokenizer clamps integers, spoils some surrogate pairs, drops duplicate names and hides
 * failed allocations, so it never sees the text: the tree is built from the tokens of json_scan.h, and
 * each allocation is checked. In the result every string is UTF-8 without NUL, every integer is exact as
 * an int64_t or uint64_t, and every double is finite. */
#pragma once

#include <json.h>
#include <stddef.h>

#include "wire/json_scan.h"

/* What one tree may take. An empty object costs json-c 264 times its text. */
#define KVWIRE_TREE_MEMORY_MAX 41943040

struct kvwire_json_error {
    const char *problem; /* static text that quotes nothing from the input */
    size_t offset;
};

/* The text must be one object. Returns 0, -EINVAL, -E2BIG or -ENOMEM. End `*tree` with json_object_put(). */
int kvwire_json_read(const char *text, size_t size, json_object **tree, struct kvwire_json_error *error);
