#include "kvctl/formats/cells.h"

#include <stdlib.h>
#include <string.h>

#include "kvctl/report.h"

#define NO_BREAK_SPACE "\xC2\xA0"

void drop_row(struct cell_reader *reader)
{
    for (size_t i = 0; i < reader->count; i++) {
        free(reader->cells[i].text);
        free(reader->cells[i].trimmed);
    }
    free(reader->cells);
    reader->cells = NULL;
    reader->count = 0;
    reader->problem = NULL;
}

static size_t blank_size(const struct cell_reader *reader, const char *text)
{
    if (*text == ' ' || (*text == '\t' && reader->delimiter != '\t'))
        return 1;
    return strncmp(text, NO_BREAK_SPACE, 2) == 0 ? 2 : 0;
}

static bool skip_blanks(struct cell_reader *reader)
{
    const char *start = reader->at;
    while (blank_size(reader, reader->at))
        reader->at += blank_size(reader, reader->at);
    return reader->at > start;
}

static bool at_cell_end(const struct cell_reader *reader)
{
    return *reader->at == reader->delimiter || *reader->at == '\n' || *reader->at == '\0';
}

static void read_quoted(struct cell_reader *reader, struct raw_cell *cell)
{
    struct kvwire_buffer text = {0};
    for (reader->at++; *reader->at && (*reader->at != '"' || reader->at[1] == '"'); reader->at++) {
        reader->at += *reader->at == '"';
        reader->line += *reader->at == '\n';
        kvwire_buffer_append_char(&text, *reader->at);
    }
    if (*reader->at)
        reader->at++;
    else
        reader->problem = "a quote is never closed";
    cell->padded |= skip_blanks(reader);
    if (!at_cell_end(reader))
        reader->problem = "text follows a closing quote; a quote inside quotes is written twice";
    cell->text = need_buffer(&text);
    cell->trimmed = copy_bytes(text.data, text.size);
}

static void read_cell(struct cell_reader *reader, struct raw_cell *cell)
{
    const char *start = reader->at;
    cell->padded = skip_blanks(reader);
    cell->quoted = *reader->at == '"';
    if (cell->quoted) {
        read_quoted(reader, cell);
        return;
    }
    const char *first = reader->at;
    const char *last = first;
    while (!at_cell_end(reader))
        if (!skip_blanks(reader))
            last = ++reader->at;
    cell->padded |= last != reader->at;
    cell->text = copy_bytes(start, (size_t)(reader->at - start));
    cell->trimmed = copy_bytes(first, (size_t)(last - first));
}

void skip_line(struct cell_reader *reader)
{
    reader->at += strcspn(reader->at, "\n");
    reader->at += *reader->at == '\n';
    reader->line++;
}

void read_row(struct cell_reader *reader)
{
    drop_row(reader);
    for (;; reader->at++) {
        reader->cells = grow_array(reader->cells, reader->count, sizeof *reader->cells);
        read_cell(reader, &reader->cells[reader->count++]);
        if (reader->problem || *reader->at != reader->delimiter)
            break;
    }
    skip_line(reader);
}
