/* Lines of words, quoted as in sh. Nothing is expanded. */
#pragma once

#include "wire/buffer.h"

/* Set `at`, `line` and `is_statement`, and zero the rest. */
struct word_reader {
    const char *at;
    size_t line;
    /* Whether a line that starts so could stand alone. A stray quote is known by running over one. */
    bool (*is_statement)(const char *text);
    struct kvwire_buffer text;
    /* Of the line last read: */
    size_t first_line;
    char **words; /* ends with NULL */
    size_t count;
    bool expands;        /* sh would have replaced or run something in it */
    const char *problem; /* if not NULL, the words are not to be used */
};

/* Passes over empty lines and comments. False at the end. */
bool read_words(struct word_reader *reader);
void word_reader_free(struct word_reader *reader);

/* If the lines end in CRLF or CR, turns these into LF, also in quotes. Otherwise a quoted CR is meant. */
void unify_word_lines(struct kvwire_buffer *text);
