/* GRUB's environment block: a heading, lines of NAME=VALUE, and # up to its size. A backslash stands before
 * each backslash and newline of a value. */
#include <string.h>

#include "kvctl/formats/formats.h"
#include "kvctl/formats/uboot_text.h"

#define HEADING "# GRUB Environment Block"

static bool is_grub(const struct kvwire_buffer *content)
{
    return starts_with(content->data + strspn(content->data, BLANKS "\n"), HEADING);
}

/* Leaves `line` at the last line of the value. */
static enum status add_value(struct source *source, struct line *line, const char *equals)
{
    struct line first = *line;
    struct kvwire_buffer value = {0};
    const char *at = equals + 1;
    for (; *at && *at != '\n'; at++) {
        at += at[0] == '\\' && at[1];
        line->number += *at == '\n';
        kvwire_buffer_append_char(&value, *at);
    }
    line->next = at + (*at == '\n');
    enum status status = *at ? add_boot_variable(source, &first, (size_t)(equals - first.text),
                                                 need_buffer(&value), value.size)
                             : reject(source, first.number,
                                      "the last line has no end, so the block is cut short; copy it again");
    kvwire_buffer_free(&value);
    return status;
}

static enum status read_grub(struct source *source)
{
    if (source->content.data[strcspn(source->content.data, "\r\n")] == '\r')
        unify_line_ends(&source->content);
    enum status status = STATUS_DONE;
    for (struct line line = {.next = source->content.data}; !status && next_line(&line);) {
        if (says_nothing(&line, "#"))
            continue;
        const char *equals = memchr(line.text, '=', (size_t)(line.end - line.text));
        status =
            equals ? add_value(source, &line, equals) : reject(source, line.number, "expected NAME=VALUE");
    }
    return status;
}

const struct format grub_format = {"grub-env",
                                   "a GRUB environment block",
                                   .last_wins = true,
                                   .keeps_returns = true,
                                   .recognises = is_grub,
                                   .read = read_grub};
