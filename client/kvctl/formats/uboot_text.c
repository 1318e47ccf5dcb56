#include "kvctl/formats/uboot_text.h"

#include <ctype.h>
#include <string.h>

#include "kvctl/formats/formats.h"
#include "wire/text.h"

/* fw_printenv prints a value's line breaks as they are, so an indented line starts no variable. */
static bool find_continuation(struct line *line, size_t indent, bool comments_count)
{
    struct line ahead = *line;
    while (next_line(&ahead)) {
        if (says_nothing(&ahead, comments_count && ahead.indent > indent ? "" : "#"))
            continue;
        if (ahead.indent <= indent)
            break;
        *line = ahead;
        return true;
    }
    return false;
}

static void read_value(const struct source *source, struct line *line, const char *from, bool is_listing,
                       struct kvwire_buffer *value)
{
    size_t indent = line->indent;
    for (bool continued = false;; continued = true) {
        bool joins = !is_listing && ends_in_backslash(line);
        kvwire_buffer_append(value, from, (size_t)(line->end - from) - joins);
        /* As in mkenvimage, the newline stays in the value. */
        from = line->end;
        if (joins && is_assignment(line->next))
            remark(source, line->number, "this line ends in a backslash, so the next is a part of its value");
        if (!(joins ? next_line(line) : find_continuation(line, indent, is_listing || continued))) {
            kvwire_buffer_append_text(value, joins ? "\n" : "");
            return;
        }
    }
}

enum status add_boot_variable(struct source *source, const struct line *line, size_t name_size,
                              const char *value, size_t size)
{
    char name[KVWIRE_ESCAPED_SIZE];
    if (trim_end(value, value + size) != value + size)
        remark(source, line->number, "the value of %s ends in a space, which is kept as a boot loader would",
               kvwire_escape(name, sizeof name, line->text, name_size));
    return add_variable(source, line->number, BOOT_NAMESPACE, line->text, name_size, value, size);
}

enum status read_uboot_variable(struct source *source, struct line *line, bool is_listing)
{
    struct line first = *line;
    const char *equals = memchr(line->text, '=', (size_t)(line->end - line->text));
    if (!equals)
        return reject(source, line->number, "expected NAME=VALUE; %s",
                      is_listing ? "if the terminal broke a long line, join it again"
                                 : "a value goes on after a line that ends in a backslash");
    size_t size = (size_t)(equals - line->text);
    char name[KVWIRE_ESCAPED_SIZE];
    if (size != assigned_name_size(line->text))
        return reject(source, line->number, "'%s': a name has no spaces, not even before its =",
                      kvwire_escape(name, sizeof name, line->text, size));

    struct kvwire_buffer value = {0};
    read_value(source, line, equals + 1, is_listing, &value);
    enum status status = add_boot_variable(source, &first, size, need_buffer(&value), value.size);
    kvwire_buffer_free(&value);
    return status;
}

/* The size of the name, if the line is NAME VALUE or just NAME; else 0. */
static size_t script_name_size(const struct line *line)
{
    size_t size = 0;
    while (isalnum((unsigned char)line->text[size]) || (line->text[size] && strchr("_#.-", line->text[size])))
        size++;
    size_t blanks = strspn(line->text + size, BLANKS);
    return line->text + size == line->end || (blanks > 0 && line->text[size + blanks] != '=') ? size : 0;
}

static enum status read_script_line(struct source *source, const struct line *line, size_t name_size)
{
    const char *value = line->text + name_size + strspn(line->text + name_size, BLANKS);
    if (value == line->end)
        return reject(source, line->number,
                      "expected NAME=VALUE or NAME VALUE; for a name alone fw_setenv deletes the variable, "
                      "which is for 'kvctl delete' to do");
    return add_boot_variable(source, line, name_size, value, (size_t)(line->end - value));
}

static enum status read_uboot_text(struct source *source)
{
    enum status status = STATUS_DONE;
    size_t script_line = 0;
    bool has_pairs = false;
    for (struct line line = {.next = source->content.data}; !status && next_line(&line);) {
        if (says_nothing(&line, "#") || starts_with(line.text, PRINTENV_FOOTER))
            continue;
        /* Any sentence would pass for NAME VALUE, so that form has to be asked for. */
        size_t size = source->is_named ? script_name_size(&line) : 0;
        script_line = size > 0 && script_line == 0 ? line.number : script_line;
        has_pairs |= size == 0;
        status = size > 0 ? read_script_line(source, &line, size) : read_uboot_variable(source, &line, false);
    }
    if (!status && has_pairs && script_line > 0)
        remark(source, script_line,
               "this is read as NAME VALUE; if it goes on with the value above, indent it");
    return status;
}

const struct format uboot_text_format = {"uboot-text",
                                         "U-Boot's variables, whose quotes and # stay in their values",
                                         .last_wins = true, .read = read_uboot_text};
