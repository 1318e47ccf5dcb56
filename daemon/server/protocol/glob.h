/* Shell patterns on UTF-8 text, with `*`, `?`, `[a-z]`, `[!a-z]` and backslash. fnmatch() would need a locale
 * to see characters rather than bytes, and could not be paused: a match may take as many steps as the product
 * of the two lengths. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct glob_text {
    const void *bytes;
    size_t size;
    bool as_hex; /* each byte stands for two lower-case digits */
};

/* How far a match has come, as offsets. Starts zeroed. */
struct glob_progress {
    size_t in_pattern;
    size_t in_text;
    size_t after_star; /* 0 before the first */
    size_t star_in_text;
    size_t after_unclosed; /* a bracket that is never closed, and so are none after it; or 0 */
};

/* Takes its steps from `*budget`. Returns 1, 0, or -EAGAIN when that has run out. */
int glob_match(const char *pattern, struct glob_text text, struct glob_progress *progress, int32_t *budget);
