#include "kvctl/formats/signs.h"

#include <ctype.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#include "kvctl/formats/assignments.h"
#include "kvctl/formats/uboot_source.h"
#include "kvctl/formats/words.h"

static void mark(size_t *sign, const struct line *line, bool is_there)
{
    if (is_there && *sign == 0)
        *sign = line->number;
}

static bool is_uboot_name(const char *name)
{
    static const char *const patterns[] = {"*bootcmd*", "*bootargs*", "bootdelay",    "bootcount",
                                           "bootlimit", "bootfile",   "boot_targets", "preboot",
                                           "loadaddr",  "*_addr_r",   "fdtfile",      "fdt_high",
                                           "ethaddr",   "serial#",    "mtdparts",     "mtdids"};
    for (size_t i = 0; i < sizeof patterns / sizeof *patterns; i++)
        if (fnmatch(patterns[i], name, 0) == 0)
            return true;
    return false;
}

/* Returns whether it is in capitals. */
static bool look_at_name(struct signs *signs, const struct line *line, size_t size)
{
    char *name = copy_bytes(line->text, size);
    bool in_capitals = !strpbrk(name, "abcdefghijklmnopqrstuvwxyz");
    mark(&signs->not_capitals, line, !in_capitals);
    mark(&signs->not_uci, line, !strchr(name, '.') || line->text[size + 1] == '"');
    mark(&signs->not_ours, line, fnmatch(VARIABLE_PREFIX "*_*", name, 0) != 0);
    mark(&signs->appends, line, name[size - 1] == '+');
    mark(&signs->for_uboot, line, is_uboot_name(name));
    free(name);
    return in_capitals;
}

static bool has(const char *from, const char *to, const char *text)
{
    return memmem(from, (size_t)(to - from), text, strlen(text));
}

/* Passes over the further lines of a value in quotes. */
static void look_at_value(struct signs *signs, struct line *line, const char *value, bool in_capitals)
{
    struct word_reader sh = {.at = line->text, .line = line->number, .is_statement = is_assignment};
    read_words(&sh);
    bool opens_quote = *value == '"' || *value == '\'';
    bool is_one_word = !sh.problem && sh.count == 1;
    bool has_quotes = has(value, line->end, "\"") || has(value, line->end, "'");
    bool has_comment = has(value, line->end, " #") || has(value, line->end, "\t#");
    mark(&signs->quoted, line, opens_quote || (is_one_word && (has_quotes || has_comment)));
    mark(&signs->escaped, line, is_one_word && has(value, line->end, "\\"));
    if (!opens_quote && !in_capitals) {
        const char *comment = memmem(value, (size_t)(line->end - value), "/*", 2);
        mark(&signs->for_cpp, line,
             comment && strchr(BLANKS "=", comment[-1]) && has(comment, line->end, "*/"));
        mark(&signs->macro, line, find_macro(line));
        mark(&signs->for_uboot, line,
             sh.count > 1 && (has(value, line->end, ";") || has(value, line->end, "${")));
    }
    for (bool is_whole = !sh.problem && (opens_quote || is_one_word); is_whole && line->number < sh.line;)
        is_whole = next_line(line);
    word_reader_free(&sh);
}

static bool is_section(const struct line *line)
{
    const char *close = memchr(line->text, ']', (size_t)(line->end - line->text));
    return *line->text == '[' && close && strchr("#;\n", close[1 + strspn(close + 1, BLANKS)]);
}

void collect_signs(const char *text, struct signs *signs)
{
    *signs = (struct signs){0};
    size_t indent = SIZE_MAX; /* of the last variable */
    for (struct line line = {.next = text}; next_line(&line);) {
        mark(&signs->for_cpp, &line,
             is_directive(&line) || starts_with(line.text, "/*") || starts_with(line.text, "//"));
        if (says_nothing(&line, "#;"))
            continue;
        mark(&signs->first, &line, true);
        mark(&signs->setting, &line, line.text + strcspn(line.text, "=:\n") < line.end);
        size_t size = strcspn(line.text, "=,;\n" BLANKS);
        if (line.indent > indent) {
            mark(&signs->indented, &line, true);
        } else if (is_section(&line)) {
            mark(&signs->section, &line, true);
        } else if (starts_with(line.text, "export ")) {
            mark(&signs->exported, &line,
                 identifier_size(line.text + size + strspn(line.text + size, BLANKS)) > 0);
        } else if (line.text[size + strspn(line.text + size, BLANKS)] == '=') {
            mark(&signs->assignment, &line, true);
            indent = line.indent;
            if (size > 0 && line.text[size] == '=')
                look_at_value(signs, &line, line.text + size + 1, look_at_name(signs, &line, size));
        }
        while (ends_in_backslash(&line) && next_line(&line))
            continue;
    }
}
