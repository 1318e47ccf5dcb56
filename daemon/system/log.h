/* Messages for the operator, one a line. Stored values never come here. */
#pragma once

#include <syslog.h>

enum log_destination {
    LOG_TO_STDERR,
    LOG_TO_JOURNAL, /* which is stderr, and reads each line's priority from a prefix */
    LOG_TO_SYSLOG,
};

struct log {
    enum log_destination destination;
    int least_priority;
};

void log_init(struct log *log, int least_priority);
void log_print(const struct log *log, int priority, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
