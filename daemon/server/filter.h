/* Which entries a search or a watch is about. */
#pragma once

#include "server/call.h"

/* The strings are borrowed from the request's filter, and are NULL where any will do. */
struct filter {
    const char *ns;
    const char *prefix;
    const char *glob;
    const char *value;
    bool handles_only;
    uint32_t mask;
    uint32_t pattern;
    int tag;      /* or -1 */
    int immortal; /* 0, 1 or -1 */
    enum kv_type type;
};

/* Reads the call's `filter`. Returns 0 or REFUSED. */
int filter_read(struct filter *filter, struct call *call);
/* Returns 1, 0 or -ENOMEM. What is not known of the entry, being damaged or not read, counts as a match. */
int filter_matches(const struct filter *filter, const struct store_entry *entry);
