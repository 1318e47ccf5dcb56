/* What a service manager is told. Without one, these do nothing. */
#pragma once

#include "system/loop.h"

/* Starts zeroed. */
struct supervisor {
    struct loop *loop;
    struct loop_timer watchdog;
    uint64_t watchdog_interval;
    uint64_t progress_reported_at;
};

/* From here on, the loop feeds the watchdog. */
void supervisor_report_ready(struct supervisor *supervisor, struct loop *loop);
/* The line that `systemctl status` shows. It is escaped here. */
void supervisor_report_status(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Call often during long work: it feeds the watchdog, and puts off the start and stop time-outs. */
void supervisor_report_progress(struct supervisor *supervisor);
void supervisor_report_stopping(void);
