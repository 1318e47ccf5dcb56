#include "system/log.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "wire/text.h"

/* The variable is inherited, so it counts only if it still describes stderr. */
static bool stderr_is_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    if (!stream || fstat(STDERR_FILENO, &status) < 0)
        return false;

    char ours[48];
    snprintf(ours, sizeof(ours), "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return strcmp(stream, ours) == 0;
}

void log_init(struct log *log, int least_priority)
{
    *log = (struct log){stderr_is_journal() ? LOG_TO_JOURNAL : LOG_TO_STDERR, least_priority};
}

void log_print(const struct log *log, int priority, const char *format, ...)
{
    if (priority > log->least_priority)
        return;

    char message[600];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);

    char line[800];
    kvwire_escape(line, sizeof(line), message, strlen(message));
    if (log->destination == LOG_TO_SYSLOG)
        syslog(LOG_DAEMON | priority, "%s", line);
    else if (log->destination == LOG_TO_JOURNAL)
        fprintf(stderr, "<%d>%s\n", priority, line);
    else
        fprintf(stderr, "kvd: %s%s\n", priority == LOG_WARNING ? "warning: " : "", line);
}
