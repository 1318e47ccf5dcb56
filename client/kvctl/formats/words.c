#include "kvctl/formats/words.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "kvctl/formats/lines.h"
#include "kvctl/formats/source.h"

#define LINE_ENDS "\r\n"

/* A CR before a blank, in a line that ends in LF, came with a value from Windows: set KEY $value --type u8 */
static bool at_line_end(const struct word_reader *reader)
{
    const char *at = reader->at;
    if (*at != '\r')
        return *at == '\n';
    return !strchr(BLANKS, at[1]) || at[strcspn(at + 1, LINE_ENDS) + 1] != '\n';
}

static char take(struct word_reader *reader)
{
    reader->line += *reader->at == '\n';
    return *reader->at++;
}

static bool skip_continuation(struct word_reader *reader)
{
    size_t size = starts_with(reader->at, "\\\n") ? 2 : starts_with(reader->at, "\\\r\n") ? 3 : 0;
    reader->at += size;
    reader->line += size > 0;
    return size > 0;
}

/* Takes a character that is not in single quotes. Returns whether a backslash stood before it. */
static bool take_character(struct word_reader *reader, bool quoted)
{
    char character = take(reader);
    char next = *reader->at;
    bool escapes = character == '\\' && next && (!quoted || strchr("$`\"\\", next));
    bool names_something =
        isalnum((unsigned char)next) || (next && strchr(quoted ? "_{(@*#?$!-" : "_{(@*#?$!-'\"", next));
    reader->expands |=
        character == '`' || (character == '$' && names_something) || (!quoted && strchr("()", character));
    kvwire_buffer_append_char(&reader->text, (char)(escapes ? take(reader) : character));
    return escapes;
}

static bool holds_statement(const struct word_reader *reader, const char *from, const char *to)
{
    while ((from = memchr(from, '\n', (size_t)(to - from)))) {
        from += 1 + strspn(from + 1, BLANKS);
        if (from < to && (*from == '#' || reader->is_statement(from)))
            return true;
    }
    return false;
}

/* The apostrophes of Cook's and Porter's would join their lines, as they do in sh. Nobody means that. */
static void read_quoted(struct word_reader *reader, bool inside_word)
{
    const char *start = reader->at;
    char quote = take(reader);
    while (*reader->at && *reader->at != quote) {
        if (quote == '\'')
            kvwire_buffer_append_char(&reader->text, take(reader));
        else if (!skip_continuation(reader))
            take_character(reader, true);
    }
    if (!*reader->at) {
        reader->problem = "a quote is never closed";
        return;
    }
    take(reader);
    if ((inside_word || isalnum((unsigned char)*reader->at)) && holds_statement(reader, start, reader->at))
        reader->problem = "a quote inside a word runs over the lines after this one; put quotes round the "
                          "whole value, as in \"Cook's\"";
}

static void read_word(struct word_reader *reader)
{
    bool inside_word = false;
    char last = '\0';
    while (*reader->at && !strchr(BLANKS LINE_ENDS, *reader->at)) {
        char character = *reader->at;
        if (skip_continuation(reader))
            continue;
        if (character == '\'' || character == '"') {
            read_quoted(reader, inside_word);
            inside_word = false;
        } else {
            if (strchr(";&|<>", character))
                reader->problem = "quote ; & | < and >, and put each step on a line of its own";
            reader->expands |= character == '~' && (last == '=' || last == ':');
            inside_word = !take_character(reader, false) && character != '=';
        }
        last = character;
    }
    kvwire_buffer_append_char(&reader->text, '\0');
}

bool read_words(struct word_reader *reader)
{
    reader->count = 0;
    reader->expands = false;
    reader->problem = NULL;
    kvwire_buffer_resize(&reader->text, 0);
    while (*reader->at && (reader->count == 0 || !at_line_end(reader))) {
        if (strchr(BLANKS LINE_ENDS, *reader->at)) {
            take(reader);
        } else if (*reader->at == '#') {
            reader->at += strcspn(reader->at, LINE_ENDS);
        } else if (!skip_continuation(reader)) {
            if (reader->count++ == 0)
                reader->first_line = reader->line;
            read_word(reader);
        }
    }
    reader->words = need(reallocarray(reader->words, reader->count + 1, sizeof *reader->words));
    char *word = need_buffer(&reader->text);
    for (size_t i = 0; i < reader->count; i++, word += strlen(word) + 1)
        reader->words[i] = word;
    reader->words[reader->count] = NULL;
    return reader->count > 0;
}

void word_reader_free(struct word_reader *reader)
{
    kvwire_buffer_free(&reader->text);
    free(reader->words);
}

/* Whether the first line of words ends in CRLF or CR. */
static bool starts_with_returns(const char *text)
{
    struct word_reader reader = {.at = text, .is_statement = is_assignment};
    bool found = read_words(&reader) && *reader.at == '\r';
    word_reader_free(&reader);
    return found;
}

void unify_word_lines(struct kvwire_buffer *text)
{
    if (starts_with_returns(need_buffer(text)))
        unify_line_ends(text);
}
