#include "options.h"

#include <errno.h>
#include <getopt.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "area.h"

/* Each option's letter is only its name in the table of commands: none is a short option. */
static const struct option known_options[] = {
    {"area", required_argument, NULL, 'a'},
    {"store", required_argument, NULL, 's'},
    {"socket", required_argument, NULL, 'S'},
    {"config", required_argument, NULL, 'c'},
    {"key-file", required_argument, NULL, 'k'},
    {"defaults", required_argument, NULL, 'd'},
    {"geometry", required_argument, NULL, 'g'},
    {"connection-fd", required_argument, NULL, 'C'},
    {"wait", required_argument, NULL, 'w'},
    {"read-only", no_argument, NULL, 'r'},
    {"format-if-foreign", no_argument, NULL, 'F'},
    {"subpages", no_argument, NULL, 'p'},
    {"force", no_argument, NULL, 'f'},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},
    {0},
};

static const struct {
    const char *name;
    const char *options;
} commands[] = {
    [COMMAND_SERVE] = {"", "asSckdCwrF"}, [COMMAND_FORMAT] = {"format", "skgpf"},
    [COMMAND_CHECK] = {"check", "sk"},    [COMMAND_DUMP] = {"dump", "sk"},
    [COMMAND_AREA_OF] = {"area-of", "s"},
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
          "  kvd area-of --store /dev/mtdN                name the area that uses a partition\n"
          "\n"
          "Options for serving:\n"
          "  --area NAME          sets the three defaults below (default: " AREA_DEFAULT ")\n"
          "  --store STORE        /dev/mtdN, mtd:LABEL or an image file (default: mtd:NAME)\n"
          "  --socket PATH        default: " AREA_SOCKET_FOLDER "/NAME.sock\n"
          "  --config FILE        default: " AREA_CONFIG_FOLDER "/NAME.conf, if it exists\n"
          "  --key-file FILE      the key of an encrypted store: 32 bytes, raw or hex\n"
          "  --read-only          never write to the flash\n"
          "  --format-if-foreign  erase the partition if it holds something else\n"
          "  --wait SECONDS       wait this long for the partition to appear\n"
          "  --connection-fd N    serve only this connected socket, with full rights\n"
          "\n"
          "Options for format:\n"
          "  --geometry G         make an image: nor:64Kx32, nor:256Kx8,write=16, nand:128Kx64,page=2048\n"
          "  --subpages           let NAND commits use subpages\n"
          "  --force              erase whatever is there\n"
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

static int take_option(struct options *options, const struct option *option, struct failure *why)
{
    switch (option->val) {
    case 'a':
        options->area = optarg;
        break;
    case 's':
        options->store = optarg;
        break;
    case 'S':
        options->socket = optarg;
        break;
    case 'c':
        options->config = optarg;
        break;
    case 'k':
        options->key_file = optarg;
        break;
    case 'd':
        options->defaults = optarg;
        break;
    case 'g':
        options->geometry = optarg;
        break;
    case 'C':
        return parse_count(&options->connection_fd, option->name, optarg, why);
    case 'w':
        return parse_count(&options->wait_seconds, option->name, optarg, why);
    case 'r':
        options->read_only = true;
        break;
    case 'F':
        options->format_if_foreign = true;
        break;
    case 'p':
        options->subpages = true;
        break;
    default:
        options->force = true;
    }
    if (option->has_arg && !*optarg)
        return fail(why, -EINVAL, "--%s needs a value", option->name);
    return 0;
}

static int take_command(struct options *options, const char *name, struct failure *why)
{
    for (size_t i = COMMAND_FORMAT; i < sizeof(commands) / sizeof(*commands); i++) {
        if (strcmp(name, commands[i].name) == 0) {
            options->command = (enum command)i;
            return 0;
        }
    }
    return fail(why, -EINVAL, "unknown command '%s': kvd has format, check and dump; kvctl reads and writes",
                name);
}

/* `given` has a bit for each of known_options. */
static int check_combination(const struct options *options, unsigned given, struct failure *why)
{
    const char *command = commands[options->command].name;
    for (size_t i = 0; known_options[i].name; i++)
        if (given >> i & 1 && !strchr(commands[options->command].options, known_options[i].val))
            return fail(why, -EINVAL, "--%s does not go with %s", known_options[i].name,
                        *command ? command : "serving");

    if (options->command != COMMAND_SERVE && !options->store)
        return fail(why, -EINVAL, "%s needs --store: /dev/mtdN, mtd:LABEL or an image file", command);
    if (options->connection_fd >= 0 && options->socket)
        return fail(why, -EINVAL, "--connection-fd does not go with --socket");
    if (!area_name_is_valid(options->area))
        return fail(why, -EINVAL, "an area's name has 1 to %d letters, digits, '-', '_' or '.', unlike '%s'",
                    AREA_NAME_MAX, options->area);
    return 0;
}

int options_parse(struct options *options, int argc, char **argv, struct failure *why)
{
    *options = (struct options){.area = AREA_DEFAULT, .connection_fd = -1};
    unsigned given = 0;
    int index = 0;
    int letter;

    while ((letter = getopt_long(argc, argv, ":h", known_options, &index)) >= 0) {
        if (letter == 'h' || letter == 'V') {
            options->command = letter == 'h' ? COMMAND_HELP : COMMAND_VERSION;
            return 0;
        }
        if (letter == ':')
            return fail(why, -EINVAL, "%s needs a value", argv[optind - 1]);
        if (letter == '?' && strncmp(argv[optind - 1], "--", 2) != 0)
            return fail(why, -EINVAL, "unknown option '-%c'", optopt);
        if (letter == '?')
            return fail(why, -EINVAL, "unknown option '%s'", argv[optind - 1]);
        if (take_option(options, &known_options[index], why) < 0)
            return -EINVAL;
        given |= 1U << index;
    }

    if (optind < argc && take_command(options, argv[optind++], why) < 0)
        return -EINVAL;
    if (optind < argc)
        return fail(why, -EINVAL, "unexpected argument '%s': name the store with --store", argv[optind]);
    return check_combination(options, given, why);
}
