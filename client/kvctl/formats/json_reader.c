#include "kvctl/formats/json_reader.h"

#include <stdlib.h>
#include <string.h>

#include "kvctl/formats/lines.h"

struct json_reader start_json(struct source *source)
{
    const struct kvwire_buffer *text = &source->content;
    char *room = need(malloc(KVWIRE_SCAN_ROOM(text->size)));
    return (struct json_reader){
        source, {.at = text->data, .end = text->data + text->size, .room = room}, room, 1, false};
}

int next_token(struct json_reader *reader)
{
    const char *from = reader->scanner.at;
    if (reader->takes_more && reader->scanner.depth == 0 && from[strspn(from, BLANKS "\n")] == '{')
        reader->scanner.state = KVWIRE_BEFORE_VALUE;
    int token = kvwire_scan(&reader->scanner);
    for (; from < reader->scanner.at; from++)
        reader->line += *from == '\n';
    return token;
}

bool is_scalar(int token)
{
    return token >= KVWIRE_TOKEN_STRING && token <= KVWIRE_TOKEN_BOOLEAN;
}

const char *skip_json_string(const char *at)
{
    for (at++; *at && *at != '"'; at++)
        at += at[0] == '\\' && at[1];
    return at + (*at == '"');
}

const char *skip_json_comment(const char *at)
{
    if (starts_with(at, "//"))
        return strchrnul(at, '\n');
    const char *close = starts_with(at, "/*") ? strstr(at + 2, "*/") : NULL;
    return close ? close + 2 : at;
}

void blank_json_comments(char *text)
{
    while (*(text += strcspn(text, "\"/"))) {
        bool is_string = *text == '"';
        const char *end = is_string ? skip_json_string(text) : skip_json_comment(text);
        /* The scanner will refuse what is here. */
        if (end == text)
            return;
        for (; text < end; text++)
            if (!is_string && *text != '\n')
                *text = ' ';
    }
}
