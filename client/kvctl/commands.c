#include "kvctl/commands.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#define FILTER_OPTIONS                                                                                   \
    (WITH(NAMESPACE) | WITH(PREFIX) | WITH(GLOB) | WITH(MASK) | WITH(PATTERN) | WITH(TAG) | WITH(TYPE) | \
     WITH(ONLY_IMMORTAL) | WITH(VALUE))

#define PATTERN_DETAILS "A PATTERN is a glob on whole keys; --prefix and --glob see only the name.\n"
#define TRIAL_DETAILS                                                                    \
    "set and batch begin a trial with --revert-after. TRIAL is the id that they print\n" \
    "with --json; without it, whichever is open is meant. Too late is exit status 1.\n"

const struct command command_table[] = {
    {"get", "KEY...", 1, OPERANDS_MAX,
     WITH(TYPE) | WITH(DEFAULT) | WITH(AS_HEX) | WITH(AS_BASE64) | WITH(RAW), .only_reads = true,
     .run = run_get, .summary = "print a value, or several from one moment",
     .details = "Text and numbers end in a newline. A blob comes as its exact bytes, or as hex on\n"
                "a terminal. With --type, an entry of another type is an error.\n"
                "Several keys give a line each, with bytes as hex; or nothing, if one is missing.\n",
     .examples = "kvctl get wifi/ssid\n"
                 "kvctl get wifi/channel --type u32 --default 1\n"
                 "kvctl get wifi/ssid wifi/channel\n"
                 "kvctl --json get wifi/ssid\n"},
    {"exists", "KEY", 1, 1, 0, .only_reads = true, .run = run_exists,
     .summary = "exit with 0 if a key has a value, and with 1 if not",
     .examples = "if kvctl exists wifi/ssid; then echo configured; fi\n"},
    {"set", "KEY VALUE", 1, 2, SET_OPTIONS | WITH(REVERT_AFTER), .run = run_set, .summary = "store a value",
     .details = "Without --type an entry keeps its type, and a new one is a str, or a blob if it\n"
                "is given as bytes. Put -- before a value that starts with two dashes.\n",
     .examples = "kvctl set wifi/ssid 'Workshop, 2nd floor'\n"
                 "kvctl set wifi/channel 6 --type u32\n"
                 "echo 'a secret' | kvctl set wifi/psk --stdin\n"
                 "kvctl set factory/mac --hex 02:00:00:a1:b2:c3 --immortal\n"},
    {"delete", "KEY", 0, 1, WITH(IF_VERSION) | WITH(IF_EXISTS) | WITH(MATCHING), .run = run_delete,
     .summary = "remove an entry, even an immortal one",
     .examples = "kvctl delete wifi/ssid\n"
                 "kvctl delete wifi/psk --if-exists\n"
                 "kvctl delete --matching 'wifi/*'\n"},
    {"rename", "OLD NEW", 2, 2, WITH(IF_ABSENT), .run = run_rename,
     .summary = "move an entry to another key, atomically",
     .details = "It keeps its type, tag and immortality, and replaces what NEW held.\n",
     .examples = "kvctl rename wifi/ssid wlan0/ssid\n"},
    {"search", "[PATTERN]", 0, 1, FILTER_OPTIONS | WITH(WITH_DEFAULTS) | WITH(AFTER) | WITH(LIMIT),
     .only_reads = true, .run = run_search, .summary = "print the keys that match, in order of writing",
     .details = PATTERN_DETAILS "With --json it prints whole entries, with their values and versions.\n",
     .examples = "kvctl search 'wifi/*'\n"
                 "kvctl search --namespace mesh --mask 0xff00 --pattern 0x1000\n"},
    {"list", "[NAMESPACE | PATTERN]", 0, 1, 0, .only_reads = true, .run = run_list,
     .summary = "print a sorted table of keys, types and values",
     .details = "A value is followed by (default), (on trial) or (doubtful) if it is so.\n",
     .examples = "kvctl list\n"
                 "kvctl list wifi\n"
                 "kvctl list '*/ssid'\n"},
    {"namespaces", "", 0, 0, WITH(ALL), .only_reads = true, .run = run_namespaces,
     .summary = "print each namespace's entries, bytes, quota, last handle and wear",
     .details = "PROGRAMMED is what it has made the flash program since kvd started.\n",
     .examples = "kvctl namespaces --all\n"},
    {"append", "NAMESPACE VALUE", 1, 2, VALUE_OPTIONS | WITH(TYPE) | WITH(TAG), .run = run_append,
     .summary = "store a value under a new handle, and print its key",
     .examples = "kvctl append events 'door opened' --tag 2\n"
                 "kvctl append bonds --hex 00112233\n"},
    {"incr", "KEY [BY]", 1, 2, 0, .run = run_incr, .summary = "add to an integer, and print the result",
     .details = "BY is 1 unless given. A missing key starts as its default, or as an i64 0.\n"
                "Decimal text counts too, and stays text. Overflow is an error.\n",
     .examples = "kvctl incr system/boots\n"
                 "kvctl incr shop/credit -5\n"},
    {"immortalize", "KEY", 1, 1, 0, .run = run_immortalize,
     .summary = "let an entry survive factory-reset and clear",
     .examples = "kvctl immortalize wifi/channel\n"},
    {"clear", "NAMESPACE", 1, 1, WITH(FORGET), .run = run_clear,
     .summary = "delete a namespace's mortal entries",
     .examples = "kvctl clear wifi\n"
                 "kvctl clear job-1041\n"},
    {"confirm", "[TRIAL]", 0, 1, 0, .run = run_confirm, .summary = "keep the change that is on trial",
     .details = TRIAL_DETAILS,
     .examples = "kvctl set net/gateway 10.0.0.1 --revert-after 60\n"
                 "kvctl confirm\n"},
    {"revert", "[TRIAL]", 0, 1, 0, .run = run_revert, .summary = "undo the change that is on trial, now",
     .details = TRIAL_DETAILS,
     .examples = "kvctl set net/gateway 10.0.0.1 --revert-after 60\n"
                 "kvctl revert\n"},
    {"factory-reset", "", 0, 0, WITH(YES) | WITH(NO_LOCK), .run = run_factory_reset,
     .summary = "delete and erase all mortal entries",
     .details = "Afterwards the store takes no writes until kvd restarts.\n",
     .examples = "kvctl factory-reset --yes\n"},
    {"defrag", "", 0, 0, WITH(PURGE), .run = run_defrag,
     .summary = "reclaim space now; kvd also does so by itself", .examples = "kvctl defrag --purge\n"},
    {"batch", "", 0, 0, WITH(REVERT_AFTER), .run = run_batch, .summary = "make several changes, all or none",
     .details = "Reads these lines from standard input, quoted as in sh, with no expansion:\n"
                "  set KEY VALUE, with the options of set\n"
                "  delete KEY, with the options of delete\n"
                "  expect KEY VERSION, where 0 means absent\n",
     .examples = "printf '%s\\n' 'expect net/ip 0' 'set net/ip 10.0.0.2' 'set net/bits 24 --type u8' | kvctl "
                 "batch\n"},
    {"watch", "[PATTERN]", 0, 1, FILTER_OPTIONS | WITH(EVENT_COUNT) | WITH(READY), .only_reads = true,
     .run = run_watch, .summary = "print changes as they happen",
     .details = "A line is 'set KEY VALUE', 'delete KEY' or 'reset', with tabs between the fields.\n"
                "Control characters and backslashes are escaped, and bytes are hex.\n"
                "With --json, the last event of each commit has \"last\":true.\n" PATTERN_DETAILS,
     .examples = "kvctl watch 'wifi/*' --count 1\n"},
    {"stats", "", 0, 0, WITH(BLOCKS), .only_reads = true, .run = run_stats,
     .summary = "print space, wear and health",
     .examples = "kvctl stats --blocks\n"
                 "kvctl --json stats\n"},
    {"export", "", 0, 0, WITH(NAMESPACE) | WITH(FORMAT) | WITH(MORTAL), .only_reads = true, .run = run_export,
     .summary = "print one consistent snapshot",
     .details = "Formats: json (the default), csv for spreadsheets, env for eval in sh,\n"
                "systemd for EnvironmentFile=. Defaults and changes on trial are left out.\n",
     .examples = "kvctl export > backup.json\n"
                 "eval \"$(kvctl export --namespace wifi --format env)\"; echo \"$KV_WIFI_SSID\"\n"},
    {"import", "FILE", 1, 1,
     WITH(FORMAT) | WITH(INTO_NAMESPACE) | WITH(IF_ABSENT) | WITH(MAKE_IMMORTAL) | WITH(RETYPE) |
         WITH(DRY_RUN) | WITH(IN_PARTS) | WITH(REPLACE),
     .run = run_import, .summary = "check a file whole, then store it in one commit",
     .details = "Formats: json, csv, ini, env (sh), uci, nvs-csv, nvs-image, grub-env, and uboot-env\n"
                "(any of uboot-image, uboot-text, uboot-source and uboot-console). Without --format\n"
                "it is told from the content. FILE may be - for standard input.\n",
     .examples = "kvctl import backup.json --dry-run\n"
                 "echo '{\"wifi\": {\"ssid\": \"home\", \"channel\": 6}}' | kvctl import - --if-absent\n"},
    {.name = NULL},
};

static void print_options(uint64_t options)
{
    if (options)
        puts("\nOptions:");
    for (enum option option = 0; option < OPTION_END; option++) {
        const struct option_info *info = &option_table[option];
        if (options >> option & 1)
            printf("  --%s %-*s %s\n", info->name, 18 - (int)strlen(info->name),
                   info->argument ? info->argument : "", info->help);
    }
}

static void print_examples(const char *examples)
{
    puts("\nExamples:");
    for (const char *line = examples; *line; line = strchr(line, '\n') + 1)
        printf("  %.*s\n", (int)strcspn(line, "\n"), line);
}

static void print_overview(void)
{
    puts("Usage: kvctl [OPTION...] COMMAND [ARGUMENT...]\n\n"
         "Reads and writes the key-value store that kvd keeps on raw flash.\n"
         "A key is NAMESPACE/NAME. Without a slash, the namespace is 'default'.\n\n"
         "Commands:");
    for (const struct command *command = command_table; command->name; command++)
        printf("  %-14s %s\n", command->name, command->summary);
    print_options(GLOBAL_OPTIONS);
    print_examples("kvctl set wifi/ssid home\nkvctl get wifi/ssid\nkvctl set --help\n");
    puts("\nExit status:\n"
         "  0 done                                4 type or version mismatch\n"
         "  1 no such key or trial                5 no space, or over quota or write rate\n"
         "  2 bad usage, key, value, file or size 6 denied, read-only, locked or on trial\n"
         "  3 kvd or the store cannot be reached  7 damage, or flash failure");
}

void print_help(const struct command *command)
{
    if (!command) {
        print_overview();
        return;
    }
    printf("Usage: kvctl %s%s%s%s\n\n%c%s.\n%s", command->name, command->operands[0] ? " " : "",
           command->operands, command->options ? " [OPTION...]" : "", toupper(command->summary[0]),
           command->summary + 1, command->details ? command->details : "");
    print_options(command->options);
    print_examples(command->examples);
}
