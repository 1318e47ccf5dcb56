/* Which entries a search, a watch or a `replace` is about. What is not known of an entry, being damaged or
 * not read, counts as a match. */
#pragma once

#include "server/protocol/arguments.h"
#include "server/protocol/glob.h"

/* Steps of globs that may be taken before other clients get a turn: a few milliseconds. */
#define FILTER_BUDGET (1 << 18)

enum filter_glob {
    GLOB_OF_KEY,
    GLOB_OF_NAME,
    GLOB_OF_VALUE,
    GLOB_COUNT,
};

/* The strings are NULL where any will do. */
struct filter {
    const char *ns;
    const char *prefix;
    const char *globs[GLOB_COUNT];
    bool handles_only;
    uint32_t mask;
    uint32_t pattern;
    int tag;      /* or -1 */
    int immortal; /* 0, 1 or -1 */
    enum kv_type type;
};

/* Starts zeroed. */
struct filter_progress {
    enum filter_glob glob;
    struct glob_progress within;
};

/* The strings are borrowed from `fields`. */
bool filter_read(struct filter *filter, const struct arguments *fields, struct refusal *refusal);
/* One allocation with its strings, to be freed with free(). NULL if memory is short. */
struct filter *filter_copy(const struct filter *filter);

/* The one namespace that can match, be it named or spelt out in `key`; or NULL. */
const char *filter_namespace(const struct filter *filter, char room[KV_NAMESPACE_MAX + 1]);

/* An entry matches if it passes both of these. The first is quick. */
bool filter_passes_fields(const struct filter *filter, const struct store_entry *entry);
/* Returns as glob_match() does. */
int filter_passes_globs(const struct filter *filter, const struct store_entry *entry,
                        struct filter_progress *progress, int32_t *budget);
