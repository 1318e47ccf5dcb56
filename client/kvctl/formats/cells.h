/* The rows and cells of a CSV, with no regard to what they mean. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct raw_cell {
    char *text;
    char *trimmed;
    bool padded;
    bool quoted;
};

/* Set `at`, `line` and `delimiter`, and zero the rest. End it with drop_row(). */
struct cell_reader {
    const char *at;
    size_t line; /* of `at` */
    char delimiter;
    /* The row last read: */
    struct raw_cell *cells;
    size_t count;
    const char *problem;
};

void read_row(struct cell_reader *reader);
void drop_row(struct cell_reader *reader);
void skip_line(struct cell_reader *reader);
