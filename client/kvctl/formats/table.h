/* CSV as spreadsheets and people save it: any of , ; | or tab between cells, a title above the header, blank
 * rows, and comments that start with #. Columns are known by their headings. */
#pragma once

#include "kvctl/formats/source.h"

#define COLUMNS_MAX 5

/* A row that ends before its value has NULL there. */
struct cell {
    const char *text;    /* as it stands, without its quotes; empty if the row or the table lacks it */
    const char *trimmed; /* without the blanks around it, unless those are inside quotes */
};

struct row {
    size_t line;
    bool padded; /* it or the header has blanks that only line up the columns */
    struct cell cells[COLUMNS_MAX];
};

struct table_layout {
    const char *headings[COLUMNS_MAX]; /* the first is "key" */
    size_t required;                   /* so many of them, from the first */
    size_t value_column;
    /* Whether a row with a key has what an entry needs. A comment with separators in it does not. */
    bool (*is_filled)(const struct row *row);
    enum status (*take_row)(struct source *source, const struct row *row, void *context);
};

bool has_header(const char *text, const struct table_layout *layout);
enum status read_table(struct source *source, const struct table_layout *layout, void *context);
