/* A text, line by line. Lines end in LF. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#define BLANKS " \t"

/* Set `next` and zero the rest, then call next_line(). A copy reads on without moving the original. */
struct line {
    const char *next;
    size_t number;
    size_t indent;
    const char *text; /* after the indent */
    const char *end;  /* its LF or NUL */
};

/* False at the end. */
bool next_line(struct line *line);

bool is_empty(const struct line *line);
/* It is empty, or starts with one of `comment_marks`. */
bool says_nothing(const struct line *line, const char *comment_marks);
bool ends_in_backslash(const struct line *line);
bool starts_with(const char *text, const char *prefix);
/* Where the text between these ends, without its last blanks. */
const char *trim_end(const char *start, const char *end);
/* The size of the name, if the text starts with NAME=; else 0. */
size_t assigned_name_size(const char *text);
bool is_assignment(const char *text);
/* The size of the name at its start, as C and sh spell names; or 0. */
size_t identifier_size(const char *text);
