#include "kvctl/formats/table.h"

#include <string.h>

#include "kvctl/formats/cells.h"
#include "wire/text.h"

#define TITLE_LINES_MAX 100
#define ABSENT SIZE_MAX
#define KEY_COLUMN 0

struct table {
    struct cell_reader reader;
    size_t positions[COLUMNS_MAX];
    size_t header_size;
    bool header_padded;
    bool header_quoted;
};

static bool is_heading(const char *text, const char *heading)
{
    text += strspn(text, " ");
    size_t size = heading ? strlen(heading) : 0;
    return heading && strncasecmp(text, heading, size) == 0 && text[size + strspn(text + size, " ")] == '\0';
}

static bool take_as_header(struct table *table, const struct table_layout *layout)
{
    for (size_t column = 0; column < COLUMNS_MAX; column++) {
        table->positions[column] = ABSENT;
        for (size_t i = table->reader.count; i-- > 0;)
            if (is_heading(table->reader.cells[i].trimmed, layout->headings[column]))
                table->positions[column] = i;
        if (column < layout->required && table->positions[column] == ABSENT)
            return false;
    }
    table->header_size = table->reader.count;
    while (table->header_size > 0 && !table->reader.cells[table->header_size - 1].trimmed[0])
        table->header_size--;
    for (size_t i = 0; i < table->reader.count; i++)
        table->header_padded |= table->reader.cells[i].padded;
    table->header_quoted = table->reader.cells[0].quoted;
    return !table->reader.problem;
}

/* Leaves the header as the row last read. */
static bool find_header(struct table *table, const struct table_layout *layout)
{
    for (; *table->reader.at && table->reader.line <= TITLE_LINES_MAX; skip_line(&table->reader)) {
        for (const char *delimiter = ",;\t|"; *delimiter && *table->reader.at != '#'; delimiter++) {
            struct table attempt = {
                .reader = {.at = table->reader.at, .line = table->reader.line, .delimiter = *delimiter}};
            read_row(&attempt.reader);
            if (take_as_header(&attempt, layout)) {
                *table = attempt;
                return true;
            }
            drop_row(&attempt.reader);
        }
    }
    return false;
}

bool has_header(const char *text, const struct table_layout *layout)
{
    struct table table = {.reader = {.at = text, .line = 1}};
    bool found = find_header(&table, layout);
    drop_row(&table.reader);
    return found;
}

static enum status check_header(const struct source *source, const struct table *table,
                                const struct table_layout *layout)
{
    for (size_t i = 0; i < table->header_size; i++) {
        const char *heading = table->reader.cells[i].trimmed;
        size_t column = 0;
        while (column < COLUMNS_MAX && !is_heading(heading, layout->headings[column]))
            column++;
        if (column == COLUMNS_MAX && heading[0])
            remark(source, table->reader.line - 1, "the column '%s' is not known, and is left out",
                   KVWIRE_ESCAPED(heading));
        else if (column < COLUMNS_MAX && table->positions[column] != i)
            return reject(source, table->reader.line - 1, "duplicate column '%s'; keep one of them",
                          KVWIRE_ESCAPED(heading));
    }
    return STATUS_DONE;
}

/* A title does not fill the columns as a row does. What does was probably sorted above the header. */
static void check_title(const struct source *source, const struct table *header)
{
    const char *at = source->content.data;
    for (size_t line = 1; line < header->reader.line - 1; line++) {
        const char *end = strchrnul(at, '\n');
        const char *delimiter = memchr(at, header->reader.delimiter, (size_t)(end - at));
        const char fillers[] = {header->reader.delimiter, ' ', '"', '\0'};
        if (*at != '#' && delimiter && delimiter + strspn(delimiter, fillers) < end)
            remark(source, line, "this is above the header, and is left out as a title");
        at = end + (*end != '\0');
    }
}

static struct row arrange_row(const struct table *table, size_t line, const struct table_layout *layout)
{
    struct row row = {.line = line, .padded = table->header_padded};
    for (size_t column = 0; column < COLUMNS_MAX; column++) {
        size_t position = table->positions[column];
        const struct raw_cell *cell = position < table->reader.count ? &table->reader.cells[position] : NULL;
        row.cells[column] = cell ? (struct cell){cell->text, cell->trimmed} : (struct cell){"", ""};
        row.padded |= cell && cell->padded && column != layout->value_column;
    }
    if (table->positions[layout->value_column] >= table->reader.count)
        row.cells[layout->value_column] = (struct cell){NULL, NULL};
    return row;
}

static bool is_blank(const struct row *row)
{
    for (size_t column = 0; column < COLUMNS_MAX; column++)
        if (row->cells[column].trimmed && row->cells[column].trimmed[0])
            return false;
    return true;
}

static bool repeats_header(const struct row *row, const struct table_layout *layout)
{
    for (size_t column = 0; column < layout->required; column++)
        if (!row->cells[column].trimmed || !is_heading(row->cells[column].trimmed, layout->headings[column]))
            return false;
    return true;
}

/* A # at the start of the line or of the key makes a comment, in quotes too: a spreadsheet adds those. But a
 * colour or a key may start so as well, and so no filled row goes unmentioned unless it is plainly put out of
 * use. */
static bool is_comment(const struct source *source, const struct table *table, const struct row *row,
                       const struct table_layout *layout)
{
    const struct raw_cell *first = &table->reader.cells[0];
    const char *key = row->cells[KEY_COLUMN].trimmed;
    bool marks_line = first->text[0] == '#' && !first->quoted;
    if (!marks_line && key[0] != '#')
        return first->trimmed[0] == '#' && !key[0];
    if (table->reader.problem || !key[0] || !layout->is_filled(row))
        return true;
    size_t position = table->positions[KEY_COLUMN];
    const struct raw_cell *marked = marks_line ? first : &table->reader.cells[position];
    if (marked->quoted && !table->header_quoted && !strpbrk(key, " \t\n\",;|"))
        return false;
    if (marked->quoted || position != 0)
        remark(source, row->line,
               "this row is left out as a comment; if its # is data, put quotes round that cell alone");
    return true;
}

static enum status take_row(struct source *source, struct table *table, const struct table_layout *layout,
                            void *context)
{
    struct cell_reader *reader = &table->reader;
    const char *start = reader->at;
    size_t line = reader->line;
    read_row(reader);
    struct row row = arrange_row(table, line, layout);
    if (reader->problem && *start != '#')
        return reject(source, line, "%s", reader->problem);
    if (repeats_header(&row, layout) || is_comment(source, table, &row, layout)) {
        /* A quote in a comment opens nothing. */
        if (*start == '#') {
            reader->at = start;
            reader->line = line;
            skip_line(reader);
        }
        return STATUS_DONE;
    }
    for (size_t i = table->header_size; i < reader->count; i++)
        if (reader->cells[i].trimmed[0])
            return reject(source, line,
                          "the row has more cells than the header; put quotes round a value that holds '%s'",
                          KVWIRE_ESCAPED(((char[]){reader->delimiter, '\0'})));
    return is_blank(&row) ? STATUS_DONE : layout->take_row(source, &row, context);
}

enum status read_table(struct source *source, const struct table_layout *layout, void *context)
{
    struct table table = {.reader = {.at = source->content.data, .line = 1}};
    if (!find_header(&table, layout))
        return reject(source, WHOLE_FILE, "no header row; it needs the columns %s",
                      layout->required > 2 ? "key, type, encoding and value" : "key and value");
    check_title(source, &table);
    enum status status = check_header(source, &table, layout);
    while (!status && *table.reader.at)
        status = take_row(source, &table, layout, context);
    drop_row(&table.reader);
    return status;
}
