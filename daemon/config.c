/* libinih splits keys from values. The lines reach it through read_line(), which counts them and takes the
 * section headers, since libinih would cut a long namespace's name short and pass over an empty section. */
#include "config.h"

#include <errno.h>
#include <grp.h>
#include <ini.h>
#include <pwd.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "wire/key.h"
#include "wire/text.h"
#include "wire/value.h"

#define LINE_SIZE_MAX 190
#define PATROL_SECONDS_DEFAULT (7 * 24 * 3600)
#define BLANKS " \t"

enum section {
    NO_SECTION,
    STORE_SECTION,
    NAMESPACE_SECTION
};

struct parser {
    struct config *config;
    const char *path;
    FILE *file;
    unsigned line;
    enum section section;
    struct rule *rule; /* of a namespace's section */
    const struct log *log;
    unsigned store_keys_seen;
    bool failed;
    struct failure *why;
};

/* Returns false. */
__attribute__((format(printf, 2, 3))) static bool mistake(struct parser *parser, const char *format, ...)
{
    char text[300];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    fail(parser->why, 0, "%s, line %u: %s", parser->path, parser->line, text);
    parser->failed = true;
    return false;
}

static char *trim(char *text)
{
    text += strspn(text, BLANKS);
    for (char *end = text + strlen(text); end > text && strchr(BLANKS, end[-1]);)
        *--end = '\0';
    return text;
}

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

/* Values */

static bool take_path(struct parser *parser, char **path, char *value)
{
    if (!*value)
        return mistake(parser, "the value is missing");
    *path = strdup(value);
    return *path || mistake(parser, "out of memory");
}

static bool take_flag(struct parser *parser, bool *flag, const char *value)
{
    static const char *const words[] = {"no", "yes", "false", "true", "off", "on", "0", "1"};
    for (size_t i = 0; i < sizeof(words) / sizeof(*words); i++) {
        if (strcasecmp(value, words[i]) == 0) {
            *flag = i % 2;
            return true;
        }
    }
    return mistake(parser, "'%s' is neither yes nor no", value);
}

static bool take_principal(struct parser *parser, struct access_list *list, const char *word)
{
    bool is_group = word[0] == '@';
    const char *name = word + is_group;
    uint64_t id = 0;
    if (kvwire_uint_parse(name, UINT32_MAX - 1, &id) < 0) {
        const struct group *group = is_group ? getgrnam(name) : NULL;
        const struct passwd *user = is_group ? NULL : getpwnam(name);
        /* Removing one package's user must not take every other client down. */
        if (!group && !user) {
            log_print(parser->log, LOG_WARNING,
                      "%s, line %u: there is no %s '%s', so that name admits nobody%s", parser->path,
                      parser->line, is_group ? "group" : "user", name,
                      is_group ? "" : " (a group is written @NAME)");
            return true;
        }
        id = group ? group->gr_gid : user->pw_uid;
    }
    return access_list_add(list, (struct principal){is_group, (uint32_t)id}) == 0 ||
           mistake(parser, "out of memory");
}

static bool take_principals(struct parser *parser, struct access_list *list, char *value)
{
    list->given = true;
    for (const char *word; (word = strsep(&value, BLANKS ","));)
        if (*word && !take_principal(parser, list, word))
            return false;
    return true;
}

static bool take_device(struct parser *parser, char *value)
{
    return take_path(parser, &parser->config->device, value);
}

static bool take_key_file(struct parser *parser, char *value)
{
    return take_path(parser, &parser->config->key_file, value);
}

static bool take_defaults(struct parser *parser, char *value)
{
    return take_path(parser, &parser->config->defaults, value);
}

static bool take_read_only(struct parser *parser, char *value)
{
    return take_flag(parser, &parser->config->read_only, value);
}

static bool take_format_if_foreign(struct parser *parser, char *value)
{
    return take_flag(parser, &parser->config->format_if_foreign, value);
}

static bool take_patrol(struct parser *parser, char *value)
{
    uint64_t seconds = 0;
    if (kvwire_uint_parse(value, UINT32_MAX, &seconds) < 0)
        return mistake(parser, "'%s' is not a whole number of seconds", value);
    parser->config->patrol_seconds = (uint32_t)seconds;
    return true;
}

static bool take_endurance(struct parser *parser, char *value)
{
    uint64_t erases = 0;
    if (kvwire_uint_parse(value, UINT32_MAX, &erases) < 0 || erases == 0)
        return mistake(parser, "'%s' is not a number of erases such as 100000", value);
    parser->config->policy.endurance = (uint32_t)erases;
    return true;
}

static bool take_readers(struct parser *parser, char *value)
{
    return take_principals(parser, &parser->rule->readers, value);
}

static bool take_writers(struct parser *parser, char *value)
{
    return take_principals(parser, &parser->rule->writers, value);
}

static bool take_immortalizers(struct parser *parser, char *value)
{
    return take_principals(parser, &parser->rule->immortalizers, value);
}

static bool take_strict(struct parser *parser, char *value)
{
    return take_flag(parser, &parser->rule->strict, value);
}

static bool parse_size(const char *text, uint64_t *size)
{
    static const char *const units[][2] = {{"", "B"}, {"K", "KiB"}, {"M", "MiB"}, {"G", "GiB"}};
    size_t digits = strspn(text, "0123456789");
    const char *unit = text + digits + strspn(text + digits, BLANKS);
    uint64_t number = strtoull(text, NULL, 10);
    for (unsigned power = 0; digits > 0 && number <= UINT32_MAX && power < 4; power++) {
        if (strcasecmp(unit, units[power][0]) == 0 || strcasecmp(unit, units[power][1]) == 0) {
            *size = number << 10 * power;
            return true;
        }
    }
    return false;
}

/* Returns seconds, or 0. */
static uint32_t parse_period(const char *text)
{
    static const struct {
        const char *names[3];
        uint32_t seconds;
    } periods[] = {
        {{"second", "sec", "s"}, 1},      {{"minute", "min", "min"}, 60},         {{"hour", "hr", "h"}, 3600},
        {{"day", "day", "d"}, 24 * 3600}, {{"week", "week", "w"}, 7 * 24 * 3600},
    };
    for (size_t i = 0; i < sizeof(periods) / sizeof(*periods); i++)
        for (size_t j = 0; j < 3; j++)
            if (strcasecmp(text, periods[i].names[j]) == 0)
                return periods[i].seconds;
    return 0;
}

static bool take_quota(struct parser *parser, char *value)
{
    if (parser->rule->quota != POLICY_NO_QUOTA)
        return mistake(parser, "this namespace already has a quota");
    return parse_size(value, &parser->rule->quota) ||
           mistake(parser, "'%s' is not a size such as 4096, 16K or 1M", value);
}

static bool take_write_rate(struct parser *parser, char *value)
{
    struct write_rate *rate = &parser->rule->write_rate;
    if (rate->seconds > 0)
        return mistake(parser, "this namespace already has a write rate");
    const char *size = trim(strsep(&value, "/"));
    rate->seconds = value ? parse_period(trim(value)) : 0;
    return (parse_size(size, &rate->bytes) && rate->bytes > 0 && rate->seconds > 0) ||
           mistake(parser,
                   "a rate is a size above 0 for each second, minute, hour, day or week, such as 16K/day");
}

/* Lines */

static const struct {
    enum section section;
    const char *name;
    bool (*take)(struct parser *parser, char *value);
} keys[] = {
    {STORE_SECTION, "Device", take_device},
    {STORE_SECTION, "ReadOnly", take_read_only},
    {STORE_SECTION, "FormatIfForeign", take_format_if_foreign},
    {STORE_SECTION, "KeyFile", take_key_file},
    {STORE_SECTION, "PatrolSec", take_patrol},
    {STORE_SECTION, "Defaults", take_defaults},
    {STORE_SECTION, "Endurance", take_endurance},
    {NAMESPACE_SECTION, "Read", take_readers},
    {NAMESPACE_SECTION, "Write", take_writers},
    {NAMESPACE_SECTION, "Quota", take_quota},
    {NAMESPACE_SECTION, "Immortalize", take_immortalizers},
    {NAMESPACE_SECTION, "Strict", take_strict},
    {NAMESPACE_SECTION, "WriteRate", take_write_rate},
};

static int on_setting(void *context, const char *section, const char *name, const char *value)
{
    (void)section;
    struct parser *parser = context;
    for (size_t i = 0; i < sizeof(keys) / sizeof(*keys); i++) {
        if (strcasecmp(name, keys[i].name) != 0)
            continue;
        if (keys[i].section != parser->section)
            return mistake(parser, "%s= belongs under %s", keys[i].name,
                           keys[i].section == STORE_SECTION ? "[Store]" : "[Namespace NAME]");
        if (parser->store_keys_seen >> i & 1)
            return mistake(parser, "%s= is given twice", keys[i].name);
        parser->store_keys_seen |= (unsigned)(parser->section == STORE_SECTION) << i;

        char copy[LINE_SIZE_MAX + 1];
        snprintf(copy, sizeof(copy), "%s", value);
        cut_comment(copy);
        return keys[i].take(parser, unquote(trim(copy)));
    }
    return mistake(parser, "unknown key '%s': see kvd.conf(5)", name);
}

static bool take_section(struct parser *parser, char *line)
{
    size_t length = strlen(line);
    if (line[length - 1] != ']')
        return mistake(parser, "a section's line must end with ]");
    line[length - 1] = '\0';
    char *rest = trim(line + 1);
    const char *word = strsep(&rest, BLANKS);

    if (strcasecmp(word, "Store") == 0 && !rest) {
        parser->section = STORE_SECTION;
        return true;
    }
    if (strcasecmp(word, "Namespace") != 0 || !rest)
        return mistake(parser, "unknown section: there are [Store] and [Namespace NAME]");

    rest = trim(rest);
    bool is_fallback = strcmp(rest, "*") == 0;
    const char *ns = unquote(rest);
    const char *problem = NULL;
    if (kvwire_namespace_check(ns, &problem) < 0)
        return mistake(parser, "%s", problem);
    parser->section = NAMESPACE_SECTION;
    parser->rule = policy_add_rule(&parser->config->policy, is_fallback ? NULL : ns);
    return parser->rule || mistake(parser, "out of memory");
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
            return mistake(parser, "this is not UTF-8 text; if it is UTF-16, save it as UTF-8");
        comment |= length == 0 && strchr("#;", character);
        if (comment || (length == 0 && strchr(BLANKS, character)))
            continue;
        if (length == capacity)
            return mistake(parser, "longer than %zu bytes; Read= and Write= may be repeated", capacity);
        line[length++] = (char)character;
        if (length == 3 && memcmp(line, "\xEF\xBB\xBF", 3) == 0)
            length = 0;
    }
    line[length] = '\0';
    if (ferror(parser->file))
        return mistake(parser, "%m");
    return kvwire_is_text(line, length) || mistake(parser, "this is not UTF-8 text: save the file as UTF-8");
}

static char *read_line(char *line, int size, void *context)
{
    struct parser *parser = context;
    if (parser->failed || feof(parser->file))
        return NULL;
    parser->line++;
    if (!read_text(parser, line, size > LINE_SIZE_MAX ? LINE_SIZE_MAX : (size_t)size - 1))
        return NULL;

    if (line[0] == '[') {
        take_section(parser, trim(line));
        line[0] = '\0';
    } else if (line[0] && line[strcspn(line, "=:;")] != '=') {
        mistake(parser, "expected Key=value, a [section] or a # comment");
    }
    return parser->failed ? NULL : line;
}

int config_load(struct config *config, const char *path, bool optional, const struct log *log,
                struct failure *why)
{
    *config = (struct config){.patrol_seconds = PATROL_SECONDS_DEFAULT};
    if (!path)
        return 0;
    struct parser parser = {
        .config = config, .path = path, .file = fopen(path, "re"), .log = log, .why = why};
    if (!parser.file)
        return optional && errno == ENOENT ? 0
                                           : fail(why, -errno, "cannot read the configuration %s: %m", path);

    if (ini_parse_stream(read_line, &parser, on_setting, &parser) != 0 && !parser.failed)
        mistake(&parser, "cannot be understood");
    fclose(parser.file);
    return parser.failed ? -EINVAL : 0;
}

void config_clear(struct config *config)
{
    free(config->device);
    free(config->key_file);
    free(config->defaults);
    policy_clear(&config->policy);
    *config = (struct config){0};
}
