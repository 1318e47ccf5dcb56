#include "kvctl/formats/uboot_source.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "kvctl/formats/formats.h"
#include "wire/text.h"

#define WAY_OUT "import the u-boot-initial-env that the build makes"

static bool take_word(const char **at, const char *word)
{
    if (identifier_size(*at) != strlen(word) || !starts_with(*at, word))
        return false;
    *at += strlen(word);
    *at += strspn(*at, BLANKS);
    return true;
}

bool is_directive(const struct line *line)
{
    if (*line->text != '#')
        return false;
    const char *at = line->text + 1 + strspn(line->text + 1, BLANKS);
    if (take_word(&at, "include"))
        return *at == '<' || *at == '"';
    if (take_word(&at, "define") || take_word(&at, "undef"))
        return identifier_size(at) > 1 && !islower((unsigned char)at[0]) && !islower((unsigned char)at[1]);
    if (take_word(&at, "if") || take_word(&at, "elif"))
        return starts_with(at, "defined") || starts_with(at, "CONFIG_") || starts_with(at, "IS_ENABLED");
    return take_word(&at, "ifdef") || take_word(&at, "ifndef") || take_word(&at, "endif");
}

/* To cpp a quote that is never closed runs to the end of the line. */
static const char *skip_quoted(const char *at)
{
    char quote = *at++;
    while (*at && *at != '\n' && *at != quote)
        at += at[0] == '\\' && at[1] ? 2 : 1;
    return at + (*at == quote);
}

const char *find_macro(const struct line *line)
{
    for (const char *at = line->text; at < line->end;) {
        bool is_variable = at > line->text && (at[-1] == '$' || at[-1] == '{');
        size_t size = identifier_size(at);
        if (!is_variable && at[size] != '=' &&
            (starts_with(at, "CONFIG_") || starts_with(at, "CFG_") || starts_with(at, "__stringify")))
            return at;
        at = *at == '"' || *at == '\'' ? skip_quoted(at) : at + (size > 0 ? size : 1);
    }
    return NULL;
}

struct preprocessor {
    struct source *source;
    const char *at;
    size_t line;
    struct kvwire_buffer out; /* the line last read */
};

/* Moves on to `end`. With `keep`, copies all but each backslash at the end of a line, and that end. */
static void advance(struct preprocessor *cpp, const char *end, bool keep)
{
    for (; cpp->at < end; cpp->at++) {
        cpp->line += *cpp->at == '\n';
        if (keep && *cpp->at != '\n' && !starts_with(cpp->at, "\\\n"))
            kvwire_buffer_append_char(&cpp->out, *cpp->at);
    }
}

/* Comments go, and each run of blanks and comments between two words becomes one space. */
static enum status preprocess_line(struct preprocessor *cpp)
{
    bool blank_is_due = false;
    kvwire_buffer_resize(&cpp->out, 0);
    while (*cpp->at && *cpp->at != '\n') {
        const char *at = cpp->at;
        if (starts_with(at, "\\\n")) {
            advance(cpp, at + 2, false);
        } else if (starts_with(at, "//")) {
            if (cpp->out.size > 0 && !blank_is_due)
                return reject(cpp->source, cpp->line,
                              "ambiguous: the build takes // for a comment, also in an address; put quotes "
                              "round it, or give --format uboot-text");
            advance(cpp, strchrnul(at, '\n'), false);
        } else if (starts_with(at, "/*") || strchr(BLANKS, *at)) {
            const char *close = *at == '/' ? strstr(at + 2, "*/") : NULL;
            if (*at == '/' && !close)
                return reject(cpp->source, cpp->line, "a comment is never closed");
            advance(cpp, close ? close + 2 : at + 1, false);
            blank_is_due = true;
        } else {
            kvwire_buffer_append_text(&cpp->out, blank_is_due ? " " : "");
            advance(cpp, *at == '"' || *at == '\'' ? skip_quoted(at) : at + 1, true);
            blank_is_due = false;
        }
    }
    advance(cpp, cpp->at + (*cpp->at == '\n'), false);
    return STATUS_DONE;
}

struct variable {
    struct kvwire_buffer name;
    struct kvwire_buffer value;
    size_t line; /* 0 before the first */
};

/* As in the build, an empty variable is not set. */
static enum status finish(struct source *source, const struct variable *variable)
{
    if (variable->value.size > 0)
        return add_variable(source, variable->line, BOOT_NAMESPACE, variable->name.data, variable->name.size,
                            variable->value.data, variable->value.size);
    if (variable->line > 0)
        remark(source, variable->line, "%s is empty, so it is left out, as by U-Boot's build",
               KVWIRE_ESCAPED(variable->name.data));
    return STATUS_DONE;
}

static const char *earlier_value(const struct records *records, const char *name)
{
    for (size_t i = records->count; i-- > 0;)
        if (strcmp(strchr(records->items[i].key, '/') + 1, name) == 0)
            return records->items[i].value;
    return "";
}

/* NAME+= adds to the variable, and NAME\+= sets one whose name ends in a plus. Returns the rest of the line.
 */
static const char *begin(const struct source *source, struct variable *variable, const struct line *line)
{
    size_t size = assigned_name_size(line->text);
    bool has_plus = line->text[size - 1] == '+';
    bool is_escaped = has_plus && size > 1 && line->text[size - 2] == '\\';
    variable->line = line->number;
    kvwire_buffer_resize(&variable->name, 0);
    kvwire_buffer_resize(&variable->value, 0);
    kvwire_buffer_append(&variable->name, line->text, size - has_plus - is_escaped);
    kvwire_buffer_append_text(&variable->name, is_escaped ? "+" : "");
    const char *name = need_buffer(&variable->name);
    if (has_plus && !is_escaped)
        kvwire_buffer_append_text(&variable->value, earlier_value(&source->records, name));
    return line->text + size + 1;
}

static enum status take_line(struct source *source, struct variable *variable, const struct line *line)
{
    bool begins = line->indent == 0 && is_assignment(line->text);
    if (is_directive(line) || find_macro(line))
        return reject(source, line->number,
                      "ambiguous: only the board's configuration knows what this %s "
                      "stands for; write it out, or " WAY_OUT,
                      *line->text == '#' ? "directive" : "macro");
    if (*line->text == '#' && variable->line == 0)
        return STATUS_DONE;
    if (*line->text == '#')
        return reject(source, line->number, "ambiguous: to U-Boot's build # starts no comment; write /* */");
    if (!begins && variable->line == 0)
        return reject(source, line->number, "expected NAME=VALUE at the start of the line");

    enum status status = begins ? finish(source, variable) : STATUS_DONE;
    const char *rest = begins ? begin(source, variable, line) : line->text;
    if (!status && (strchr(rest, '\\') || (begins && !*rest && rest[-2] == '+')))
        return reject(source, line->number,
                      "ambiguous: U-Boot's build does not take %s as it stands; " WAY_OUT,
                      *rest ? "a backslash" : "+= at the end of a line");
    kvwire_buffer_append_text(&variable->value, !begins && variable->value.size > 0 ? " " : "");
    kvwire_buffer_append_text(&variable->value, rest);
    need_buffer(&variable->value);
    return status;
}

static enum status read_uboot_source(struct source *source)
{
    struct preprocessor cpp = {.source = source, .at = source->content.data, .line = 1};
    struct variable variable = {0};
    enum status status = STATUS_DONE;
    while (!status && *cpp.at) {
        struct line line = {.number = cpp.line - 1};
        status = preprocess_line(&cpp);
        line.next = need_buffer(&cpp.out);
        if (!status && next_line(&line))
            status = take_line(source, &variable, &line);
    }
    if (!status)
        status = finish(source, &variable);
    kvwire_buffer_free(&cpp.out);
    kvwire_buffer_free(&variable.name);
    kvwire_buffer_free(&variable.value);
    return status;
}

const struct format uboot_source_format = {"uboot-source", "a .env file of U-Boot's source tree",
                                           .last_wins = true, .read = read_uboot_source};
