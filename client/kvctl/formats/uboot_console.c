#include "kvctl/formats/uboot_console.h"

#include <ctype.h>
#include <string.h>

#include "kvctl/formats/formats.h"
#include "kvctl/formats/uboot_text.h"
#include "wire/text.h"

#define PROMPT_ENDS ">#$%:])"

struct listing {
    struct line command; /* the line before the variables */
    size_t prompt_size;  /* 0 if the capture starts after the command */
    const char *end;     /* NULL if it is cut short */
};

void drop_line_noise(struct kvwire_buffer *content)
{
    static const char footer[] = "\n" PRINTENV_FOOTER;
    char *end = content->data + content->size;
    const char *found = memmem(content->data, content->size, footer, strlen(footer));
    if (!found || !isdigit((unsigned char)found[strlen(footer)]))
        return;
    bool after_backslash = false;
    for (char *line = content->data, *stop; line < end; line = stop + 1) {
        stop = memchr(line, '\n', (size_t)(end - line)) ?: end;
        const char *text = line + (*line == '\r');
        bool may_be_listed = is_assignment(text) || isblank((unsigned char)*text) || after_backslash;
        after_backslash = memchr(line, '\\', (size_t)(stop - line));
        if (may_be_listed || *text == '#' || kvwire_is_text(line, (size_t)(stop - line)))
            continue;
        for (char *at = line; at < stop; at++)
            if (!*at || !isascii(*at))
                *at = '?';
    }
}

/* Many boards prompt with "u-boot=>", which is no variable named u-boot. Returns what follows, or NULL. */
static const char *after_arrow(const char *text)
{
    const char *equals = text + strcspn(text, "=\n" BLANKS);
    return starts_with(equals, "=>") ? equals + 2 + strspn(equals + 2, BLANKS) : NULL;
}

static bool is_variable(const char *text)
{
    return is_assignment(text) && !after_arrow(text);
}

/* Takes the last word off the text that ends at `*end`, if it is `word` or at least `least` letters of it. */
static bool drop_word(const char *start, const char **end, const char *word, size_t least)
{
    const char *stop = trim_end(start, *end);
    const char *first = stop;
    while (first > start && !strchr(BLANKS PROMPT_ENDS, first[-1]))
        first--;
    size_t size = (size_t)(stop - first);
    if (size < least || strncmp(first, word, size) != 0)
        return false;
    *end = trim_end(start, first);
    return true;
}

/* Prompts differ from board to board, and U-Boot takes the start of a command for the whole. Returns 0 if the
 * line is no such command. */
static size_t prompt_size(const struct line *line)
{
    const char *start = line->text;
    const char *end = line->end;
    drop_word(start, &end, "-a", 2);
    bool lists = drop_word(start, &end, "printenv", 3) || drop_word(start, &end, "fw_printenv", 11);
    drop_word(start, &end, "env", 3);
    drop_word(start, &end, "sudo", 4);
    bool is_comment = *start == '#' && end == start + 1;
    return lists && end > start && strchr(PROMPT_ENDS, end[-1]) && !is_comment && !is_variable(start)
               ? (size_t)(end - start)
               : 0;
}

/* The next one from `*line` on. */
static bool find_listing(struct line *line, struct listing *listing)
{
    bool at_top = line->number == 0;
    *listing = (struct listing){.command = *line};
    for (struct line before = *line; next_line(line); before = *line) {
        bool prompts =
            listing->prompt_size > 0 && strncmp(line->text, listing->command.text, listing->prompt_size) == 0;
        if (prompts || ((at_top || listing->prompt_size > 0) && starts_with(line->text, PRINTENV_FOOTER))) {
            listing->end = line->text;
            /* The prompt may start another listing. */
            if (prompts)
                *line = before;
            return true;
        }
        if (listing->prompt_size == 0 && prompt_size(line) > 0)
            *listing = (struct listing){*line, prompt_size(line), NULL};
    }
    return listing->prompt_size > 0;
}

/* As for one that names its variables, which gives no whole listing. */
static bool has_printenv_after_arrow(struct line line)
{
    while (next_line(&line)) {
        const char *command = after_arrow(line.text);
        if (command && (starts_with(command, "pri") || starts_with(command, "env pri")))
            return true;
    }
    return false;
}

/* A file that has only the footer, and then more variables or nothing, is plain text. */
static bool is_console(const struct kvwire_buffer *content)
{
    struct line line = {.next = content->data};
    struct listing listing;
    if (!find_listing(&line, &listing))
        return has_printenv_after_arrow((struct line){.next = content->data});
    if (listing.prompt_size > 0)
        return listing.end || *listing.command.text != '#';
    while (next_line(&line))
        if (!says_nothing(&line, "#"))
            return !is_variable(line.text);
    return false;
}

static bool list_the_same(const struct listing *one, const struct listing *other)
{
    size_t size = (size_t)(one->end - one->command.next);
    return other->end && size == (size_t)(other->end - other->command.next) &&
           memcmp(one->command.next, other->command.next, size) == 0;
}

static enum status read_console(struct source *source)
{
    struct line line = {.next = source->content.data};
    struct listing listing;
    if (!find_listing(&line, &listing) || !listing.end)
        return reject(
            source, WHOLE_FILE,
            "the capture is cut short: it must run from a printenv of all variables to '" PRINTENV_FOOTER
            "' or the next prompt, with no time stamps");
    for (struct listing later; find_listing(&line, &later);)
        if (!list_the_same(&listing, &later))
            return reject(source, later.command.number,
                          "ambiguous: this printenv differs from an earlier one; keep one of them");

    enum status status = STATUS_DONE;
    source->content.data[listing.end - source->content.data] = '\0';
    for (line = listing.command; !status && next_line(&line);)
        if (!says_nothing(&line, "#"))
            status = read_uboot_variable(source, &line, true);
    return status;
}

const struct format uboot_console_format = {"uboot-console", "a capture of printenv", .last_wins = true,
                                            .recognises = is_console, .read = read_console};
