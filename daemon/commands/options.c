#include "commands/options.h"

#include <errno.h>
#include <getopt.h>
#include <limits.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "config/area.h"

#define FIELD(name) offsetof(struct options, name)
#define WITH(command) (1U << COMMAND_##command)
#define WITH_A_KEY (WITH(SERVE) | WITH(FORMAT) | WITH(CHECK) | WITH(DUMP) | WITH(REKEY) | WITH(GROW))
#define COUNT(array) (sizeof(array) / sizeof(*(array)))
/* Beyond every short option. */
#define FIRST_OPTION 256

static const char *const command_names[] = {
    [COMMAND_SERVE] = "serving",
    [COMMAND_FORMAT] = "format",
    [COMMAND_CHECK] = "check",
    [COMMAND_DUMP] = "dump",
    [COMMAND_REKEY] = "rekey",
    [COMMAND_GROW] = "grow",
    [COMMAND_SELFTEST] = "selftest",
    [COMMAND_AREA_OF] = "area-of",
    [COMMAND_CHECK_DEFAULTS] = "check-defaults",
};

static const struct known_option {
    const char *name;
    enum {
        FLAG,
        TEXT,
        NUMBER
    } kind;
    unsigned field;
    unsigned commands;
} known_options[] = {
    {"area", TEXT, FIELD(area), WITH(SERVE)},
    {"store", TEXT, FIELD(store), WITH_A_KEY | WITH(SELFTEST) | WITH(AREA_OF)},
    {"socket", TEXT, FIELD(socket), WITH(SERVE)},
    {"config", TEXT, FIELD(config), WITH(SERVE)},
    {"key-file", TEXT, FIELD(key_file), WITH_A_KEY},
    {"new-key-file", TEXT, FIELD(new_key_file), WITH(REKEY)},
    {"defaults", TEXT, FIELD(defaults), WITH(SERVE) | WITH(CHECK_DEFAULTS)},
    {"geometry", TEXT, FIELD(geometry), WITH(FORMAT)},
    {"pid-file", TEXT, FIELD(pid_file), WITH(SERVE)},
    {"connection-fd", NUMBER, FIELD(connection_fd), WITH(SERVE)},
    {"wait", NUMBER, FIELD(wait_seconds), WITH(SERVE)},
    {"background", FLAG, FIELD(background), WITH(SERVE)},
    {"read-only", FLAG, FIELD(read_only), WITH(SERVE)},
    {"format-if-foreign", FLAG, FIELD(format_if_foreign), WITH(SERVE)},
    {"subpages", FLAG, FIELD(subpages), WITH(FORMAT) | WITH(SELFTEST)},
    {"decrypt", FLAG, FIELD(decrypt), WITH(REKEY)},
    {"force", FLAG, FIELD(force), WITH(FORMAT) | WITH(GROW) | WITH(SELFTEST)},
};

void options_print_help(void)
{
    fputs("Keeps a power-fail-safe key-value store on raw flash, and serves it on a socket.\n"
          "\n"
          "Usage:\n"
          "  kvd [OPTION...]                serve, in the foreground\n"
          "  kvd format --store STORE [--geometry G] [--subpages] [--key-file FILE] [--force]\n"
          "  kvd check --store STORE [--key-file FILE]    read everything; exit 7 if damaged\n"
          "  kvd dump --store STORE [--key-file FILE]     list blocks and records\n"
          "  kvd rekey --store STORE [--key-file OLD] (--new-key-file NEW | --decrypt)\n"
          "  kvd grow --store STORE --force [--key-file FILE]    erase and take the partition's rest\n"
          "  kvd selftest --store STORE [--subpages] [--force]    test a blank chip and its driver\n"
          "  kvd area-of --store DEVICE                   name the area that uses a device\n"
          "  kvd check-defaults PATH                      find mistakes in a file or folder of defaults\n"
          "\n"
          "A STORE is a device, mtd:LABEL, ubi:NAME, partlabel:NAME or an image file.\n"
          "\n"
          "Options for serving:\n"
          "  --area NAME          sets the three defaults below (default: " AREA_DEFAULT ")\n"
          "  --store STORE        default: label:NAME, the partition or volume of that name\n"
          "  --socket PATH        default: " AREA_SOCKET_FOLDER "/NAME.sock\n"
          "  --config FILE        default: " AREA_CONFIG_FOLDER "/NAME.conf, if it exists\n"
          "  --key-file FILE      the key of an encrypted store: 32 bytes, raw or hex\n"
          "  --defaults PATH      a JSON file of defaults and limits, or a folder of them\n"
          "  --read-only          never write to the flash\n"
          "  --format-if-foreign  erase the partition if it holds something else\n"
          "  --wait SECONDS       wait this long for the partition to appear\n"
          "  --background         return once kvd is ready, and log to syslog from then on\n"
          "  --pid-file FILE      keep the daemon's process id in this file\n"
          "  --connection-fd N    serve only this connected socket, with full rights\n"
          "\n"
          "Options for format:\n"
          "  --geometry G         make an image: nor:64Kx32, nor:256Kx8,write=16, nand:128Kx64,page=2048\n"
          "  --subpages           let NAND commits use subpages\n"
          "  --force              erase whatever is there\n"
          "\n"
          "rekey changes, adds or removes the key in place. After a power cut, run it again.\n"
          "\n"
          "Example:\n"
          "  kvd format --store kv.img --geometry nor:64Kx32\n"
          "  kvd --store kv.img --socket kv.sock\n"
          "\n"
          "See kvd(8), kvd.conf(5) and kvctl(1).\n",
          stdout);
}

static int parse_count(int *count, const char *option, const char *text, struct failure *why)
{
    char *end = NULL;
    long long number = strtoll(text, &end, 10);
    if (end == text || *end || number < 0 || number > INT_MAX)
        return fail(why, -EINVAL, "--%s takes a whole number, not '%s'", option, text);
    *count = (int)number;
    return 0;
}

static int take_option(struct options *options, const struct known_option *option, struct failure *why)
{
    void *field = (char *)options + option->field;
    if (option->kind == NUMBER)
        return parse_count(field, option->name, optarg, why);
    if (option->kind == FLAG)
        *(bool *)field = true;
    else if (*optarg)
        *(const char **)field = optarg;
    else
        return fail(why, -EINVAL, "--%s needs a value", option->name);
    return 0;
}

static int take_command(struct options *options, const char *name, struct failure *why)
{
    for (size_t i = COMMAND_SERVE + 1; i < COUNT(command_names); i++) {
        if (strcmp(name, command_names[i]) == 0) {
            options->command = (enum command)i;
            return 0;
        }
    }
    return fail(why, -EINVAL,
                "unknown command '%s': kvd serves and maintains a store; kvctl reads and writes", name);
}

static int take_words(struct options *options, char **words, struct failure *why)
{
    if (*words && take_command(options, *words++, why) < 0)
        return -EINVAL;
    if (options->command != COMMAND_CHECK_DEFAULTS)
        return *words ? fail(why, -EINVAL, "unexpected argument '%s': name the store with --store", *words)
                      : 0;

    if (*words && !options->defaults)
        options->defaults = *words++;
    return options->defaults && !*words ? 0 : fail(why, -EINVAL, "check-defaults takes one file or folder");
}

/* `given` has a bit for each of known_options. */
static int check_combination(const struct options *options, unsigned given, struct failure *why)
{
    const char *command = command_names[options->command];
    for (size_t i = 0; i < COUNT(known_options); i++)
        if (given >> i & 1 && !(known_options[i].commands >> options->command & 1))
            return fail(why, -EINVAL, "--%s does not go with %s", known_options[i].name, command);

    if (options->command != COMMAND_SERVE && options->command != COMMAND_CHECK_DEFAULTS && !options->store)
        return fail(why, -EINVAL,
                    "%s needs --store: a device, mtd:LABEL, ubi:NAME, partlabel:NAME or an image file",
                    command);
    if (options->command == COMMAND_REKEY && !options->new_key_file == !options->decrypt)
        return fail(why, -EINVAL,
                    "rekey takes either --new-key-file, or --decrypt to leave the store without a key");
    if (options->command == COMMAND_GROW && !options->force)
        return fail(why, -EINVAL,
                    "grow erases whatever the partition holds beyond the store; to go ahead, add --force");
    if (options->connection_fd >= 0 && options->socket)
        return fail(why, -EINVAL, "--connection-fd does not go with --socket");
    if (!area_name_is_valid(options->area))
        return fail(why, -EINVAL, "an area's name has 1 to %d letters, digits, '-', '_' or '.', unlike '%s'",
                    AREA_NAME_MAX, options->area);
    return 0;
}

int options_parse(struct options *options, int argc, char **argv, struct failure *why)
{
    struct option for_getopt[2 + COUNT(known_options) + 1] = {{"help", .val = 'h'}, {"version", .val = 'V'}};
    for (size_t i = 0; i < COUNT(known_options); i++)
        for_getopt[2 + i] = (struct option){known_options[i].name, known_options[i].kind != FLAG,
                                            .val = FIRST_OPTION + (int)i};

    *options = (struct options){.area = AREA_DEFAULT, .connection_fd = -1};
    unsigned given = 0;
    for (int found; (found = getopt_long(argc, argv, ":h", for_getopt, NULL)) >= 0;) {
        if (found == 'h' || found == 'V') {
            options->command = found == 'h' ? COMMAND_HELP : COMMAND_VERSION;
            return 0;
        }
        if (found == ':')
            return fail(why, -EINVAL, "%s needs a value", argv[optind - 1]);
        if (found == '?' && strncmp(argv[optind - 1], "--", 2) != 0)
            return fail(why, -EINVAL, "unknown option '-%c'", optopt);
        if (found == '?')
            return fail(why, -EINVAL, "unknown option '%s'", argv[optind - 1]);
        if (take_option(options, &known_options[found - FIRST_OPTION], why) < 0)
            return -EINVAL;
        given |= 1U << (found - FIRST_OPTION);
    }
    return take_words(options, argv + optind, why) < 0 ? -EINVAL : check_combination(options, given, why);
}
