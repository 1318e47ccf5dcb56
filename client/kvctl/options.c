#include "kvctl/options.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "kvctl/records.h"
#include "kvctl/suggest.h"
#include "wire/text.h"
#include "wire/value.h"

#define TEXT(name, argument, help) \
    {                              \
        name, argument, help, 0, 0 \
    }
#define FLAG(name, help) TEXT(name, NULL, help)

const struct option_info option_table[OPTION_END] = {
    [OPTION_AREA] = TEXT("area", "NAME", "the kvd at /run/kvd/NAME.sock (default: kv)"),
    [OPTION_SOCKET] = TEXT("socket", "PATH", "the kvd at PATH (default: $KV_SOCKET)"),
    [OPTION_STORE] = TEXT("store", "STORE", "a private kvd on an image, a device or mtd:LABEL"),
    [OPTION_KEY_FILE] = TEXT("key-file", "FILE", "the key of an encrypted --store"),
    [OPTION_DEFAULTS] = TEXT("defaults", "PATH", "the firmware's defaults and limits, for a --store"),
    [OPTION_TIMEOUT] = {"timeout", "SECONDS", "how long to wait for kvd (default: 30; 0: for ever)", 0,
                        86400},
    [OPTION_WAIT] = FLAG("wait", "if kvd is not there yet, wait for it, up to the timeout"),
    [OPTION_JSON] = FLAG("json", "print JSON, one object a line"),
    [OPTION_HELP] = FLAG("help", "print this, or a command's options and examples"),
    [OPTION_VERSION] = FLAG("version", "print the version"),
    [OPTION_FILE] = TEXT("file", "FILE", "take the value from a file; - is standard input"),
    [OPTION_STDIN] = FLAG("stdin", "take text from standard input, less one final newline"),
    [OPTION_FROM_HEX] = TEXT("hex", "HEX", "take the value as hex"),
    [OPTION_FROM_BASE64] = TEXT("base64", "BASE64", "take the value as base64"),
    [OPTION_NAMESPACE] = TEXT("namespace", "NS", "only this namespace"),
    [OPTION_PREFIX] = TEXT("prefix", "TEXT", "only names that start so"),
    [OPTION_GLOB] = TEXT("glob", "GLOB", "only names that match"),
    [OPTION_MASK] = {"mask", "BITS", "only handles that, in these bits, equal --pattern", 0, UINT32_MAX},
    [OPTION_PATTERN] = {"pattern", "BITS", "see --mask", 0, UINT32_MAX},
    [OPTION_TYPE] = TEXT("type", "TYPE", "u8 to u64, i8 to i64, f64, bool, str, blob or bits"),
    [OPTION_RETYPE] = FLAG("retype", "allow the type of an entry to change"),
    [OPTION_TAG] = {"tag", "N", "the application's record type, 0 to 255", 0, UINT8_MAX},
    [OPTION_MAKE_IMMORTAL] = FLAG("immortal", "survive factory-reset and clear"),
    [OPTION_ONLY_IMMORTAL] = FLAG("immortal", "only immortal entries"),
    [OPTION_VALUE] = TEXT("value", "GLOB", "only values that match; bytes match as hex"),
    [OPTION_IF_VERSION] = {"if-version", "N", "only if the entry has this version; 0 means absent", 0,
                           INT64_MAX},
    [OPTION_DEFAULT] = TEXT("default", "VALUE", "print this if there is no such key"),
    [OPTION_AS_HEX] = FLAG("hex", "print bytes, text or an integer as hex"),
    [OPTION_AS_BASE64] = FLAG("base64", "print bytes or text as base64"),
    [OPTION_RAW] = FLAG("raw", "add no newline"),
    [OPTION_WITH_DEFAULTS] = FLAG("with-defaults", "also the defaults of keys that are not stored"),
    [OPTION_AFTER] = {"after", "VERSION", "only entries written after this version", 0, INT64_MAX},
    [OPTION_LIMIT] = {"limit", "N", "at most this many", 1, INT64_MAX},
    [OPTION_EVENT_COUNT] = {"count", "N", "stop after this many changes", 1, INT64_MAX},
    [OPTION_READY] = FLAG("ready", "first print a line once no change can be missed"),
    [OPTION_YES] = FLAG("yes", "confirm; nothing happens without it"),
    [OPTION_NO_LOCK] = FLAG("no-lock", "take writes again without a restart of kvd"),
    [OPTION_PURGE] = FLAG("purge", "leave no deleted or overwritten data on flash"),
    [OPTION_BLOCKS] = FLAG("blocks", "add a map of the erase blocks"),
    [OPTION_FORMAT] = TEXT("format", "FORMAT", "one of those above"),
    [OPTION_INTO_NAMESPACE] = TEXT("namespace", "NS", "the namespace for keys that have none in the file"),
    [OPTION_IF_ABSENT] = FLAG("if-absent", "leave the entries that exist as they are"),
    [OPTION_DRY_RUN] = FLAG("dry-run", "show what would change, and write nothing"),
    [OPTION_IN_PARTS] = FLAG("in-parts", "use several commits if one is not enough"),
    [OPTION_REPLACE] = FLAG("replace", "also delete the mortal entries that the file lacks"),
    [OPTION_MORTAL] = FLAG("mortal", "leave out the immortal entries"),
    [OPTION_REVERT_AFTER] = {"revert-after", "SECONDS", "only try it: undo it unless confirmed in time", 1,
                             KV_TRIAL_SECONDS_MAX},
    [OPTION_IF_EXISTS] = FLAG("if-exists", "a missing key is no error"),
    [OPTION_MATCHING] =
        TEXT("matching", "PATTERN", "in place of KEY, all mortal entries that match, at once"),
    [OPTION_FORGET] = FLAG("forget", "also forget its handles, so that it takes no room"),
    [OPTION_ALL] = FLAG("all", "add wear, and the empty ones; always so on a terminal"),
};

static bool is_among(uint64_t options, enum option option)
{
    return options >> option & 1;
}

static enum status refuse_unknown(const struct arguments *arguments, const char *kind, const char *dashes,
                                  const struct suggestion *suggestion)
{
    char advice[100];
    if (suggestion->best)
        snprintf(advice, sizeof advice, "did you mean '%s%s'?", dashes, suggestion->best);
    else
        snprintf(advice, sizeof advice, "see 'kvctl %s%s--help'",
                 arguments->place[0]  ? "batch"
                 : arguments->command ? arguments->command->name
                                      : "",
                 arguments->place[0] || arguments->command ? " " : "");
    bool may_be_value = arguments->command && arguments->operand_count == 1 &&
                        is_among(arguments->command->options, OPTION_FILE);
    return complain(STATUS_BAD_INPUT, "%sunknown %s '%s%s'; %s%s", arguments->place, kind, dashes,
                    KVWIRE_ESCAPED(suggestion->word), advice,
                    may_be_value ? " (if it is the value, put -- before it)" : "");
}

static enum status take_command(struct arguments *arguments, const struct command *commands, const char *word)
{
    for (const struct command *command = commands; command->name; command++) {
        if (strcmp(command->name, word) == 0) {
            arguments->command = command;
            return STATUS_DONE;
        }
    }
    struct suggestion suggestion = {.word = word};
    for (const struct command *command = commands; command->name; command++)
        suggest(&suggestion, command->name);
    return refuse_unknown(arguments, "command", "", &suggestion);
}

static enum status take_argument(struct arguments *arguments, enum option option, const char *text)
{
    const struct option_info *info = &option_table[option];
    uint64_t *number = &arguments->number[option];
    if (arguments->given[option])
        return complain(STATUS_BAD_INPUT, "%s--%s is given twice", arguments->place, info->name);
    arguments->given[option] = text;
    if (info->max > 0 && (kvwire_uint_parse(text, info->max, number) < 0 || *number < info->min))
        return complain(STATUS_BAD_INPUT, "%s--%s takes a number from %" PRIu64 " to %" PRIu64 ", not '%s'",
                        arguments->place, info->name, info->min, info->max, KVWIRE_ESCAPED(text));
    if (option != OPTION_TYPE)
        return STATUS_DONE;
    arguments->type = kv_type_from_name(text);
    if (arguments->type == KV_TYPE_ANY)
        return complain(STATUS_BAD_INPUT, "%sunknown type '%s'; use " TYPE_NAMES, arguments->place,
                        KVWIRE_ESCAPED(text));
    return STATUS_DONE;
}

/* Leaves `*word` at the last word that it used. */
static enum status take_option(struct arguments *arguments, uint64_t allowed, char *const **word)
{
    char name[32];
    const char *equals = strchr(**word, '=');
    snprintf(name, sizeof name, "%.*s", (int)strcspn(**word + 2, "="), **word + 2);
    enum option option = 0;
    while (option < OPTION_END &&
           !(is_among(allowed, option) && strcmp(option_table[option].name, name) == 0))
        option++;
    if (option == OPTION_END) {
        struct suggestion suggestion = {.word = name};
        for (option = 0; option < OPTION_END; option++)
            if (is_among(allowed, option))
                suggest(&suggestion, option_table[option].name);
        return refuse_unknown(arguments, "option", "--", &suggestion);
    }

    const char *wanted = option_table[option].argument;
    if (!wanted && equals)
        return complain(STATUS_BAD_INPUT, "%s--%s takes no value", arguments->place, name);
    if (!wanted || equals)
        return take_argument(arguments, option, equals ? equals + 1 : "");
    if (!(*word)[1])
        return complain(STATUS_BAD_INPUT, "%s--%s needs %s after it", arguments->place, name, wanted);
    return take_argument(arguments, option, *++*word);
}

enum status allow_one_of(const struct arguments *arguments, uint64_t options)
{
    const char *first = NULL;
    for (enum option option = 0; option < OPTION_END; option++) {
        if (!is_among(options, option) || !arguments->given[option])
            continue;
        if (first)
            return complain(STATUS_BAD_INPUT, "%s--%s and --%s do not go together", arguments->place, first,
                            option_table[option].name);
        first = option_table[option].name;
    }
    return STATUS_DONE;
}

static enum status check_operands(const struct arguments *arguments)
{
    const struct command *command = arguments->command;
    if (!command || arguments->given[OPTION_HELP])
        return STATUS_DONE;
    const char *wanted = command->operands[0] ? command->operands : "only options";
    if (arguments->operand_count < command->operands_min)
        return complain(STATUS_BAD_INPUT, "%stoo few arguments: %s takes %s", arguments->place, command->name,
                        wanted);
    if (arguments->operand_count <= command->operands_max)
        return STATUS_DONE;
    if (command->operands_max == OPERANDS_MAX)
        return complain(STATUS_BAD_INPUT, "too many arguments: the limit is %d", OPERANDS_MAX);
    return complain(
        STATUS_BAD_INPUT, "%stoo many arguments: %s takes %s%s; quote what has spaces or wildcards",
        arguments->place, command->name, wanted, strchr(arguments->operands[0], '=') ? ", with no =" : "");
}

/* Three dashes are a slip of the finger, and are refused as an unknown option. */
static bool is_option(const char *word)
{
    size_t dashes = strspn(word, "-");
    return (dashes == 2 || dashes == 3) && isalpha((unsigned char)word[dashes]);
}

enum status parse_arguments(struct arguments *arguments, const struct command *commands,
                            uint64_t global_options, char *const *words)
{
    enum status status = STATUS_DONE;
    bool options_ended = false;
    for (char *const *word = words; *word && !status; word++) {
        const struct command *command = arguments->command;
        bool may_be_help =
            !options_ended && is_among(global_options, OPTION_HELP) && arguments->operand_count == 0;
        if (!options_ended && strcmp(*word, "--") == 0)
            options_ended = true;
        else if (!options_ended && is_option(*word))
            status = take_option(arguments, global_options | (command ? command->options : 0), &word);
        else if (may_be_help && (strcmp(*word, "-h") == 0 || (!command && strcmp(*word, "help") == 0)))
            arguments->given[OPTION_HELP] = "";
        else if (!command)
            status = take_command(arguments, commands, *word);
        else if (arguments->operand_count++ < OPERANDS_MAX)
            arguments->operands[arguments->operand_count - 1] = *word;
    }
    return status ? status : check_operands(arguments);
}
