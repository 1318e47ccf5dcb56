/* An INI file, as Python's configparser reads it, but that names keep their case and nothing is interpolated
 * or inherited. A section is a namespace. */
#include <stdlib.h>
#include <string.h>

#include "kvctl/formats/formats.h"
#include "kvctl/formats/lines.h"
#include "wire/key.h"
#include "wire/text.h"

#define COMMENT_MARKS "#;"

/* With --namespace, the whole file is inside it, unless it picks one of the sections. */
struct ini {
    struct source *source;
    const char *outer_ns;
    struct kvwire_buffer section; /* empty for [DEFAULT], and before the first section */
};

static bool read_section(const struct line *line, struct kvwire_buffer *name)
{
    const char *close = *line->text == '[' ? memchr(line->text, ']', (size_t)(line->end - line->text)) : NULL;
    if (!close || !strchr(COMMENT_MARKS "\n", close[1 + strspn(close + 1, BLANKS)]))
        return false;
    const char *start = line->text + 1 + strspn(line->text + 1, BLANKS);
    kvwire_buffer_resize(name, 0);
    kvwire_buffer_append(name, start, (size_t)(trim_end(start, close) - start));
    if (strcmp(need_buffer(name), "DEFAULT") == 0)
        kvwire_buffer_resize(name, 0);
    return true;
}

static bool has_section(const char *text, const char *wanted)
{
    struct kvwire_buffer name = {0};
    bool found = false;
    for (struct line line = {.next = text}; !found && next_line(&line);)
        found = read_section(&line, &name) && strcmp(name.data, wanted) == 0;
    kvwire_buffer_free(&name);
    return found;
}

/* Lines that are indented deeper go on with the value. Leaves `line` at the last of them. */
static void read_value(struct line *line, const char *start, struct kvwire_buffer *value)
{
    size_t indent = line->indent;
    size_t breaks = 1;
    kvwire_buffer_append(value, start, (size_t)(trim_end(start, line->end) - start));
    for (struct line ahead = *line; next_line(&ahead);) {
        breaks += is_empty(&ahead);
        if (says_nothing(&ahead, COMMENT_MARKS))
            continue;
        if (ahead.indent <= indent)
            break;
        for (; breaks > 0; breaks--)
            kvwire_buffer_append_char(value, '\n');
        kvwire_buffer_append(value, ahead.text, (size_t)(trim_end(ahead.text, ahead.end) - ahead.text));
        breaks = 1;
        *line = ahead;
    }
}

/* What other readers of INI, and those of TOML, would take away. NULL if there is nothing. */
static const char *find_dispute(const char *value)
{
    if (*value == '"' || *value == '\'')
        return "quotes";
    for (const char *at = value; *at; at++) {
        if (strchr(BLANKS, at[0]) && at[1] && strchr(COMMENT_MARKS, at[1]))
            return "comment";
        if (at[0] == '\\' && (at[1] == '\n' || !at[1]))
            return "last backslash";
    }
    return strchr(COMMENT_MARKS, *value) && *value && strchr(BLANKS, value[1]) ? "comment" : NULL;
}

static enum status add_setting(struct ini *ini, struct line *line)
{
    struct source *source = ini->source;
    struct record record = {.type = KV_TYPE_STR, .type_is_guess = true, .place = line->number};
    const char *separator = line->text + strcspn(line->text, "=:\n");
    if (separator == line->end)
        return reject(source, line->number, "expected NAME = VALUE or [SECTION]");

    struct kvwire_buffer key = {0};
    struct kvwire_buffer value = {0};
    const char *ns = ini->outer_ns           ? ini->outer_ns
                     : ini->section.size > 0 ? ini->section.data
                                             : KVWIRE_DEFAULT_NAMESPACE;
    if (ini->outer_ns && ini->section.size > 0) {
        kvwire_buffer_append_text(&key, ini->section.data);
        kvwire_buffer_append_char(&key, '/');
    }
    kvwire_buffer_append(&key, line->text, (size_t)(trim_end(line->text, separator) - line->text));
    read_value(line, separator + 1 + strspn(separator + 1, BLANKS), &value);
    const char *dispute = source->is_named ? NULL : find_dispute(need_buffer(&value));
    enum status status =
        dispute ? reject(source, record.place,
                         "%s is ambiguous: programs differ on whether the value includes its %s; remove "
                         "that, or give --format ini to keep it",
                         KVWIRE_ESCAPED(need_buffer(&key)), dispute)
                : add_record(source, record, ns, need_buffer(&key), need_buffer(&value), value.size);
    kvwire_buffer_free(&key);
    kvwire_buffer_free(&value);
    return status;
}

static enum status read_ini(struct source *source)
{
    bool picks = source->selects_ns && has_section(source->content.data, source->ns);
    struct ini ini = {.source = source, .outer_ns = picks ? NULL : use_ns(source, NULL)};
    enum status status = STATUS_DONE;
    for (struct line line = {.next = source->content.data}; !status && next_line(&line);)
        if (!says_nothing(&line, COMMENT_MARKS) && !read_section(&line, &ini.section))
            status = add_setting(&ini, &line);
    kvwire_buffer_free(&ini.section);
    return status;
}

const struct format ini_format = {"ini", "an INI file", .read = read_ini};
