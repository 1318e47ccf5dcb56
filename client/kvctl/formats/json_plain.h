/* JSON as people write it: the names on the way to a value, joined by slashes, are its key. */
#pragma once

#include "kvctl/formats/json_reader.h"

/* The reader is at the start of an object whose syntax has been checked. All of it is inside `ns`, unless
 * that is NULL. */
enum status read_plain(struct json_reader *reader, const char *ns);
