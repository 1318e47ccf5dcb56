/* Messages for the operator, one a line on stderr. Stored values never come here. */
#pragma once

#include <stdbool.h>
#include <syslog.h>

struct log {
    bool to_journal; /* stderr is the journal, which reads each line's priority from a prefix */
    int least_priority;
};

void log_init(struct log *log, int least_priority);
void log_print(const struct log *log, int priority, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
