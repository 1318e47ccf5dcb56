/* Entries as variables of an environment: KV_NAMESPACE_NAME=value. The prefix and the second underscore keep
 * a key from ever becoming PATH, IFS or KV_SOCKET. */
#pragma once

#include "kvctl/records.h"
#include "kvctl/report.h"

#define VARIABLE_PREFIX "KV_"

struct quoting {
    char quote;
    const char *special; /* each of these characters goes between `before` and `after` */
    const char *before;
    const char *after;
};

/* Prints nothing if two keys would be one variable. */
enum status write_assignments(const struct records *records, const struct quoting *quoting);
