#include "kvctl/formats/lines.h"

#include <ctype.h>
#include <string.h>

bool next_line(struct line *line)
{
    if (!*line->next)
        return false;
    line->number++;
    line->indent = strspn(line->next, BLANKS);
    line->text = line->next + line->indent;
    line->end = strchrnul(line->text, '\n');
    line->next = line->end + (*line->end == '\n');
    return true;
}

bool is_empty(const struct line *line)
{
    return line->text == line->end;
}

bool says_nothing(const struct line *line, const char *comment_marks)
{
    return is_empty(line) || strchr(comment_marks, *line->text);
}

bool ends_in_backslash(const struct line *line)
{
    return !is_empty(line) && line->end[-1] == '\\' && *line->end == '\n';
}

bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

const char *trim_end(const char *start, const char *end)
{
    while (end > start && strchr(BLANKS, end[-1]))
        end--;
    return end;
}

size_t assigned_name_size(const char *text)
{
    size_t size = strcspn(text, "=\n" BLANKS);
    return text[size] == '=' ? size : 0;
}

bool is_assignment(const char *text)
{
    return assigned_name_size(text) > 0;
}

size_t identifier_size(const char *text)
{
    size_t size = 0;
    while (isalnum((unsigned char)text[size]) || text[size] == '_')
        size++;
    return isdigit((unsigned char)text[0]) ? 0 : size;
}
