/* libinih splits keys from values. The lines reach it through read_line(), which counts them and takes the
 * section headers, since libinih would cut a long namespace's name short and pass over an empty section. */
#include "config/config.h"

#include <errno.h>
#include <ini.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "wire/key.h"
#include "wire/text.h"

#define LINE_SIZE_MAX 190
#define PATROL_SECONDS_DEFAULT (7 * 24 * 3600)

struct parser {
    FILE *file;
    struct settings_reader reader;
};

static char *unquote(char *text)
{
    size_t length = strlen(text);
    if (length < 2 || !strchr("\"'", text[0]) || text[length - 1] != text[0])
        return text;
    text[length - 1] = '\0';
    return text + 1;
}

/* libinih does this for `;` alone. */
static void cut_comment(char *value)
{
    char *mark = strchr(value, '#');
    while (mark && mark > value && !strchr(BLANKS, mark[-1]))
        mark = strchr(mark + 1, '#');
    if (mark)
        *mark = '\0';
}

static int on_setting(void *context, const char *section, const char *name, const char *value)
{
    (void)section;
    char copy[LINE_SIZE_MAX + 1];
    snprintf(copy, sizeof(copy), "%s", value);
    cut_comment(copy);
    return settings_take(context, name, unquote(settings_trim(copy)));
}

static bool take_section(struct settings_reader *reader, char *line)
{
    size_t length = strlen(line);
    if (line[length - 1] != ']')
        return settings_mistake(reader, "a section's line must end with ]");
    line[length - 1] = '\0';
    char *rest = settings_trim(line + 1);
    const char *word = strsep(&rest, BLANKS);

    if (strcasecmp(word, "Store") == 0 && !rest) {
        reader->section = STORE_SECTION;
        return true;
    }
    if (strcasecmp(word, "Namespace") != 0 || !rest)
        return settings_mistake(reader, "unknown section: there are [Store] and [Namespace NAME]");

    rest = settings_trim(rest);
    bool is_fallback = strcmp(rest, "*") == 0;
    const char *ns = unquote(rest);
    const char *problem = NULL;
    if (kvwire_namespace_check(ns, &problem) < 0)
        return settings_mistake(reader, "%s", problem);
    reader->section = NAMESPACE_SECTION;
    reader->rule = policy_add_rule(&reader->config->policy, is_fallback ? NULL : ns);
    return reader->rule || settings_mistake(reader, "out of memory");
}

/* Any of LF, CRLF and CR ends a line. */
static int next_character(FILE *file)
{
    int character = getc(file);
    if (character == '\r' && (character = getc(file)) != '\n') {
        ungetc(character, file);
        return '\n';
    }
    return character;
}

/* Reads a line without its indentation, which libinih would take for a continuation. A comment is empty. */
static bool read_text(struct parser *parser, char *line, size_t capacity)
{
    size_t length = 0;
    bool comment = false;
    for (int character; (character = next_character(parser->file)) != EOF && character != '\n';) {
        if (character == '\0')
            return settings_mistake(&parser->reader,
                                    "this is not UTF-8 text; if it is UTF-16, save it as UTF-8");
        comment |= length == 0 && strchr("#;", character);
        if (comment || (length == 0 && strchr(BLANKS, character)))
            continue;
        if (length == capacity)
            return settings_mistake(&parser->reader,
                                    "longer than %zu bytes; Read= and Write= may be repeated", capacity);
        line[length++] = (char)character;
        if (length == 3 && memcmp(line, "\xEF\xBB\xBF", 3) == 0)
            length = 0;
    }
    line[length] = '\0';
    if (ferror(parser->file))
        return settings_mistake(&parser->reader, "%m");
    return kvwire_is_text(line, length) ||
           settings_mistake(&parser->reader, "this is not UTF-8 text: save the file as UTF-8");
}

static char *read_line(char *line, int size, void *context)
{
    struct parser *parser = context;
    if (parser->reader.failed || feof(parser->file))
        return NULL;
    parser->reader.line++;
    if (!read_text(parser, line, size > LINE_SIZE_MAX ? LINE_SIZE_MAX : (size_t)size - 1))
        return NULL;

    if (line[0] == '[') {
        take_section(&parser->reader, settings_trim(line));
        line[0] = '\0';
    } else if (line[0] && line[strcspn(line, "=:;")] != '=') {
        settings_mistake(&parser->reader, "expected Key=value, a [section] or a # comment");
    }
    return parser->reader.failed ? NULL : line;
}

int config_load(struct config *config, const char *path, bool optional, const struct log *log,
                struct failure *why)
{
    *config = (struct config){.patrol_seconds = PATROL_SECONDS_DEFAULT};
    if (!path)
        return 0;
    struct parser parser = {fopen(path, "re"), {.config = config, .path = path, .log = log, .why = why}};
    if (!parser.file)
        return optional && errno == ENOENT ? 0
                                           : fail(why, -errno, "cannot read the configuration %s: %m", path);

    if (ini_parse_stream(read_line, &parser, on_setting, &parser.reader) != 0 && !parser.reader.failed)
        settings_mistake(&parser.reader, "cannot be understood");
    fclose(parser.file);
    return parser.reader.failed ? -EINVAL : 0;
}

void config_clear(struct config *config)
{
    free(config->device);
    free(config->key_file);
    free(config->defaults);
    policy_clear(&config->policy);
    *config = (struct config){0};
}
