#include "config/settings.h"

#include <grp.h>
#include <pwd.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "wire/value.h"

bool settings_mistake(struct settings_reader *reader, const char *format, ...)
{
    char text[300];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    fail(reader->why, 0, "%s, line %u: %s", reader->path, reader->line, text);
    reader->failed = true;
    return false;
}

char *settings_trim(char *text)
{
    text += strspn(text, BLANKS);
    for (char *end = text + strlen(text); end > text && strchr(BLANKS, end[-1]);)
        *--end = '\0';
    return text;
}

static bool take_path(struct settings_reader *reader, char **path, char *value)
{
    if (!*value)
        return settings_mistake(reader, "the value is missing");
    *path = strdup(value);
    return *path || settings_mistake(reader, "out of memory");
}

static bool take_flag(struct settings_reader *reader, bool *flag, const char *value)
{
    static const char *const words[] = {"no", "yes", "false", "true", "off", "on", "0", "1"};
    for (size_t i = 0; i < sizeof(words) / sizeof(*words); i++) {
        if (strcasecmp(value, words[i]) == 0) {
            *flag = i % 2;
            return true;
        }
    }
    return settings_mistake(reader, "'%s' is neither yes nor no", value);
}

static bool take_principal(struct settings_reader *reader, struct access_list *list, const char *word)
{
    bool is_group = word[0] == '@';
    const char *name = word + is_group;
    uint64_t id = 0;
    if (kvwire_uint_parse(name, UINT32_MAX - 1, &id) < 0) {
        const struct group *group = is_group ? getgrnam(name) : NULL;
        const struct passwd *user = is_group ? NULL : getpwnam(name);
        /* Removing one package's user must not take every other client down. */
        if (!group && !user) {
            log_print(reader->log, LOG_WARNING,
                      "%s, line %u: there is no %s '%s', so that name admits nobody%s", reader->path,
                      reader->line, is_group ? "group" : "user", name,
                      is_group ? "" : " (a group is written @NAME)");
            return true;
        }
        id = group ? group->gr_gid : user->pw_uid;
    }
    return access_list_add(list, (struct principal){is_group, (uint32_t)id}) == 0 ||
           settings_mistake(reader, "out of memory");
}

static bool take_principals(struct settings_reader *reader, struct access_list *list, char *value)
{
    list->given = true;
    for (const char *word; (word = strsep(&value, BLANKS ","));)
        if (*word && !take_principal(reader, list, word))
            return false;
    return true;
}

static bool take_device(struct settings_reader *reader, char *value)
{
    return take_path(reader, &reader->config->device, value);
}

static bool take_key_file(struct settings_reader *reader, char *value)
{
    return take_path(reader, &reader->config->key_file, value);
}

static bool take_defaults(struct settings_reader *reader, char *value)
{
    return take_path(reader, &reader->config->defaults, value);
}

static bool take_read_only(struct settings_reader *reader, char *value)
{
    return take_flag(reader, &reader->config->read_only, value);
}

static bool take_format_if_foreign(struct settings_reader *reader, char *value)
{
    return take_flag(reader, &reader->config->format_if_foreign, value);
}

static bool take_patrol(struct settings_reader *reader, char *value)
{
    uint64_t seconds = 0;
    if (kvwire_uint_parse(value, UINT32_MAX, &seconds) < 0)
        return settings_mistake(reader, "'%s' is not a whole number of seconds", value);
    reader->config->patrol_seconds = (uint32_t)seconds;
    return true;
}

static bool take_endurance(struct settings_reader *reader, char *value)
{
    uint64_t erases = 0;
    if (kvwire_uint_parse(value, UINT32_MAX, &erases) < 0 || erases == 0)
        return settings_mistake(reader, "'%s' is not a number of erases such as 100000", value);
    reader->config->policy.endurance = (uint32_t)erases;
    return true;
}

static bool take_readers(struct settings_reader *reader, char *value)
{
    reader->config->policy.limits_reading = true;
    return take_principals(reader, &reader->rule->readers, value);
}

static bool take_writers(struct settings_reader *reader, char *value)
{
    reader->config->policy.limits_writing = true;
    return take_principals(reader, &reader->rule->writers, value);
}

static bool take_immortalizers(struct settings_reader *reader, char *value)
{
    reader->config->policy.limits_writing = true;
    return take_principals(reader, &reader->rule->immortalizers, value);
}

static bool take_strict(struct settings_reader *reader, char *value)
{
    return take_flag(reader, &reader->rule->strict, value);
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

static bool take_quota(struct settings_reader *reader, char *value)
{
    if (reader->rule->quota != POLICY_NO_QUOTA)
        return settings_mistake(reader, "this namespace already has a quota");
    return parse_size(value, &reader->rule->quota) ||
           settings_mistake(reader, "'%s' is not a size such as 4096, 16K or 1M", value);
}

static bool take_write_rate(struct settings_reader *reader, char *value)
{
    struct write_rate *rate = &reader->rule->write_rate;
    if (rate->seconds > 0)
        return settings_mistake(reader, "this namespace already has a write rate");
    const char *size = settings_trim(strsep(&value, "/"));
    rate->seconds = value ? parse_period(settings_trim(value)) : 0;
    return (parse_size(size, &rate->bytes) && rate->bytes > 0 && rate->seconds > 0) ||
           settings_mistake(
               reader,
               "a rate is a size above 0 for each second, minute, hour, day or week, such as 16K/day");
}

static const struct {
    enum section section;
    const char *name;
    bool (*take)(struct settings_reader *reader, char *value);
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

bool settings_take(struct settings_reader *reader, const char *name, char *value)
{
    for (size_t i = 0; i < sizeof(keys) / sizeof(*keys); i++) {
        if (strcasecmp(name, keys[i].name) != 0)
            continue;
        if (keys[i].section != reader->section)
            return settings_mistake(reader, "%s= belongs under %s", keys[i].name,
                                    keys[i].section == STORE_SECTION ? "[Store]" : "[Namespace NAME]");
        if (reader->store_keys_seen >> i & 1)
            return settings_mistake(reader, "%s= is given twice", keys[i].name);
        reader->store_keys_seen |= (unsigned)(reader->section == STORE_SECTION) << i;
        return keys[i].take(reader, value);
    }
    return settings_mistake(reader, "unknown key '%s': see kvd.conf(5)", name);
}
