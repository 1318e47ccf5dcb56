/* Standard output. Write errors are found by flush_output(). */
#pragma once

#include "kvctl/records.h"
#include "kvctl/report.h"

enum status flush_output(void);

/* These print the buffer, and free it. */
void print_buffer(struct kvwire_buffer *buffer);
/* Closes the object first, and ends the line. */
void print_json_object(struct kvwire_buffer *buffer);

/* As it is; but on a terminal, with control characters other than newline and tab escaped. */
void print_text(const char *text, size_t size);
/* The same, with a newline. */
void print_line(const char *text);
/* Always escaped, and on one line. Returns the columns that it took. */
size_t print_escaped(const char *text);
size_t escaped_width(const char *text);
/* Escaped, and padded to a column of a table. */
void print_cell(const char *text, size_t width);
void print_hex(const void *bytes, size_t size);
/* Its value on one line: text escaped, and the first of its bytes as hex. */
void print_preview(const struct record *record);

/* The protocol's Entry, without its closing brace. */
void begin_entry_json(struct kvwire_buffer *out, const char *name, const struct kv_entry *entry);
void print_entry_json(const struct kv_entry *entry);
/* Its key, type and value, as members. */
void put_record_json(struct kvwire_buffer *out, const struct record *record);
void print_deleted(uint64_t count, bool as_json);
/* "1 entry", "2 entries" */
const char *entries_word(uint64_t count);

#define BAR_WIDTH 40
#define BAR_SIZE (BAR_WIDTH + 16)
/* `part` of `whole`, on a scale from 0 to `steps`. */
int share(uint64_t part, uint64_t whole, int steps);
/* The same as a bar and a percentage. Returns `text`. */
const char *spell_bar(char text[BAR_SIZE], uint64_t part, uint64_t whole);
