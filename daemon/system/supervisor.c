#include "system/supervisor.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "system/systemd.h"
#include "wire/text.h"

#define PROGRESS_INTERVAL (100 * MILLISECONDS)
#define STATUS_FIELD "STATUS="

static void feed_watchdog(void *context)
{
    struct supervisor *supervisor = context;
    systemd_notify("WATCHDOG=1");
    loop_set_timer(supervisor->loop, &supervisor->watchdog, clock_now() + supervisor->watchdog_interval);
}

void supervisor_report_ready(struct supervisor *supervisor, struct loop *loop)
{
    systemd_notify("READY=1");
    supervisor->loop = loop;
    supervisor->watchdog = (struct loop_timer){.handle = feed_watchdog, .context = supervisor};
    /* That leaves two thirds of the time for a step that blocks. */
    supervisor->watchdog_interval = systemd_watchdog_time() / 3;
    if (supervisor->watchdog_interval > 0)
        feed_watchdog(supervisor);
}

void supervisor_report_status(const char *format, ...)
{
    char status[600];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(status, sizeof(status), format, arguments);
    va_end(arguments);

    char line[800] = STATUS_FIELD;
    kvwire_escape(line + strlen(STATUS_FIELD), sizeof(line) - strlen(STATUS_FIELD), status, strlen(status));
    systemd_notify(line);
}

void supervisor_report_progress(struct supervisor *supervisor)
{
    uint64_t now = clock_now();
    if (now - supervisor->progress_reported_at < PROGRESS_INTERVAL)
        return;
    supervisor->progress_reported_at = now;
    /* One erase on SPI NOR may take 40 s. */
    systemd_notify("WATCHDOG=1\nEXTEND_TIMEOUT_USEC=90000000");
}

void supervisor_report_stopping(void)
{
    systemd_notify("STOPPING=1");
}
