#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "commands/commands.h"

/* libmtd prints on stderr: if that were closed, the flash could take its number and get the message. */
static bool open_standard_descriptors(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDWR) != fd)
            return false;
    return true;
}

static enum exit_code run(const struct options *options, struct log *log, struct failure *why)
{
    switch (options->command) {
    case COMMAND_SERVE:
        return command_serve(options, log, why);
    case COMMAND_FORMAT:
    case COMMAND_CHECK:
    case COMMAND_DUMP:
    case COMMAND_REKEY:
    case COMMAND_GROW:
    case COMMAND_SELFTEST:
        return command_offline(options, log, why);
    case COMMAND_AREA_OF:
        return command_area_of(options, why);
    case COMMAND_CHECK_DEFAULTS:
        return command_check_defaults(options, log, why);
    case COMMAND_HELP:
        options_print_help();
        break;
    case COMMAND_VERSION:
        puts("kvd " KVD_VERSION);
    }
    return EXIT_DONE;
}

int main(int argc, char **argv)
{
    if (!open_standard_descriptors())
        return EXIT_CANNOT_OPEN;

    struct options options;
    struct failure why;
    struct log log;
    int r = options_parse(&options, argc, argv, &why);
    log_init(&log, options.connection_fd >= 0 ? LOG_WARNING : LOG_INFO);
    if (r < 0) {
        log_print(&log, LOG_ERR, "%s; see kvd --help", why.text);
        return EXIT_USAGE;
    }

    enum exit_code code = run(&options, &log, &why);
    if ((fflush(stdout) != 0 || ferror(stdout)) && code == EXIT_DONE)
        code = fail(&why, EXIT_USAGE, "cannot write the output: %m");
    if (code != EXIT_DONE)
        log_print(&log, LOG_ERR, "%s", why.text);
    return code;
}
